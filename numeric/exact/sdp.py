"""Small dense semidefinite programs, passed to the solvers as they are.

A search solves hundreds of these, each with new data, and cvxpy would spend most of the time
compiling them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse

from ..core.checks import Array
from ..linalg.solvers import Conic, Outcome, solve


@dataclass(frozen=True)
class Lmi:
    """The constraint that ``constant + sum of x[i] slopes[i]`` is positive semidefinite."""

    constant: Array
    slopes: Array

    def with_slopes(self, more: Array) -> "Lmi":
        return Lmi(self.constant, np.concatenate([self.slopes, more]))

    def padded(self, count: int) -> "Lmi":
        """Add `count` unknowns that this constraint does not involve."""
        return self.with_slopes(np.zeros((count, *self.constant.shape)))


def minimise(
    c: Array, lmis: list[Lmi], solver: str, quadratic: Array | None = None
) -> tuple[Outcome, Array | None, list[Array]]:
    """Return the outcome, the solution, and the multiplier of each constraint."""
    sizes = tuple(len(lmi.constant) for lmi in lmis)
    A = scipy.sparse.csc_array(-np.hstack([packed(lmi.slopes) for lmi in lmis]).T)
    b = np.concatenate([packed(lmi.constant) for lmi in lmis])
    proposal = solve(Conic(c, A, b, sizes, quadratic), solver)
    if proposal.dual is None:
        return proposal.outcome, None, []
    ends = np.cumsum([size * (size + 1) // 2 for size in sizes])
    return proposal.outcome, proposal.x, [unpacked(x) for x in np.split(proposal.dual, ends[:-1])]


def packed(matrices: Array) -> Array:
    """List the lower triangle so that dot products equal those of the matrices."""
    rows, columns, factors = _triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * factors


def unpacked(vector: Array) -> Array:
    size = int(np.sqrt(2 * len(vector)))
    rows, columns, factors = _triangle(size)
    matrix = np.empty((size, size))
    matrix[rows, columns] = matrix[columns, rows] = vector / factors
    return matrix


def congruence_slopes(U: Array) -> Array:
    """Return the slopes of ``U' X U`` in the packed entries of the symmetric X."""
    rows, columns, factors = _triangle(len(U))
    outer = U[rows, :, None] * U[columns, None, :]
    return (outer + outer.mT) * (factors / 2)[:, None, None]


@cache
def _triangle(size: int) -> tuple[np.ndarray, np.ndarray, Array]:
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))
