"""Stacks of matrices that are affine in the unknowns of a semidefinite program.

A program here has thousands of small inequalities that differ only in their data. cvxpy would
compile each on its own. An `Affine` holds a whole stack, with the operators that
`linalg.evaluate` needs, so the derived conditions are evaluated on the unknowns themselves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import Array
from ..linalg.cones import packed, unpacked
from ..linalg.sdp import Lmis, conic, minimise
from ..linalg.solvers import Outcome


@dataclass(frozen=True)
class Affine:
    """``constant + sum over i of x[columns[..., i]] slopes[..., i, :, :]``, for the unknowns x.

    The leading axes are those of the stack. They broadcast as NumPy's do.
    """

    constant: Array
    slopes: Array
    columns: np.ndarray

    __array_ufunc__ = None

    @staticmethod
    def of(value: Any) -> "Affine":
        if isinstance(value, Affine):
            return value
        value = np.atleast_2d(value)
        return Affine(value, np.zeros((0, *value.shape[-2:])), np.zeros(0, int))

    @staticmethod
    def block(rows: Sequence[Sequence[Any]]) -> "Affine":
        """Like `numpy.block`."""
        heights = [Affine.of(row[0]).constant.shape[-2] for row in rows]
        widths = [Affine.of(part).constant.shape[-1] for part in rows[0]]
        down, across = (
            np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1]) for sizes in (heights, widths)
        )
        total = Affine.of(np.zeros((sum(heights), sum(widths))))
        for above, row in zip(down, rows, strict=True):
            for left, part in zip(across, row, strict=True):
                total = total + above.T @ Affine.of(part) @ left
        return total

    @property
    def stack(self) -> tuple[int, ...]:
        shapes = self.constant.shape[:-2], self.slopes.shape[:-3], self.columns.shape[:-1]
        return np.broadcast_shapes(*shapes)

    @property
    def mT(self) -> "Affine":
        return Affine(self.constant.mT, self.slopes.mT, self.columns)

    def spread(self, stack: tuple[int, ...]) -> "Affine":
        return Affine(
            np.broadcast_to(self.constant, stack + self.constant.shape[-2:]),
            np.broadcast_to(self.slopes, stack + self.slopes.shape[-3:]),
            np.broadcast_to(self.columns, stack + self.columns.shape[-1:]),
        )

    def __getitem__(self, index: Any) -> "Affine":
        """Index the stack."""
        whole = self.spread(self.stack)
        return Affine(whole.constant[index], whole.slopes[index], whole.columns[index])

    def __add__(self, other: Any) -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.constant + other, self.slopes, self.columns)
        first, second = (
            x.spread(np.broadcast_shapes(self.stack, other.stack)) for x in (self, other)
        )
        return Affine(
            first.constant + second.constant,
            np.concatenate([first.slopes, second.slopes], axis=-3),
            np.concatenate([first.columns, second.columns], axis=-1),
        )

    __radd__ = __add__

    def __mul__(self, factor: Any) -> "Affine":
        """Multiply entry by entry, with broadcasting."""
        factor = np.atleast_2d(factor)
        return Affine(self.constant * factor, self.slopes * factor[..., None, :, :], self.columns)

    __rmul__ = __mul__

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: Any) -> "Affine":
        return self + -other

    def __rsub__(self, other: Any) -> "Affine":
        return -self + other

    def __matmul__(self, matrix: Array) -> "Affine":
        return Affine(self.constant @ matrix, self.slopes @ matrix[..., None, :, :], self.columns)

    def __rmatmul__(self, matrix: Array) -> "Affine":
        return (self.mT @ matrix.mT).mT

    def inner(self, weight: Array) -> "Affine":
        """Return ``trace(weight' X)`` for each matrix X, as a matrix of one entry."""
        weighted = self * weight
        constant, slopes = (
            x.sum(axis=(-2, -1), keepdims=True) for x in (weighted.constant, weighted.slopes)
        )
        return Affine(constant, slopes, self.columns)

    def at(self, x: Array) -> Array:
        """Return the matrices for these values of the unknowns."""
        return self.constant + (x[self.columns][..., None, None] * self.slopes).sum(axis=-3)


class AffineProgram:
    """A semidefinite program, as it is being stated."""

    def __init__(self, margin: float) -> None:
        self._margin, self._size, self._lmis = margin, 0, list[Lmis]()
        self.dual = np.empty(0)  # Of the last solve.

    def symmetric(self, n: int, *stack: int) -> Affine:
        """Return a stack of new symmetric unknowns."""
        return self._unknowns(unpacked(np.eye(n * (n + 1) // 2)), stack)

    def matrix(self, mask: np.ndarray) -> Affine:
        """Return a new unknown matrix, which is zero where `mask` is false."""
        return self._unknowns(np.eye(mask.size)[mask.ravel()].reshape(-1, *mask.shape), ())

    def _unknowns(self, basis: Array, stack: tuple[int, ...]) -> Affine:
        count = math.prod(stack) * len(basis)
        columns = self._size + np.arange(count).reshape(*stack, len(basis))
        self._size += count
        return Affine(np.zeros(basis.shape[1:]), basis, columns)

    def require_negative(self, matrices: Affine) -> None:
        """Ask that each matrix is negative definite, with the margin that a proof needs."""
        self.require_semidefinite(-matrices - self._margin * np.eye(matrices.constant.shape[-1]))

    def require_semidefinite(self, matrices: Affine) -> None:
        """Ask that each matrix is positive semidefinite."""
        whole, count = matrices.spread(matrices.stack), math.prod(matrices.stack)
        parts = (whole.constant, 2), (packed(whole.slopes), 2), (whole.columns, 1)
        self._lmis.append(Lmis(*(x.reshape(count, *x.shape[-axes:]) for x, axes in parts)))

    def minimise(self, objective: Affine, solver: str) -> Array | Outcome:
        """Return the unknowns at the least `objective`, which has one entry, or why not."""
        c = np.bincount(objective.columns.ravel(), objective.slopes.ravel(), self._size)
        unit = max(np.abs(c).max(), 1e-300)
        found = minimise(c / unit, self._lmis, solver)
        if found.x is None or found.dual is None:
            return found.outcome
        self.dual = found.dual * unit
        return found.x

    def priced_slack(self, x: Array, dual: Array) -> float:
        """Return what the Lagrangian takes off the objective, at these unknowns and multipliers."""
        posed = conic(np.zeros(self._size), self._lmis)
        return float(dual @ (posed.b - posed.A @ x))
