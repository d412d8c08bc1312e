"""Many runs at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation
from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design
from ..core.systems import Noise, Observer, as_noise, as_observer
from .kernels import run_designs
from .sampling import positive_intervals
from .weights import cost_weights

# Work goes to JAX in padded pieces of fixed size, which bounds memory and spares recompiling.
_DESIGNS_AT_ONCE = 8
_RUNS_AT_ONCE = 4096
_ENTRIES_AT_ONCE = 2**21
_DIVERGED_GROWTH = 10


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """The result of `simulate_batch`. For a list of observers, each array gains a first axis.

    Attributes
    ----------
    error : (runs, n) ndarray
        The error at the end of the last interval. Infinite if it overflowed.
    cost : (runs,) ndarray
        The cost up to then.
    diverged : (runs,) ndarray of bool
        Whether the error overflowed, or ended above ten times its peak in the first half of the
        run. That is a symptom only: `certify` gives proof.
    history : (runs, samples + 1, n) ndarray or None
        If asked for, the error just before each sample, and at the end.
    """

    error: Array
    cost: Array
    diverged: np.ndarray
    history: Array | None = None

    def __repr__(self) -> str:
        return (
            f"Runs({self.cost.size}, worst_cost={self.cost.max():.5g}, "
            f"diverged={self.diverged.sum()})"
        )


def simulate_batch(
    observer: Observer | Design | Sequence[Observer | Design],
    intervals: ArrayLike,
    error0: ArrayLike,
    *,
    QF: ArrayLike | None = None,
    QJ: ArrayLike | None = None,
    noise: Noise | None = None,
    seed: int = 0,
    history: bool = False,
) -> Runs:
    """Simulate the estimation error of many runs, each with its own sampling.

    Each run takes a sample at t = 0, and one after every interval but the last. Known inputs do
    not affect the error, so there are none.

    Parameters
    ----------
    observer : Observer or Design, or a list of them
        Those of a list must have the same numbers of states and outputs.
    intervals : (runs, samples) array_like
        The times between samples. For a list of observers, also (observers, runs, samples).
    error0 : (n,) or (runs, n) array_like
        The error just before the first sample.
    QF, QJ : float or (n, n) array_like, optional
        The weights of the cost. By default a design's own, or 1 and 0.01.
    noise : Noise, optional
        Process and sensor noise. The errors then have exactly the right distribution, and the
        cost the right mean.
    seed : int
        Seeds the noise.
    history : bool
        Whether to keep the error before every sample.

    Returns
    -------
    Runs

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> runs = isa.simulate_batch(d, isa.Sampling.uniform(0.5, 1.1).intervals(1000, 30), [1, 0])
    >>> bool(runs.cost.max() <= d.certificate.P[0, 0])
    True
    """
    many = isinstance(observer, list | tuple)
    sources = list(observer) if isinstance(observer, list | tuple) else [observer]
    each = _stacked([_matrices(source, QF, QJ) for source in sources])
    table = _interval_table(intervals, len(sources), many)
    each["low"], each["high"] = (np.broadcast_to(x, len(sources)) for x in _ranges(table))
    table = np.broadcast_to(table, (len(sources), *table.shape[1:]))
    plant = as_observer(sources[0]).plant
    start = _initial_errors(error0, table.shape[1], plant.n_states)
    noise = as_noise(noise)
    shared = dict(zip("WV", noise.matrices(plant), strict=True)) if noise else {}
    with jax.enable_x64():
        arrays = _in_pieces(
            each, table, start, shared, checks.count("seed", seed), bool(history), many
        )
    return Runs(*(x if many else x[0] for x in arrays if x is not None))


def _in_pieces(
    each: dict[str, Array],
    table: Array,
    start: Array,
    noise: dict[str, Array],
    seed: int,
    history: bool,
    many: bool,
) -> tuple[Any, ...]:
    designs, runs, samples = table.shape
    n = start.shape[1]
    error, cost = np.empty((designs, runs, n)), np.empty((designs, runs))
    diverged = np.empty((designs, runs), bool)
    errors = np.empty((designs, runs, samples + 1, n)) if history else None
    height = _DESIGNS_AT_ONCE if many else 1
    fitting = _ENTRIES_AT_ONCE // (height * samples * (n if history else 1))
    width = 1 << (max(1, min(runs, _RUNS_AT_ONCE, fitting)) - 1).bit_length()
    for i, j in product(range(0, designs, height), range(0, runs, width)):
        here = np.s_[i : i + height, j : j + width]
        own = {name: _padded(x[here[0]], height) for name, x in each.items()}
        own["intervals"] = _padded(table[here], height, width)
        shared: dict[str, Any] = noise | {"error0": _padded(start[here[1]], width)}
        if noise:
            shared["key"] = jax.random.fold_in(jax.random.key(seed), j)
        results = jax.device_get(run_designs(derivation().sampled, history, shared, own))
        used = np.s_[: min(height, designs - i), : min(width, runs - j)]
        error[here], cost[here] = (_overflow_as_infinity(x[used]) for x in results[:2])
        final = np.einsum("...i,...i", error[here], error[here])
        diverged[here] = np.isinf(final) | (final / _DIVERGED_GROWTH**2 > results[2][used])
        if errors is not None:
            errors[*here, 0] = start[here[1]]
            errors[*here, 1:] = _overflow_as_infinity(results[3].swapaxes(1, 2)[used])
    return error, cost, diverged, errors


def _matrices(source: Any, QF: Any, QJ: Any) -> dict[str, Array]:
    observer = as_observer(source)
    gains = {"L": observer.L, "F": observer.F, "H": observer.H}
    return {"A": observer.plant.A, "C": observer.plant.C} | gains | cost_weights(source, QF, QJ)


def _stacked(matrices: list[dict[str, Array]]) -> dict[str, Array]:
    shapes = {x["C"].shape for x in matrices}
    if len(shapes) != 1:
        raise InputError(
            f"The observers have the (outputs, states) {sorted(shapes)}. Give at least one, all of"
            " one size."
        )
    return {name: np.stack([x[name] for x in matrices]) for name in matrices[0]}


def _interval_table(intervals: Any, designs: int, many: bool) -> Array:
    # A float64 array is used in place: it may fill most of the memory.
    is_ready = type(intervals) is np.ndarray and intervals.dtype == np.float64
    table = intervals if is_ready else checks.real_array("intervals", intervals)
    if not table.size or not (
        table.ndim == 2 or (many and table.ndim == 3 and len(table) == designs)
    ):
        raise InputError(
            f"intervals must have shape (runs, samples), but it has shape {table.shape}. "
            "For one run, pass [intervals]."
        )
    return table if table.ndim == 3 else table[None]


def _ranges(table: Array) -> tuple[Array, Array]:
    low, high = table.min(axis=(1, 2)), table.max(axis=(1, 2))
    if not 0 < low.min() <= high.max() < np.inf:
        positive_intervals(table[0] if len(table) == 1 else table)
    return low, high


def _initial_errors(error0: Any, runs: int, n: int) -> Array:
    start = checks.real_array("error0", error0)
    if start.shape not in ((n,), (1, n), (runs, n)) and not start.size == n == 1:
        raise InputError(
            f"error0 must have shape ({n},) or ({runs}, {n}), but it has shape {start.shape}."
        )
    return np.broadcast_to(start, (runs, n))


def _padded(array: Array, *sizes: int) -> Array:
    missing = [(0, size - have) for size, have in zip(sizes, array.shape, strict=False)]
    if not any(after for _, after in missing):
        return array
    return np.pad(array, missing + [(0, 0)] * (array.ndim - len(sizes)), mode="edge")


def _overflow_as_infinity(array: Array) -> Array:
    return np.where(np.isnan(array), np.inf, array)
