"""The verdict on a given table of gains."""

import numpy as np

from ..core.clocks import Schedule
from ..core.method import Effort
from ..core.problem import Problem
from ..core.results import Certificate, Verdict
from ..core.rounding import shown_range
from ..core.systems import Observer
from ..core.timing import Timing
from ..engine.cutting_planes import CuttingPlanes
from ..engine.mean_rate import least_bound
from ..engine.measures import objective_of
from ..engine.results import certified, completed, inconclusive, unstable
from ..engine.witness import WitnessSearch
from ..linalg.solvers import Outcome
from ..proof.cells import cells_within, covers
from .condition import ScheduleCondition
from .method import ScheduledPoint


def certify_scheduled(
    problem: Problem, observer: Observer, point: ScheduledPoint, effort: Effort
) -> Verdict:
    """Look for a proof, and then for a counterexample."""
    table, timing, found = observer.schedule, point.timing, None
    assert table is not None
    if covers(table, timing.T1, timing.longest_gap):
        condition = ScheduleCondition.of(problem, timing, objective_of(problem), point.decay)
        bound = least_bound(
            CuttingPlanes(condition, effort.tick), condition.gains(observer.F, table)
        )
        found = bound if isinstance(bound, Outcome) else completed(bound, effort.tick)
    if isinstance(found, Certificate):
        return certified(observer, found)
    note = _beyond(table) if found is None else _on_an_edge(table, timing)
    search = WitnessSearch(observer, timing)
    # A search over T2 has no use for a witness.
    for among in () if effort.is_trial else (search.periodic, search.switching):
        effort.tick()
        if witness := among():
            is_beyond = (table.cell_of(witness.intervals) < 0).any()
            return unstable(observer, witness, note if is_beyond else "")
    return inconclusive(observer, found, note)


def _beyond(table: Schedule) -> str:
    low, high = shown_range(table.edges[0], table.edges[-1])
    return (
        f" The schedule has gains for [{low}, {high}] only, and F serves any other interval. Stay "
        "within that, or design for the wider range."
    )


def _on_an_edge(table: Schedule, timing: Timing) -> str:
    """Name a cell that counts only because an end of the range touches it."""
    edges = cells_within(table, timing.T1, timing.longest_gap)[1]
    ends = edges[1:][np.diff(edges) == 0]
    if len(edges) == 2 or not ends.size:
        return ""
    return (
        f" The range ends on the schedule's edge {ends[0]:g}, where the gains on both sides count. "
        "Try a range that stops short of it."
    )
