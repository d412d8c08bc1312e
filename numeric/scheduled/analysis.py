"""The verdict on a given table of gains."""

from dataclasses import replace

import numpy as np

from ..core.kind import Effort
from ..core.outages import Outages
from ..core.problem import Problem
from ..core.results import Certificate, Status, Verdict
from ..core.systems import Observer
from ..linalg.outage_rate import best_rate
from ..linalg.solvers import Outcome
from .certificate import TableBounds, certificate_for
from .condition import Condition
from .kind import ScheduledPoint


def certify_scheduled(
    problem: Problem, observer: Observer, point: ScheduledPoint, effort: Effort
) -> Verdict:
    """Look for a proof, and then for a counterexample."""
    assert observer.schedule is not None
    low, high = observer.schedule.edges[[0, -1]]
    if low > point.T1 or high < point.T2:
        message = (
            f"The schedule has gains for [{low:g}, {high:g}] only. Stay within that, or design "
            "for the wider range."
        )
        return Verdict(Status.INCONCLUSIVE, message=message)
    try:
        with np.errstate(all="ignore"):
            found = _certificate(problem, observer, point, effort)
    except np.linalg.LinAlgError:
        found = Outcome.FAILED
    return (
        Verdict(Status.INCONCLUSIVE)
        if isinstance(found, Outcome)
        else Verdict(Status.CERTIFIED, found)
    )


def _certificate(
    problem: Problem, observer: Observer, point: ScheduledPoint, effort: Effort
) -> Certificate | Outcome:
    base = Condition(problem, point.T1, point.T2, 0.0, None, of_noise=False)

    def bounds_at(rate: float) -> TableBounds:
        outages = Outages(point.mean_interval, point.reserve, rate) if point.mean_interval else None
        condition = replace(base, outages=outages)
        return TableBounds(condition, observer, condition.guess, effort.tick)

    rate = 0.0
    if point.mean_interval:
        rate = best_rate(lambda c: bounds_at(c).objective(), point.T2, first_found=False)
    return (
        Outcome.INFEASIBLE
        if rate is None
        else certificate_for(bounds_at(rate), observer, effort.tick)
    )
