"""From a few intervals to all of them: solve, add the worst interval, and repeat."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.checks import Array
from ..core.kind import Tick
from ..core.systems import Gains
from ..linalg.scaling import inverse_root, repeated_sum, root, spectral_radius
from ..linalg.solvers import Outcome, solver_order
from ..linalg.transitions import transition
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


@dataclass
class Exchange:
    """The search for a proved bound. `T` collects the intervals that turned out to matter.

    Unless it `proves`, it makes a quick estimate of that bound, to compare conditions by.
    """

    condition: Condition
    tick: Tick = lambda: None
    T: Array = field(default_factory=lambda: np.empty(0))
    proves: bool = True

    def __post_init__(self) -> None:
        self.add(np.linspace(self.condition.T1, self.condition.T2, 3))

    def add(self, intervals: Array) -> bool:
        """Take in those of `intervals` that are new, and say whether all were."""
        distances = np.abs(intervals[:, None] - self.T).min(axis=1, initial=np.inf)
        is_new = distances > 1e-9 * self.condition.T2
        self.T = np.unique(np.r_[self.T, intervals[is_new]])
        return bool(is_new.all())

    def proved_bound(self, gains: Gains | None, guess: Array | None = None) -> Bound | Outcome:
        """Return the least bound that holds on all of [T1, T2]. With no gains, design F too."""
        result = Outcome.FAILED
        for solver in solver_order(self.condition.problem.solver):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                result = self._rounds(gains, guess, solver)
            if result is not Outcome.FAILED or not self.proves:
                break
        return result

    def shortfalls(self, bound: Bound) -> tuple[float, Array]:
        """Return the factor by which X must grow to hold between the points, and new points."""
        condition, gains = self.condition, bound.gains
        grid = probes(condition.plant, gains, condition.T1, condition.T2, self.T)

        def decrease_per_load(T: Array) -> Array:
            M, Q = condition.maps(gains, T)
            U = inverse_root(Q + bound.slack / 2)
            return np.linalg.eigvalsh(U.mT @ (bound.X - M.mT @ bound.X @ M) @ U)[:, 0]

        places, ratios = minima(decrease_per_load, grid)
        factor = 1 / min(ratios[0], 1) if ratios[0] > 0 else np.inf
        places = places[ratios < 1 - _GAP / 2]
        if condition.decay:
            slowest, rates = minima(lambda T: decay_rates(bound, T), grid)
            too_slow = rates < condition.decay * np.sqrt(DECAY_SURPLUS)
            places, factor = np.r_[places, slowest[too_slow]], np.inf if too_slow.any() else factor
        return float(factor), places

    def _rounds(self, gains: Gains | None, guess: Array | None, solver: str) -> Bound | Outcome:
        """Each round solves in the coordinates of the last answer, and then tries the proof."""
        if gains and not (spectral_radius(self.condition.maps(gains, self.T)[0]) < 1).all():
            return Outcome.INFEASIBLE
        reference = first_reference(self.condition, gains, self.T) if guess is None else guess
        margin = needed = LEAST_MARGIN
        previous, doubts, solver_copes = np.inf, 0, False
        for _ in range(_ROUNDS if self.proves else _QUICK_ROUNDS):
            self.tick()
            program = GriddedProgram(self.condition, gains, self.T, reference, margin)
            bound = program.solve(solver)
            if isinstance(bound, Outcome) or not is_positive_definite(bound.X):
                # Poor coordinates look like infeasibility. A second opinion brings better ones.
                reference, doubts = program.most_contracting(solver), doubts + 1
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
        condition, (factor, places) = self.condition, self.shortfalls(bound)
        # The more margin the rounding has called for, the less accuracy can be asked.
        if not settled or factor >= 1 + max(_GAP if self.proves else _QUICK_GAP, 1e3 * needed):
            return None, places
        factor *= 1 + _SPARE + 100 * needed
        grown = replace(bound, X=bound.X * factor, objective=bound.objective * factor)
        if not self.proves:
            return grown, places
        claims, problem = condition.claims(bound.gains), condition.problem
        if condition.of_noise and problem.noise:
            claim = claims.covariance(grown.X, problem.noise)
        else:
            claim = claims.cost(grown.X, problem.QF, problem.QJ)
        T = unproved_at(claim, condition.T1, condition.T2)
        return (grown, places) if T is None else (None, np.r_[places, T])


def first_reference(
    condition: Condition, gains: Gains | None, T: Array, discount: float = 0.0
) -> Array:
    """Guess X: for given gains, the mean of its values at constant periods."""
    if gains is None:
        return condition.typical_cost
    M, Q = condition.maps(gains, T)
    X = repeated_sum(M * np.exp((condition.decay - discount) * T)[:, None, None], Q).mean(axis=0)
    return condition.filled(X if np.isfinite(X).all() else Q.mean(axis=0))


def decay_rates(bound: Bound, T: Array) -> Array:
    """Return the rate per unit of time at which each interval shrinks the norm that X defines."""
    condition, G = bound.condition, root(bound.X)
    Phi = condition.weighted(transition(condition.plant, bound.gains, T), T)
    M = G @ (Phi.mT if condition.of_noise else Phi) @ np.linalg.inv(G)
    return -np.log(np.linalg.eigvalsh(M.mT @ M)[:, -1].clip(1e-300)) / (2 * T)
