"""Gains for several sensors, by a local search.

A sample also acts on the other clocks' terms, so no change of variables makes this convex. The
search starts from the design for the linear plant at the centre of the box. It lets the box grow
to its full size (a homotopy), and at each size lowers the bound by damped convex steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..core.checks import Array
from ..core.errors import DesignError
from ..core.method import Effort
from ..engine.descent import Descent, Stopping
from ..engine.measures import objective_of
from ..linalg.solvers import Outcome
from ..sensors.method import Sensors
from .certificate import guess_for
from .method import LEAST_PIECES
from .program import CornerBound, Task


def searched_gains(task: Task, effort: Effort) -> CornerBound | Outcome:
    """Return gains with their bound. Fine knots are for where coarse ones find nothing.

    FAILED says that not even the centre of the box got a bound, though it has gains.
    """
    if (F := _central_gains(task, effort)) is None:
        return Outcome.INFEASIBLE
    start = CornerBound(F, math.inf, [guess_for(task.setting, F)[None]], {})
    coarse = replace(task.setting, pieces=2 * LEAST_PIECES)
    is_finer = len(task.setting.knots[0]) > len(coarse.knots[0])
    discounts = (0.0, 0.5, 1.0)
    for setting in (coarse, task.setting) if is_finer else (coarse,):
        descent = CornerDescent(replace(task, setting=setting), effort.first_found)
        judged = ((descent.judged(start, None, x), x) for x in discounts)
        if first := next(((found, x) for found, x in judged if found), None):
            start, discount = descent.homotopy(*first)
            if not discount:
                return descent.descend(start)
            discounts = (0.0, discount)
    return Outcome.FAILED if math.isinf(start.objective) else Outcome.INFEASIBLE


def _central_gains(task: Task, effort: Effort) -> Array | None:
    """Return the best gains for the linear plant at the centre of the box."""
    setting, linear = task.setting, Sensors()
    problem = replace(setting.problem, plant=setting.central_plant, method=linear)
    point = linear.point.at(setting.ranges, decay=setting.decay)
    try:
        return linear.best_gains(problem, point, objective_of(problem), effort).observer.F
    except DesignError:
        return None


@dataclass(frozen=True)
class CornerDescent(Descent[CornerBound, Array]):
    """Its discount is the share of the box of slopes that is left out."""

    task: Task
    any_will_do: bool

    stopping = Stopping(steps=12, tolerance=5e-3, repeats=2, most_damping=300)
    stopping_if_discounted = Stopping(steps=4, tolerance=2e-2, repeats=1, most_damping=30)
    shares = (0.0, 0.4, 0.7, 0.9)
    most_discounts, most_idle_discounts = 10, 2

    def judged(self, near: CornerBound, gains: Array | None, discount: float) -> CornerBound | None:
        found = self._at(discount).least_bound(near.F if gains is None else gains, near.typical)
        return None if isinstance(found, Outcome) else found

    def model(
        self, trial: CornerBound, discount: float
    ) -> Callable[[float], tuple[Array | None, float]]:
        def step(damping: float) -> tuple[Array | None, float]:
            found = self._at(discount).step_from(trial, damping)
            if isinstance(found, Outcome):
                return None, math.inf
            return found.F, 1 - found.objective / trial.objective

        return step

    def is_done(self, trial: CornerBound) -> bool:
        return self.any_will_do

    def _at(self, discount: float) -> Task:
        return replace(self.task, setting=replace(self.task.setting, share=1 - discount))
