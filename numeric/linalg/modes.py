"""Modes that the output does not show, at all or at certain sampling periods.

These are numerical findings and no proofs, so each is reported with its tolerance. Only a mode that
is hidden to within rounding refuses a design untried. One that is nearly hidden explains a failure.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.errors import DesignError, InfeasibleError, InputError
from ..core.systems import Plant

# A gain that could use so faint a trace would drown the proof in its own rounding.
ROUNDING = 4e-15
# Leaves room for a mode that is truly hidden, but whose eigenvector is ill-conditioned.
NEARLY = 1e-9
# Rounding splits a double eigenvalue by about the square root of its own size.
_SAME = 1e-7
# How many multiples of an aliasing period are examined.
_MULTIPLES = 64


@dataclass(frozen=True)
class HiddenMode:
    """An eigenvalue of A whose motion leaves no trace in samples that are `period` apart."""

    eigenvalue: complex
    period: float
    tolerance: float

    def __str__(self) -> str:
        return (
            f"sampling at the period {self.period:.6g} hides the mode {spelled(self.eigenvalue)} "
            f"({finding(self.tolerance)})"
        )


def finding(tolerance: float) -> str:
    return f"a numerical finding, to a relative tolerance of {tolerance:g}"


def require_detectable(plant: Plant, tolerance: float = ROUNDING) -> None:
    """Refuse a plant with a mode that does not decay and that C does not see."""
    if plant.nonlinear:
        return  # Its modes are not those of A alone.
    if (eigenvalue := unobservable_mode(plant, 0.0, tolerance)) is not None:
        raise InputError(
            f"The plant is not detectable ({finding(tolerance)}): the mode {spelled(eigenvalue)} "
            "of A does not decay, and C does not see it. Add a sensor that does, or remove the "
            "mode from the model."
        )


def require_no_hidden_mode(
    plant: Plant, T1: float, T2: float, decay: float = 0.0, tolerance: float = ROUNDING
) -> None:
    """Name the mode, if there is one, that is hidden at some constant period in [T1, T2]."""
    too_slow = f"decays more slowly than decay = {decay:g}" if decay else "does not decay"
    if decay and (eigenvalue := unobservable_mode(plant, decay, tolerance)) is not None:
        raise InfeasibleError(
            f"No observer was found: C does not see the mode {spelled(eigenvalue)} "
            f"({finding(tolerance)}), which {too_slow}. Lower decay."
        )
    # A period at the very end of the range may lie just outside it, so there a design is tried.
    slack = tolerance if tolerance > ROUNDING else -tolerance
    hidden = first_hidden_mode(plant, T1 * (1 - slack), decay, tolerance)
    if hidden and hidden.period <= T2 * (1 + slack):
        inside = T1 * (1 + ROUNDING) < hidden.period < T2 * (1 - ROUNDING)
        raise InfeasibleError(
            f"No observer was found: {hidden}, which {too_slow}. Any period in [{T1:g}, {T2:g}] "
            f"may last: keep this one {'out of' if inside else 'further from'} that range, or add "
            "a sensor."
        )


@contextmanager
def blaming_detectability(plant: Plant) -> Iterator[None]:
    """Refuse a plant that is not detectable, or one that is nearly so once a design has failed."""
    require_detectable(plant)
    try:
        yield
    except DesignError:
        require_detectable(plant, NEARLY)
        raise


@contextmanager
def blaming_hidden_modes(plant: Plant, T1: float, T2: float, decay: float = 0.0) -> Iterator[None]:
    """Refuse a range that hides a mode, or one that nearly does once a design has failed."""
    require_no_hidden_mode(plant, T1, T2, decay)
    try:
        yield
    except DesignError:
        require_no_hidden_mode(plant, T1, T2, decay, NEARLY)
        raise


def unobservable_mode(
    plant: Plant, decay: float = 0.0, tolerance: float = ROUNDING
) -> complex | None:
    """Return an eigenvalue that C does not see and that decays no faster than `decay`."""
    for eigenvalue in _slow_eigenvalues(plant, decay, tolerance):
        identity = np.eye(plant.n_states)
        pencil = np.vstack([plant.A - eigenvalue * identity, plant.C])
        sizes = np.abs(np.vstack([plant.A, plant.C])) + abs(eigenvalue) * np.eye(*pencil.shape)
        if _loses_rank(pencil, sizes, tolerance):
            return eigenvalue
    return None


@lru_cache(maxsize=256)  # The points of a sweep ask the same again and again.
def first_hidden_mode(
    plant: Plant, T1: float, decay: float = 0.0, tolerance: float = ROUNDING
) -> HiddenMode | None:
    """Return the first period from T1 on that hides a mode no faster than `decay`.

    Modes alias when their frequencies differ by a multiple of the sampling frequency. They hide
    if some combination of their eigenvectors gives no output.
    """
    eigenvalues = np.array(_slow_eigenvalues(plant, decay, tolerance))
    A, (scale, _) = scipy.linalg.matrix_balance(plant.A, permute=False, separate=True)
    C = plant.C * scale

    @cache
    def eigenvectors(i: int) -> np.ndarray:
        _, singular_values, vectors = np.linalg.svd(A - eigenvalues[i] * np.eye(len(A)))
        return vectors[singular_values <= len(A) * ROUNDING * np.linalg.norm(A)].conj().T

    @cache
    def hides(group: tuple[int, ...]) -> bool:
        vectors = np.hstack([eigenvectors(i) for i in group])
        # The floor keeps an entry that is only rounding from being scaled up to look real.
        sizes = np.abs(vectors) + 1e-6
        if not vectors.size or _loses_rank(vectors, sizes, _SAME):
            return False
        return _loses_rank(C @ vectors, np.abs(C) @ sizes, tolerance)

    for period, i in _aliasing_periods(eigenvalues, T1):
        turns = (eigenvalues - eigenvalues[i]) * period / (2j * np.pi)
        aliased = np.abs(turns - turns.real.round()) <= tolerance * np.abs(turns)
        if hides(tuple(np.flatnonzero(aliased))):
            return HiddenMode(complex(eigenvalues[i]), period, tolerance)
    return None


def aliasing_periods(plant: Plant, T1: float, T2: float) -> list[float]:
    """Return periods in [T1, T2] at which two modes of A alias, whether they decay or not."""
    periods = _aliasing_periods(np.linalg.eigvals(plant.A), T1)
    return sorted({period for period, _ in periods if period <= T2})


def spelled(eigenvalue: complex) -> str:
    """Write an eigenvalue, or its conjugate pair, for a message."""
    real = eigenvalue.real if abs(eigenvalue.real) > 1e-12 * abs(eigenvalue) else 0
    return f"{real:.4g}" + (f" ± {abs(eigenvalue.imag):.4g}i" if eigenvalue.imag else "")


def _aliasing_periods(eigenvalues: np.ndarray, T1: float) -> list[tuple[float, int]]:
    periods = []
    for i, j in combinations(range(len(eigenvalues)), 2):
        gap = eigenvalues[i] - eigenvalues[j]
        if abs(gap.real) < _SAME * abs(gap.imag):
            base = 2 * math.pi / abs(gap.imag)
            first = math.ceil(T1 / base)
            mode = i if eigenvalues[i].imag else j
            periods += [(float(k * base), mode) for k in range(first, first + _MULTIPLES)]
    return sorted(periods)


def _slow_eigenvalues(plant: Plant, decay: float, tolerance: float) -> list[complex]:
    """Return the distinct eigenvalues that decay no faster than `decay`, to within rounding."""
    A = scipy.linalg.matrix_balance(plant.A, permute=False)[0]
    eigenvalues, vectors = np.linalg.eig(A)
    norm = np.linalg.norm(A)
    # A slow mode beside a fast one is known to the size of its own entries, if they are apart.
    sizes = np.einsum("ik,ij,jk->k", *map(np.abs, (vectors, A, vectors)))
    roundings = ROUNDING * (sizes if tolerance <= ROUNDING else np.full(len(A), norm))
    # Rounding splits a defective eigenvalue widely, but leaves the mean of its parts accurate.
    close = np.abs(eigenvalues - eigenvalues[:, None]) <= _SAME * (np.abs(eigenvalues) + norm)
    means = close @ eigenvalues / close.sum(axis=1)
    distinct: list[complex] = []
    for value, rounding in zip([*means, *eigenvalues], [*roundings] * 2, strict=True):
        value = complex(*(part if abs(part) > rounding else 0 for part in (value.real, value.imag)))
        is_new = all(abs(value - other) > _SAME * abs(value) for other in distinct)
        if is_new and value.real >= -decay - rounding:
            distinct.append(value)
    return distinct


def _loses_rank(matrix: np.ndarray, sizes: Array, tolerance: float) -> bool:
    """Say whether the columns are dependent, in the units that even out the entries' `sizes`."""
    if matrix.shape[0] < matrix.shape[1]:
        return True
    for axis in (0, 1) * 30:
        largest = sizes.sum(axis=axis, keepdims=True)
        largest[largest == 0] = 1
        matrix, sizes = matrix / largest, sizes / largest
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] <= tolerance)
