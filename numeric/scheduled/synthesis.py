"""Design a table of jump gains. docs/networks.md explains the steps."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.clocks import Schedule
from ..core.errors import DesignError, InconclusiveError, InfeasibleError, SolverFailure
from ..core.method import MOST_CELLS, Effort, Tick
from ..core.outages import Outages
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Observer
from ..exact.method import Exact, ExactPoint
from ..linalg.modes import aliasing_periods, blaming_hidden_modes
from ..linalg.outage_rate import best_rate
from ..linalg.solvers import Outcome
from .cells import cut, with_kalman_gains
from .certificate import TableBounds, certificate_for
from .condition import Condition
from .method import ScheduledPoint
from .program import Squeeze, Table, TableProgram

# How much the best gain may change within a cell. Each is tried while a finer table pays.
_CHANGES = (1.6, 0.8, 0.4, 0.2, 0.1, 0.05, 0.02, 0.005)
_WORTHWHILE = 1.005
# With noise, a coarser table would keep the bound but raise the typical error.
_COARSEST_WITH_NOISE = 0.2
# A table is designed again, with the intervals that its proof met, if that lost more than this.
_LOSS = 1.02
_EXCHANGES = 3
_SQUEEZES = 30
# An excess over the limit that stays at this price will stay at any.
_HIGHEST_PRICE = 1e4
# If a few more intervals raise the objective by this factor, it has no bound.
_RUNAWAY = 1e4
# The limit is hard, so stay clear of the solver's tolerance.
_INSIDE = 1 - 1e-6


def design_scheduled(problem: Problem, point: ScheduledPoint, effort: Effort) -> Design:
    """Return the better of the best table and the best constant gain, or raise a DesignError."""
    found: list[Design] = []
    longest_period = point.timing.longest_period
    with blaming_hidden_modes(problem.plant, point.T1, longest_period, point.decay or 0.0):
        try:
            found.append(_tabled(problem, point, effort))
        except DesignError:
            if not (found := _constant(problem, point, effort)):
                raise
            return found[0]
    if not effort.first_found:
        found += _constant(problem, point, effort)
    return min(found, key=lambda design: design.objective)


def _constant(problem: Problem, point: ScheduledPoint, effort: Effort) -> list[Design]:
    """The very design that the structure "jump" gives, so that a schedule is never worse."""
    exact = Exact()
    with suppress(DesignError):
        found = exact.design(
            replace(problem, method=exact, structure="jump"),
            _without_a_table(point),
            effort,
        )
        certificate = replace(found.certificate, method=problem.method.name)
        return [replace(found, certificate=certificate, structure=problem.structure)]
    return []


def _without_a_table(point: ScheduledPoint) -> ExactPoint:
    return ExactPoint(T1=point.T1, T2=point.T2, **point.applied())


def _tabled(problem: Problem, point: ScheduledPoint, effort: Effort) -> Design:
    # A small burst rules out the longest intervals, so the table needs no cells for them.
    possible = replace(point, T2=point.timing.longest_gap)
    try:
        with np.errstate(all="ignore"):
            condition, ideal = _ideal(problem, possible, effort)
            edges, table = _on_cells(condition, ideal, effort)
            found = _proved(condition, point, edges, table, effort.tick)
    except np.linalg.LinAlgError:
        raise SolverFailure(_BREAKDOWN) from None
    return replace(found, certificate=replace(found.certificate, T2=point.T2))


_BREAKDOWN = (
    "The solvers gave no table that could be proved. The problem may be at the very edge of "
    "feasibility: lower T2 or decay a little."
)


def _ideal(problem: Problem, point: ScheduledPoint, effort: Effort) -> tuple[Condition, Table]:
    """Give some intervals a gain each. No table does better, so this settles the outages' rate."""
    T1, T2 = point.T1, point.T2
    base = Condition(problem, T1, T2, point.decay or 0.0, None, bool(problem.noise))
    T = base.probes(np.array([T1, T2]), 7)[0]
    T = np.unique(np.r_[T, aliasing_periods(problem.plant, T1, T2)[:MOST_CELLS]])
    results: dict[float, tuple[Condition, Table | Outcome]] = {}

    def objective(rate: float) -> float:
        outages = (
            Outages(point.mean_interval, point.timing.burst, rate) if point.mean_interval else None
        )
        condition = replace(base, outages=outages)
        found = [x for _, x in results.values() if isinstance(x, Table)]
        guess = min(found, key=lambda x: x.objective).X if found else condition.guess
        table = _solved(condition, T, np.arange(len(T)), guess, effort.tick, 1 if found else 2)
        results[rate] = condition, table
        return math.inf if isinstance(table, Outcome) else table.objective

    rate = best_rate(objective, T2, first_found=False) if point.mean_interval else 0.0
    if not results:
        objective(0.0)
    condition, table = results[rate or 0.0]
    if not isinstance(table, Outcome):
        return condition, table
    if any(x is Outcome.FAILED for _, x in results.values()):
        raise SolverFailure(_BREAKDOWN)
    raise InfeasibleError(
        f"The solver found no gains on {point.where}, even with one for every interval. Lower T2"
        + "".join(f", or {name}" for name in ("decay", "mean_interval") if name in point.applied())
        + "."
    )


def _on_cells(condition: Condition, ideal: Table, effort: Effort) -> tuple[Array, Table]:
    """Cut finer and finer, until the table is as good as the ideal, or stops gaining."""
    best, counts = None, set()
    for change in (x for x in _CHANGES if x <= _COARSEST_WITH_NOISE or not condition.of_noise):
        edges = cut(condition, ideal.X, change)
        if len(edges) in counts:
            continue
        counts.add(len(edges))
        table = _solved(condition, *condition.probes(edges, 3), ideal.X, effort.tick)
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


def _proved(
    condition: Condition, point: ScheduledPoint, edges: Array, table: Table, tick: Tick
) -> Design:
    problem, limit = condition.problem, math.inf if point.max_F is None else point.max_F
    (T, cells), found = condition.probes(edges, 3), []
    for _ in range(_EXCHANGES):
        table = with_kalman_gains(condition, edges, table, limit)
        if table.largest_gain > limit:
            table = with_kalman_gains(
                condition, edges, _squeezed(condition, T, cells, table, limit, tick), limit
            )
        observer = Observer(problem.plant, F=table.first_F, schedule=Schedule(edges, table.F))
        bounds = TableBounds(condition, observer, table.X, tick)
        if not isinstance(certificate := certificate_for(bounds, observer, tick), Outcome):
            objective = certificate.variance_bound or certificate.cost_bound
            options = {k: x for k, x in point.applied().items() if k not in vars(certificate)}
            found.append(
                Design(
                    observer=observer,
                    certificate=certificate,
                    objective=objective,
                    structure=problem.structure,
                    options=options,
                )
            )
            if objective < table.objective * _LOSS:
                break
        T, cells = np.unique(np.c_[np.r_[T, bounds.T], np.r_[cells, bounds.cells]], axis=0).T
        cells = cells.astype(int)
        again = _solved(condition, T, cells, table.X, tick)
        if isinstance(again, Outcome) or again.objective > _RUNAWAY * table.objective:
            break
        table = again
    if not found:
        raise SolverFailure(_BREAKDOWN)
    return min(found, key=lambda design: design.objective)


def _squeezed(
    condition: Condition, T: Array, cells: np.ndarray, table: Table, limit: float, tick: Tick
) -> Table:
    """Bring the gains within `limit` by convex steps, at a rising price for the excess."""
    price = 3.0
    for _ in range(_SQUEEZES if limit else 0):
        tick()
        squeeze = Squeeze(limit * _INSIDE, max(limit, table.largest_gain), price)
        if isinstance(
            trial := TableProgram(condition, T, cells, table.X, squeeze).solve(), Outcome
        ):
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
    condition: Condition, T: Array, cells: np.ndarray, guess: Array, tick: Tick, passes: int = 1
) -> Table | Outcome:
    """A second pass is scaled by the first one's answer, for where `guess` is rough."""
    tick()
    table = TableProgram(condition, T, cells, guess).solve()
    if passes == 1 or isinstance(table, Outcome):
        return table
    again = _solved(condition, T, cells, table.X, tick, passes - 1)
    return table if isinstance(again, Outcome) else again
