"""Solve the paper's program at many points, and check every answer outside the solver."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...derive import derivation
from ..core.batch import Batch
from ..core.checks import Array
from ..core.evaluate import evaluate
from ..core.options import FREE_GAINS, Problem
from ..core.results import Status
from ..core.solvers import Outcome, solve, solver_order
from ..core.systems import Observer
from ..proof import theorems
from .program import Program

# In units of the cost of one interval. A point whose answer fails the check gets the next margin.
_MARGINS = (5e-5, 5e-4, 1e-2, 0.3, 10.0)
_ALPHAS = ("alpha1", "alpha2")

_program = lru_cache(maxsize=32)(Program)


def solve_points(
    problem: Problem, points: dict[str, Array], observer: Observer | None = None
) -> Batch:
    """Design at each of `points`, or certify `observer` there.

    `points` gives T1, T2, delta, eta, alpha1 and alpha2. No result depends on the other points.
    """
    batch = Batch.pending(problem, len(points["T1"]))
    has_F = "F" in FREE_GAINS[problem.structure]
    kinds = np.c_[
        np.log2(points["T2"]).round(), points["alpha1"] > 0, has_F & (points["alpha2"] > 0)
    ]
    for kind in np.unique(kinds, axis=0):
        penalised = tuple(alpha for alpha, used in zip(_ALPHAS, kind[1:], strict=True) if used)
        program = _program(derivation(), problem, 2.0 ** kind[0], penalised, observer)
        rows = np.flatnonzero((kinds == kind).all(axis=1))
        for solver in solver_order(problem.solver):
            _solve_rows(problem, program, solver, points, rows, batch)
            rows = rows[batch.status[rows] == Status.PENDING]
        batch.status[rows] = Status.FAILED
    return batch


def _solve_rows(
    problem: Problem,
    program: Program,
    solver: str,
    points: dict[str, Array],
    rows: Any,
    batch: Batch,
) -> None:
    for margin in _MARGINS:
        if not len(rows):
            return
        chosen = {name: values[rows] for name, values in points.items()}
        conics = program.compiled.conics(chosen | {"margin": np.array(margin)})
        proposals = [solve(conic, solver) for conic in conics]
        outcomes = np.array([proposal.outcome for proposal in proposals])
        # Once a solver has proposed a point, a later "infeasible" only shows that it is lost.
        if margin == _MARGINS[0]:
            firm = outcomes == Outcome.INFEASIBLE
            batch.status[rows[firm | (outcomes == Outcome.SEEMS_INFEASIBLE)]] = Status.INFEASIBLE
            batch.firm[rows[firm]] = True
        rows = rows[[proposal.x is not None for proposal in proposals]]
        if len(rows):
            solutions = np.array([proposal.x for proposal in proposals if proposal.x is not None])
            values = program.recovered(solutions)
            values |= {name: x[rows, None, None] for name, x in points.items()}
            rows = rows[~_record_if_proved(problem, values, rows, batch)]


def _record_if_proved(problem: Problem, values: dict[str, Any], rows: Any, batch: Batch) -> Any:
    rate, overshoot = theorems.decay_rate(values), theorems.overshoot(values)
    proved = (
        theorems.conditions_hold(values, rate[:, None, None]) & (rate > 0) & (overshoot < np.inf)
    )
    cost = np.einsum("ij,kji->k", problem.X0, values["P1"])
    objective = cost
    with np.errstate(all="ignore"):
        for alpha, penalty in zip(_ALPHAS, derivation().synthesis.penalties, strict=True):
            gamma = np.where(proved[:, None, None], evaluate(penalty, values), 0)
            objective = objective + values[alpha].ravel() * np.linalg.eigvalsh(gamma)[:, -1]
    found = values | {"P": values["P1"], "objective": objective, "cost_bound": cost}
    found |= {"decay_rate": rate, "overshoot": overshoot}
    found |= {name: values[name].ravel() for name in ("delta", "eta")}
    for name, column in batch.values.items():
        column[rows[proved]] = np.broadcast_to(found[name], (len(rows), *column.shape[1:]))[proved]
    batch.status[rows[proved]] = Status.CERTIFIED
    return proved
