"""From a few intervals to all of them: solve, add the worst interval, and repeat."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.method import Tick
from ..core.systems import Gains
from ..linalg.scaling import inverse_root, open_loop, repeated_sum, root, spectral_radius
from ..linalg.sdp import solvers_for
from ..linalg.solvers import Outcome
from ..linalg.transitions import transition_up_to
from ..proof.balls import is_positive_definite
from ..proof.cover import unproved_at
from .condition import Condition
from .gridded import DECAY_SURPLUS, LEAST_MARGIN, Bound, GriddedProgram
from .worst_case import minima, probes

# Shares of the objective: given up between the points, spent on the margin, and kept to spare.
# Together they keep a bound within 0.1% of the optimum.
_GAP, _MARGIN_COST, _SPARE = 4e-4, 2e-4, 1e-4
_QUICK_GAP, _QUICK_ROUNDS = 5e-3, 10  # For an estimate.
_WIDEST_MARGIN = 1e-2  # If so much room does not absorb the rounding, nothing will.
_SETTLED = 1e-3  # A rough answer is believed once it repeats this closely.
_ROUNDS, _SECOND_OPINIONS = 30, 3  # Only to end a search that makes no headway.
_LYAPUNOV_SPARES = (1.01, 2.0, 100.0)  # Tried in turn, until one absorbs the rounding.


class Rigour(Enum):
    ESTIMATED = auto()  # Quickly, to compare conditions by.
    SCANNED = auto()  # Ready for a proof, which `Exchange.proved` adds if the bound is wanted.
    PROVED = auto()


@dataclass
class Exchange:
    """The search for a bound. `T` collects the intervals that turned out to matter."""

    condition: Condition
    tick: Tick = lambda: None
    T: Array = field(default_factory=lambda: np.empty(0))
    rigour: Rigour = Rigour.PROVED

    def __post_init__(self) -> None:
        T1, T2 = self.condition.T1, self.condition.T2
        self.add(np.array([T1, (T1 + T2) / 2, T2]))

    def add(self, intervals: Array) -> bool:
        """Take in those of `intervals` that are new, and say whether all were."""
        distances = np.abs(intervals[:, None] - self.T).min(axis=1, initial=np.inf)
        is_new = distances > 1e-9 * self.condition.T2
        self.T = np.unique(np.concatenate([self.T, intervals[is_new]]))
        return bool(is_new.all())

    def bound(self, gains: Gains | None, guess: Array | None = None) -> Bound | Outcome:
        """Return the least bound that holds on all of [T1, T2]. With no gains, design F too."""
        result = Outcome.FAILED
        for solver in solvers_for(self.condition.problem.solver, self.condition.plant.n_states):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                result = self._rounds(gains, guess, solver)
            if result is not Outcome.FAILED or self._is_quick:
                break
        return result

    def proved(self, bound: Bound) -> Bound | Outcome:
        """Prove `bound` as it is. Failing that, solve again for its gains, with proofs."""
        if isinstance(result := bound if bound.proof else _with_proof(bound), Bound):
            return result
        again = Exchange(bound.condition, self.tick, np.r_[bound.T, result])
        return again.bound(bound.gains, bound.condition.filled(bound.X))

    @property
    def _is_quick(self) -> bool:
        return self.rigour is Rigour.ESTIMATED

    def shortfalls(self, bound: Bound) -> tuple[float, Array]:
        """Return the factor by which X must grow to hold between the points, and new points."""
        condition, gains = self.condition, bound.gains
        grid = probes(condition.plant, gains, condition.T1, condition.T2, self.T)
        maps = condition.maps_up_to(gains, condition.T2)

        def decrease_per_load(T: Array) -> Array:
            M, Q = maps(T)
            U = inverse_root(Q + bound.slack / 2)
            return np.linalg.eigvalsh(U.mT @ (bound.X - M.mT @ bound.X @ M) @ U)[:, 0]

        places, ratios = minima(decrease_per_load, grid, tolerance=_SPARE / 10)
        factor = 1 / min(ratios[0], 1) if ratios[0] > 0 else np.inf
        places = places[ratios < 1 - _GAP / 2]
        if condition.decay:
            Phi = transition_up_to(condition.plant, gains, condition.T2)
            slowest, rates = minima(decay_rates(bound, Phi), grid, tolerance=_SPARE)
            too_slow = rates < condition.decay * np.sqrt(DECAY_SURPLUS)
            places, factor = np.r_[places, slowest[too_slow]], np.inf if too_slow.any() else factor
        return float(factor), places

    def _rounds(self, gains: Gains | None, guess: Array | None, solver: str) -> Bound | Outcome:
        """Each round solves in the coordinates of the last answer, and then tries the proof."""
        condition, reference = self.condition, guess
        if reference is None and gains:
            M, Q = condition.maps(gains, self.T)
            if not (spectral_radius(M) < 1).all():
                return Outcome.INFEASIBLE
            reference = first_reference(condition, M, Q, self.T)
        elif reference is None:
            reference = condition.typical_cost
        margin = needed = LEAST_MARGIN
        previous, doubts, solver_copes = np.inf, 0, False
        for _ in range(_QUICK_ROUNDS if self._is_quick else _ROUNDS):
            self.tick()
            program = GriddedProgram(self.condition, gains, self.T, reference, margin)
            bound = program.solve(solver)
            if isinstance(bound, Outcome) or not is_positive_definite(bound.X):
                # Poor coordinates look like infeasibility. A second opinion brings better ones.
                reference, doubts = program.better_reference(solver), doubts + 1
                if isinstance(reference, Outcome) or doubts > _SECOND_OPINIONS:
                    return reference if isinstance(reference, Outcome) else Outcome.FAILED
                needed = margin = 10 * margin
                continue
            solver_copes |= bound.accurate
            settled = bound.accurate or abs(bound.objective / previous - 1) < _SETTLED
            proved, places = self._attempt(bound, needed, settled)
            if proved:
                return proved
            if not self.add(places):
                # It fails at an interval that the solver was given, so the margin is too thin.
                if needed >= _WIDEST_MARGIN:
                    break
                needed = min(max(4 * needed, margin), _WIDEST_MARGIN)
            # A margin beyond what is needed makes the proof quick, so buy what comes cheap.
            margin = max(needed, min(_WIDEST_MARGIN / 10, _MARGIN_COST / max(bound.price, 1e-9)))
            reference, previous = self.condition.filled(bound.X), bound.objective
        # If the solver is not at fault, the other would take far longer and do no better.
        return Outcome.ROUGH if solver_copes else Outcome.FAILED

    def _attempt(self, bound: Bound, needed: float, settled: bool) -> tuple[Bound | None, Array]:
        """Grow a bound that is nearly right, and prove it. Return it, or where it fails."""
        factor, places = self.shortfalls(bound)
        # The more margin the rounding has called for, the less accuracy can be asked.
        if not settled or factor >= 1 + max(_QUICK_GAP if self._is_quick else _GAP, 1e3 * needed):
            return None, places
        grown = bound.grown(factor * (1 + _SPARE + 100 * needed))
        if self.rigour is not Rigour.PROVED:
            return grown, places
        result = _with_proof(grown)
        if isinstance(result, Bound) and needed > LEAST_MARGIN:
            result = _with_decay(result)
        return (result, places) if isinstance(result, Bound) else (None, np.r_[places, result])


def _with_proof(bound: Bound) -> Bound | float:
    """Return `bound` proved on the whole range, or an interval at which the proof fails."""
    condition, problem = bound.condition, bound.condition.problem
    claims = condition.claims(bound.gains)
    if condition.of_noise and problem.noise:
        claim = claims.covariance(bound.X, problem.noise)
    else:
        claim = claims.cost(bound.X, problem.QF, problem.QJ)
    T = unproved_at(claim, condition.T1, condition.T2)
    return replace(bound, proof=claims) if T is None else T


def _with_decay(bound: Bound) -> Bound | float:
    """Growing X absorbs the cost's rounding, but only a margin absorbs that of the decay rate."""
    condition = bound.condition
    if condition.of_noise or not (condition.decay and bound.proof):
        return bound
    T = unproved_at(bound.proof.decay(bound.X, condition.decay), condition.T1, condition.T2)
    return bound if T is None else T


def lyapunov_bound(condition: Condition) -> Bound | None:
    """Prove a bound for zero gains without a solver, if the plant decays fast enough by itself.

    The solution of Lyapunov's equation falls over every interval, so some multiple of it holds.
    """
    condition, gains = condition.at_rate(0.0), condition.zero_gains
    if not condition.needs_no_gain:
        return None
    A, T = open_loop(condition.plant)[0], np.array([condition.T1, condition.T2])
    A = (A if condition.of_noise else A.T) + DECAY_SURPLUS * condition.decay * np.eye(len(A))
    with suppress(np.linalg.LinAlgError, ValueError), warnings.catch_warnings(action="ignore"):
        X = scipy.linalg.solve_continuous_lyapunov(A, -condition.maps(gains, T[0])[1] / T[0])
        objective = float(np.vdot(condition.weight, X))
        bound = Bound(condition, gains, (X + X.T) / 2, objective, T, slack=0 * X)
        least = Exchange(condition).shortfalls(bound)[0]
        for grown in (bound.grown(least * spare) for spare in _LYAPUNOV_SPARES):
            if is_positive_definite(grown.X) and isinstance(found := _with_proof(grown), Bound):
                return found
    return None


def first_reference(
    condition: Condition, M: Array, Q: Array, T: Array, discount: float = 0.0
) -> Array:
    """Guess X from the maps at `T`, as the mean of its values at those constant periods."""
    X = repeated_sum(M * np.exp((condition.decay - discount) * T)[:, None, None], Q).mean(axis=0)
    return condition.filled(X if np.isfinite(X).all() else Q.mean(axis=0))


def decay_rates(bound: Bound, Phi: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Return the rate per unit of time at which an interval shrinks the norm that X defines."""
    condition, G = bound.condition, root(bound.X)
    G_inverse = np.linalg.inv(G)

    def rates(T: Array) -> Array:
        M = condition.weighted(Phi(T), T)
        M = G @ (M.mT if condition.of_noise else M) @ G_inverse
        return -np.log(np.maximum(np.linalg.eigvalsh(M.mT @ M)[:, -1], 1e-300)) / (2 * T)

    return rates
