"""Ball arithmetic, which is interval arithmetic by midpoint and radius, on matrices.

Each operation returns a ball that holds every exact result for operands within their balls. Its
radius takes in the rounding of the midpoint.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..linalg.evaluate import Arithmetic, stacked_block

UNIT_ROUNDOFF = 2.0**-53
# Covers the rounding of the radii themselves, and of norms, for any size that fits in memory.
ROUND_UP = 1 + 2.0**-32
# Covers underflow. Far above the least float, because subnormal numbers are slow.
_UNDERFLOW = 1e-140
# The product or the ratio of two scales this large is still a power of two.
_LARGEST_EXPONENT = 500
# The same three as arrays, with which NumPy takes a third less time on small matrices.
_U, _UP, _FLOOR = (np.array(x) for x in (UNIT_ROUNDOFF, ROUND_UP, _UNDERFLOW))
Operand: TypeAlias = "Ball | ArrayLike"
Index: TypeAlias = int | slice | np.ndarray | None


@dataclass(frozen=True, slots=True)
class Ball:
    """A stack of matrices whose true entries lie within `radius` of `mid`.

    Arrays and numbers that meet a ball in an operation count as exact.
    """

    mid: Array
    radius: Array

    __array_ufunc__ = None

    @staticmethod
    def of(value: Operand) -> "Ball":
        if isinstance(value, Ball):
            return value
        mid = np.asarray(value, dtype=float)
        return Ball(mid, np.zeros(mid.shape))

    @staticmethod
    def inverse_of(matrix: Array) -> "Ball":
        """Enclose the inverse by the Neumann series of the residual of a computed one."""
        guess = Ball.of(np.linalg.inv(matrix))
        residual = (matrix @ guess - np.eye(len(matrix))).frobenius_bound()
        return guess.widened(2 * residual * guess.frobenius_bound() if residual < 0.5 else np.inf)

    @staticmethod
    def concatenate(parts: list["Ball"]) -> "Ball":
        return Ball(
            np.concatenate([x.mid for x in parts]), np.concatenate([x.radius for x in parts])
        )

    @property
    def mT(self) -> "Ball":
        return Ball(self.mid.mT, self.radius.mT)

    @property
    def is_zero(self) -> bool:
        return not (self.mid.any() or self.radius.any())

    def __getitem__(self, index: Index) -> "Ball":
        return Ball(self.mid[index], self.radius[index])

    def reshaped(self, *shape: int) -> "Ball":
        return Ball(self.mid.reshape(shape), self.radius.reshape(shape))

    def __neg__(self) -> "Ball":
        return Ball(-self.mid, self.radius)

    def __add__(self, other: Operand) -> "Ball":
        other = Ball.of(other)
        mid = self.mid + other.mid
        return Ball(mid, (self.radius + other.radius + _U * abs(mid)) * _UP)

    __radd__ = __add__

    def __sub__(self, other: Operand) -> "Ball":
        return self + -Ball.of(other)

    def __mul__(self, other: Operand) -> "Ball":
        if isinstance(other, Ball):
            return self._product(np.multiply, other, 1)
        mid = self.mid * (exact := np.asarray(other, dtype=float))
        return Ball(mid, (self.radius * abs(exact) + _U * abs(mid)) * _UP + _FLOOR)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Ball":
        return self * Ball(np.asarray(1 / divisor), np.asarray(np.spacing(abs(1 / divisor))))

    def __matmul__(self, other: Operand) -> "Ball":
        return self._product(np.matmul, Ball.of(other), self.mid.shape[-1])

    def __rmatmul__(self, other: Operand) -> "Ball":
        return Ball.of(other) @ self

    def _product(self, multiply: Callable[..., Array], other: "Ball", terms: int) -> "Ball":
        size, rounding = abs(other.mid), _rounding(terms)
        # Scaled down last: what underflowed before the product could be magnified by it.
        radius = multiply(abs(self.mid), other.radius / rounding + size)
        radius *= rounding
        radius = radius + multiply(self.radius, size + other.radius)
        radius *= _UP
        radius += _FLOOR
        return Ball(multiply(self.mid, other.mid), radius)

    def in_basis(self, basis: Array) -> "tuple[Ball, Ball]":
        """Return ``inv(basis) self basis``, and the inverse. Its radius meets only a residual."""
        inverse, image = Ball.inverse_of(basis), self @ basis
        guess = inverse.mid @ image.mid
        return inverse @ (image - Ball.of(basis) @ guess) + guess, inverse

    def widened(self, radius: Array | float) -> "Ball":
        return Ball(self.mid, (self.radius + radius) * ROUND_UP)

    def rescaled(self, powers_of_two: Array) -> "Ball":
        """Multiply entry by entry by powers of two, which does not round."""
        return Ball(self.mid * powers_of_two, self.radius * powers_of_two + _FLOOR)

    def tighter(self, other: "Ball") -> "Ball":
        """Keep, entry by entry, the better of two enclosures of the same matrix."""
        mine = self.radius <= other.radius
        return Ball(np.where(mine, self.mid, other.mid), np.where(mine, self.radius, other.radius))

    def frobenius_bound(self) -> Array:
        return _frobenius(np.abs(self.mid) + self.radius)

    def spectral_bound(self) -> float:
        """Bound the spectral norm of a single matrix."""
        if not np.isfinite(self.mid).all():
            return np.inf
        largest = np.linalg.svd(self.mid, compute_uv=False).max(initial=0)
        return float((largest * ROUND_UP + _frobenius(self.radius)) * ROUND_UP)

    def eigenvalue_bound(self) -> Array:
        """Bound the largest eigenvalue from above, given that the true matrix is symmetric."""
        # LAPACK's error, one rounding to make `mid` symmetric, and one to add the slack.
        rounding = (16 * self.mid.shape[-1] + 2) * UNIT_ROUNDOFF
        slack = _frobenius(self.radius) + rounding * _frobenius(self.mid)
        finite = np.isfinite(slack)
        mid = np.where(finite[..., None, None], (self.mid + self.mid.mT) / 2, 0)
        return np.where(finite, np.linalg.eigvalsh(mid)[..., -1] + slack * ROUND_UP, np.inf)

    def is_negative_definite(self) -> np.ndarray:
        """Decide at unit diagonal, where the units of the rows cannot hide an eigenvalue."""
        scale = 1 / power_of_two(np.sqrt(np.abs(np.diagonal(self.mid, axis1=-2, axis2=-1))))
        return self.rescaled(scale[..., None] * scale[..., None, :]).eigenvalue_bound() < 0


@cache
def _rounding(terms: int) -> Array:
    return np.array(terms * UNIT_ROUNDOFF)


def power_of_two(values: Array) -> Array:
    """Return a power of two close to each value, as far as is safe; 1 for 0, infinity and NaN."""
    return np.ldexp(1.0, np.clip(np.frexp(values)[1], -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _frobenius(matrix: Array) -> Array:
    return np.sqrt(np.einsum("...ij,...ij->...", matrix, matrix)) * _UP + _FLOOR


class BallArithmetic(Arithmetic):
    """Evaluates a derived expression with its rounding error. Every matrix must be a Ball."""

    def constant(self, array: Array) -> Ball:
        return Ball.of(array)

    def exact(self, number: float) -> Ball:
        return Ball.of(number)

    def rounded(self, number: float) -> Ball:
        return Ball.of(number).widened(2 * UNIT_ROUNDOFF * abs(number) + _UNDERFLOW)

    def exp(self, scalar: Operand) -> Ball:
        scalar = Ball.of(scalar)
        mid = np.exp(scalar.mid)
        relative = np.expm1(scalar.radius) + 16 * UNIT_ROUNDOFF
        return Ball(mid, mid * relative * ROUND_UP + _UNDERFLOW)

    def block(self, rows: list[list[Ball]]) -> Ball:
        return Ball(
            stacked_block([[part.mid for part in row] for row in rows]),
            stacked_block([[part.radius for part in row] for row in rows]),
        )


BALLS = BallArithmetic()


def as_balls(values: Mapping[str, Operand]) -> dict[str, Operand]:
    """Make every value of a symbol an exact ball, but for the sizes."""
    return {name: x if name.startswith("n_") else Ball.of(x) for name, x in values.items()}


def is_positive_definite(matrix: Array) -> bool:
    """Prove that `matrix` is symmetric and positive definite."""
    return np.array_equal(matrix, matrix.T) and bool((-Ball.of(matrix)).is_negative_definite())


def why_not_definite(**matrices: Array) -> str | None:
    """Name the first of `matrices` that is not proved symmetric and positive definite."""
    for name, matrix in matrices.items():
        if not is_positive_definite(matrix):
            return f"{name} is not symmetric and positive definite"
    return None
