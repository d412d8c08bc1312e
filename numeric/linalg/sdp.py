"""Semidefinite programs: how they are stated, and which solver gets them.

A program minimises ``sum of trace(weights[k] X[k])`` over symmetric matrices, subject to linear
matrix inequalities (LMIs) that are sums of congruences, ``constant + sum of U' X[k] U >= 0``.
These are `Rows`. Where some unknowns are not symmetric matrices, such as gains, the same LMIs are
spelled out entry by entry as `Lmis`, which only a general solver takes.

A search solves hundreds of programs, each with new data, and cvxpy would spend most of the time
compiling them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..core.checks import Array
from .cones import packed, unpacked
from .congruences import DUALITY_GAP, Rows, Solution, follow_path, packed_slopes
from .dense import DenseLmis
from .interior_point import Tolerances, solve_stack
from .solvers import Conic, Outcome, Proposal, solve, solver_order

# The interior-point method for congruences, by Cholesky's factorisation and by QR.
STRUCTURED, CAREFUL = OWN_SOLVERS = ("structured", "careful")
# For one unknown below this size, Clarabel is quicker: see benchmarks/large_plants.py.
_STRUCTURED_FROM_STATES = 12
# Above these sizes one solve takes several minutes. Clarabel and SCS can still be asked for.
_CAREFUL_UP_TO_STATES, _GENERAL_UP_TO_STATES = 70, 40
# The same method for a stack of dense programs.
DENSE = "dense"
# For one dense program at a time below this size, Clarabel is quicker.
_DENSE_ALONE_FROM_STATES = 5
# A larger stack saves no more of Python's time, and leaves the processor's cache.
_LARGEST_STACK, _ENTRIES_IN_A_STACK = 256, 400_000

# About what one iteration of each solver costs on a dense program of 10 to 20 states.
_WORK_PER_ITERATION = {DENSE: 1.0, "clarabel": 5.0, "scs": 0.1}
# A solver that takes over from another may do this many times the work that the first one did.
_FALLBACK_WORK = 4
# It may always do this much over the number of entries in the slopes, which is about half a second.
_LEAST_WORK_TIMES_ENTRIES = 2e7


def solvers_for(choice: str, states: int, unknowns: int = 1) -> tuple[str, ...]:
    """Return the solvers to try in turn on a program in `unknowns` matrices of that size.

    `choice` is the caller's ``solver=``, or a name that this function has returned.
    """
    general = solver_order(choice)
    if choice != "auto":
        return general
    if unknowns > 1:
        # These programs have hundreds of rows, on which SCS would take minutes.
        return STRUCTURED, general[0]
    if states < _STRUCTURED_FROM_STATES:
        return general
    own = OWN_SOLVERS if states <= _CAREFUL_UP_TO_STATES else (STRUCTURED,)
    return own + general if states <= _GENERAL_UP_TO_STATES else own


def solvers_for_dense(choice: str, states: int, *, is_alone: bool) -> tuple[str, ...]:
    """Return the solvers to try in turn on dense programs, which come alone or in stacks."""
    if choice != "auto":
        return (choice,)
    clarabel, scs = solver_order(choice)
    if is_alone and states < _DENSE_ALONE_FROM_STATES:
        return clarabel, DENSE, scs
    return DENSE, clarabel, scs


def stack_size(solver: str, entries: int) -> int:
    """Say how many dense programs `solver` should get at once, given the size of their slopes."""
    return max(1, min(_LARGEST_STACK, _ENTRIES_IN_A_STACK // entries)) if solver == DENSE else 1


def fallback_budget(solver: str, first: str, iterations: int, entries: int) -> int:
    """Return the iterations that `solver` gets, where `first` has spent its `iterations` in vain.

    Work is counted and never timed, so that results do not depend on the machine. `entries` is the
    size of the program's slopes.
    """
    work = _FALLBACK_WORK * iterations * _WORK_PER_ITERATION[first]
    return int(max(work, _LEAST_WORK_TIMES_ENTRIES / entries) / _WORK_PER_ITERATION[solver])


def minimise_each(
    c: Array, lmis: DenseLmis, solver: str, tolerances: Tolerances, budget: int | None = None
) -> list[Proposal]:
    """Minimise ``c' x`` in each problem of a stack, in at most `budget` iterations each.

    Clarabel and SCS have tolerances of their own.
    """
    if solver == DENSE:
        return solve_stack(c, lmis, tolerances, budget)
    return [solve(dense_conic(row, lmis, k), solver, budget) for k, row in enumerate(c)]


def dense_conic(c: Array, lmis: DenseLmis, problem: int) -> Conic:
    """Pose one `problem` of a stack for a general solver."""
    slopes, constants = lmis.slopes[problem], lmis.cones.matrices(lmis.constant[problem])
    groups = zip(constants, lmis.cones.slices, strict=True)
    return conic(c, [Lmis(x, slopes[place].reshape(len(x), -1, len(c)).mT) for x, place in groups])


def minimise_traces(
    weights: Array, rows: Sequence[Rows], solver: str = "auto", *, gap: float = DUALITY_GAP
) -> Solution:
    """Minimise the sum of ``trace(weights[k] X[k])``, to a relative duality `gap`.

    The data should be scaled so that each X is near the identity. Where one of `solvers_for`
    breaks down, the next is tried.
    """
    found = Solution(Outcome.FAILED)
    for name in solvers_for(solver, weights.shape[-1], len(weights)):
        if name in OWN_SOLVERS:
            found = follow_path(weights, rows, gap, careful=name == CAREFUL)
        else:
            proposal = minimise(packed(weights).ravel(), [Lmis.of(x) for x in rows], name)
            found = _as_matrices(proposal, len(weights), rows)
        if found.outcome is not Outcome.FAILED:
            break
    return found


@dataclass(frozen=True)
class Lmis:
    """For each k, ``constant[k] + sum of x[columns[k, i]] slopes[k, i]`` is positive semidefinite.

    The slopes are packed. Without `columns`, they belong to the first entries of x.
    """

    constant: Array
    slopes: Array
    columns: np.ndarray | None = None

    @staticmethod
    def of(rows: Rows) -> "Lmis":
        """Spell out `rows`, where x lists the packed unknowns one after the other."""
        if not rows.unknowns.any():
            return Lmis(rows.constant, packed_slopes(rows.U, rows.factors))
        slopes = packed_slopes(rows.U[:, :, None], rows.factors[:, :, None])
        count, terms, size, _ = slopes.shape
        columns = rows.unknowns[:, :, None] * size + np.arange(size)
        return Lmis(
            rows.constant, slopes.reshape(count, terms * size, -1), columns.reshape(count, -1)
        )

    def with_slopes(self, matrices: Array) -> "Lmis":
        """Add the slopes in further entries of x."""
        assert self.columns is None
        return Lmis(self.constant, np.concatenate([self.slopes, packed(matrices)], axis=1))


def conic(c: Array, lmis: Sequence[Lmis]) -> Conic:
    """Pose the least ``c' x`` for a general solver."""
    rows, columns, entries, start = [], [], [], 0
    for stack in lmis:
        k, i, j = stack.slopes.nonzero()
        rows.append(start + k * stack.slopes.shape[-1] + j)
        columns.append(i if stack.columns is None else stack.columns[k, i])
        entries.append(-stack.slopes[k, i, j])
        start += len(stack.slopes) * stack.slopes.shape[-1]
    # SciPy's own conversion takes as long as a small solve.
    column = np.concatenate(columns)
    order = column.argsort(kind="stable")
    starts = column[order].searchsorted(np.arange(len(c) + 1))
    A = scipy.sparse.csc_array(
        (np.concatenate(entries)[order], np.concatenate(rows)[order], starts), (start, len(c))
    )
    if any(x.columns is not None for x in lmis):
        A.sum_duplicates()
    b = np.concatenate([packed(x.constant).ravel() for x in lmis])
    return Conic(c, A, b, tuple(x.constant.shape[-1] for x in lmis for _ in x.constant))


def minimise(c: Array, lmis: Sequence[Lmis], choice: str) -> Proposal:
    """Minimise ``c' x`` with the first general solver that the caller's `choice` allows."""
    return solve(conic(c, lmis), solver_order(choice)[0])


def _as_matrices(proposal: Proposal, unknowns: int, rows: Sequence[Rows]) -> Solution:
    """Unpack the answer of a general solver."""
    if proposal.x is None or proposal.dual is None:
        return Solution(proposal.outcome)
    multipliers, rest = [], proposal.dual
    for count, size, _ in (x.constant.shape for x in rows):
        length = count * size * (size + 1) // 2
        multipliers.append(unpacked(rest[:length].reshape(count, -1)))
        rest = rest[length:]
    return Solution(proposal.outcome, unpacked(proposal.x.reshape(unknowns, -1)), multipliers)
