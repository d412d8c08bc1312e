"""Design jump gains for a nonlinear plant, and judge given ones. See docs/nonlinear.md."""

from collections.abc import Iterator
from dataclasses import replace

from ..core.errors import DesignError, InconclusiveError, InfeasibleError, SolverFailure
from ..core.method import Effort
from ..core.problem import Problem
from ..core.results import Design, Status, Verdict
from ..core.slopes import lost_slopes
from ..core.systems import Observer
from ..engine.results import design_of
from ..linalg.solvers import Outcome
from .certificate import SURPLUS, certificate_for, first_guess, guess_for
from .method import NonlinearPoint
from .program import CornerBound, Task
from .search import searched_gains
from .setting import Setting

_NO_SOLUTION = (Outcome.INFEASIBLE, Outcome.SEEMS_INFEASIBLE)
# Decay rates to fall back on, in units of one over the longest interval.
_LEAST_DECAYS = (1e-3, 3e-2)


def design_nonlinear(problem: Problem, point: NonlinearPoint, effort: Effort) -> Design:
    """Return a certified design, or raise a DesignError."""
    setting = Setting(problem, point.ranges, problem.sensors_at(point), point.decay or 0.0)
    for found in candidate_gains(setting, effort):
        certificate = certificate_for(setting, found.F, found.typical, effort.tick)
        if not isinstance(certificate, Outcome):
            observer = Observer(problem.plant, F=found.F, sensors=setting.sensors)
            bound = certificate.mean_square_bound or certificate.cost_bound
            return replace(design_of(problem, point, observer, certificate), objective=bound)
    raise _failure(setting)


def candidate_gains(setting: Setting, effort: Effort) -> Iterator[CornerBound]:
    """Yield the best gains, and then some that converge faster. Raise if there are none at all.

    In mixed units, the best gains may correct some state so slowly that the solver cannot tell
    them from gains that diverge. A small decay rate moves the optimum away from that edge.
    """
    floors = [x / setting.longest for x in _LEAST_DECAYS if x / setting.longest > setting.decay]
    outcomes, has_found = [], False
    for decay in (setting.decay * SURPLUS**2, *floors):
        faster = replace(setting, decay=decay)
        task = Task(faster, setting.problem.noise is not None, effort.tick)
        if setting.sensors:
            found = searched_gains(task, effort)
        else:
            found = task.least_bound(None, first_guess(faster))
        if isinstance(found, CornerBound):
            has_found = True
            yield found
            continue
        outcomes.append(found)
        if setting.sensors and found is Outcome.INFEASIBLE:
            break
    if not has_found:
        raise _refusal(setting, outcomes)


def _refusal(setting: Setting, outcomes: list[Outcome]) -> DesignError:
    if setting.sensors:
        return InconclusiveError(
            "The local search found no gains for these sensors that are certified for every slope, "
            f"though some may exist. {_remedies(setting)}"
        )
    if not any(x in _NO_SOLUTION for x in outcomes):
        return _failure(setting)
    return InfeasibleError(
        "The solver found no gain and quadratic function that serve every slope in the box. "
        f"That does not prove that the plant has no observer. {_remedies(setting)}"
    )


def certify_nonlinear(
    problem: Problem, observer: Observer, point: NonlinearPoint, effort: Effort
) -> Verdict:
    """Look for a proof. Slopes under which the error diverges need not be the plant's own."""
    setting = Setting(problem, point.ranges, observer.sensors, point.decay or 0.0)
    found = certificate_for(setting, observer.F, guess_for(setting, observer.F), effort.tick)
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
    remedies = f"Lower {lowered}, or narrow the region, so that the slopes vary less."
    if not (terms := setting.problem.plant.nonlinear) or not (lost := lost_slopes(terms)):
        return remedies
    i, j = lost[0]
    return (
        f"{remedies} The slope of {terms.states[i]}'s equation in {terms.states[j]} is never zero, "
        "but an estimate outside the region is clipped, so it counts as if it could be. The "
        "manual's page on nonlinear plants shows how to move such a slope into A."
    )
