"""From a few intervals to all of them: solve, add the worst interval, and repeat."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..core.checks import Array
from ..core.kind import Tick
from ..core.systems import Gains, Observer
from ..linalg.scaling import inverse_root, repeated_sum, root
from ..linalg.solvers import Outcome, solver_order
from ..linalg.transitions import transition
from ..proof.balls import is_positive_definite
from ..proof.claims import Claims
from ..proof.cover import unproved_at
from .condition import Condition
from .gridded import DECAY_SURPLUS, LEAST_MARGIN, Bound, GriddedProgram
from .worst_case import minima, probes

# Shares of the objective: given up between the points, spent on the margin, and kept to spare.
_GAP = 4e-4
_MARGIN_COST = 2e-4
_SPARE = 1e-4
_ROUNDS = 30
_SECOND_OPINIONS = 3


@dataclass
class Exchange:
    """The search for a proved bound. `T` collects the intervals that turned out to matter."""

    condition: Condition
    tick: Tick = lambda: None
    T: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        self.add(np.linspace(self.condition.T1, self.condition.T2, 3))

    def add(self, intervals: Array) -> None:
        self.T = np.unique(np.r_[self.T, intervals])

    def proved_bound(self, gains: Gains | None) -> Bound | Outcome:
        """Return the least bound that holds on all of [T1, T2]. With no gains, design F too."""
        result = Outcome.FAILED
        for solver in solver_order(self.condition.problem.solver):
            try:
                with np.errstate(all="ignore"):
                    result = self._rounds(gains, solver)
            except np.linalg.LinAlgError:
                continue
            if result is not Outcome.FAILED:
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
            slowest, rates = minima(lambda T: decay_rates(condition, gains, bound.X, T), grid)
            too_slow = rates < condition.decay * np.sqrt(DECAY_SURPLUS)
            places, factor = np.r_[places, slowest[too_slow]], np.inf if too_slow.any() else factor
        return float(factor), places

    def _rounds(self, gains: Gains | None, solver: str) -> Bound | Outcome:
        reference = first_reference(self.condition, gains, self.T)
        margin, least_margin = LEAST_MARGIN, LEAST_MARGIN
        previous, opinions, solver_copes = np.inf, 0, False
        for _ in range(_ROUNDS):
            self.tick()
            program = GriddedProgram(self.condition, gains, self.T, reference, margin)
            bound = program.solve(solver)
            if isinstance(bound, Outcome) or not is_positive_definite(bound.X):
                reference, opinions = program.most_contracting(solver), opinions + 1
                if isinstance(reference, Outcome):
                    return reference
                if opinions > _SECOND_OPINIONS:
                    return Outcome.FAILED
                least_margin = margin = 10 * margin
                continue
            factor, places = self.shortfalls(bound)
            solver_copes |= bound.accurate
            settled = bound.accurate or abs(bound.objective / previous - 1) < 1e-3
            if settled and factor < 1 + max(_GAP, 1e3 * least_margin):
                factor *= 1 + _SPARE + 100 * least_margin
                grown = replace(bound, X=bound.X * factor, objective=bound.objective * factor)
                if (T := self._unproved_at(grown)) is None:
                    return grown
                places = np.r_[places, T]
            fresh = self._fresh(places)
            if len(fresh) < len(places):
                # It fails at an interval that the solver was given, so the margin is too thin.
                least_margin = min(4 * max(least_margin, margin / 4), 1e-2)
            self.add(fresh)
            margin = max(least_margin, min(1e-3, _MARGIN_COST / max(bound.price, 1e-9)))
            reference, previous = self.condition.filled(bound.X), bound.objective
        # If the solver is not at fault, the other would take far longer and do no better.
        return Outcome.ROUGH if solver_copes else Outcome.FAILED

    def _fresh(self, places: Array) -> Array:
        distance = np.abs(places[:, None] - self.T).min(axis=1)
        return places[distance > 1e-9 * self.condition.T2]

    def _unproved_at(self, bound: Bound) -> float | None:
        condition, problem = self.condition, self.condition.problem
        claims = Claims(Observer(condition.plant, **vars(bound.gains)))
        if condition.of_noise and problem.noise:
            return unproved_at(
                claims.covariance(bound.X, problem.noise), condition.T1, condition.T2
            )
        return unproved_at(claims.cost(bound.X, problem.QF, problem.QJ), condition.T1, condition.T2)


def first_reference(
    condition: Condition, gains: Gains | None, T: Array, discount: float = 0.0
) -> Array:
    """Guess X: for given gains, the mean of its values at constant periods."""
    if gains is None:
        return condition.typical_cost
    M, Q = condition.maps(gains, T)
    X = repeated_sum(M * np.exp((condition.decay - discount) * T)[:, None, None], Q).mean(axis=0)
    return condition.filled(X if np.isfinite(X).all() else Q.mean(axis=0))


def decay_rates(condition: Condition, gains: Gains, X: Array, T: Array) -> Array:
    """Return the rate per unit of time at which each interval shrinks the norm that X defines."""
    Phi, G = transition(condition.plant, gains, T), root(X)
    M = G @ (Phi.mT if condition.of_noise else Phi) @ np.linalg.inv(G)
    return -np.log(np.linalg.eigvalsh(M.mT @ M)[:, -1].clip(1e-300)) / (2 * T)
