"""Score a block of designs in one jitted call, from their gains to their metrics.

It serves designs with one jump gain and one clock, whose intervals are uniform on [T1, T2]. With N
and `reset` from `derive.to_jax`, a sample and the interval T after it give

    e  ->  Phi(T) e,    Phi(T) = error exp(N T) reset,    at the cost  e' W(T) e
    W(T) = QJ + reset' (integral over [0, T] of exp(N s)' error' QF error exp(N s)) reset

Phi and W are interpolated by Chebyshev series on each design's own range. All designs take the same
random numbers, so their intervals have the same places in their ranges, and one matrix product
evaluates the series of every design for every run.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...derive import to_jax
from ...derive.lambdified import JaxMatrices
from ..core.checks import Array
from ..core.problem import Problem
from ..linalg import chebyshev
from ..linalg.flows import SERIES_TERMS, STEP_NORM
from .kernels import Tensor
from .maps import interval_tolerance

# Enough for a transient of any speed where T2 is up to about six times T1.
_SERIES = chebyshev.Interpolation(40)
# The most designs in a call. Every call is padded to it, so that nothing is compiled again.
_CAPACITY = 512
# Within a call, the designs go in groups whose maps of one step stay in the processor's cache.
_ENTRIES_IN_A_GROUP, _LARGEST_GROUP = 2**15, 32
# Up to this many rows, a product that is written out term by term fuses into one loop.
_UNROLLED_ROWS = 8


class Designs(NamedTuple):
    """The gains and the range of each design, along a first axis."""

    L: Tensor
    F: Tensor
    H: Tensor
    T1: Tensor
    T2: Tensor


class _Shared(NamedTuple):
    """What all designs have in common, with the runs along the last axis.

    `shares` places each interval in its range, from 0 to 1, and `basis` has the Chebyshev
    polynomials there. An error has settled once its square stays within `settled`.
    """

    A: Tensor
    C: Tensor
    QF: Tensor
    QJ: Tensor
    error0: Tensor
    settled: Tensor
    shares: Tensor
    basis: Tensor


class BlockRuns:
    """Runs from the errors `error0`, whose intervals have these `shares` of a design's range.

    Both have a row for each run. An error is settled within `settled` times its first size.
    """

    def __init__(self, problem: Problem, error0: Array, shares: Array, settled: float) -> None:
        plant, basis = problem.plant, chebyshev.basis(2 * shares.T - 1, _SERIES.terms)
        runs = error0.T, settled**2 * np.vecdot(error0, error0), shares.T, np.stack(basis, axis=1)
        with jax.enable_x64():
            self._shared = jax.device_put(_Shared(plant.A, plant.C, problem.QF, problem.QJ, *runs))
        entries = 2 * plant.n_states**2 * len(error0)
        most = min(max(1, _ENTRIES_IN_A_GROUP // entries), _LARGEST_GROUP)
        self._group = 1 << (most.bit_length() - 1)

    def scores(self, designs: Designs) -> Array:
        """Return a row of metrics for each design. It is NaN where the series is not accurate."""
        rows = []
        for first in range(0, len(designs.T1), _CAPACITY):
            count = min(_CAPACITY, len(designs.T1) - first)
            places = first + np.arange(_CAPACITY).clip(max=count - 1).reshape(-1, self._group)
            groups, used = Designs(*(x[places] for x in designs)), -(-count // self._group)
            with jax.enable_x64():
                scores = np.asarray(_scores(to_jax(), self._shared, groups, used))
            rows.append(scores.reshape(_CAPACITY, -1)[:count])
        return np.concatenate(rows)


@partial(jax.jit, static_argnames="matrices")
def _scores(matrices: JaxMatrices, shared: _Shared, groups: Designs, used: Tensor) -> Tensor:
    """Score the first `used` groups. The others are padding, and cost nothing."""
    score_group = jax.vmap(partial(_score, matrices, shared))

    def fill(k: Tensor, scores: Tensor) -> Tensor:
        return scores.at[k].set(score_group(Designs(*(x[k] for x in groups))))

    return jax.lax.fori_loop(0, used, fill, jnp.zeros((*groups.T1.shape, 4)))


def _score(matrices: JaxMatrices, shared: _Shared, design: Designs) -> Tensor:
    """Return one design's largest and mean cost, its largest jump, and its settling time."""
    values = {"A": shared.A, "C": shared.C, "L": design.L, "F": design.F, "H": design.H}
    N, reset, error = (f(**values) for f in (matrices.N, matrices.reset, matrices.error))
    series, is_accurate = _series(N, reset, error, shared, design)
    n, runs = shared.error0.shape
    move = jnp.eye(n) - error @ reset

    def advance(state: tuple[Tensor, ...], step: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
        (e, cost, jump, t, settling), (share, basis) = state, step
        Phi, W = (series @ basis).reshape(2, n, n, runs)
        t = t + design.T1 + (design.T2 - design.T1) * share
        settling = jnp.where(_dot(e, e) > shared.settled, t, settling)
        moved = _applied(move[:, :, None], e)
        jump = jnp.maximum(jump, _dot(moved, moved))
        return (_applied(Phi, e), cost + _dot(e, _applied(W, e)), jump, t, settling), None

    start = shared.error0, *jnp.zeros((4, runs))
    (e, cost, jump, _, settling), _ = jax.lax.scan(advance, start, (shared.shares, shared.basis))
    settling = jnp.where(_dot(e, e) > shared.settled, jnp.inf, settling)
    metrics = jnp.array([cost.max(), cost.mean(), jnp.sqrt(jump.max()), settling.max()])
    return jnp.where(is_accurate, metrics, jnp.nan)


def _series(
    N: Tensor, reset: Tensor, error: Tensor, shared: _Shared, design: Designs
) -> tuple[Tensor, Tensor]:
    """Return a row of coefficients for each entry of Phi and W, and whether they are accurate."""
    T = design.T1 + (design.T2 - design.T1) * (_SERIES.points + 1) / 2
    flow, gramian = _exponential_and_gramian(N, error.T @ shared.QF @ error, T, design.T2)

    def between(left: Tensor, middle: Tensor) -> tuple[Tensor, Tensor]:
        """Return ``left middle reset``, and the size of its terms, with the times first."""
        terms = (left, middle, reset), (abs(left), abs(middle), abs(reset))
        value, size = (jnp.einsum("ij,jkt,kl->til", *x) for x in terms)
        return value, size

    (maps, map_sizes), (costs, cost_sizes) = between(error, flow), between(reset.T, gramian)
    costs, tolerance = costs + shared.QJ[None], interval_tolerance(len(shared.shares))
    Phi, fits_Phi = _SERIES(maps, map_sizes, tolerance, even=True)
    W, fits_W = _SERIES(costs, cost_sizes + abs(costs), tolerance, even=True)
    return jnp.stack([Phi, W], axis=1).reshape(_SERIES.terms, -1).T, fits_Phi & fits_W


def _exponential_and_gramian(N: Tensor, Q: Tensor, T: Tensor, longest: Tensor) -> Tensor:
    """Do as `linalg.flows.Flow`, with the times along the last axis.

    JAX's own exponential loses digits on a stiff N, and its Van Loan block would overflow.
    """
    norm = jnp.maximum(abs(N).sum(axis=0).max(), abs(N).sum(axis=1).max())
    doublings = jnp.maximum(0, jnp.frexp(norm * longest / STEP_NORM)[1])
    h = jnp.ldexp(longest, -doublings)

    def next_terms(terms: tuple[Tensor, Tensor], _: None) -> tuple[Tensor, Tensor]:
        power, half = terms[0] @ (N * h), terms[1] @ (N * h)
        return (power, half + half.T), terms

    def doubled(_: Tensor, step: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        change, gramian = step
        later = gramian + _product(gramian, change)
        gramian = gramian + later + _product(change.swapaxes(0, 1), later)
        return change + change + _product(change, change), gramian

    _, terms = jax.lax.scan(next_terms, (N * h, Q * h), length=SERIES_TERMS)
    weights = jnp.cumprod((T / longest)[None] / np.arange(1, SERIES_TERMS + 1)[:, None], axis=0)
    short = tuple(jnp.einsum("kij,kt->ijt", x, weights) for x in terms)
    change, gramian = jax.lax.fori_loop(0, doublings, doubled, short)
    return change + jnp.eye(len(N))[:, :, None], gramian


def _product(left: Tensor, right: Tensor) -> Tensor:
    """Multiply matrices that are stacked along their last axis."""
    if len(right) > _UNROLLED_ROWS:
        return jnp.einsum("ikt,kjt->ijt", left, right)
    return sum(left[:, k, None] * right[None, k] for k in range(len(right)))


def _applied(matrices: Tensor, columns: Tensor) -> Tensor:
    return sum(matrices[:, k] * columns[None, k] for k in range(len(columns)))


def _dot(first: Tensor, second: Tensor) -> Tensor:
    return sum(x * y for x, y in zip(first, second, strict=True))
