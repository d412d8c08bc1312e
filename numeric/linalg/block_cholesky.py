"""Cholesky's method for a matrix of equal, dense blocks, most of which are zero.

SuperLU would do the job, but it ignores the symmetry and is several times slower on such blocks.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..core.checks import Array

# Up to this size, one call of LAPACK on the whole matrix beats a loop over its blocks.
_DENSE_ROWS = 900
# Relative additions to the diagonal, tried in turn where rounding has made a matrix indefinite.
REGULARISATIONS = (1e-15, 1e-13, 1e-11, 1e-8)

Solver = Callable[[Array], Array]


@dataclass(frozen=True)
class _Elimination:
    """The block row `pivot` is removed from the rows `later`."""

    pivot: int
    later: np.ndarray


class BlockPattern:
    """The blocks ``(rows[k], columns[k])`` of the lower triangle, among them all the diagonal."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self._rows, self._columns, self._count = rows, columns, int(rows.max()) + 1
        linked = np.zeros((self._count, self._count), bool)
        linked[rows, columns] = linked[columns, rows] = True
        # The row with the fewest links goes first, which keeps the fill small.
        self._order, left = [], np.arange(self._count)
        while left.size:
            pivot = left[linked[np.ix_(left, left)].sum(axis=1).argmin()]
            left = left[left != pivot]
            later = left[linked[pivot, left]]
            linked[np.ix_(later, later)] = True
            self._order.append(_Elimination(int(pivot), later))
        self._slot = np.zeros(linked.shape, int)
        lower = np.nonzero(np.tril(linked))
        self._slot[lower] = self._slot[lower[::-1]] = np.arange(len(lower[0]))

    def factorised(self, blocks: Array) -> Solver:
        """Return the solver of the system, whose vectors have a row for each block row.

        This overwrites `blocks`, and raises LinAlgError unless the matrix is positive definite.
        """
        count, size = self._count, blocks.shape[-1]
        if count > 1 and count * size > _DENSE_ROWS:
            return self._sparse(blocks)
        whole = blocks[0]
        if count > 1:
            whole = np.zeros((count, size, count, size))
            whole[self._rows, :, self._columns] = blocks
        # Transposed, it is in LAPACK's order and needs no copy.
        whole = whole.reshape(count * size, -1).T
        factor = scipy.linalg.cho_factor(whole, overwrite_a=True, check_finite=False)
        return lambda b: scipy.linalg.cho_solve(factor, b.ravel(), check_finite=False).reshape(
            b.shape
        )

    def _sparse(self, blocks: Array) -> Solver:
        size, slot = blocks.shape[-1], self._slot
        work = np.zeros((slot.max() + 1, size, size))
        work[slot[self._rows, self._columns]] = blocks
        factors = []
        for step in self._order:
            inverse = np.linalg.inv(np.linalg.cholesky(work[slot[step.pivot, step.pivot]]))
            column = work[slot[step.later, step.pivot]]
            is_below = (step.later > step.pivot)[:, None, None]
            panel = np.where(is_below, column, column.mT).reshape(-1, size) @ inverse.T
            for i, row in enumerate(step.later):
                update = panel[: (i + 1) * size] @ panel[i * size : (i + 1) * size].T
                work[slot[row, step.later[: i + 1]]] -= update.reshape(-1, size, size).mT
            factors.append((step, inverse, panel))

        def solve(b: Array) -> Array:
            x = b.copy()
            for step, inverse, panel in factors:
                x[step.pivot] = inverse @ x[step.pivot]
                x[step.later] -= (panel @ x[step.pivot]).reshape(-1, size)
            for step, inverse, panel in reversed(factors):
                x[step.pivot] = (x[step.pivot] - x[step.later].ravel() @ panel) @ inverse
            return x

        return solve
