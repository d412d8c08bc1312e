"""Design jump gains for a nonlinear plant, and judge given ones. See docs/nonlinear.md."""

from dataclasses import replace

from ..core.errors import DesignError, InconclusiveError, InfeasibleError, SolverFailure
from ..core.method import Effort
from ..core.problem import Problem
from ..core.results import Design, Status, Verdict
from ..core.systems import Observer
from ..engine.results import design_of
from ..linalg.solvers import Outcome
from .certificate import SURPLUS, certificate_for, first_guess
from .method import NonlinearPoint
from .program import Bound, Task
from .search import searched_gains
from .setting import Setting

_NO_SOLUTION = (Outcome.INFEASIBLE, Outcome.SEEMS_INFEASIBLE)


def design_nonlinear(problem: Problem, point: NonlinearPoint, effort: Effort) -> Design:
    """Return a certified design, or raise a DesignError."""
    setting = Setting(problem, point.ranges, problem.sensors_at(point), point.decay or 0.0)
    faster = replace(setting, decay=setting.decay * SURPLUS**2)
    found = _gains(Task(faster, problem.noise is not None, effort.tick), effort)
    certificate = certificate_for(setting, found.F, found.typical, effort.tick)
    if isinstance(certificate, Outcome):
        raise _failure(setting)
    observer = Observer(problem.plant, F=found.F, sensors=setting.sensors)
    bound = certificate.mean_square_bound or certificate.cost_bound
    return replace(design_of(problem, point, observer, certificate), objective=bound)


def _gains(task: Task, effort: Effort) -> Bound:
    setting = task.setting
    if setting.sensors:
        if found := searched_gains(task, effort):
            return found
        raise InconclusiveError(
            "The local search found no gains for these sensors that are certified for every slope, "
            f"though some may exist. {_remedies(setting)}"
        )
    best = task.least_bound(None, first_guess(setting))
    if isinstance(best, Bound):
        return best
    if best in _NO_SOLUTION:
        raise InfeasibleError(
            "The solver found no gain and quadratic function that serve every slope in the box. "
            f"That does not prove that the plant has no observer. {_remedies(setting)}"
        )
    raise _failure(setting)


def certify_nonlinear(
    problem: Problem, observer: Observer, point: NonlinearPoint, effort: Effort
) -> Verdict:
    """Look for a proof. Slopes under which the error diverges need not be the plant's own."""
    setting = Setting(problem, point.ranges, observer.sensors)
    found = certificate_for(setting, observer.F, first_guess(setting), effort.tick)
    if not isinstance(found, Outcome):
        message = f"While the state is in the region, the error converges {found.timing}."
        return Verdict(Status.CERTIFIED, found, message=message)
    cause = (
        "The solver found no quadratic function that falls for every slope in the box"
        if found in _NO_SOLUTION
        else "The solvers gave no bound that could be proved"
    )
    message = f"{cause}. That says nothing against the gains. {_remedies(setting)}"
    return Verdict(Status.INCONCLUSIVE, message=message)


def _failure(setting: Setting) -> DesignError:
    return SolverFailure(f"The solvers gave no answer that could be proved. {_remedies(setting)}")


def _remedies(setting: Setting) -> str:
    lowered = "T2 or decay" if setting.decay else "T2"
    return f"Lower {lowered}, or narrow the region, so that the slopes vary less."
