"""The semidefinite programs of the exact method, and which solver gets them.

A search solves hundreds of these, each with new data, and cvxpy would spend most of the time
compiling them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..core.checks import Array
from ..core.problem import Problem
from ..linalg.congruences import Rows, packed, packed_slopes
from ..linalg.interior_point import Solution, follow_path
from ..linalg.solvers import Conic, solve, solver_order

# The interior-point method for congruences, by Cholesky's factorisation and by QR.
STRUCTURED, CAREFUL = OWN_SOLVERS = ("structured", "careful")
# Below this size Clarabel is quicker: see benchmarks/large_plants.py.
_STRUCTURED_FROM_STATES = 12
# Above these sizes one solve takes several minutes. Clarabel and SCS can still be asked for.
_CAREFUL_UP_TO_STATES, _GENERAL_UP_TO_STATES = 70, 40


def solvers_for(problem: Problem) -> tuple[str, ...]:
    """Return the solvers to try in turn on a program whose only unknown is X."""
    general, states = solver_order(problem.solver), problem.plant.n_states
    if problem.solver != "auto" or states < _STRUCTURED_FROM_STATES:
        return general
    own = OWN_SOLVERS if states <= _CAREFUL_UP_TO_STATES else (STRUCTURED,)
    return own + general if states <= _GENERAL_UP_TO_STATES else own


@dataclass(frozen=True)
class Lmis:
    """For each k, ``constant[k] + sum of x[i] slopes[k, i]`` is positive semidefinite.

    The slopes are packed.
    """

    constant: Array
    slopes: Array

    @staticmethod
    def of(rows: Rows) -> "Lmis":
        """Spell out `rows`, which have one unknown matrix, in its packed entries."""
        return Lmis(rows.constant, packed_slopes(rows.U, rows.factors))

    def with_slopes(self, matrices: Array) -> "Lmis":
        return Lmis(self.constant, np.concatenate([self.slopes, packed(matrices)], axis=1))

    def padded(self, count: int) -> "Lmis":
        """Add `count` unknowns that these constraints do not involve."""
        return self.with_slopes(np.zeros((len(self.constant), count, *self.constant.shape[1:])))


def conic(c: Array, lmis: Sequence[Lmis]) -> Conic:
    """Pose the least ``c' x`` for a general solver."""
    columns = np.hstack([x.slopes.swapaxes(0, 1).reshape(len(c), -1) for x in lmis])
    # SciPy's own conversion takes as long as a small solve.
    column, row = columns.nonzero()
    starts = column.searchsorted(np.arange(len(c) + 1))
    A = scipy.sparse.csc_array((-columns[column, row], row.copy(), starts), columns.T.shape)
    b = np.concatenate([packed(x.constant).ravel() for x in lmis])
    return Conic(c, A, b, tuple(x.constant.shape[-1] for x in lmis for _ in x.constant))


def least_trace(weight: Array, rows: Sequence[Rows], solver: str) -> Solution:
    """Minimise ``trace(weight X)`` with one of `solvers_for`."""
    if solver in OWN_SOLVERS:
        return follow_path(weight[None], rows, careful=solver == CAREFUL)
    return Solution.of(solve(conic(packed(weight), [Lmis.of(x) for x in rows]), solver), 1, rows)
