"""Search for the delta and eta that the caller left out."""

from collections.abc import Callable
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
from ..linalg.solvers import solver_order
from .method import LmiPoint
from .program import Program
from .rounds import Answer, against, any_solution, optimum, polished
from .solving import programs

_Method = Callable[[Program, Columns, str], Answer]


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
# A step must gain this share of the objective, which is more than the margins cost.
_WORTHWHILE = 2e-4
# The second solver is slow. It gets only the first one's breakdowns, and may add this many.
_SECOND_BREAKDOWNS = 3


@dataclass
class Search:
    """The places tried for one `point`, and the answer at each."""

    problem: Problem
    point: LmiPoint
    observer: Observer | None
    effort: Effort
    tried: dict[_Place, Answer] = field(default_factory=dict)

    def best(self) -> Answer | None:
        """Return the best certified answer that can be found."""
        deltas = _DELTAS if self.point.delta is None else (0.0,)
        etas = _ETAS if self.point.eta is None else (0.0,)
        places = [_Place(delta, eta) for eta in etas for delta in deltas]
        patience = len(places)
        for solver in solver_order(self.problem.solver):
            if place := self._first_solution(places, solver, patience):
                if not self.effort.first_found and (best := self._descend(place, solver)) != place:
                    return self._solve(partial(polished, self.tried[best]), best, solver)
                return self.tried[place]
            places = [place for place in places if self.tried[place].status is Status.FAILED]
            patience = _SECOND_BREAKDOWNS
        return None

    @property
    def breakdowns(self) -> int:
        return sum(answer.status is Status.FAILED for answer in self.tried.values())

    def _first_solution(self, places: list[_Place], solver: str, patience: int) -> _Place | None:
        """Try `places` in turn, until `solver` has broken down `patience` times."""
        method = any_solution if self.effort.first_found else optimum
        for place in places:
            if (status := self._solve(method, place, solver).status) is Status.CERTIFIED:
                return place
            if not (patience := patience - (status is Status.FAILED)):
                break
        return None

    def _descend(self, best: _Place, solver: str) -> _Place:
        """Walk along each free axis while it pays, with shorter and shorter steps."""
        free = [axis for axis, x in enumerate((self.point.delta, self.point.eta)) if x is None]
        for steps, axis, sign in product(_STEPS, free, (-1, 1)):
            while _LOWEST[axis] <= (moved := best[axis] + sign * steps[axis]) <= _HIGHEST[axis]:
                place = _Place(best.delta, moved) if axis else _Place(moved, best.eta)
                rival = self.tried[best]
                answer = self.tried.get(place) or self._solve(
                    partial(against, rival), place, solver
                )
                if answer.objective >= rival.objective * (1 - _WORTHWHILE):
                    break
                best = place
        return best

    def _solve(self, method: _Method, place: _Place, solver: str) -> Answer:
        delta = self.point.delta or 10**place.delta / self.point.T2
        eta = self.point.eta or 10**place.eta * delta * self.point.T2
        options = vars(self.point) | {"delta": delta, "eta": eta}
        point = {name: np.array([x]) for name, x in options.items()}
        ((program, _),) = programs(self.problem, point, self.observer)
        self.tried[place] = method(program, point, solver)
        self.effort.tick()
        return self.tried[place]
