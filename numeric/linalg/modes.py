"""Modes that the output does not show, at all or at certain sampling periods."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import scipy.linalg

from ..core.errors import InfeasibleError, InputError
from ..core.systems import Plant

_HIDDEN = 1e-11
_SAME = 1e-7
_MULTIPLES = 64


@dataclass(frozen=True)
class HiddenMode:
    """An eigenvalue of A whose motion leaves no trace in samples that are `period` apart."""

    eigenvalue: complex
    period: float

    def __str__(self) -> str:
        return f"sampling at the period {self.period:.6g} hides the mode {spelled(self.eigenvalue)}"


def require_detectable(plant: Plant) -> None:
    """Refuse a plant for which no observer of any kind exists."""
    if (eigenvalue := unobservable_mode(plant)) is not None:
        raise InputError(
            f"The plant is not detectable: the mode {spelled(eigenvalue)} of A does not decay, "
            "and C does not see it. Add a sensor that does, or remove the mode from the model."
        )


def require_no_hidden_mode(plant: Plant, T1: float, T2: float, decay: float = 0.0) -> None:
    """Name the mode, if there is one, that rules out every observer on [T1, T2]."""
    verdict = f"No observer exists on [{T1:g}, {T2:g}]"
    too_slow = f"decays more slowly than decay = {decay:g}" if decay else "does not decay"
    if decay and (eigenvalue := unobservable_mode(plant, decay)) is not None:
        raise InfeasibleError(
            f"{verdict}: C does not see the mode {spelled(eigenvalue)}, which {too_slow}. "
            "Lower decay."
        )
    hidden = first_hidden_mode(plant, T1, decay)
    if hidden and hidden.period <= T2 * (1 + 1e-12):
        raise InfeasibleError(
            f"{verdict}: {hidden}, which {too_slow}. "
            "Keep that period out of [T1, T2], or add a sensor."
        )


def unobservable_mode(plant: Plant, decay: float = 0.0) -> complex | None:
    """Return an eigenvalue that C does not see and that decays no faster than `decay`."""
    for eigenvalue in _slow_eigenvalues(plant, decay):
        identity = np.eye(plant.n_states)
        pencil = np.vstack([plant.A - eigenvalue * identity, plant.C])
        sizes = np.abs(np.vstack([plant.A, plant.C])) + abs(eigenvalue) * np.eye(*pencil.shape)
        if _loses_rank(pencil, sizes, _HIDDEN):
            return eigenvalue
    return None


def first_hidden_mode(plant: Plant, T1: float, decay: float = 0.0) -> HiddenMode | None:
    """Return the first period from T1 on that hides a mode no faster than `decay`.

    Modes alias when their frequencies differ by a multiple of the sampling frequency. They hide
    if some combination of their eigenvectors gives no output.
    """
    eigenvalues = np.array(_slow_eigenvalues(plant, decay))
    A, (scale, _) = scipy.linalg.matrix_balance(plant.A, permute=False, separate=True)
    C = plant.C * scale

    @cache
    def eigenvectors(i: int) -> Any:
        _, singular_values, vectors = np.linalg.svd(A - eigenvalues[i] * np.eye(len(A)))
        return vectors[singular_values <= _HIDDEN * np.linalg.norm(A)].conj().T

    @cache
    def hides(group: tuple[int, ...]) -> bool:
        vectors = np.hstack([eigenvectors(i) for i in group])
        if not vectors.size or _loses_rank(vectors, np.abs(vectors) + 1e-6, _SAME):
            return False
        return _loses_rank(C @ vectors, np.abs(C) @ (np.abs(vectors) + 1e-6), 1e-9)

    for period, i in _aliasing_periods(eigenvalues, T1):
        turns = (eigenvalues - eigenvalues[i]) * period / (2j * np.pi)
        if hides(tuple(np.flatnonzero(np.abs(turns - turns.real.round()) < _SAME))):
            return HiddenMode(complex(eigenvalues[i]), period)
    return None


def aliasing_periods(plant: Plant, T1: float, T2: float) -> list[float]:
    """Return periods in [T1, T2] at which two modes of A alias, whether they decay or not."""
    periods = _aliasing_periods(np.linalg.eigvals(plant.A), T1)
    return sorted({period for period, _ in periods if period <= T2})


def spelled(eigenvalue: complex) -> str:
    """Write an eigenvalue, or its conjugate pair, for a message."""
    real = eigenvalue.real if abs(eigenvalue.real) > 1e-12 * abs(eigenvalue) else 0
    return f"{real:.4g}" + (f" ± {abs(eigenvalue.imag):.4g}i" if eigenvalue.imag else "")


def _aliasing_periods(eigenvalues: Any, T1: float) -> list[tuple[float, int]]:
    periods = []
    for i, j in combinations(range(len(eigenvalues)), 2):
        gap = eigenvalues[i] - eigenvalues[j]
        if abs(gap.real) < _SAME * abs(gap.imag):
            base = 2 * math.pi / abs(gap.imag)
            first = math.ceil(T1 / base * (1 - 1e-12))
            mode = i if eigenvalues[i].imag else j
            periods += [(max(T1, float(k * base)), mode) for k in range(first, first + _MULTIPLES)]
    return sorted(periods)


def _slow_eigenvalues(plant: Plant, decay: float) -> list[complex]:
    """Return the distinct eigenvalues that decay no faster than `decay`."""
    eigenvalues = np.linalg.eigvals(plant.A).astype(complex)
    rounding = 1e-14 * np.linalg.norm(scipy.linalg.matrix_balance(plant.A, permute=False)[0])
    # Rounding splits a defective eigenvalue widely, but leaves the mean of its parts accurate.
    close = (
        np.abs(eigenvalues - eigenvalues[:, None]) <= _SAME * np.abs(eigenvalues) + 1e7 * rounding
    )
    means = close @ eigenvalues / close.sum(axis=1)
    distinct: list[complex] = []
    for value in [*means, *eigenvalues]:
        value = complex(*(part if abs(part) > rounding else 0 for part in (value.real, value.imag)))
        is_new = all(abs(value - other) > _SAME * abs(value) for other in distinct)
        if is_new and value.real >= -decay - rounding:
            distinct.append(value)
    return distinct


def _loses_rank(matrix: Any, sizes: Any, tolerance: float) -> bool:
    """Say whether the columns are dependent, in the units that even out the entries' `sizes`."""
    if matrix.shape[0] < matrix.shape[1]:
        return True
    for axis in (0, 1) * 30:
        largest = sizes.sum(axis=axis, keepdims=True)
        largest[largest == 0] = 1
        matrix, sizes = matrix / largest, sizes / largest
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] <= tolerance)
