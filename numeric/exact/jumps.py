"""The best jump observer without limits, for the cost or for the noise."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..linalg.scaling import open_loop, output_scale, periodic_gain
from ..linalg.solvers import Outcome
from .condition import Condition
from .descent import Descent
from .exchange import Exchange, lyapunov_bound
from .gridded import Bound
from .outage_rate import least_bound
from .seeds import Freedom

_KALMAN_ROUNDS = 40
# A smaller gain in a round is lost in the margin of the proof.
_CONVERGED = 1e-4
# A bound this close to the cost of the first sample alone leaves nothing to gain.
_NEARLY_FREE = 1.01


def least_cost_jump(exchange: Exchange) -> Bound | Outcome:
    """Solve the convex problem. If it has no solution, then no structure has.

    The solver can be wrong about that, so gains from the textbook get their turn too.
    """
    condition, best = exchange.condition, least_bound(exchange, None)
    if isinstance(best, Bound):
        least = np.trace(condition.weight @ condition.problem.QJ)
        trials = _deadbeat(condition) if best.objective > _NEARLY_FREE * least else []
    else:
        trials = _textbook_gains(condition)
    for F in trials:
        gains = replace(condition.zero_gains, F=F)
        if isinstance(bound := least_bound(Exchange(condition, exchange.tick), gains), Outcome):
            # Gains that work, but for the rounding, contradict an "infeasible".
            best = bound if best is Outcome.INFEASIBLE and bound is Outcome.ROUGH else best
            continue
        # This bound gives better coordinates than the guess with which the solver went astray.
        again = Exchange(bound.condition, exchange.tick).bound(None, bound.X)
        found = [x for x in (best, bound, again) if isinstance(x, Bound)]
        return min(found, key=lambda x: x.objective)
    if isinstance(best, Outcome) and condition.needs_no_gain:
        return lyapunov_bound(condition) or Outcome.FAILED
    return best


def _textbook_gains(condition: Condition) -> Iterator[Array]:
    yield from _deadbeat(condition)
    for trust in (1e6, 1.0):
        with suppress(np.linalg.LinAlgError, ValueError):
            yield periodic_gain(condition.problem, condition.period, condition.decay, trust)
    yield condition.zero_gains.F


def _deadbeat(condition: Condition) -> list[Array]:
    """Return the gain that removes the whole error at once, if the sensor sees all of it."""
    C = open_loop(condition.plant)[1]
    if len(C) < C.shape[1]:
        return []
    columns = output_scale(C.T)
    rows = output_scale(C * columns)
    even = rows[:, None] * C * columns
    if np.linalg.matrix_rank(even) < C.shape[1]:
        return []
    F = columns[:, None] * np.linalg.pinv(even, rtol=0) * rows
    # One step of Newton's method brings what is left of the error down to the rounding of F C.
    return [F + (np.eye(len(F)) - F @ C) @ F]


def least_variance_jump(exchange: Exchange, gains: Gains) -> list[Bound]:
    """Alternate the least S for a gain and the Kalman gain for that S. Return each bound."""
    condition, found, guess = exchange.condition, list[Bound](), None
    for _ in range(_KALMAN_ROUNDS):
        if isinstance(bound := exchange.bound(gains, guess), Outcome):
            break
        found.append(bound)
        if len(found) > 1 and bound.objective > found[-2].objective * (1 - _CONVERGED):
            break
        gains = _kalman_gain(condition, bound)
        # The first gain ignores the noise, so its bound may be far from the next.
        guess = condition.filled(bound.X) if len(found) > 1 else None
    if found and (condition.decay or condition.factor > 1):
        # The Kalman gain knows nothing of a rate or of weights, so it may have stopped short.
        best = min(found, key=lambda x: x.objective)
        better = Descent(exchange, Freedom("F")).from_seed(best.gains)
        if better and isinstance(bound := exchange.bound(better.gains), Bound):
            found.append(bound)
    return found


def _kalman_gain(condition: Condition, bound: Bound) -> Gains:
    C, V, S = open_loop(condition.plant)[1], condition.noise[1], bound.X / condition.factor
    innovation = C @ S @ C.T + V
    scale = output_scale(np.sqrt(np.diag(innovation))[:, None])
    per_pair = np.outer(scale, scale)
    inverse = np.linalg.pinv(innovation * per_pair, rcond=1e-12, hermitian=True) * per_pair
    return replace(condition.zero_gains, F=S @ C.T @ inverse)
