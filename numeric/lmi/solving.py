"""Solve the paper's program at many points, and check every answer outside the solver."""

import threading
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ...derive import derivation
from ..core.batch import Batch, Columns
from ..core.checks import Array
from ..core.options import FREE_GAINS
from ..core.problem import Problem
from ..core.results import Status
from ..core.rounding import upper_trace
from ..core.systems import Observer
from ..linalg.solvers import Outcome, Proposal, solve, solver_order
from ..proof import theorems
from .kind import LmiPoint
from .program import Program

# In units of the cost of one interval. A point whose answer fails the check gets the next margin.
_MARGINS = (1e-5, 1e-4, 1e-3, 1e-2, 0.3, 10.0)
_ALPHAS = ("alpha1", "alpha2")

_cached_program = lru_cache(maxsize=32)(Program)
# cvxpy is not thread-safe, and a caller's dask workers may have several threads.
_BUILDING = threading.Lock()


def solve_points(
    problem: Problem,
    points: Columns,
    observer: Observer | None = None,
    *,
    skip: bool = False,
    solver: str | None = None,
) -> Batch:
    """Design at each of `points`, or certify `observer` there.

    `points` gives T1, T2, delta, eta and any alphas. With `skip`, a point is not solved if a
    narrower range is firmly infeasible. Otherwise no result depends on the other points.
    A `solver` takes the place of the problem's.
    """
    points = {x: np.full(len(points["T1"]), getattr(LmiPoint, x)) for x in _ALPHAS} | dict(points)
    work = _Work(problem, points, skip, Batch.pending(problem, len(points["T1"])))
    has_F = "F" in FREE_GAINS[problem.structure]
    kinds = np.c_[
        np.log2(points["T2"]).round(), points["alpha1"] > 0, has_F & (points["alpha2"] > 0)
    ]
    narrowest_first = np.lexsort((-points["T1"], points["T2"]))
    for kind in np.unique(kinds, axis=0):
        penalised = tuple(alpha for alpha, used in zip(_ALPHAS, kind[1:], strict=True) if used)
        with _BUILDING:
            program = _cached_program(derivation(), problem, 2.0 ** kind[0], penalised, observer)
        rows = narrowest_first[(kinds[narrowest_first] == kind).all(axis=1)]
        for each in solver_order(solver or problem.solver):
            work.solve_rows(program, each, rows)
            rows = rows[work.batch.status[rows] == Status.PENDING]
        work.batch.status[rows] = Status.FAILED
    return work.batch


@dataclass
class _Work:
    problem: Problem
    points: dict[str, Array]
    skip: bool
    batch: Batch
    # For each delta and eta, the ranges that are firmly infeasible. The alphas do not matter.
    infeasible: dict[Any, list[Any]] = field(default_factory=lambda: defaultdict(list))

    def solve_rows(self, program: Program, solver: str, rows: Any) -> None:
        for margin in _MARGINS:
            if not len(rows):
                return
            chosen = {name: values[rows] for name, values in self.points.items()}
            conics = program.compiled.conics(chosen | {"margin": np.array(margin)})
            # Once a solver has proposed a point, a later "infeasible" only shows that it is lost.
            if margin == _MARGINS[0]:
                proposals = [
                    self._first_try(*pair, solver) for pair in zip(rows, conics, strict=True)
                ]
            else:
                proposals = [solve(conic, solver) for conic in conics]
            rows = rows[[proposal.x is not None for proposal in proposals]]
            if len(rows):
                values = program.recovered(np.array([x.x for x in proposals if x.x is not None]))
                values |= {name: x[rows, None, None] for name, x in self.points.items()}
                rows = rows[~self._record_if_proved(values, rows)]

    def _first_try(self, row: int, conic: Any, solver: str) -> Proposal:
        T1, T2, *scalars = (self.points[name].item(row) for name in ("T1", "T2", "delta", "eta"))
        known = self.infeasible[tuple(scalars)]
        if any(shortest >= T1 and longest <= T2 for shortest, longest in known):
            proposal = Proposal(Outcome.SEEMS_INFEASIBLE)
        else:
            proposal = solve(conic, solver)
        if proposal.outcome is Outcome.INFEASIBLE and self.skip:
            known.append((T1, T2))
        if proposal.outcome in (Outcome.INFEASIBLE, Outcome.SEEMS_INFEASIBLE):
            self.batch.status[row] = Status.INFEASIBLE
        return proposal

    def _record_if_proved(self, values: dict[str, Any], rows: Any) -> Any:
        rate, overshoot = theorems.decay_rate(values), theorems.overshoot(values)
        proved = (
            theorems.conditions_hold(values, rate[:, None, None])
            & (rate > 0)
            & (overshoot < np.inf)
        )
        pairs = zip(values["P1"], proved, strict=True)
        cost = np.array([upper_trace(self.problem.X0, P) if ok else np.nan for P, ok in pairs])
        objective = cost + theorems.penalty(values)
        found = values | {"P": values["P1"], "objective": objective, "cost_bound": cost}
        found |= {"decay_rate": rate, "overshoot": overshoot, "gap": np.nan}
        found |= {name: values[name].ravel() for name in ("delta", "eta")}
        for name, column in self.batch.values.items():
            column[rows[proved]] = np.broadcast_to(found[name], (len(rows), *column.shape[1:]))[
                proved
            ]
        self.batch.status[rows[proved]] = Status.CERTIFIED
        return proved
