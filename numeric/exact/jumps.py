"""The best jump observer without limits, which no other structure beats.

Let the columns of K span the errors that the sensor cannot see, ``C K = 0``. Such an error causes
no correction, so with E = exp(A T) and W the cost of that flow, every observer needs

    K' (E' P E + W + QJ - P) K <= 0    and    P > QJ.

That is convex in P alone: the gain has been eliminated. It is also enough, with the F for which
``I - F C`` projects on the unseen errors, orthogonally in P - QJ. `kalman.py` does the same for the
covariance.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.systems import Gains
from ..engine.condition import DECAY_SURPLUS, Bound, Condition
from ..engine.cutting_planes import CuttingPlanes, with_proof
from ..engine.mean_rate import at_best_rate, least_bound
from ..engine.measures import ErrorCost, Stretch
from ..engine.program import LyapunovProgram
from ..linalg.scaling import open_loop, output_scale, periodic_gain
from ..linalg.solvers import Outcome
from ..proof.balls import is_positive_definite
from .kalman import KalmanGainPosing

# A singular value of C below this share of the largest marks an error that is unseen.
_UNSEEN = 1e-11
# A bound this close to the cost of the first sample alone leaves nothing to gain.
_NEARLY_FREE = 1.01
_LYAPUNOV_SPARES = (1.01, 2.0, 100.0)  # Tried in turn, until one absorbs the rounding.


def best_jump(cuts: CuttingPlanes) -> Bound | Outcome:
    """Solve the convex problem. If it has no solution, then no structure has.

    The solver can be wrong about that, so gains from elsewhere get their turn too. Without a mean
    interval, `at_best_rate` is one call of `jump_at_rate`.
    """
    condition, best = cuts.condition, at_best_rate(cuts, jump_at_rate)
    if isinstance(best, Outcome):
        others = _other_gains(cuts)
    elif condition.measure.goes_forwards:
        return best
    else:
        least = np.vdot(condition.measure.weight, _first_cost(condition))
        others = _deadbeat(condition) if best.objective > _NEARLY_FREE * least else []
    for F in others:
        if isinstance(F, Outcome):
            return F
        gains = replace(condition.zero_gains, F=F)
        bound = least_bound(CuttingPlanes(condition, cuts.tick, rigour=cuts.rigour), gains)
        if isinstance(bound, Outcome):
            # Gains that work, but for the rounding, contradict an "infeasible".
            best = bound if best is Outcome.INFEASIBLE and bound is Outcome.ROUGH else best
            continue
        # This bound gives better coordinates than the guess with which the solver went astray.
        again = jump_at_rate(CuttingPlanes(bound.condition, cuts.tick, rigour=cuts.rigour), bound.X)
        found = [x for x in (best, bound, again) if isinstance(x, Bound)]
        return min(found, key=lambda x: x.objective)
    if isinstance(best, Outcome) and condition.needs_no_gain:
        return lyapunov_bound(condition) or Outcome.FAILED
    return best


def jump_at_rate(cuts: CuttingPlanes, guess: Array | None = None) -> Bound | Outcome:
    """Solve the convex problem, for the rate of a mean interval that `cuts` has."""
    condition = cuts.condition
    if condition.measure.goes_forwards:
        pose = KalmanGainPosing(condition)
    else:
        pose = partial(FreeJumpProgram, condition, condition.zero_gains)
    return cuts.solve(pose, condition.guess if guess is None else guess)


class FreeJumpProgram(LyapunovProgram):
    """The program for the cost with F eliminated. The gains that it is given are zero."""

    def maps(self, gains: Gains) -> Stretch:
        """The rows for the decay rate count QJ too, so that the same F serves them."""
        M, Q = super().maps(gains)
        Q[len(self._T) :] = self._QJ
        return M, Q

    def _errors(self) -> Array:
        return self._sensing[0]

    def _floor(self) -> Array:
        return self._QJ + self._slack

    def _gains_for(self, X: Array) -> Gains:
        (K, inverse), room = self._sensing, X - self._floor()
        projector = K @ np.linalg.solve(K.T @ room @ K, K.T @ room)
        F = (np.eye(len(X)) - projector) @ inverse
        return replace(self._gains, F=self.coordinates.inverse @ F)

    @cached_property
    def _QJ(self) -> Array:
        return self.coordinates.of_form(self.condition.factor * _first_cost(self.condition))

    @cached_property
    def _sensing(self) -> tuple[Array, Array]:
        """A basis of the errors that the sensor cannot see, and the pseudo-inverse of C."""
        C = open_loop(self.condition.plant)[1] @ self.coordinates.inverse
        scale = output_scale(C)
        left, sizes, right = np.linalg.svd(scale[:, None] * C)
        rank = np.count_nonzero(sizes > _UNSEEN * sizes[0])
        return right[rank:].T, right[:rank].T / sizes[:rank] @ left[:, :rank].T * scale


def lyapunov_bound(condition: Condition) -> Bound | None:
    """Prove a bound for zero gains without a solver, if the plant decays fast enough by itself.

    The solution of Lyapunov's equation falls over every interval, so some multiple of it holds.
    """
    condition, gains = condition.at_rate(0.0), condition.zero_gains
    if not condition.needs_no_gain:
        return None
    measure, T = condition.measure, np.array([condition.T1, condition.T2])
    shift = max(DECAY_SURPLUS * condition.decay, measure.shift)
    A = measure.oriented(open_loop(condition.plant)[0]).T + shift * np.eye(len(gains.F))
    with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
        X = scipy.linalg.solve_continuous_lyapunov(A, -condition.maps(gains, T[0])[1] / T[0])
        bound = Bound(condition, gains, ((X + X.T) / 2,), T, slack=0 * X)
        least = CuttingPlanes(condition).shortfalls(bound)[0]
        for grown in (bound.grown(least * spare) for spare in _LYAPUNOV_SPARES):
            if is_positive_definite(grown.X) and isinstance(found := with_proof(grown), Bound):
                return found
    return None


def _first_cost(condition: Condition) -> Array:
    return condition.measure.jump_load(condition.plant, condition.zero_gains.F)


def _other_gains(cuts: CuttingPlanes) -> Iterator[Array | Outcome]:
    """Yield gains from the textbook. For the covariance, yield the cost's, or why it has none."""
    condition, problem = cuts.condition, cuts.condition.problem
    if condition.measure.goes_forwards:
        of_cost = best_jump(CuttingPlanes(condition.bounding(ErrorCost.of(problem)), cuts.tick))
        yield of_cost if isinstance(of_cost, Outcome) else of_cost.gains.F
        return
    yield from _deadbeat(condition)
    period = (condition.T1 + condition.timing.longest_period) / 2
    for trust in (1e6, 1.0):
        with suppress(np.linalg.LinAlgError, ValueError):
            yield periodic_gain(problem, period, condition.decay, trust)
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
