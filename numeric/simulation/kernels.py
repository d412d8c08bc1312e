"""The jitted core of `simulate_batch`: many runs of many designs, from one sample to the next.

States are columns and runs lie along the last axis, so that the compiler vectorises over runs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from ...derive.dynamics import SampledDynamics
from ..linalg import chebyshev
from .lambdified import covariance_root, flows, lambdified, noise_costs, noise_roots

# One level for each binary digit of an interval, with room for intervals of very different sizes.
_LEVELS = 96
# Up to this many rows, a product written out entry by entry fuses into one loop and beats BLAS.
_UNROLLED_ROWS = 3

# Takes the errors before a sample, the intervals and the sample's number; gives errors and costs.
_Step = Callable[[Any, Any, Any], tuple[Any, Any]]


@partial(jax.jit, static_argnames=("dynamics", "history"))
def run_designs(dynamics: SampledDynamics, history: bool, shared: Any, each: Any) -> Any:
    """Run each design of the stacks in `each`. `shared` has the errors, and the noise if any."""
    return jax.lax.map(lambda own: _run_design(dynamics, history, shared | own), each)


def _run_design(dynamics: SampledDynamics, history: bool, values: dict[str, Any]) -> Any:
    N, reset, error = (lambdified(x, values) for x in (dynamics.N, dynamics.reset, dynamics.error))
    running, low, high = error.T @ values["QF"] @ error, values["low"], values["high"]

    def by_digits() -> Any:
        return _run(_digit_step(dynamics, values, N, reset, error, running), values, history)

    if "key" in values:
        return by_digits()
    flow, gramian = flows(N, running, (low + high) / 2 + (high - low) / 2 * chebyshev.POINTS)
    tolerance = jnp.clip(1e-11 / values["intervals"].shape[1], 2e-14, 1e-12)
    Phi, Phi_fits = chebyshev.fit(error @ flow @ reset, abs(error @ flow) @ abs(reset), tolerance)
    costs = reset.T @ gramian @ reset + values["QJ"][None]
    W, W_fits = chebyshev.fit(
        costs, abs(reset.T) @ abs(gramian) @ abs(reset) + abs(costs), tolerance
    )
    return jax.lax.cond(
        Phi_fits & W_fits,
        lambda: _run(_polynomial_step(Phi, W, low, high), values, history),
        by_digits,
    )


def _run(step: _Step, values: dict[str, Any], history: bool) -> Any:
    intervals, start = values["intervals"].T, values["error0"].T
    halfway = len(intervals) // 2
    # XLA does not vectorise a loop that ends by stacking its rows, so a few are carried apart.
    carried = list if len(start) <= _UNROLLED_ROWS else jnp.asarray

    def advance(state: Any, item: Any) -> tuple[Any, Any]:
        (error, cost, early_peak), (k, T) = state, item
        after, added = step(error, T, k)
        early_peak = jnp.where(
            k <= halfway, jnp.maximum(early_peak, _dot(error, error)), early_peak
        )
        return (carried(after), cost + added, early_peak), jnp.asarray(after).T if history else None

    zeros = jnp.zeros(intervals.shape[1])
    (error, cost, early_peak), errors = jax.lax.scan(
        advance, (carried(start), zeros, zeros), (jnp.arange(len(intervals)), intervals)
    )
    return jnp.asarray(error).T, cost, early_peak, errors


def _polynomial_step(Phi: Any, W: Any, low: Any, high: Any) -> _Step:
    terms, n, _ = Phi.shape
    per_width = jnp.where(high > low, 2 / (high - low), 0)

    def step(error: Any, T: Any, _: Any) -> tuple[Any, Any]:
        basis = chebyshev.basis((T - (low + high) / 2) * per_width)
        if n > _UNROLLED_ROWS:
            products = (jnp.stack(basis)[:, None] * error[None]).reshape(terms * n, -1)
            both = (
                jnp.concatenate([Phi, W], axis=1).transpose(1, 0, 2).reshape(2 * n, -1) @ products
            )
            return both[:n], _dot(error, both[n:])

        def entry(series: Any, i: int, j: int) -> Any:
            return sum(series[k, i, j] * basis[k] for k in range(terms))

        after = [sum(entry(Phi, i, j) * error[j] for j in range(n)) for i in range(n)]
        pairs = [(i, j) for i in range(n) for j in range(i + 1)]
        return after, sum((2 - (i == j)) * entry(W, i, j) * error[i] * error[j] for i, j in pairs)

    return step


def _digit_step(
    dynamics: SampledDynamics, values: dict[str, Any], N: Any, reset: Any, error: Any, running: Any
) -> _Step:
    """Flow by each power of two in the interval's binary expansion: exact at any stiffness."""
    top, bottom = jnp.frexp(values["high"])[1], jnp.frexp(values["low"])[1]
    levels = jnp.minimum(top - bottom + 53, _LEVELS)
    steps = jnp.ldexp(1.0, top - 1 - jnp.arange(_LEVELS))
    flow, gramian = flows(N, running, steps)
    noise, noise_cost = _noise(dynamics, values, N, running, steps)

    def step(before: Any, T: Any, k: Any) -> tuple[Any, Any]:
        def digit(level: Any, state: Any) -> Any:
            x, cost, left = state
            is_set = left >= steps[level]
            accrued = _dot(x, _product(gramian[level], x)) + noise_cost[level]
            return (
                jnp.where(is_set[None], _product(flow[level], x) + noise(k, level), x),
                cost + jnp.where(is_set, accrued, 0),
                left - is_set * steps[level],
            )

        x = _product(reset, before) + noise(k, None)
        at_sample = _dot(before, _product(values["QJ"], before))
        x, cost, _ = jax.lax.fori_loop(0, levels, digit, (x, at_sample, T))
        return _product(error, x), cost

    return step


def _noise(
    dynamics: SampledDynamics, values: dict[str, Any], N: Any, running: Any, steps: Any
) -> tuple[Callable[..., Any], Any]:
    """Return the noise, and its mean cost within each step.

    The noise is a function of the interval's number and of a level, or of None for the sample.
    """
    if "key" not in values:
        return lambda *_: 0, jnp.zeros(_LEVELS)
    process, sensor = (lambdified(x, values) for x in (dynamics.process, dynamics.sensor))
    intensity = process @ values["W"] @ process.T
    roots = noise_roots(N, intensity, steps)
    sensor_root = sensor @ covariance_root(values["V"])

    def draw(k: Any, level: Any) -> Any:
        root, stream = (sensor_root, _LEVELS) if level is None else (roots[level], level)
        key = jax.random.fold_in(jax.random.fold_in(values["key"], k), stream)
        return _product(root, jax.random.normal(key, (root.shape[1], len(values["error0"]))))

    return draw, noise_costs(N, running, intensity, steps)


def _product(matrix: Any, columns: Any) -> Any:
    if len(columns) > _UNROLLED_ROWS + 1:
        return matrix @ columns
    return sum(matrix[:, j, None] * columns[j][None] for j in range(len(columns)))


def _dot(a: Any, b: Any) -> Any:
    return (
        (a * b).sum(axis=0)
        if len(a) > _UNROLLED_ROWS + 1
        else sum(x * y for x, y in zip(a, b, strict=True))
    )
