"""One design, or one verdict, by the paper's conditions."""

from dataclasses import replace

from ..core.batch import as_design
from ..core.errors import InconclusiveError, InfeasibleError, SolverFailure
from ..core.method import Effort
from ..core.problem import Problem
from ..core.results import Design, Status, Verdict
from ..core.systems import Observer
from ..linalg.modes import blaming_hidden_modes
from .method import LmiPoint
from .search import Search

_BREAKDOWN = "The solvers gave no answer that passed the check. Try another solver, delta or eta."


def design_lmi(problem: Problem, point: LmiPoint, effort: Effort) -> Design:
    """Solve the optimisation problem of Theorem 3, or raise a DesignError."""
    with blaming_hidden_modes(problem.plant, point.T1, point.T2):
        search = Search(problem, point, None, effort)
        if answer := search.best():
            values = answer.figures
            return replace(as_design(problem, point, values), gap=float(values["gap"]))
        status, finding = _without_solution(search)
        if status is Status.FAILED:
            raise SolverFailure(finding)
        raise (InfeasibleError if status is Status.INFEASIBLE else InconclusiveError)(
            f"{finding} The conditions are only sufficient: try method='exact', or lower T2. "
            "`intersample limit` and max_interval(plant, T1, method='lmi') find the largest T2."
        )


def certify_lmi(problem: Problem, observer: Observer, point: LmiPoint, effort: Effort) -> Verdict:
    """Apply Theorem 2, with the cost terms of Theorem 3, to given gains."""
    search = Search(problem, replace(point, alpha1=0.0, alpha2=0.0), observer, effort)
    if answer := search.best():
        certificate = as_design(problem, point, answer.figures).certificate
        message = f"The paper's conditions hold on {point.where}."
        return Verdict(Status.CERTIFIED, certificate, message=message)
    status, finding = _without_solution(search)
    advice = (
        "The conditions are only sufficient, so the gains may still converge: try method='exact'."
    )
    return Verdict(status, message=finding if status is Status.FAILED else f"{finding} {advice}")


def _without_solution(search: Search) -> tuple[Status, str]:
    """Say what a search that found nothing has shown. A breakdown shows nothing."""
    point, tried, broken = search.point, len(search.tried), search.breakdowns
    if broken == tried:
        return Status.FAILED, _BREAKDOWN
    scalars = {"delta": point.delta, "eta": point.eta}
    searched = " and ".join(name for name, x in scalars.items() if x is None)
    given = " and ".join(f"{name} = {x:g}" for name, x in scalars.items() if x is not None)
    finding = f"The solver finds the paper's conditions infeasible on {point.where}"
    finding += f" with {given}" if given else ""
    if broken:
        return Status.INCONCLUSIVE, (
            f"{finding} at {tried - broken} of the {tried} values of {searched} tried. It broke "
            f"down at the other {broken}, so a solution may exist."
        )
    finding += f" at all {tried} values of {searched} tried" if searched else ""
    return Status.INFEASIBLE, f"{finding}. That is a numerical finding, not a proof."
