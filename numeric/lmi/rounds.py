"""Solve the paper's program in rounds, until an answer is proved and the duality gap is closed.

A round solves, tries the proof, and estimates a floor under the optimum from the dual:

    gap = 1 - floor / proved objective

While the proof fails or the gap is open, the next round is rescaled to fit the last answer, and
has a wider margin if need be. The points of a stack share each round's calls of the solver and of
the proof, but no point's rounds depend on another's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..core.batch import Columns
from ..core.results import Status
from ..linalg.interior_point import Tolerances
from ..linalg.sdp import fallback_budget, minimise_each
from ..linalg.solvers import Outcome, Proposal
from .program import Figures, Program
from .rescaling import Posing, Scaled, Scaling, as_built, fitted, rescaled

# A first round is enough at a tenth of the gap at which the caller is warned.
_CLOSED_AT_ONCE = 1e-3
# Where it is not, the optimum is far off and the gap may show only a fifth of what is left.
_CLOSED = 3e-4
# The best proofs of hard plants end a few percent above the floor, whatever the solver.
_POOR = 0.05
# The infimum is often not attained. Each further digit then costs steps, and enlarges P2 and H.
_DUALITY_GAP = 1.5e-4
# Well above the solvers' tolerance, and too small to show in the objective. In the first round it
# is in units of one interval's cost, and later in those of the scaling.
_LEAST_MARGIN = 1e-5
# It lets a slack grow a thousandfold in one round.
_LEAST_PRICE = 1e-6
# Finer steps would cost more rounds, and a wider margin seldom costs more than 0.1%.
_WIDENING = 10
# A margin near 1 would cost as much as the whole objective.
_USELESS_MARGIN = 0.5
# Enough for four rounds that find the scale and four that widen the margin.
_ROUNDS = 8
# A round that leaves more of the gap than this shows that the next would not pay.
_STALLED = 0.8
# How far the solvers' own error may lift a floor above an objective that was reached.
_FLOOR_NOISE = 1e-4
# "Infeasible" must rule out all unknowns up to this size, times the constants' if that is above 1.
_INFEASIBLE_SIZE = 1e8


class Solver(NamedTuple):
    """A solver's name, and the iterations that it may spend on all the rounds of one point."""

    name: str
    budget: int | None = None


@dataclass(frozen=True)
class _Round:
    """The solver's word, its primal `value`, the `floor` from its dual, and what was proved.

    `is_solved` says that primal and dual agree on the round as posed, whatever its margin costs.
    `next_posing` is a function, since most points never ask for it.
    """

    outcome: Outcome
    iterations: int = 0
    value: float = math.inf
    floor: float = -math.inf
    is_solved: bool = False
    proved: Figures | None = None
    next_posing: Callable[[], Posing | None] = lambda: None

    @property
    def objective(self) -> float:
        return float(self.proved["objective"]) if self.proved else math.inf


_Rounds = Sequence[_Round]


@dataclass(frozen=True)
class Answer:
    """What the `rounds` of one `solver` have found at one point."""

    solver: str
    rounds: _Rounds

    @property
    def status(self) -> Status:
        """After a rough answer only a firm "infeasible" counts. After a solution, none does."""
        if self.objective < math.inf:
            return Status.CERTIFIED
        outcomes = [x.outcome for x in self.rounds]
        is_infeasible = self.is_firmly_infeasible or outcomes == [Outcome.SEEMS_INFEASIBLE]
        return Status.INFEASIBLE if is_infeasible else Status.FAILED

    @property
    def is_firmly_infeasible(self) -> bool:
        if self.rounds[-1].outcome is not Outcome.INFEASIBLE:
            return False
        return not any(x.proved or x.outcome is Outcome.SOLVED for x in self.rounds)

    @property
    def is_poor(self) -> bool:
        """Whether it is certified, but so far above its floor that another solver should try."""
        return _POOR < _gap(self.rounds) < math.inf

    @property
    def objective(self) -> float:
        return _best(self.rounds).objective

    @property
    def figures(self) -> Figures:
        """The values of a certified answer, as a `Batch` has them."""
        return {**(_best(self.rounds).proved or {}), "gap": np.float64(_gap(self.rounds))}


# One of the functions below, which differ in when they stop.
Goal = Callable[[Program, Columns, Solver], list[Answer]]


def optimum(program: Program, points: Columns, solver: Solver) -> list[Answer]:
    """Go on until the gap closes."""
    return _until(_is_closed, program, points, solver)


def any_solution(program: Program, points: Columns, solver: Solver) -> list[Answer]:
    """Stop at the first round that is proved."""
    return _until(lambda rounds: bool(rounds[-1].proved), program, points, solver)


def against(rival: Answer, program: Program, points: Columns, solver: Solver) -> list[Answer]:
    """Pose `points` as the nearby `rival` was, and go on until it is clear which is better."""

    def is_clear(rounds: _Rounds) -> bool:
        last = rounds[-1]
        is_decided = last.proved is not None or last.value >= rival.objective
        return is_decided and (last.is_solved or len(rounds) > 1)

    return _until(is_clear, program, points, solver, _best(rival.rounds).next_posing())


def polished(answer: Answer, program: Program, point: Columns, solver: Solver) -> list[Answer]:
    """Close the gap of an `answer` that took over a wider margin than it may need."""
    best, gap = _best(answer.rounds), _gap(answer.rounds)
    if gap <= _CLOSED or (posing := best.next_posing()) is None:
        return [answer]
    known = _Round(Outcome.SOLVED, floor=best.objective * (1 - gap), proved=best.proved)
    posing = Posing(posing.scaling, _LEAST_MARGIN, _LEAST_PRICE)
    return _until(_is_closed, program, point, solver, posing, [known])


def by_other_solvers(
    first: Answer, solvers: Sequence[str], goal: Goal, program: Program, point: Columns
) -> Answer:
    """Give a `point` that has failed to the other `solvers` in turn, each with a budget.

    One that is certified far above its floor goes to the next solver only.
    """
    answer, spent = first, sum(x.iterations for x in first.rounds)
    for name in (x for x in solvers if x != first.solver):
        budget = fallback_budget(name, first.solver, spent, program.entries)
        (answer,) = goal(program, point, Solver(name, budget))
        if first.status is Status.CERTIFIED:
            return min(first, answer, key=lambda x: x.objective)
        if answer.status is not Status.FAILED:
            break
    return answer


def chosen(points: Columns, rows: Sequence[int] | np.ndarray) -> Columns:
    return {name: column[rows] for name, column in points.items()}


def _until(
    is_enough: Callable[[_Rounds], bool],
    program: Program,
    points: Columns,
    solver: Solver,
    first: Posing | None = None,
    known: _Rounds = (),
) -> list[Answer]:
    """Give each point rounds until it has enough, cannot go on, or has spent the budget."""
    histories = [list(known) for _ in points["T1"]]
    active = list(range(len(histories)))
    posings = [first] * len(active) if first else None
    for _ in range(_ROUNDS):
        rounds = _round(program, chosen(points, active), posings, solver)
        going_on: dict[int, Posing] = {}
        for row, latest in zip(active, rounds, strict=True):
            histories[row].append(latest)
            if not is_enough(histories[row]) and (posing := latest.next_posing()):
                going_on[row] = posing
        if solver.budget is not None:
            solver = Solver(solver.name, solver.budget - max(x.iterations for x in rounds))
        if not going_on or (solver.budget is not None and solver.budget <= 0):
            break
        active, posings = list(going_on), list(going_on.values())
    return [Answer(solver.name, rounds) for rounds in histories]


@np.errstate(all="ignore")
def _round(
    program: Program, points: Columns, posings: Sequence[Posing] | None, solver: Solver
) -> list[_Round]:
    """Solve each point once, as built or as its posing says, and try the proof."""
    if posings:
        scaled = rescaled(program.at(points), posings)
    else:
        margin, least = _LEAST_MARGIN * program.margin, _LEAST_MARGIN * program.least_margin
        scaled = as_built(program.at(points), margin, least)
    exact, posed, cones = scaled.exact, scaled.posed, scaled.exact.lmis.cones
    proposals = _solved(scaled, solver)
    rounds = [_Round(x.outcome, x.iterations) for x in proposals]
    if not (rows := [k for k, found in enumerate(proposals) if found.x is not None]):
        return rounds
    x, dual = np.zeros(exact.c.shape), np.zeros(exact.lmis.constant.shape)
    for k in rows:
        x[k], dual[k] = proposals[k].x, proposals[k].dual
    value, slack = exact.value(x), exact.lmis.constant + exact.lmis.linear_part(x)
    is_solved = abs(1 - posed.floor(x, dual) / posed.value(x)) <= _CLOSED
    floor, identities = exact.floor(x, dual), cones.matrices(cones.identity)
    each = program.proved(chosen(points, rows), scaled.unscaled(x)[rows])
    for k, proved in zip(rows, each, strict=True):
        last, unit = posings[k] if posings else None, scaled.units[k]
        scaling = last.scaling if last else Scaling(identities, unit)
        fit = partial(fitted, scaling, cones, slack[k], dual[k], value[k])
        rounds[k] = _Round(
            proposals[k].outcome,
            proposals[k].iterations,
            value[k] * unit,
            floor[k] * unit,
            is_solved[k],
            proved,
            cache(partial(_next_posing, last, fit, bool(proved))),
        )
    return rounds


def _solved(scaled: Scaled, solver: Solver) -> list[Proposal]:
    """A solution may use up half of the margin."""
    posed = scaled.posed
    size = _INFEASIBLE_SIZE * abs(posed.lmis.constant).max(axis=1).clip(1)
    tolerances = Tolerances(_DUALITY_GAP, scaled.margins / 2, size)
    return minimise_each(posed.c, posed.lmis, solver.name, tolerances, solver.budget)


def _next_posing(
    last: Posing | None, fit: Callable[[], Scaling | None], is_proved: bool
) -> Posing | None:
    """Blame a failed proof on the scaling in the first round, and on the margin after that."""
    if (scaling := fit()) is None:
        return None
    if last is None:
        return Posing(scaling, _LEAST_MARGIN, _LEAST_PRICE)
    if is_proved:
        return last._replace(scaling=scaling)
    # The proof's own rounding needs both more margin and smaller unknowns.
    wider = _WIDENING * last.margin
    return Posing(scaling, wider, wider) if wider < _USELESS_MARGIN else None


def _best(rounds: _Rounds) -> _Round:
    return min(rounds, key=lambda x: x.objective)


def _gap(rounds: _Rounds) -> float:
    """Return the share of the objective above the highest floor that it does not refute.

    The first round's floor is the least reliable, so it counts only if no other does.
    """
    if (objective := _best(rounds).objective) == math.inf:
        return math.inf
    for some in (rounds[1:], rounds[:1]):
        if floors := [x.floor for x in some if 0 < x.floor <= objective * (1 + _FLOOR_NOISE)]:
            return max(0.0, 1 - max(floors) / objective)
    return 1.0


def _is_closed(rounds: _Rounds) -> bool:
    return _gap(rounds) <= (_CLOSED if rounds[1:] else _CLOSED_AT_ONCE) or _has_stalled(rounds)


def _has_stalled(rounds: _Rounds) -> bool:
    """Say whether a rescaled round was proved, yet neither lowered the objective nor the gap."""
    *earlier, last = rounds
    if len(rounds) < 3 or not last.proved or not (before := _best(earlier)).proved:
        return False
    has_fallen = last.objective < before.objective * (1 - _CLOSED)
    return not has_fallen and _gap(rounds) > _STALLED * _gap(earlier)
