"""Take runs through the kernel in pieces, and choose between NumPy and JAX."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..estimation.system import NO_SAMPLE
from .events import Events
from .kernels import RunState, SampleTables, run_compiled, run_plainly
from .maps import Digits, Maps

# Work goes to JAX in padded pieces of fixed size, which bounds memory and spares recompiling.
_RUNS_AT_ONCE = 4096
_ENTRIES_AT_ONCE = 2**21
_DIVERGED_GROWTH = 10
# A step by binary digits takes about this many times as long as one by polynomials.
_SLOWER_BY_DIGITS = 15


@dataclass(frozen=True)
class SomeRuns:
    """Some of the runs, with the fields of `Runs`."""

    error: Array
    cost: Array
    diverged: np.ndarray
    history: Array | None
    outside_region: np.ndarray | None = None


def piece_width(runs: int, samples: int) -> int:
    """Say how many runs go in one piece: a power of two."""
    return power_of_two(max(1, min(runs, _RUNS_AT_ONCE, _ENTRIES_AT_ONCE // samples)))


def power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


def plain_seconds(states: int, runs: int, samples: int) -> float:
    """Guess how long NumPy would take. Never from a clock, so that the digits are repeatable."""
    return samples * (6e-5 + runs * (5e-8 * states + 2e-9 * states**2))


def tabulated(tabulate: Callable[..., Maps], seconds: float, tolerable: float) -> tuple[Maps, bool]:
    """Return the maps, and whether to compile: if NumPy would take over `tolerable` seconds.

    `tabulate` is `maps_of`, with all but `in_jax` given. `seconds` is from `plain_seconds`.
    """
    if seconds <= tolerable:
        maps = tabulate()
        if not isinstance(maps.interval, Digits) or _SLOWER_BY_DIGITS * seconds <= tolerable:
            return maps, False
    return tabulate(in_jax=True), True


def follow(
    maps: Maps,
    events: Events,
    start: Array,
    *,
    history: bool,
    compiled_width: int | None,
    draws: int = 0,
    seed: tuple[int, ...] = (),
) -> SomeRuns:
    """Run from the errors `start`: in NumPy, or in JAX padded to `compiled_width` runs.

    The noise is drawn here, so that it is the same on both paths.
    """
    runs, samples = events.intervals.shape
    width, kernel = compiled_width or runs, run_compiled if compiled_width else run_plainly
    events = events.padded(width, samples)
    taken = samples if events.indices is None else (events.indices != NO_SAMPLE).sum(axis=1)
    state = RunState(_widened(start.T, width), np.zeros(width), np.zeros(width))
    errors, random = [start.T[None]], np.random.default_rng([*seed, 2]) if draws else None
    for here in (slice(k, k + 1) for k in range(samples)) if random else [slice(0, samples)]:
        steps = SampleTables(
            events.intervals[:, here],
            None if events.indices is None else events.indices[:, here],
            random and _widened(random.standard_normal((1, draws, runs)), width),
            early=taken // 2 - here.start,
        )
        state, after = kernel(maps, state, steps, history)
        errors += [after[..., :runs]] if history else []
    error, cost, early_peak = (x[..., :runs].T for x in state)
    return piece_of(
        error, cost, early_peak, np.vstack(errors).transpose(2, 0, 1) if history else None
    )


def piece_of(
    error: Array,
    cost: Array,
    early_peak: Array,
    history: Array | None,
    outside_region: np.ndarray | None = None,
) -> SomeRuns:
    """Judge the runs. `early_peak` is each one's largest squared error in its first half."""
    error = _overflow_as_infinity(error)
    return SomeRuns(
        error,
        _overflow_as_infinity(cost),
        diverged=has_grown(error, early_peak),
        history=None if history is None else _overflow_as_infinity(history),
        outside_region=outside_region,
    )


def has_grown(error: Array, early_peak: Array) -> np.ndarray:
    """Say whether a last error has overflowed, or is far above the root of `early_peak`."""
    final = np.einsum("...i,...i", error, error)
    return ~np.isfinite(final) | (final / _DIVERGED_GROWTH**2 > early_peak)


def _widened(array: Array, width: int) -> Array:
    wide = np.zeros((*array.shape[:-1], width))
    wide[..., : array.shape[-1]] = array
    return wide


def _overflow_as_infinity(array: Array) -> Array:
    return np.where(np.isnan(array), np.inf, array)
