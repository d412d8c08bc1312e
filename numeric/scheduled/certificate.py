"""From a table to a proved certificate: solve at some intervals, add the worst, and prove."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.method import OUTAGE_RATE, Tick
from ..core.results import Certificate
from ..core.rounding import upper_trace
from ..core.systems import Observer
from ..linalg.congruences import Rows, Term
from ..linalg.flows import exponential
from ..linalg.outage_rate import factor
from ..linalg.scaling import inverse_root, root
from ..linalg.sdp import minimise_traces
from ..linalg.solvers import Outcome
from ..proof.balls import is_positive_definite
from ..proof.cells import CellClaims, cells_within, first_unproved
from .condition import DECAY_SURPLUS, Condition, derived

_ROUNDS = 12
_SCAN_POINTS = 13
# Shares of the bound: given up between the intervals that were solved for, and kept to spare.
_GAP = 1e-3
_SPARE = 2e-4
# By how much each inequality is asked to hold, and the weight that keeps X finite.
_MARGIN = 1e-7
_TIE_BREAK = 1e-5
# Each estimate is relaxed by these factors in turn, until it can be proved.
_RELAXATIONS = (1.003, 1.05, 1.5, 4.0, 30.0)
# A deadbeat observer has no finite rate. Claim at most this shrinkage in one interval.
_GREATEST_SHRINKAGE = 1e3


@dataclass(frozen=True)
class Bound:
    """X just after a sample, and the bound that is `reported`."""

    X: Array
    reported: Array


class TableBounds:
    """The least bound for one table. `T` and `cells` collect the intervals that matter."""

    def __init__(self, condition: Condition, observer: Observer, guess: Array, tick: Tick) -> None:
        table = observer.schedule
        assert table is not None
        self.condition, self._observer, self._guess, self._tick = condition, observer, guess, tick
        self._F, self._edges = cells_within(table, condition.T1, condition.T2)
        self.T, self.cells = condition.probes(self._edges, 3)
        self.claims = CellClaims(observer, condition.T1, condition.T2, condition.outages)

    def objective(self) -> float:
        """Return the objective, unproved, or infinity."""
        for _ in range(_ROUNDS):
            if isinstance(bound := self._solved(_MARGIN), Outcome):
                return math.inf
            if self._add_worst(bound) < 1 + 10 * _GAP:
                break
        else:
            return math.inf
        return float(np.vdot(self.condition.weight, bound.reported)) * factor(
            self.condition.outages
        )

    def proved(self) -> Bound | Outcome:
        """Return the least bound that holds on all of [T1, T2], with the outages' factor."""
        margin, spare = _MARGIN, _SPARE
        for _ in range(_ROUNDS):
            if isinstance(bound := self._solved(margin), Outcome):
                return bound
            self._guess = bound.X
            if (growth := self._add_worst(bound)) > 1 + _GAP:
                continue
            grown = self._grown(bound, growth * (1 + spare))
            if (T := self._unproved_at(grown)) is None:
                return grown
            near = np.flatnonzero((self._edges[:-1] <= T) & (self._edges[1:] >= T))
            self.T, self.cells = np.r_[self.T, [T] * len(near)], np.r_[self.cells, near]
            margin, spare = 4 * margin, 2 * spare
        return Outcome.FAILED

    def scan(self) -> tuple[Array, np.ndarray, Array, Array]:
        """Return closely spaced intervals, their cells, and M and Q at each."""
        T, cells = self.condition.probes(self._edges, _SCAN_POINTS)
        T, cells = np.r_[T, self.T], np.r_[cells, self.cells]
        return T, cells, *self.condition.maps(self._F[cells], T)

    def _solved(self, margin: float) -> Bound | Outcome:
        self._tick()
        condition, G = self.condition, root(self._guess)
        inverse, identity = np.linalg.inv(G), np.eye(len(G))

        def above(unknown: int, M: Array, Q: Array) -> Rows:
            load = inverse.T @ Q @ inverse + margin * identity
            return Rows.of(-load, Term(unknown, identity), Term(0, G @ M @ inverse, -1))

        M, Q = condition.maps(self._F[self.cells], self.T)
        rows = [
            above(0, M, Q),
            above(1, *condition.reported_maps(self._observer.F, np.unique(self.T))),
        ]
        rows += [above(0, M * condition.haste(self.T), 0 * Q)] * bool(condition.decay)
        rows.append(Rows.of(0 * identity, Term(0, identity)))
        weight = G @ condition.weight @ G.T
        weights = np.array([_TIE_BREAK * identity / len(G), weight / np.trace(weight)])
        found = minimise_traces(weights, rows, condition.problem.solver)
        if found.X is None:
            return found.outcome
        X = G.T @ found.X @ G
        return Bound(*(X + X.mT) / 2)

    def _add_worst(self, bound: Bound) -> float:
        """Add each cell's worst interval, and return the factor by which X must grow for it."""
        condition, X, (T, cells, M, Q) = self.condition, bound.X, self.scan()
        U = inverse_root(Q + _MARGIN / 2 * X)
        ratios = np.linalg.eigvalsh(U.mT @ (X - M.mT @ X @ M) @ U)[:, 0]
        if condition.decay:
            is_slow = _rates(X, M, T) < condition.decay * math.sqrt(DECAY_SURPLUS)
            ratios = np.where(is_slow, _rates(X, M, T) / condition.decay - 2, ratios)
        worst = np.array(
            [np.where(cells == k, ratios, np.inf).argmin() for k in range(len(self._F))]
        )
        worst = worst[ratios[worst] < 1 - _GAP / 4]
        if condition.of_noise:
            excess = self._reported_excess(bound, T)
            worst = np.r_[worst, np.argsort(-excess)[: int(excess.max() > 1 + _GAP / 4)]]
            ratios = np.r_[ratios, 1 / excess]
        self.T, self.cells = np.r_[self.T, T[worst]], np.r_[self.cells, cells[worst]]
        return 1 / min(ratios.min(), 1) if ratios.min() > 0 else math.inf

    def _reported_excess(self, bound: Bound, T: Array) -> Array:
        (M, Q), U = self.condition.reported_maps(self._observer.F, T), inverse_root(bound.reported)
        return np.linalg.eigvalsh(U.T @ (M.mT @ bound.X @ M + Q) @ U)[:, -1]

    def _grown(self, bound: Bound, growth: float) -> Bound:
        """The reported bound grows once with X, and once for its own shortfall."""
        X = bound.X * growth * factor(self.condition.outages)
        return Bound(X, bound.reported * growth**2 * factor(self.condition.outages))

    def _unproved_at(self, bound: Bound) -> float | None:
        problem = self.condition.problem
        if not (is_positive_definite(bound.X) and is_positive_definite(bound.reported)):
            return self.condition.T1
        if self.condition.of_noise and problem.noise:
            return first_unproved(self.claims.covariance(bound.X, bound.reported, problem.noise))
        if not self.claims.first_sample_holds(bound.X, bound.reported, problem.QJ):
            return self.condition.T1
        return first_unproved(self.claims.cost(bound.X, problem.QF, problem.QJ))


def certificate_for(bounds: TableBounds, observer: Observer, tick: Tick) -> Certificate | Outcome:
    """Prove the bound that `bounds` is for, and then every other claim."""
    condition, problem, outages = (
        bounds.condition,
        bounds.condition.problem,
        bounds.condition.outages,
    )
    if isinstance(cost := bounds.proved(), Outcome):
        return cost
    noise = cost if condition.of_noise else None
    if noise:
        of_cost = replace(condition, of_noise=False)
        bounds = TableBounds(of_cost, observer, of_cost.guess, tick)
        if isinstance(cost := bounds.proved(), Outcome):
            return cost
    if not (rate := _decay_rate(bounds, cost)) or not (overshoot := _overshoot(bounds, cost, rate)):
        return Outcome.FAILED
    parts = {"P_after": cost.X} | ({"S_after": noise.X} if noise else {})
    return Certificate(
        method=problem.method.name,
        T1=condition.T1,
        T2=condition.T2,
        mean_interval=outages and outages.mean,
        burst=outages and outages.burst,
        P=cost.reported,
        cost_bound=upper_trace(problem.X0, cost.reported),
        decay_rate=rate,
        overshoot=overshoot,
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        covariance=noise and noise.reported,
        parts=parts | ({OUTAGE_RATE.name: np.array(outages.c)} if outages else {}),
    )


def _decay_rate(bounds: TableBounds, cost: Bound) -> float | None:
    condition, (T, _, M, _) = bounds.condition, bounds.scan()
    estimate = min(float(_rates(cost.X, M, T).min()), math.log(_GREATEST_SHRINKAGE) / condition.T2)
    for rate in dict.fromkeys(max(estimate / x, condition.decay) for x in _RELAXATIONS):
        if rate > 0 and first_unproved(bounds.claims.decay(cost.X, rate)) is None:
            return rate
    return None


def _overshoot(bounds: TableBounds, cost: Bound, rate: float) -> float | None:
    condition = bounds.condition
    s = np.r_[np.linspace(0, condition.T2, 200), np.geomspace(1e-6, 1, 30) * condition.T2]
    flows = exponential(derived("drift", condition.problem.plant), s) @ inverse_root(cost.X)
    size = np.linalg.eigvalsh(cost.reported)[-1] * factor(condition.outages)
    estimate = float(
        (np.exp(rate * s) * np.linalg.norm(flows, 2, axis=(1, 2))).max() * np.sqrt(size)
    )
    for overshoot in (max(1.0, estimate * x) for x in _RELAXATIONS):
        if first_unproved(bounds.claims.excursion(cost.X, cost.reported, rate, overshoot)) is None:
            return overshoot
    return None


def _rates(X: Array, M: Array, T: Array) -> Array:
    """Return the rate per unit of time at which each map shrinks the norm that X defines."""
    G = root(X)
    return -np.log(np.linalg.norm(G @ M @ np.linalg.inv(G), 2, axis=(1, 2)).clip(1e-150)) / T
