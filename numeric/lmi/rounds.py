"""Solve the paper's program at one point, in rounds, until the primal and dual values agree."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..core.batch import Batch, Columns
from ..core.results import Status
from ..linalg.solvers import Conic, Outcome, Proposal, solve
from .program import Program
from .proving import proved
from .rescaling import Scaled, Scaling, as_built, rescaled

# A first round is enough at a tenth of the gap at which the caller is warned.
AGREED_AT_ONCE = 1e-3
# Where it is not, the optimum is far off and the gap may show only a fifth of what is left.
_AGREED = 3e-4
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

INFEASIBLE = (Outcome.INFEASIBLE, Outcome.SEEMS_INFEASIBLE)


class Start(NamedTuple):
    """How to pose a round."""

    scaling: Scaling
    margin: float = _LEAST_MARGIN
    price: float = _LEAST_PRICE

    def cautious(self) -> "Start":
        """Ask for more margin and smaller unknowns, since the proof's own rounding needs both."""
        return Start(self.scaling, _WIDENING * self.margin, _WIDENING * self.margin)


@dataclass(frozen=True)
class Answer:
    """A batch of one row. If that is certified, `start` is how to pose a point near it."""

    batch: Batch
    start: Start | None = None

    @property
    def status(self) -> Status:
        return Status(self.batch.status[0])

    @property
    def objective(self) -> float:
        certified = self.status is Status.CERTIFIED
        return self.batch.values["objective"].item() if certified else math.inf

    @property
    def gap(self) -> float:
        return self.batch.values["gap"].item()


@dataclass(frozen=True)
class _Round:
    """The solver's word, its primal `value`, the `floor` from its dual, and what was proved.

    `is_solved` says that primal and dual agree on the round as posed, whatever its margin costs.
    """

    outcome: Outcome
    value: float = math.inf
    floor: float = -math.inf
    answer: Answer | None = None
    is_solved: bool = False


def first_round(program: Program, conic: Conic) -> Scaled:
    return as_built(conic, _LEAST_MARGIN * program.margin)


def gap_of(objective: float, floors: list[float]) -> float:
    """Return the share of `objective` above the highest floor that it does not refute."""
    floor = max((x for x in floors if 0 < x <= objective * (1 + _FLOOR_NOISE)), default=0.0)
    return max(0.0, 1 - floor / objective)


def optimum(program: Program, point: Columns, solver: str, first: Proposal | None = None) -> Answer:
    """Go on until the gap closes. `first` is the solver's first round, if that is done."""
    return _until(_is_closed, _rounds(program, point, solver, None, first), program)


def any_solution(program: Program, point: Columns, solver: str) -> Answer:
    """Stop at the first round that is proved."""
    return _until(_best, _rounds(program, point, solver, None), program)


def against(rival: Answer, program: Program, point: Columns, solver: str) -> Answer:
    """Pose `point` as the nearby `rival` was posed, and go on until it is clear which is better."""

    def is_clear(rounds: list[_Round]) -> bool:
        last = rounds[-1]
        is_decided = last.answer is not None or last.value >= rival.objective
        return is_decided and (last.is_solved or len(rounds) > 1)

    return _until(is_clear, _rounds(program, point, solver, rival.start), program)


def polished(answer: Answer, program: Program, point: Columns, solver: str) -> Answer:
    """Close the gap of an `answer` that took over a wider margin than it may need."""
    if answer.gap <= _AGREED or answer.start is None:
        return answer
    known = _Round(Outcome.SOLVED, floor=answer.objective * (1 - answer.gap), answer=answer)
    later = _rounds(program, point, solver, Start(answer.start.scaling))
    return _until(_is_closed, chain([known], later), program)


def _until(
    is_enough: Callable[[list[_Round]], object], possible: Iterable[_Round], program: Program
) -> Answer:
    """Return the best proved answer of the rounds that it takes."""
    rounds: list[_Round] = []
    for each in possible:
        rounds.append(each)
        if is_enough(rounds):
            break
    if best := _best(rounds):
        best.batch.values["gap"][0] = _gap(rounds)
        return best
    batch = Batch.pending(program.problem, 1)
    batch.status[0] = Status.INFEASIBLE if _is_infeasible(rounds) else Status.FAILED
    return Answer(batch)


def _rounds(
    program: Program,
    point: Columns,
    solver: str,
    start: Start | None,
    first: Proposal | None = None,
) -> Iterator[_Round]:
    """Solve, try the proof, and fit the next round's scaling to the solver's answer."""
    (conic,) = program.conics(point)
    for _ in range(_ROUNDS):
        with np.errstate(all="ignore"):
            scaled = rescaled(conic, *start) if start else first_round(program, conic)
            proposal, first = first or solve(scaled.posed, solver), None
            if (x := proposal.x) is None or (dual := proposal.dual) is None:
                this, start = _Round(proposal.outcome), None
            else:
                batch = proved(program, point, scaled.unscaled(x)[None])
                passed = batch.status[0] == Status.CERTIFIED
                scaling = scaled.fitted(x, dual)
                start = scaling and _next_start(start, scaling, passed)
                answer = Answer(batch, start) if passed else None
                values = scaled.value(x), scaled.floor(x, dual)
                this = _Round(
                    proposal.outcome, *values, answer, scaled.unsolved(x, dual) <= _AGREED
                )
        yield this
        if start is None:
            return


def _next_start(last: Start | None, scaling: Scaling, passed: bool) -> Start | None:
    """Blame a failed proof on the scaling in the first round, and on the margin after that."""
    if last is None:
        return Start(scaling)
    start = last._replace(scaling=scaling)
    if passed:
        return start
    return start.cautious() if _WIDENING * start.margin < _USELESS_MARGIN else None


def _best(rounds: list[_Round]) -> Answer | None:
    answers = (x.answer for x in rounds if x.answer)
    return min(answers, key=lambda answer: answer.objective, default=None)


def _gap(rounds: list[_Round]) -> float:
    """The first round's floor is the least reliable, so it counts only if no other does."""
    if not (best := _best(rounds)):
        return math.inf
    later = gap_of(best.objective, [x.floor for x in rounds[1:]])
    return later if later < 1 else gap_of(best.objective, [rounds[0].floor])


def _is_closed(rounds: list[_Round]) -> bool:
    return _gap(rounds) <= (_AGREED if rounds[1:] else AGREED_AT_ONCE) or _has_stalled(rounds)


def _has_stalled(rounds: list[_Round]) -> bool:
    """Say whether a rescaled round was proved, yet neither lowered the objective nor the gap."""
    if len(rounds) < 3 or not (last := rounds[-1].answer) or not (before := _best(rounds[:-1])):
        return False
    has_fallen = last.objective < before.objective * (1 - _AGREED)
    return not has_fallen and _gap(rounds) > _STALLED * _gap(rounds[:-1])


def _is_infeasible(rounds: list[_Round]) -> bool:
    """After a rough answer only a firm "infeasible" counts. After a solution, none does."""
    *earlier, last = (x.outcome for x in rounds)
    if not earlier:
        return last in INFEASIBLE
    return last is Outcome.INFEASIBLE and Outcome.SOLVED not in earlier
