"""The verdict on a given table of gains."""

from dataclasses import replace

import numpy as np

from ..core.clocks import Schedule
from ..core.method import Effort, Tick
from ..core.outages import Outages
from ..core.problem import Problem
from ..core.results import Certificate, Status, Verdict
from ..core.rounding import shown_range
from ..core.systems import Observer
from ..exact.analysis import unstable
from ..exact.method import ExactPoint
from ..exact.witness import WitnessSearch
from ..linalg.outage_rate import best_rate
from ..linalg.solvers import Outcome
from ..proof.cells import cells_within, covers
from .certificate import TableBounds, certificate_for
from .condition import Condition
from .method import ScheduledPoint


def certify_scheduled(
    problem: Problem, observer: Observer, point: ScheduledPoint, effort: Effort
) -> Verdict:
    """Look for a proof, and then for a counterexample."""
    table = observer.schedule
    assert table is not None
    sampling = ExactPoint(
        T1=point.T1, T2=point.T2, mean_interval=point.mean_interval, burst=point.burst
    )
    found = None
    if covers(table, sampling.T1, sampling.timing.longest_gap):
        found = _certificate(problem, observer, sampling, effort.tick)
    if isinstance(found, Certificate):
        message = f"With its schedule, the error converges {found.timing}."
        return Verdict(Status.CERTIFIED, found, message=message)
    note = _beyond(table) if found is None else _on_an_edge(table, sampling)
    search = WitnessSearch(observer, sampling)
    # Where any certificate will do, the caller has no use for a witness.
    for among in () if effort.first_found else (search.periodic, search.switching):
        effort.tick()
        if witness := among():
            verdict = unstable(observer, witness)
            is_beyond = (table.cell_of(witness.intervals) < 0).any()
            return replace(verdict, message=verdict.message + note * bool(is_beyond))
    cause = {
        None: "No proof was tried",
        Outcome.INFEASIBLE: "No one quadratic function was found to fall in every cell",
    }.get(found, "The solvers gave no bound that could be proved")
    message = f"{cause}, and no diverging pattern was found.{note or ' Try a narrower range.'}"
    return Verdict(Status.INCONCLUSIVE, message=message)


def _certificate(
    problem: Problem, observer: Observer, point: ExactPoint, tick: Tick
) -> Certificate | Outcome:
    base = Condition(problem, point.T1, point.timing.longest_gap, 0.0, None, of_noise=False)

    def bounds_at(rate: float) -> TableBounds:
        outages = (
            Outages(point.mean_interval, point.timing.burst, rate) if point.mean_interval else None
        )
        condition = replace(base, outages=outages)
        return TableBounds(condition, observer, condition.guess, tick)

    try:
        with np.errstate(all="ignore"):
            rate = 0.0
            if point.mean_interval:
                rate = best_rate(lambda c: bounds_at(c).objective(), base.T2, first_found=False)
            if rate is None:
                return Outcome.INFEASIBLE
            found = certificate_for(bounds_at(rate), observer, tick)
    except np.linalg.LinAlgError:
        return Outcome.FAILED
    return found if isinstance(found, Outcome) else replace(found, T2=point.T2)


def _beyond(table: Schedule) -> str:
    low, high = shown_range(table.edges[0], table.edges[-1])
    return (
        f" The schedule has gains for [{low}, {high}] only, and F serves any other interval. Stay "
        "within that, or design for the wider range."
    )


def _on_an_edge(table: Schedule, point: ExactPoint) -> str:
    """Name a cell that counts only because an end of the range touches it."""
    edges = cells_within(table, point.T1, point.timing.longest_gap)[1]
    ends = edges[1:][np.diff(edges) == 0]
    if len(edges) == 2 or not ends.size:
        return ""
    return (
        f" The range ends on the schedule's edge {ends[0]:g}, where the gains on both sides count. "
        "Try a range that stops short of it."
    )
