"""Matrix inequalities that are sums of terms ``U' X U``, and their Schur matrix.

Such a term acts on X as the Kronecker product of U with itself. So the Schur matrix of an
interior-point step follows from products of n by n matrices, where a general solver would
multiply matrices of n² / 2 rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dtpqrt  # pyright: ignore[reportAttributeAccessIssue]

from ..core.checks import Array
from .block_cholesky import BlockPattern, Solver

# Relative additions to the diagonal, tried in turn where rounding has made the matrix indefinite.
_REGULARISATIONS = (1e-15, 1e-13, 1e-11, 1e-8)
_PANEL = 32  # LAPACK's usual width of a block of reflections.


@dataclass(frozen=True)
class Term:
    """``factor U' X U``, where X is the unknown of that number. Each may differ from row to row."""

    unknown: ArrayLike
    U: Array
    factor: ArrayLike = 1.0


@dataclass(frozen=True)
class Rows:
    """A stack of the constraints that ``constant`` plus some terms is positive semidefinite.

    The other arrays have an axis for the rows, and then one for the terms.
    """

    constant: Array
    unknowns: np.ndarray
    U: Array
    factors: Array

    @staticmethod
    def of(constant: Array, *terms: Term) -> "Rows":
        """Stack `terms`. Whatever is the same in every row may be given once."""
        shapes = [
            s for x in terms for s in (np.shape(x.unknown), np.shape(x.factor), x.U.shape[:-2])
        ]
        count = np.broadcast_shapes((1,), constant.shape[:-2], *shapes)
        return Rows(
            np.broadcast_to(constant, count + constant.shape[-2:]),
            np.stack([np.broadcast_to(x.unknown, count) for x in terms], axis=1),
            np.stack([np.broadcast_to(x.U, count + x.U.shape[-2:]) for x in terms], axis=1),
            np.stack([np.broadcast_to(x.factor, count) for x in terms], axis=1),
        )

    def linear_part(self, X: Array) -> Array:
        """Return the sum of the terms of each row, given the stack of unknowns."""
        return (self.factors[..., None, None] * (self.U.mT @ X[self.unknowns] @ self.U)).sum(axis=1)

    def add_adjoint(self, Z: Array, total: Array) -> None:
        """Add to `total` the gradient of ``trace(Z linear_part(X))`` in the unknowns."""
        each = self.factors[..., None, None] * (self.U @ Z[:, None] @ self.U.mT)
        np.add.at(total, self.unknowns, each)

    def scaled(self, R: Array) -> "Rows":
        """Return the equivalent constraints ``R' row R``."""
        return Rows(R.mT @ self.constant @ R, self.unknowns, self.U @ R[:, None], self.factors)


class Schur:
    """Solves ``adjoint(linear_part(X)) = B``, for rows with one pattern of unknowns."""

    def __init__(self, rows: Sequence[Rows]) -> None:
        # Each pair of terms in a row adds to the block of their two unknowns.
        self._pairs = [np.nonzero(x.unknowns[:, :, None] >= x.unknowns[:, None]) for x in rows]
        places = [
            np.c_[x.unknowns[k, t], x.unknowns[k, u]]
            for x, (k, t, u) in zip(rows, self._pairs, strict=True)
        ]
        blocks, block_of, counts = np.unique(
            np.concatenate(places), axis=0, return_inverse=True, return_counts=True
        )
        self._pattern, self._is_diagonal = BlockPattern(*blocks.T), blocks[:, 0] == blocks[:, 1]
        # Blocks with equally many pairs are formed together.
        order, starts = np.argsort(block_of.ravel(), kind="stable"), np.cumsum(counts) - counts
        self._groups = [
            (
                alike := np.flatnonzero(counts == count),
                order[starts[alike, None] + np.arange(count)],
            )
            for count in np.unique(counts)
        ]

    def solver(self, rows: Sequence[Rows]) -> Solver:
        """Form and factorise the matrix. Raises LinAlgError if it is too near singular."""
        each = list(zip(rows, self._pairs, strict=True))
        G = np.concatenate([x.U[k, t] @ x.U[k, u].mT for x, (k, t, u) in each])
        factors = np.concatenate([x.factors[k, t] * x.factors[k, u] for x, (k, t, u) in each])
        for regularisation in _REGULARISATIONS:
            blocks = self._blocks(G, factors)
            diagonal = np.einsum("kii->ki", blocks)
            diagonal[self._is_diagonal] *= 1 + regularisation
            try:
                solve = self._pattern.factorised(blocks)
            except np.linalg.LinAlgError:
                continue
            return lambda B, solve=solve: unpacked(solve(packed(B)))
        raise np.linalg.LinAlgError("The Schur matrix is singular.")

    def _blocks(self, G: Array, factors: Array) -> Array:
        """Return, for each block, the matrix of ``X -> sum of factor G X G'`` on packed X."""
        n = G.shape[-1]
        rows, columns, lengths = triangle(n)
        blocks = np.empty((len(self._is_diagonal), len(rows), len(rows)))
        for alike, pairs in self._groups:
            right = G[pairs]
            left = right * factors[pairs, None, None]
            right = right.reshape(*pairs.shape, n * n)
            # One row of X at a time, so that no array has n^4 entries.
            for i in range(n):
                both = (right[..., : (i + 1) * n].mT @ left[:, :, i]).reshape(-1, i + 1, n * n)
                entries = both.take(rows * n + columns, -1) + both.take(columns * n + rows, -1)
                here = slice(i * (i + 1) // 2, (i + 1) * (i + 2) // 2)
                blocks[alike, here] = entries * (lengths[here, None] * lengths / 2)
        return blocks


def careful_solver(rows: Sequence[Rows]) -> Solver:
    """Like `Schur.solver` for one unknown, but by a QR factorisation of the constraints.

    That takes several times as long, and loses half as many digits.
    """
    size = len(triangle(rows[0].U.shape[-2])[0])
    R = np.zeros((size, size), order="F")
    for stack in rows:
        for U, factors in zip(stack.U, stack.factors, strict=True):
            R = dtpqrt(0, min(size, _PANEL), R, packed_slopes(U, factors).T, True, True)[0]
    return lambda B: unpacked(cho_solve((R, False), packed(B).T, check_finite=False).T)


def packed(matrices: Array) -> Array:
    """List the lower triangle so that dot products equal those of the matrices."""
    rows, columns, lengths = triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * lengths


def unpacked(vectors: Array) -> Array:
    size = int(np.sqrt(2 * vectors.shape[-1]))
    rows, columns, lengths = triangle(size)
    matrices = np.empty((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / lengths
    return matrices


def packed_slopes(U: Array, factors: Array) -> Array:
    """Return the packed slopes of the sum of ``factors[t] U[t]' X U[t]``, in the packed X.

    Both may have the axis of a stack in front.
    """
    (i, j, lengths), (a, b, widths) = triangle(U.shape[-2]), triangle(U.shape[-1])
    left, right = U.take(a, -1) * (factors[..., None, None] * widths), U.take(b, -1)
    terms = left.take(i, -2) * right.take(j, -2) + left.take(j, -2) * right.take(i, -2)
    return terms.sum(axis=-3) * (lengths[:, None] / 2)


@cache
def triangle(size: int) -> tuple[np.ndarray, np.ndarray, Array]:
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))
