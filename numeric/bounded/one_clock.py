"""The least ellipsoid for given gains on one clock, by the engine's cutting planes.

It obeys the engine's condition for an inflated covariance, ``M' E M + Q <= E``. What is new is the
objective, which looks at every instant between two samples, and what the first sample adds.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.claim import Obligation
from ..core.clocks import Schedule
from ..core.method import Tick
from ..core.problem import Problem
from ..core.systems import Gains, Observer
from ..core.timing import Timing
from ..engine.condition import Bound, Condition
from ..engine.cutting_planes import CuttingPlanes, Rigour, first_reference
from ..engine.measures import ErrorCovariance, Stretch
from ..engine.program import LyapunovProgram
from ..engine.scanning import flow_poles, minima, probes_for
from ..exact.condition import ExactCondition
from ..linalg.congruences import Solution
from ..linalg.scaling import spectral_radius
from ..linalg.sdp import minimise_traces
from ..linalg.solvers import Outcome
from ..linalg.transitions import Maps
from ..proof.cover import Inequality, unproved_at
from ..proof.ellipsoids import Inflation, OneClock, Peak
from ..proof.obligations import first_failure
from ..scheduled.condition import ScheduleCondition, ScheduledGains
from .multipliers import Multipliers, Trial
from .peaks import RELAXATIONS, TIE_BREAK, Ellipsoid, Posed, inflated, trial_of, with_peaks

# A program looks at this many instants at most. The scan that follows looks at all.
_MOST_INSTANTS = 120
_TRACE = 1e-10  # The share of each squared bound that every interval adds, at most.


class OneClockSearch:
    """Keeps the cuts from one set of multipliers to the next."""

    def __init__(self, problem: Problem, observer: Observer, timing: Timing, tick: Tick) -> None:
        self._problem, self._observer, self._timing, self._tick = problem, observer, timing, tick
        self._gains, self._form = observer.gains, _ForOneGain
        if not observer.L.any():
            # A constant gain is a table of one cell, whose ellipsoid is for just after a sample.
            table = observer.schedule or Schedule([timing.T1, timing.longest_gap], [observer.F])
            self._gains = ScheduledGains(observer.L, observer.F, 0 * observer.H, table)
            self._form = _ForSchedule
        poles = flow_poles(problem.plant, self._gains)
        self._instants = probes_for(poles, 0.0, timing.longest_gap, [timing.longest_period])
        self._cuts = np.empty(0)

    def judged(self, importance: Array, multipliers: Multipliers) -> Trial | None:
        """Estimate the least weighted sum of the squared bounds, with its slopes."""
        if (found := self._solved(importance, multipliers, Rigour.ESTIMATED)) is None:
            return None
        program, measure = found[1], found[1].condition.posed
        assert isinstance(measure, ErrorCovariance)
        return trial_of(multipliers, measure, program.posed_for, program.solution)

    def proved(self, state: int, multipliers: Multipliers) -> Ellipsoid | None:
        """Return the least bound on one state that can be proved with these multipliers."""
        importance = np.eye(self._problem.plant.n_states)[state]
        if (found := self._solved(importance, multipliers, Rigour.PROVED)) is None:
            return None
        bound = found[0]

        def negated_square(s: Array) -> Array:
            M, Q = _between_samples(bound.condition, self._gains, s)
            return -(M.mT @ bound.X @ M + Q)[:, state, state]

        estimate = np.sqrt(-minima(negated_square, self._instants, tolerance=1e-5)[1][0])
        for peak in (Peak(state, float(estimate * factor)) for factor in RELAXATIONS):
            if first_failure(bound.proof.peak("", bound.X, peak)) is None:
                parts = {"ellipsoids": bound.X[None]}
                if self._timing.mean_interval is not None:
                    parts["ellipsoid_outage_rates"] = np.array([multipliers.outage_rate])
                return Ellipsoid(peak.bound, multipliers, parts)
        return None

    @np.errstate(all="ignore")
    def _solved(
        self, importance: Array, multipliers: Multipliers, rigour: Rigour
    ) -> "tuple[Bound, PeakProgram] | None":
        programs, gains = list[PeakProgram](), self._gains
        every = -(-len(self._instants) // _MOST_INSTANTS)
        instants = np.union1d(self._instants[::-every], [0, self._timing.longest_period])

        def pose(T: Array, reference: Array, margin: float) -> PeakProgram:
            programs.append(
                PeakProgram(condition, gains, T, reference, margin, importance, instants)
            )
            return programs[-1]

        try:
            measure = inflated(self._problem, multipliers)
            plain = self._form.of(self._problem, self._timing, measure)
            # The engine's trace of noise is sized for just before a sample, and would swamp an
            # ellipsoid for just after. `_least_load` takes its place.
            condition = replace(plain, posed=measure, inflation=multipliers.inflation)
            condition = condition.at_rate(multipliers.outage_rate)
            if not (spectral_radius(condition.maps(gains, condition.probes(gains))[0]) < 1).all():
                return None
            T = np.unique(np.r_[self._cuts, condition.first_intervals(gains), plain.T1, plain.T2])
            condition = replace(condition, least_load=_least_load(condition, gains, T, instants))
            cuts = CuttingPlanes(condition, self._tick, T, rigour)
            bound = cuts.solve(pose, _guess(condition, gains, cuts.T))
        except (np.linalg.LinAlgError, FloatingPointError):
            return None
        if isinstance(bound, Outcome):
            return None
        self._cuts = cuts.T
        return bound, programs[-1]


@dataclass(frozen=True)
class _ForEllipsoid(Condition):
    """Is proved as an ellipsoid's, with the exact `inflation`. The solver sees `least_load` too."""

    inflation: Inflation | None = None
    least_load: Array | float = 0.0

    unknowns = 1

    def maps_up_to(self, gains: Gains, longest: float) -> Maps:
        plain = super().maps_up_to(gains, longest)

        def maps(T: ArrayLike) -> Stretch:
            M, Q = plain(T)
            return M, Q + self.least_load

        return maps

    def builder(self, gains: Gains) -> Any:
        assert self.inflation is not None
        c = self.outages.c if self.outages else 0.0
        return OneClock(Observer(self.plant, **vars(gains)), self.timing, self.inflation, c)

    def bound_unproved_at(self, bound: Bound, builder: Any) -> float | None:
        failures = map(self._failing_interval, builder.invariance("", bound.X))
        return next((T for T in failures if T is not None), None)

    def _failing_interval(self, obligation: Obligation) -> float | None:
        if isinstance(obligation.condition, Inequality):
            return unproved_at(obligation.condition, obligation.low, obligation.high)
        # An interval that the program already has calls for a wider margin.
        return self.T1 if first_failure([obligation]) else None


class _ForOneGain(_ForEllipsoid, ExactCondition):
    pass


class _ForSchedule(_ForEllipsoid, ScheduleCondition):
    pass


class PeakProgram(LyapunovProgram):
    """Minimise the squared bounds at the `instants`, weighted by each state's `importance`."""

    solution: Solution

    def __init__(
        self,
        condition: Condition,
        gains: Gains,
        T: Array,
        reference: Array,
        margin: float,
        importance: Array,
        instants: Array,
    ) -> None:
        super().__init__(condition, gains, T, reference, margin)
        self._rest = reference, margin, importance, instants

    @cached_property
    def posed(self) -> Posed:
        *_, importance, instants = self._rest
        M, Q = _between_samples(self.condition, self._gains, instants)
        n = len(importance)
        return with_peaks(
            TIE_BREAK / n * np.eye(n)[None],
            self.rows,
            importance,
            np.zeros(len(instants), int),
            self.coordinates.G @ M,
            Q.diagonal(axis1=1, axis2=2),
        )

    def posed_for(self, measure: ErrorCovariance, c: float) -> Posed:
        """State the same program for a measure and a rate that are close to its own."""
        condition = replace(self.condition, measure=measure, posed=measure).at_rate(c)
        return PeakProgram(condition, self._gains, self._T, *self._rest).posed

    def solve(self, solver: str) -> Bound | Outcome:
        self.solution = found = minimise_traces(self.posed.weights, self.posed.rows, solver)
        self._lost_at = found.lost_at
        if found.X is None:
            return found.outcome
        X, value = found.X[0], float(np.vdot(self.posed.weights, found.X))
        if not value > 0:
            return Outcome.FAILED
        pressure = (self.U @ found.multipliers[0] @ self.U.mT).sum(axis=0)
        return Bound(
            condition=self.condition,
            gains=self._gains,
            matrices=(self.coordinates.form_back(X),),
            T=self._T,
            slack=self.coordinates.form_back(self._slack),
            price=float(np.vdot(pressure, self._spare) / value),
            accurate=found.outcome is Outcome.SOLVED and 0.03 < value < 30,
        )

    def _floor(self) -> Array:
        return self.coordinates.of_form(_first_sample(self.condition, self._gains)) + self._slack


def _guess(condition: Condition, gains: Gains, T: Array) -> Array:
    return first_reference(condition, *condition.maps(gains, T), T) + _first_sample(
        condition, gains
    )


def _least_load(condition: Condition, gains: Gains, T: Array, instants: Array) -> Array:
    """Return a load that keeps the ellipsoid definite, and adds next to nothing to any bound."""
    M, Q = _between_samples(condition, gains, instants)
    squares = (M.mT @ _guess(condition, gains, T) @ M + Q).diagonal(axis1=1, axis2=2).max(axis=0)
    squares = np.fmax(squares, condition.size.diagonal())
    return np.diag(_TRACE / (1 / squares + (M**2).max(axis=0) @ (1 / squares)))


def _first_sample(condition: Condition, gains: Gains) -> Array:
    """Return what an ellipsoid for just after a sample must hold of the first."""
    if not isinstance(gains, ScheduledGains):
        return np.zeros_like(condition.size)
    return condition.factor * condition.posed.jump_load(condition.plant, gains.F)


def _between_samples(condition: Condition, gains: Gains, s: Array) -> Stretch:
    """Return the M and Q with which ``M' E M + Q`` bounds ``e e'`` at `s` after a sample."""
    if isinstance(gains, ScheduledGains):
        M, Q = condition.posed.flow(condition.plant, s)
    else:
        M, Q = condition.posed.intervals(condition.plant, gains, condition.T2)(s)
    if condition.outages is None:
        return M, Q
    return condition.weighted(M, np.maximum(s, condition.outages.mean)), Q
