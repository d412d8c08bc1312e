"""Search for the delta and eta that the caller left out.

    minimise over delta and eta:  the optimum of the paper's program

This is not convex. A grid is scanned for a first solution, from which a compass search descends in
the logarithms of the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.batch import Columns
from ..core.method import Effort
from ..core.problem import Problem
from ..core.results import Status
from ..core.systems import Observer
from ..linalg.sdp import solvers_for_dense, stack_size
from .method import LmiPoint
from .program import Program
from .rounds import Answer, Goal, Solver, against, any_solution, by_other_solvers, optimum, polished
from .solving import programs


class _Place(NamedTuple):
    """Decimal logarithms of delta T2, and of eta / (delta T2). Neither has a unit of time."""

    delta: float
    eta: float


# Where to look for a first solution, the likeliest first. Large deltas are closer together,
# since exp(delta T2) makes the feasible stretch short there.
_DELTAS = (-1.0, -2.0, -1.5, -0.5, 0.0, -3.0, -4.0, 0.25, 0.5, 0.75, 1.0)
_ETAS = (-2.0, -4.0, -1.0, 0.0, 1.0)
# Beyond these, the terms of one inequality differ by more than the solvers resolve.
_LOWEST, _HIGHEST = _Place(-6.0, -5.0), _Place(1.5, 3.0)
# The objective is far flatter in eta. The last step moves delta by 7%.
_STEPS = ((0.5, 1.0), (0.25, 1.0), (0.125, 0.5), (0.0625, 0.25), (0.03125, 0.25))
# A step must save this share of the objective, which is more than the margins cost.
_WORTHWHILE = 2e-4
# The other solvers are slow. They get only the first one's breakdowns, until this many defeat them.
_MOST_DEFEATS = 3
# Most scans end at one of so many first places, or else with the first eta.
_ALONE_AT_FIRST = 2


@dataclass
class Search:
    """The places tried for one `point`, and the answer at each."""

    problem: Problem
    point: LmiPoint
    observer: Observer | None
    effort: Effort
    tried: dict[_Place, Answer] = field(default_factory=dict)
    defeats: int = 0

    def best(self) -> Answer | None:
        """Return the best certified answer that can be found."""
        if (first := self._first_solution()) is None:
            return None
        if self.effort.first_found:
            return self.tried[first]
        if (best := self._descend(first)) != first:
            self._solve(partial(polished, self.tried[best]), [best])
        if (answer := self.tried[best]).is_poor:
            return by_other_solvers(answer, self._solvers(1), optimum, *self._posed([best]))
        return answer

    @property
    def breakdowns(self) -> int:
        return sum(answer.status is Status.FAILED for answer in self.tried.values())

    def _first_solution(self) -> _Place | None:
        """Scan the grid with the first solver, and then its breakdowns with the others."""
        deltas = _DELTAS if self.point.delta is None else (0.0,)
        etas = _ETAS if self.point.eta is None else (0.0,)
        places = [_Place(delta, eta) for eta in etas for delta in deltas]
        goal = any_solution if self.effort.first_found else optimum
        while waiting := [place for place in places if place not in self.tried]:
            self._solve(goal, stack := waiting[: self._stack_size()])
            if certified := [x for x in stack if self.tried[x].status is Status.CERTIFIED]:
                return min(certified, key=lambda place: self.tried[place].objective)
        for place in places:
            if self._rescued(goal, place, self._solvers(1)).status is Status.CERTIFIED:
                return place
        return None

    def _descend(self, best: _Place) -> _Place:
        """Walk along each free axis while it pays, with shorter and shorter steps."""
        free = [axis for axis, x in enumerate((self.point.delta, self.point.eta)) if x is None]
        for steps, axis, sign in product(_STEPS, free, (-1, 1)):
            while _LOWEST[axis] <= (moved := best[axis] + sign * steps[axis]) <= _HIGHEST[axis]:
                place = _Place(best.delta, moved) if axis else _Place(moved, best.eta)
                rival = self.tried[best]
                if place not in self.tried:
                    self._solve(goal := partial(against, rival), [place])
                    # One step of the walk is not worth the last solver's time.
                    self._rescued(goal, place, self._solvers(1)[:2])
                if self.tried[place].objective >= rival.objective * (1 - _WORTHWHILE):
                    break
                best = place
        return best

    def _solvers(self, count: int) -> Sequence[str]:
        """With nothing to search for, they are those of a sweep, so that both give one design."""
        is_alone = count == 1 and None in (self.point.delta, self.point.eta)
        return solvers_for_dense(
            self.problem.solver, self.problem.plant.n_states, is_alone=is_alone
        )

    def _stack_size(self) -> int:
        """Say how many places the scan takes next."""
        if (done := len(self.tried)) < _ALONE_AT_FIRST:
            return 1
        program, _ = self._posed([_Place(0, 0)])
        most = stack_size(self._solvers(len(_DELTAS))[0], program.entries)
        return min(most, len(_DELTAS) - done) if done < len(_DELTAS) else most

    def _solve(self, goal: Goal, places: Sequence[_Place]) -> None:
        answers = goal(*self._posed(places), Solver(self._solvers(len(places))[0]))
        for place, answer in zip(places, answers, strict=True):
            self.tried[place] = answer
            self.effort.tick()

    def _rescued(self, goal: Goal, place: _Place, solvers: Sequence[str]) -> Answer:
        """Give a breakdown at `place` to the other `solvers`."""
        answer = self.tried[place]
        if answer.status is Status.FAILED and self.defeats < _MOST_DEFEATS:
            answer = by_other_solvers(answer, solvers, goal, *self._posed([place]))
            self.tried[place] = answer
            self.defeats += answer.status is Status.FAILED
        return answer

    def _posed(self, places: Sequence[_Place]) -> tuple[Program, Columns]:
        T2, rows = self.point.T2, []
        for place in places:
            delta = self.point.delta or 10**place.delta / T2
            eta = self.point.eta or 10**place.eta * delta * T2
            rows.append(vars(self.point) | {"delta": delta, "eta": eta})
        points = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        ((program, _),) = programs(self.problem, points, self.observer)
        return program, points
