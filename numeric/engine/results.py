"""What a method hands back: a certificate, a design, or a verdict in words."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np

from ..core.checks import Array
from ..core.errors import DesignError, InfeasibleError, SolverFailure
from ..core.method import OUTAGE_RATE, Tick
from ..core.options import Point
from ..core.problem import Problem
from ..core.results import Certificate, Design, Status, Verdict, Witness
from ..core.rounding import upper_trace
from ..core.systems import Observer
from ..core.timing import Timing
from ..linalg.modes import ROUNDING, finding, spelled, unobservable_mode
from ..linalg.solvers import Outcome
from .condition import Bound
from .cutting_planes import CuttingPlanes
from .envelope import Decay, envelope_of
from .measures import ErrorCost


def certificate_of(
    problem: Problem,
    timing: Timing,
    P: Array,
    envelope: Decay,
    covariance: Array | None,
    parts: Mapping[str, Array],
) -> Certificate:
    return Certificate(
        method=problem.method.name,
        T1=timing.T1,
        T2=timing.T2,
        sensors=timing.sensors,
        mean_interval=timing.mean_interval,
        burst=None if timing.mean_interval is None else timing.burst,
        P=P,
        cost_bound=upper_trace(problem.X0, P),
        decay_rate=envelope.rate,
        overshoot=envelope.overshoot,
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        covariance=covariance,
        parts=parts,
    )


def completed(bound: Bound, tick: Tick, cost: Bound | None = None) -> Certificate | Outcome:
    """Prove every other claim about the gains of a proved bound on the objective, for one clock.

    Beside a covariance, that includes the `cost`, unless it is given.
    """
    assert bound.proof
    condition, problem = bound.condition, bound.condition.problem
    found = bound
    if problem.noise:
        of_cost = CuttingPlanes(condition.bounding(ErrorCost.of(problem)), tick)
        found = cost or of_cost.bound(bound.gains)
    if isinstance(found, Outcome):
        return found
    if (envelope := envelope_of(found)) is None:
        return Outcome.FAILED
    parts = found.condition.parts(found) | condition.parts(bound)
    if condition.outages:
        parts[OUTAGE_RATE.name] = np.array(condition.outages.c)
    covariance = bound.reported if problem.noise else None
    return certificate_of(problem, condition.timing, found.reported, envelope, covariance, parts)


def design_of(
    problem: Problem, point: Point, observer: Observer, certificate: Certificate
) -> Design:
    return Design(
        observer=observer,
        certificate=certificate,
        objective=certificate.variance_bound or certificate.cost_bound,
        structure=problem.structure,
        # The certificate itself holds the mean and the burst.
        options={name: x for name, x in point.applied().items() if name not in vars(certificate)},
    )


def refusal(outcome: Outcome, point: Point, sought: str) -> DesignError:
    """Say why a convex design found no `sought`, such as "observer"."""
    if outcome is not Outcome.INFEASIBLE:
        return SolverFailure(
            "The solvers gave no answer that could be proved. The problem may be at the very edge "
            "of feasibility, or a mode barely visible: lower T2 or decay a little, or try another "
            "solver."
        )
    culprits = [name for name in ("decay", "mean_interval") if point.applied().get(name)]
    return InfeasibleError(
        f"The solver found no {sought} on {range_and_options(point)}. "
        f"Lower {' or '.join([*culprits, 'T2'])}: "
        "`intersample limit` and max_interval(plant, T1) find the largest T2 that works."
    )


def range_and_options(point: Point) -> str:
    """Write the range and the options, for a message."""
    options = ", ".join(f"{name} = {value:g}" for name, value in point.applied().items())
    return f"{point.where} with {options}" if options else point.where


def certified(observer: Observer, certificate: Certificate) -> Verdict:
    subject = "With its schedule, the error" if observer.schedule else "The error"
    message = f"{subject} converges {certificate.timing}."
    return Verdict(Status.CERTIFIED, certificate, message=message)


def unstable(observer: Observer, witness: Witness, note: str = "") -> Verdict:
    message = (
        f"With {_pattern(witness)}, the error grows by a factor of "
        f"{witness.spectral_radius:.7g} each time round.{_undetectable_note(observer)}{note}"
    )
    return Verdict(Status.UNSTABLE, witness=witness, message=message)


def inconclusive(observer: Observer, outcome: Outcome | None, note: str = "") -> Verdict:
    """`outcome` is that of the search for a proof, if there was one. `note` may give a remedy."""
    if outcome is None:
        cause = "No proof was tried"
    elif outcome is not Outcome.INFEASIBLE:
        cause = "The solvers gave no bound that could be proved"
    elif observer.sensors:
        cause = "The solver found no quadratic function of the clocks that falls"
    else:
        where = "in every cell" if observer.schedule else "at every interval"
        cause = f"No one quadratic function was found to fall {where}"
    remedy = note or (" Try narrower ranges." if observer.sensors else " Try a narrower range.")
    message = f"{cause}, and no diverging pattern was found.{remedy}{_undetectable_note(observer)}"
    return Verdict(Status.INCONCLUSIVE, message=message)


def _pattern(witness: Witness) -> str:
    intervals = witness.intervals
    if witness.sensors:
        return f"a timetable of {len(intervals)} samples that repeats after {intervals.sum():.6g}"
    if len(intervals) == 1:
        return f"the period {intervals[0]:.6g}"
    runs = [(T, len(list(run))) for T, run in groupby(intervals.tolist())]
    written = [f"{T:.6g} ({count} times)" if count > 1 else f"{T:.6g}" for T, count in runs]
    return f"the repeated intervals {', '.join(written)}"


def _undetectable_note(observer: Observer) -> str:
    if (eigenvalue := unobservable_mode(observer.plant)) is None:
        return ""
    return (
        f" Other gains will hardly help: the plant is not detectable at its mode "
        f"{spelled(eigenvalue)} ({finding(ROUNDING)})."
    )
