"""Semidefinite programs whose inequalities are sums of congruences, and their Schur matrix.

    minimise  sum of trace(weights[k] X[k])
    subject to  constant + sum of factor U' X[k] U  >=  0,    in each row

Such a term acts on X as the Kronecker product of U with itself. So the Schur matrix of an
interior-point step follows from products of n by n matrices, where a general solver would
multiply matrices of n² / 2 rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dtpqrt  # pyright: ignore[reportAttributeAccessIssue]

from ..core.checks import Array
from .block_cholesky import REGULARISATIONS, BlockPattern, Solver
from .cones import cones_of, packed, triangle, unpacked
from .interior_point import Projection, Tolerances, solve_stack
from .solvers import Outcome

_PANEL = 32  # LAPACK's usual width of a block of reflections.
# Well below the share of the objective that a proof gives up.
DUALITY_GAP = 1e-6
# A proof needs the constraints to hold more closely than the objective needs to be least.
_VIOLATION_PER_GAP = 0.01
# Multipliers count as a sign of infeasibility if they rule out every X up to this size.
_INFEASIBLE_SIZE = 1e8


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


@dataclass(frozen=True)
class Solution:
    """The stack of unknowns, and a stack of multipliers for each of the `Rows`.

    Where the path was lost, `lost_at` is the last X on it. That gives better coordinates.
    """

    outcome: Outcome
    X: Array | None = None
    multipliers: Sequence[Array] = ()
    lost_at: Array | None = None


def follow_path(
    weights: Array, rows: Sequence[Rows], gap: float = DUALITY_GAP, *, careful: bool = False
) -> Solution:
    """Solve by the interior-point method, to a relative duality `gap`.

    The data should be scaled so that X is near the identity. `careful` selects `careful_solver`.
    """
    factorise = careful_solver if careful else Schur(rows).solver
    constraints = _Congruences(rows, weights.shape, factorise)
    tolerances = Tolerances(gap, _VIOLATION_PER_GAP * gap, _INFEASIBLE_SIZE)
    (found,) = solve_stack(packed(weights).reshape(1, -1), constraints, tolerances)
    if found.x is None or found.dual is None:
        return Solution(found.outcome)
    X = unpacked(found.x.reshape(len(weights), -1))
    if found.outcome in (Outcome.SOLVED, Outcome.ROUGH):
        return Solution(found.outcome, X, constraints.cones.matrices(found.dual))
    return Solution(found.outcome, lost_at=X)


class _Congruences:
    """`Rows` as the `Constraints` of a stack of one problem, whose x lists the packed unknowns."""

    def __init__(
        self,
        rows: Sequence[Rows],
        shape: tuple[int, ...],
        factorise: Callable[[Sequence[Rows]], Solver],
    ) -> None:
        self._rows, self._shape, self._factorise = rows, shape, factorise
        self._unknowns = cones_of((shape[:2],))
        self.cones = cones_of(tuple(x.constant.shape[:2] for x in rows))
        self.constant = self.cones.packed([x.constant for x in rows])[None]

    def linear_part(self, x: Array) -> Array:
        (X,) = self._unknowns.matrices(x[0])
        return self.cones.packed([rows.linear_part(X) for rows in self._rows])[None]

    def adjoint(self, z: Array) -> Array:
        total = np.zeros(self._shape)
        for rows, Z in zip(self._rows, self.cones.matrices(z[0]), strict=True):
            rows.add_adjoint(Z, total)
        return self._unknowns.packed([total])[None]

    def scaled(self, R: Sequence[Array]) -> "_Congruences":
        rows = [x.scaled(right[0]) for x, right in zip(self._rows, R, strict=True)]
        return _Congruences(rows, self._shape, self._factorise)

    def projection(self) -> Projection:
        solve = self._factorise(self._rows)

        def project(z: Array, offset: Array) -> tuple[Array, Array]:
            x = solve((self.adjoint(z) + offset).reshape(self._shape[0], -1)).reshape(1, -1)
            return x, z - self.linear_part(x)

        return project

    def chosen(self, problems: np.ndarray) -> "_Congruences":
        return self


class Schur:
    """Solves ``adjoint(linear_part(X)) = B`` in packed form, for one pattern of unknowns."""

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
        """Form and factorise the matrix. If it is too near singular, the solver gives NaN."""
        each = list(zip(rows, self._pairs, strict=True))
        G = np.concatenate([x.U[k, t] @ x.U[k, u].mT for x, (k, t, u) in each])
        factors = np.concatenate([x.factors[k, t] * x.factors[k, u] for x, (k, t, u) in each])
        for regularisation in REGULARISATIONS:
            blocks = self._blocks(G, factors)
            diagonal = np.einsum("kii->ki", blocks)
            diagonal[self._is_diagonal] *= 1 + regularisation
            try:
                return self._pattern.factorised(blocks)
            except np.linalg.LinAlgError:
                continue
        return lambda B: np.full(B.shape, np.nan)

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
    return lambda B: cho_solve((R, False), B.T, check_finite=False).T


def packed_slopes(U: Array, factors: Array) -> Array:
    """Return the packed slopes of the sum of ``factors[t] U[t]' X U[t]``, in the packed X.

    Both may have the axis of a stack in front.
    """
    (i, j, lengths), (a, b, widths) = triangle(U.shape[-2]), triangle(U.shape[-1])
    left, right = U.take(a, -1) * (factors[..., None, None] * widths), U.take(b, -1)
    terms = left.take(i, -2) * right.take(j, -2) + left.take(j, -2) * right.take(i, -2)
    return terms.sum(axis=-3) * (lengths[:, None] / 2)
