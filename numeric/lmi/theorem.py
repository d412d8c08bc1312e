"""One design, or one verdict, by the paper's conditions."""

from dataclasses import replace

from ..core.batch import as_design
from ..core.errors import InfeasibleError, SolverFailure
from ..core.kind import Effort
from ..core.problem import Problem
from ..core.results import Design, Status, Verdict
from ..core.systems import Observer
from ..linalg.modes import require_no_hidden_mode
from .kind import LmiPoint
from .search import best_point

_BREAKDOWN = "The solvers gave no answer that passed the check. Try another solver, delta or eta."


def design_lmi(problem: Problem, point: LmiPoint, effort: Effort) -> Design:
    """Solve the optimisation problem of Theorem 3, or raise a DesignError."""
    require_no_hidden_mode(problem.plant, point.T1, point.T2)
    batch = best_point(problem, point, None, effort)
    if batch.status[0] == Status.CERTIFIED:
        return as_design(problem, point, batch.row(0))
    if batch.status[0] == Status.FAILED:
        raise SolverFailure(_BREAKDOWN)
    raise InfeasibleError(
        f"{_no_solution(point)} They are only sufficient: try method='exact', or lower T2. "
        "`intersample limit` and max_interval(plant, T1, method='lmi') find the largest T2."
    )


def certify_lmi(problem: Problem, observer: Observer, point: LmiPoint, effort: Effort) -> Verdict:
    """Apply Theorem 2, with the cost terms of Theorem 3, to given gains."""
    batch = best_point(problem, replace(point, alpha1=0.0, alpha2=0.0), observer, effort)
    if batch.status[0] == Status.CERTIFIED:
        certificate = as_design(problem, point, batch.row(0)).certificate
        message = f"The paper's conditions hold on {point.where}."
        return Verdict(Status.CERTIFIED, certificate, message=message)
    if batch.status[0] == Status.FAILED:
        return Verdict(Status.FAILED, message=_BREAKDOWN)
    advice = "They are only sufficient, so the gains may still converge: try method='exact'."
    return Verdict(Status.INFEASIBLE, message=f"{_no_solution(point)} {advice}")


def _no_solution(point: LmiPoint) -> str:
    scalars = " and ".join(
        f"a searched {name}" if value is None else f"{name} = {value:g}"
        for name, value in (("delta", point.delta), ("eta", point.eta))
    )
    return f"The paper's conditions have no solution on {point.where} with {scalars}."
