"""One design, or one verdict, by the paper's conditions."""

from collections.abc import Callable, Mapping

from ..core.batch import as_design
from ..core.errors import InfeasibleError, SolverFailure
from ..core.options import DEFAULT_ALPHAS, Problem
from ..core.results import Design, Status, Verdict
from ..core.systems import Observer
from ..linalg.modes import require_no_hidden_mode
from .search import best_point

_BREAKDOWN = "The solvers gave no answer that passed the check. Try another solver, delta or eta."


def design_lmi(
    problem: Problem,
    point: Mapping[str, float],
    tick: Callable[[], object] = lambda: None,
    *,
    first_found: bool = False,
) -> Design:
    """Solve the optimisation problem of Theorem 3, or raise a DesignError."""
    point = DEFAULT_ALPHAS | dict(point)
    require_no_hidden_mode(problem.plant, point["T1"], point["T2"])
    batch = best_point(problem, point, None, tick, first_found=first_found)
    if batch.status[0] == Status.CERTIFIED:
        return as_design(problem, point | batch.row(0))
    if batch.status[0] == Status.FAILED:
        raise SolverFailure(_BREAKDOWN)
    raise InfeasibleError(
        f"{_no_solution(point)} They are only sufficient: try method='exact', or lower T2. "
        "`intersample limit` and max_interval(plant, T1, method='lmi') find the largest T2."
    )


def certify_lmi(
    problem: Problem,
    observer: Observer,
    point: Mapping[str, float],
    tick: Callable[[], object] = lambda: None,
    *,
    first_found: bool = False,
) -> Verdict:
    """Apply Theorem 2, with the cost terms of Theorem 3, to given gains."""
    point = {**point, "alpha1": 0.0, "alpha2": 0.0}
    batch = best_point(problem, point, observer, tick, first_found=first_found)
    if batch.status[0] == Status.CERTIFIED:
        certificate = as_design(problem, point | batch.row(0)).certificate
        message = f"The paper's conditions hold on [{point['T1']:g}, {point['T2']:g}]."
        return Verdict(Status.CERTIFIED, certificate, message=message)
    if batch.status[0] == Status.FAILED:
        return Verdict(Status.FAILED, message=_BREAKDOWN)
    advice = "They are only sufficient, so the gains may still converge: try method='exact'."
    return Verdict(Status.INFEASIBLE, message=f"{_no_solution(point)} {advice}")


def _no_solution(point: Mapping[str, float]) -> str:
    scalars = " and ".join(
        f"{name} = {point[name]:g}" if name in point else f"a searched {name}"
        for name in ("delta", "eta")
    )
    where = f"[{point['T1']:g}, {point['T2']:g}]"
    return f"The paper's conditions have no solution on {where} with {scalars}."
