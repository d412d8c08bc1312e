"""Design a table of jump gains over the last interval.

1. Give each of some intervals a gain of its own. No table beats that ideal.
2. Cut the range into cells, finer and finer, until the table is as good as the ideal.
3. Bring the gains within `max_F`, and prove the table by cutting planes. If that loses much, design
   it again with the cuts.

Steps 1 and 2 are convex: see `program.py`. docs/networks.md has more.
"""

import math
from contextlib import suppress

import numpy as np

from ..core.checks import Array
from ..core.clocks import Schedule
from ..core.errors import DesignError, InconclusiveError
from ..core.method import MOST_CELLS, Effort, Tick
from ..core.problem import Problem
from ..core.results import Design
from ..engine.condition import Bound
from ..engine.cutting_planes import CuttingPlanes, Rigour
from ..engine.mean_rate import ranked_rates
from ..engine.measures import Measure, objective_of
from ..engine.method import Optimum
from ..engine.results import completed, design_of, refusal
from ..exact.synthesis import best_constant_gains, design_exact
from ..linalg.modes import aliasing_periods, blaming_hidden_modes
from ..linalg.solvers import Outcome
from .cells import cut, with_kalman_gains
from .condition import FIRST_POINTS, ScheduleCondition, cell_of
from .method import ScheduledPoint
from .program import NormPenalty, Table, TableProgram

# How much the best gain may change within a cell. Each is tried while a finer table pays.
_CHANGES = (1.6, 0.8, 0.4, 0.2, 0.1, 0.05, 0.02, 0.005)
_WORTHWHILE = 1.005
# With noise, a coarser table would keep the bound but raise the typical error.
_COARSEST_WITH_NOISE = 0.2
# A table is designed again, with the intervals that its proof met, if that lost more than this.
_LOSS = 1.02
_REDESIGNS = 3
_PENALTY_STEPS = 30
# An excess over the limit that stays at this price will stay at any.
_HIGHEST_PRICE = 1e4
# If a few more intervals raise the objective by this factor, it has no bound.
_RUNAWAY = 1e4
# The limit is hard, so stay clear of the solver's tolerance.
_INSIDE = 1 - 1e-6


def design_scheduled(problem: Problem, point: ScheduledPoint, effort: Effort) -> Design:
    """Return the better of the best table and the best constant gain, or raise a DesignError."""
    timing = point.timing
    with blaming_hidden_modes(problem.plant, timing.T1, timing.longest_period, point.decay or 0.0):
        try:
            found = [_tabled(problem, point, effort)]
        except DesignError:
            if not (found := _constant(problem, point, effort)):
                raise
            return found[0]
    if not effort.first_found:
        found += _constant(problem, point, effort)
    return min(found, key=lambda design: design.objective)


def best_table(
    problem: Problem, point: ScheduledPoint, measure: Measure, effort: Effort
) -> Optimum:
    """Return the best table for any measure, unproved. If there is none, the best constant gain."""
    with suppress(DesignError):
        for bound in _best_tables(problem, point, measure, effort, proved=False):
            return bound.optimum
    return best_constant_gains(problem, point.without_a_table, measure, effort.tick)


def _best_tables(
    problem: Problem,
    point: ScheduledPoint,
    measure: Measure,
    effort: Effort,
    *,
    proved: bool = True,
) -> list[Bound]:
    """Return tables with their bounds on `measure`, the best first, or raise a DesignError."""
    condition = ScheduleCondition.of(problem, point.timing, measure, point.decay)
    limit = math.inf if point.max_F is None else point.max_F
    try:
        with np.errstate(all="ignore"):
            condition, ideal = _ideal(condition, point, effort.tick)
            edges, table = _on_cells(condition, ideal, effort)
            rigour = Rigour.PROVED if proved else Rigour.SCANNED
            found = _bounds(condition, edges, table, limit, effort.tick, rigour)
    except np.linalg.LinAlgError:
        return []
    return sorted(found, key=lambda bound: bound.objective)


def _tabled(problem: Problem, point: ScheduledPoint, effort: Effort) -> Design:
    for bound in _best_tables(problem, point, objective_of(problem), effort):
        if not isinstance(certificate := completed(bound, effort.tick), Outcome):
            return design_of(problem, point, bound.observer, certificate)
    raise refusal(Outcome.FAILED, point, "table")


def _constant(problem: Problem, point: ScheduledPoint, effort: Effort) -> list[Design]:
    """The very design that the structure "jump" gives, so that a schedule is never worse."""
    with suppress(DesignError):
        return [design_exact(problem, point.without_a_table, effort.tick)]
    return []


def _ideal(
    condition: ScheduleCondition, point: ScheduledPoint, tick: Tick
) -> tuple[ScheduleCondition, Table]:
    """Give some intervals a gain each. This also settles the rate of a mean interval."""
    T1, T2 = condition.T1, condition.T2
    T = condition.in_cells(np.array([T1, T2]), 7)
    T = np.union1d(T, aliasing_periods(condition.plant, T1, T2)[:MOST_CELLS])
    results: dict[float, Table | Outcome] = {}

    def objective(c: float) -> float:
        at_rate, cells = condition.at_rate(c), np.arange(len(T))
        found = [x for x in results.values() if isinstance(x, Table)]
        guess = min(found, key=lambda x: x.objective).X if found else condition.size_after
        table = _solved(at_rate, T, cells, guess, tick)
        if isinstance(table, Table) and not found:
            # The first guess may be rough, so solve again in the coordinates of the answer.
            again = _solved(at_rate, T, cells, table.X, tick)
            table = table if isinstance(again, Outcome) else again
        results[c] = table
        return math.inf if isinstance(table, Outcome) else table.objective

    if condition.has_free_rate:
        rates = ranked_rates(condition, objective)
    else:
        rates = [0.0] if objective(0.0) < math.inf else []
    if rates and isinstance(best := results[rates[0]], Table):
        return condition.at_rate(rates[0]), best
    outcome = Outcome.FAILED if Outcome.FAILED in results.values() else Outcome.INFEASIBLE
    raise refusal(outcome, point, "gains, even with one for every interval,")


def _on_cells(condition: ScheduleCondition, ideal: Table, effort: Effort) -> tuple[Array, Table]:
    """Cut finer and finer, until the table is as good as the ideal, or stops improving."""
    best, counts = None, set()
    coarsest = _COARSEST_WITH_NOISE if condition.measure.goes_forwards else math.inf
    for change in (x for x in _CHANGES if x <= coarsest):
        edges = cut(condition, ideal.X, change)
        if len(edges) in counts:
            continue
        counts.add(len(edges))
        T = condition.in_cells(edges, FIRST_POINTS)
        table = _solved(condition, T, cell_of(edges, T), ideal.X, effort.tick)
        if isinstance(table, Outcome):
            continue
        if best and table.objective * _WORTHWHILE > best[1].objective:
            break
        best = edges, table
        if effort.first_found or table.objective < ideal.objective * _WORTHWHILE:
            break
    if best is None:
        raise InconclusiveError(
            f"No table of up to {MOST_CELLS} cells was found, though one may exist. Lower T2."
        )
    return best


def _bounds(
    condition: ScheduleCondition,
    edges: Array,
    table: Table,
    limit: float,
    tick: Tick,
    rigour: Rigour,
) -> list[Bound]:
    """Bound `table` on the whole range, and design it again with the cuts if that loses much."""
    T, found = condition.in_cells(edges, FIRST_POINTS), []
    for _ in range(_REDESIGNS):
        table = with_kalman_gains(condition, edges, table, limit)
        if table.largest_gain > limit:
            table = _within_limit(condition, T, cell_of(edges, T), table, limit, tick)
            table = with_kalman_gains(condition, edges, table, limit)
        cuts = CuttingPlanes(condition, tick, T, rigour)
        gains = condition.gains(table.first_F, Schedule(edges, table.F))
        if isinstance(bound := cuts.bound(gains, condition.factor * table.X), Bound):
            found.append(bound)
            if bound.objective < table.objective * _LOSS:
                break
        T = cuts.T
        again = _solved(condition, T, cell_of(edges, T), table.X, tick)
        if isinstance(again, Outcome) or again.objective > _RUNAWAY * table.objective:
            break
        table = again
    return found


def _within_limit(
    condition: ScheduleCondition,
    T: Array,
    cells: np.ndarray,
    table: Table,
    limit: float,
    tick: Tick,
) -> Table:
    """Bring the gains within `limit` by convex steps, at a rising price for the excess."""
    price = 3.0
    for _ in range(_PENALTY_STEPS if limit else 0):
        tick()
        penalty = NormPenalty(limit * _INSIDE, max(limit, table.largest_gain), price)
        trial = TableProgram(condition, T, cells, table.X, penalty).solve()
        if isinstance(trial, Outcome):
            break
        is_settled = table.largest_gain <= limit and trial.objective > table.objective * (1 - 5e-4)
        if trial.largest_gain > max(limit, 0.9 * table.largest_gain):
            price *= 3
        if (table.largest_gain <= limit < trial.largest_gain and price > 1e3) or is_settled:
            break
        table = trial
        if table.largest_gain > limit and price > _HIGHEST_PRICE:
            break
    if table.largest_gain > limit:
        raise InconclusiveError(
            f"The local search found no table with max_F = {limit:g}, though one may exist. It got "
            f"down to {table.largest_gain:.4g}: raise max_F, or lower T2."
        )
    return table


def _solved(
    condition: ScheduleCondition, T: Array, cells: np.ndarray, guess: Array, tick: Tick
) -> Table | Outcome:
    tick()
    return TableProgram(condition, T, cells, guess).solve()
