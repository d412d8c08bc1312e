"""Search for the delta and eta that the caller left out."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from ..core.batch import Batch
from ..core.kind import Effort
from ..core.problem import Problem
from ..core.results import Status
from ..core.systems import Observer
from ..linalg.solvers import solver_order
from .kind import LmiPoint
from .solving import solve_points

# Decimal logarithms of delta T2, and of eta / (delta T2): neither depends on the unit of time.
_DELTAS = (-4.0, -3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.25, 0.5, 0.75, 1.0)
_ETAS = (-2.0, -4.0, -1.0, 0.0, 1.0)
_BOUNDS = ((-6.0, 1.5), (-5.0, 3.0))
_STEPS = ((0.25, 1.0), (0.125, 0.5), (0.0625, 0.25), (0.03125, 0.25))
_WORTHWHILE = 2e-4


def best_point(
    problem: Problem, point: LmiPoint, observer: Observer | None, effort: Effort
) -> Batch:
    """Return the one result for `point`, at the best delta and eta found where they are missing."""
    tried: dict[tuple[float, float], Batch] = {}

    def objective_by(solver: str, place: tuple[float, float]) -> float:
        if place not in tried:
            delta = point.delta or 10 ** place[0] / point.T2
            eta = point.eta or 10 ** place[1] * delta * point.T2
            options = vars(point) | {"delta": delta, "eta": eta}
            tried[place] = solve_points(
                problem, {k: np.array([x]) for k, x in options.items()}, observer, solver=solver
            )
            effort.tick()
        return float(np.nan_to_num(tried[place].values["objective"][0], nan=np.inf, posinf=np.inf))

    free = (point.delta is None, point.eta is None)
    deltas, etas = _DELTAS if free[0] else (0.0,), _ETAS if free[1] else (0.0,)
    best = (0.0, 0.0)
    # The second solver is slow, so it gets the first one's breakdowns only if nothing was found.
    for solver in solver_order(problem.solver):
        tried = {place: x for place, x in tried.items() if x.status[0] != Status.FAILED}
        objective = partial(objective_by, solver)
        # Where the first has clear answers too, one row of second opinions is enough.
        for eta in etas[:1] if tried else etas:
            best = min(product(deltas, [eta]), key=objective)
            if objective(best) < np.inf:
                return tried[best if effort.first_found else _descend(objective, best, free)]
    # A breakdown at some extreme delta does not outweigh a clear answer at the others.
    return next((x for x in tried.values() if x.status[0] == Status.INFEASIBLE), tried[best])


def _descend(
    objective: Callable[[tuple[float, float]], float],
    best: tuple[float, float],
    free: tuple[bool, bool],
) -> tuple[float, float]:
    """Walk along each free axis while it pays, with shorter and shorter steps."""
    for steps, axis, sign in product(_STEPS, np.flatnonzero(free), (-1, 1)):
        while True:
            moved = best[axis] + sign * steps[axis]
            place = (best[0], moved) if axis else (moved, best[1])
            inside = _BOUNDS[axis][0] <= moved <= _BOUNDS[axis][1]
            if not inside or objective(place) >= objective(best) * (1 - _WORTHWHILE):
                break
            best = place
    return best
