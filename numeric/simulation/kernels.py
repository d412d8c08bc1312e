"""The core of `simulate_batch`: many runs, from one sample to the next, in NumPy or in JAX.

States are columns and runs lie along the last axis, so that the compiler vectorises over runs.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..estimation.system import NO_SAMPLE
from ..linalg import chebyshev
from .maps import Digits, Jumps, Maps, Polynomials

# An array of NumPy or of JAX, or for a few rows a list of them.
Tensor = Any
Scan = Callable[..., tuple[Tensor, Tensor]]

# Up to this many rows, a product written out entry by entry fuses into one loop and beats BLAS.
_UNROLLED_ROWS = 3


class RunState(NamedTuple):
    """Each run's error before a sample, its cost, and its largest squared error while early."""

    error: Tensor
    cost: Tensor
    early_peak: Tensor


class SampleTables(NamedTuple):
    """Tables of runs by samples, but `draws` has the shape (samples, draws, runs).

    A run's error counts as early up to its sample number `early`.
    """

    intervals: Tensor
    indices: Tensor | None
    draws: Tensor | None
    early: Tensor


def run(
    maps: Maps, state: RunState, steps: SampleTables, history: bool, scan: Scan
) -> tuple[RunState, Tensor]:
    """Take the `steps`. With `history`, return the errors after each too, as (samples, n, runs)."""
    xp = steps.intervals.__array_namespace__()
    # XLA does not vectorise a loop that ends by stacking its rows, so a few are carried apart.
    is_unrolled = xp is not np and len(state.error) <= _UNROLLED_ROWS and steps.draws is None
    carried = list if is_unrolled else xp.asarray

    def advance(state: RunState, item: tuple[Tensor, ...]) -> tuple[RunState, Tensor]:
        (error, cost, peak), (k, T, index, draws) = state, item
        peak = xp.where(k <= steps.early, xp.maximum(peak, _dot(error, error)), peak)
        if draws is not None:
            taken = maps.jumps.maps if maps.jumps else _taken(maps.interval)
            outputs = taken.shape[-1] - len(error)
            error, draws = xp.concatenate([error, draws[:outputs]]), draws[outputs:]
        if maps.jumps:
            error, at_sample = _jump(maps.jumps, error, index)
            cost = cost + at_sample
        if isinstance(maps.interval, Digits):
            error, added = _by_digits(maps.interval, error, T, draws, scan)
        elif is_unrolled:
            error, added = _by_entries(maps.interval, error, T)
        else:
            error, added = _by_polynomials(maps.interval, error, T, draws)
        return RunState(carried(error), cost + added, peak), xp.asarray(error) if history else None

    indices = None if steps.indices is None else steps.indices.T
    items = xp.arange(steps.intervals.shape[1]), steps.intervals.T, indices, steps.draws
    state, errors = scan(advance, state._replace(error=carried(state.error)), items)
    return state._replace(error=xp.asarray(state.error)), errors


def run_plainly(
    maps: Maps, state: RunState, steps: SampleTables, history: bool
) -> tuple[RunState, Tensor]:
    """Run in NumPy, with nothing to import or to compile."""
    with np.errstate(all="ignore"):
        return run(maps, state, steps, history, _plain_scan)


def run_compiled(
    maps: Maps, state: RunState, steps: SampleTables, history: bool
) -> tuple[RunState, Tensor]:
    """Run in JAX, and return NumPy's arrays."""
    import jax

    with jax.enable_x64():
        return jax.tree.map(np.asarray, jitted()(maps, state, steps, history))


@cache
def jitted() -> Callable[..., tuple[RunState, Tensor]]:
    import jax

    return jax.jit(partial(run, scan=jax.lax.scan), static_argnames="history")


def _plain_scan(step: Scan, state: Tensor, items: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
    results = []
    for k in range(len(items[0])):
        state, result = step(state, tuple(None if x is None else x[k] for x in items))
        results.append(result)
    return state, None if results[0] is None else np.array(results)


def _taken(interval: Polynomials | Digits) -> Tensor:
    return interval.reset if isinstance(interval, Digits) else interval.Phi


def _jump(jumps: Jumps, v: Tensor, index: Tensor) -> tuple[Tensor, Tensor]:
    xp, error = index.__array_namespace__(), v[: len(jumps.QJ)]
    cost = xp.where(index == NO_SAMPLE, 0, _dot(error, _product(jumps.QJ, error)))
    own = jumps.maps[index]
    if isinstance(v, list):
        return [_dot(list(own[:, i].T), v) for i in range(len(v))], cost
    return xp.einsum("kij,jk->ik", own, v), cost


def _by_polynomials(
    series: Polynomials, v: Tensor, T: Tensor, draws: Tensor | None
) -> tuple[Tensor, Tensor]:
    xp, n = T.__array_namespace__(), series.Phi.shape[1]
    basis = xp.stack(chebyshev.basis((T - series.middle) * series.per_width))

    def applied(coefficients: Tensor, columns: Tensor) -> Tensor:
        products = (basis[:, None] * columns[None]).reshape(-1, len(T))
        return coefficients.transpose(1, 0, 2).reshape(-1, len(products)) @ products

    both = applied(xp.concatenate([series.Phi, series.W], axis=1), v)
    error, cost = both[:n], _dot(v, both[n:])
    if draws is None:
        return error, cost
    added = applied(series.roots, draws) * xp.sqrt(T)[None]
    return error + added, cost + series.noise_costs @ basis


def _by_entries(series: Polynomials, error: Tensor, T: Tensor) -> tuple[Tensor, Tensor]:
    basis, n = chebyshev.basis((T - series.middle) * series.per_width), len(error)

    def entry(coefficients: Tensor, i: int, j: int) -> Tensor:
        return sum(coefficients[k, i, j] * polynomial for k, polynomial in enumerate(basis))

    after = [sum(entry(series.Phi, i, j) * error[j] for j in range(n)) for i in range(n)]
    pairs = [(i, j) for i in range(n) for j in range(i + 1)]
    cost = sum((2 - (i == j)) * entry(series.W, i, j) * error[i] * error[j] for i, j in pairs)
    return after, cost


def _by_digits(
    digits: Digits, v: Tensor, T: Tensor, draws: Tensor | None, scan: Scan
) -> tuple[Tensor, Tensor]:
    xp, error = T.__array_namespace__(), v[: len(digits.QJ)]

    def digit(state: tuple[Tensor, ...], level: tuple[Tensor, ...]) -> tuple[Tensor, None]:
        (x, cost, left), (step, flow, gramian, root, noise_cost, draws) = state, level
        after, accrued, is_set = _product(flow, x), _dot(x, _product(gramian, x)), left >= step
        if draws is not None:
            after, accrued = after + _product(root, draws), accrued + noise_cost
        cost = cost + xp.where(is_set, accrued, 0)
        return (xp.where(is_set[None], after, x), cost, left - is_set * step), None

    draws = None if draws is None else draws.reshape(len(digits.steps), -1, len(T))
    levels = digits.steps, digits.flows, digits.gramians, digits.roots, digits.noise_costs, draws
    start = _product(digits.reset, v), _dot(error, _product(digits.QJ, error)), T
    (x, cost, _), _ = scan(digit, start, levels)
    return _product(digits.error, x), cost


def _is_written_out(rows: Tensor) -> bool:
    return len(rows) <= _UNROLLED_ROWS + 1 and not isinstance(rows, np.ndarray)


def _product(matrix: Tensor, columns: Tensor) -> Tensor:
    if _is_written_out(columns):
        return sum(matrix[:, j, None] * columns[j][None] for j in range(len(columns)))
    return matrix @ columns


def _dot(a: Tensor, b: Tensor) -> Tensor:
    if _is_written_out(a):
        return sum(x * y for x, y in zip(a, b, strict=True))
    return (a * b).sum(axis=0)
