"""Gains for a small error bound.

For given multipliers, an ellipsoid obeys the inequalities of a covariance, so the method's own
design for noise gives the gains. The search of `multipliers.py` runs around that, on one ellipsoid
for all states: at the best gains, the slopes in the multipliers are those for fixed gains.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.disturbance import Disturbance
from ..core.errors import DesignError
from ..core.method import Effort
from ..core.options import FREE_GAINS, Point
from ..core.problem import Problem
from ..core.systems import Observer, Plant
from ..engine.method import EngineMethod
from ..exact.method import Exact, ExactPoint
from ..linalg.solvers import Outcome
from ..scheduled.condition import ScheduleCondition
from ..scheduled.method import ScheduledPoint
from ..scheduled.program import Table, TableProgram
from .analysis import search_for, start_for
from .corners import best_nonlinear_observers
from .multipliers import Judge, Multipliers, Trial, first_feasible, least
from .peaks import inflated

# The decay that the first multipliers use up over the longest period.
_FIRST_DECAY = 0.3
_TOLERANCE, _STEPS = 4e-3, 12
# Gains and multipliers are improved in turn, this often at most, while that saves this share.
_TURNS, _WORTH_A_TURN = 5, 0.01
# Each state's own multipliers may change the order of gains whose objectives are this close.
_CLOSE = math.log(1.03)
_UNUSED = 0.1  # The share of its first multiplier that a sensor without a gain keeps.
_POINTS = 9  # The least number of intervals at which one cell is designed.
_ONE_CELL_UP_TO_STATES = 12  # Beyond this, its dense program takes longer than all the rest.


class _Found(NamedTuple):
    observer: Observer
    trial: Trial


# Returns gains for some multipliers, with the rate c of a mean interval that suits them.
_Proposer = Callable[[Multipliers], tuple[Observer, float] | None]


def best_observers(problem: Problem, point: Point, effort: Effort) -> list[Observer]:
    """Return the gains that are worth a certificate, or raise a DesignError if none can be."""
    if problem.plant.nonlinear:
        return best_nonlinear_observers(problem, point, effort)
    search = _GainSearch(problem, point, effort)
    if not (found := search.candidates()):
        # A design for the cost says why there is none, or how little decay there is to use up.
        plain = problem.method.design(problem.for_method, point, effort)
        found = search.best_from(
            start_for(problem, plain.certificate), search.by_method, attempts=3
        )
    best = min((x.trial.value for x in found), default=0.0)
    # A required decay rate is proved later, and the best gains may just miss it.
    window = math.inf if point.applied().get("decay") else _CLOSE
    return [x.observer for x in found if x.trial.value <= best + window]


@dataclass(frozen=True)
class _GainSearch:
    problem: Problem
    point: Point
    effort: Effort

    def candidates(self) -> list[_Found]:
        """Each search starts where the last one ended, so the quick ones go first."""
        problem, point, found = self.problem, self.point, list[_Found]()
        if isinstance(point, ScheduledPoint):
            # A constant gain is a schedule too, so a schedule is never the worse.
            constant = replace(problem, method=Exact(), structure="jump")
            found = _GainSearch(constant, point.without_a_table, self.effort).candidates()
        timing = problem.timing_at(point)
        start = Multipliers.within(problem, timing, _FIRST_DECAY / timing.longest_period)
        if found and self.effort.first_found:
            return found
        found += self.best_from(found[-1].trial.multipliers if found else start, self.by_method)
        is_constant_jump = isinstance(point, ExactPoint) and "F" in FREE_GAINS[problem.structure]
        is_small = problem.plant.n_states <= _ONE_CELL_UP_TO_STATES
        if found and is_constant_jump and is_small and not self.effort.first_found:
            found += self.best_from(found[-1].trial.multipliers, self.as_one_cell)
        if found and timing.sensors and not self.effort.first_found:
            # A sensor with a small multiplier gets no gain, and without a gain it gets no larger
            # multiplier. So the search can miss a sensor that does better even by itself.
            alone = [x for i in range(len(timing.sensors)) for x in self._alone(i, start)]
            best = min(found + alone, key=lambda x: x.trial.value)
            if best is not found[0]:
                found += [best, *self.best_from(best.trial.multipliers, self.by_method)]
        return found

    def _alone(self, i: int, start: Multipliers) -> list[_Found]:
        """Design for one sensor, and give the others no gain and next to no multiplier."""
        plant, own, sensor = self.problem.plant, start.masks[i], start.timing.sensors[i]
        process, readings = start.limits
        if not (process.any() or readings[own].any()):
            return []
        problem = replace(
            self.problem,
            plant=Plant(plant.A, plant.C[own]),
            method=Exact(),
            structure="jump",
            sensors=(),
            disturbance=Disturbance(process=process, sensor=readings[own]),
        )
        point, found = ExactPoint(T1=sensor.T1, T2=sensor.T2, **self.point.applied()), []
        for observer, trial in _GainSearch(problem, point, self.effort).candidates()[-1:]:
            F, odds = np.zeros(plant.C.T.shape), _UNUSED * start.odds
            F[:, own], odds[own] = observer.F, trial.multipliers.odds
            multipliers = replace(start, alphas=trial.multipliers.alphas, odds=odds)
            with_all = Observer(plant, F=F, sensors=start.timing.sensors)
            search = search_for(self.problem, with_all, start.timing, self.effort.tick)
            judged = partial(search.judged, self.problem.QF.diagonal())
            if on_clocks := first_feasible(judged, multipliers, attempts=2):
                found.append(_Found(with_all, least(judged, on_clocks, tolerance=_CLOSE, steps=3)))
        return found

    def best_from(self, start: Multipliers, propose: _Proposer, attempts: int = 1) -> list[_Found]:
        """Return the best gains that `propose` gives for any multipliers, if it gives any."""
        searches: dict[Trial, tuple[Observer, Judge]] = {}

        def judged(multipliers: Multipliers) -> Trial | None:
            try:
                with np.errstate(all="ignore"):
                    proposal = propose(multipliers)
            except (DesignError, np.linalg.LinAlgError, FloatingPointError):
                return None
            if proposal is None:
                return None
            observer, c = proposal
            search = search_for(self.problem, observer, multipliers.timing, self.effort.tick)
            for_these_gains = partial(search.judged, self.problem.QF.diagonal())
            if trial := for_these_gains(replace(multipliers, outage_rate=c)):
                searches[trial] = observer, for_these_gains
            return trial

        trial = first_feasible(judged, start, attempts)
        if trial is None or self.effort.first_found:
            return [_Found(searches[trial][0], trial)] if trial else []
        if propose == self.as_one_cell or self._is_one_program:
            best = least(judged, trial, tolerance=_TOLERANCE, steps=_STEPS)
            return [_Found(searches[best][0], best)]
        # Each proposal is a search of its own, so make few: tune the multipliers in between.
        found = []
        while trial:
            observer, for_these_gains = searches[trial]
            tuned = least(for_these_gains, trial, tolerance=_TOLERANCE, steps=_STEPS)
            found.append(_Found(observer, tuned))
            is_done = trial.value - tuned.value < _WORTH_A_TURN or len(found) == _TURNS
            trial = None if is_done else judged(tuned.multipliers)
        return [min(found, key=lambda x: x.trial.value)]

    @property
    def _is_one_program(self) -> bool:
        """Say whether the method's design is convex."""
        is_limited = self.point.applied().keys() & {"max_F", "mean_interval"}
        has_one_clock = len(self.problem.sensors) < 2
        return has_one_clock and "F" in FREE_GAINS[self.problem.structure] and not is_limited

    def by_method(self, multipliers: Multipliers) -> tuple[Observer, float]:
        problem, method = self.problem.for_method, self.problem.method
        assert isinstance(method, EngineMethod)
        best = method.best_gains(problem, self.point, inflated(problem, multipliers), self.effort)
        return best.observer, best.outage_rate

    def as_one_cell(self, multipliers: Multipliers) -> tuple[Observer, float] | None:
        """Design a constant jump gain for an ellipsoid just after a sample, as its proof has it.

        The method's own design is for one just before, and that gain can be a tenth worse.
        """
        options, c = self.point.applied(), multipliers.outage_rate
        measure = inflated(self.problem, multipliers)
        plain = ScheduleCondition.of(
            self.problem, multipliers.timing, measure, options.get("decay")
        )
        condition = plain.at_rate(c)
        T = condition.in_cells(np.array([plain.T1, plain.T2]), _POINTS)

        def solved(reference: Array) -> Table | Outcome:
            self.effort.tick()
            return TableProgram(condition, T, np.zeros(len(T), int), reference).solve()

        # The second pass is in the coordinates of the first answer.
        rough = solved(plain.size_after)
        if isinstance(table := rough if isinstance(rough, Outcome) else solved(rough.X), Outcome):
            return None
        F = table.F[0]
        if np.linalg.norm(F, 2) >= options.get("max_F", math.inf):
            return None
        return Observer(self.problem.plant, F=F), c
