"""Interpolate a matrix function of the interval, and check the result."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..core.checks import Array

# The error is relative to the largest value, so it would swamp a much smaller one.
_DYNAMIC_RANGE = 100


class Interpolation:
    """By a Chebyshev series of so many `terms` on [-1, 1], for arrays of NumPy or of JAX.

    `points` has the nodes, then the points between them and at both ends, where the error peaks.
    """

    def __init__(self, terms: int) -> None:
        self.terms = terms
        self.points = np.r_[chebyshev.chebpts1(terms), chebyshev.chebpts2(terms + 1)]
        self._fit = np.linalg.inv(chebyshev.chebvander(self.points[:terms], terms - 1))
        self._check = chebyshev.chebvander(self.points[terms:], terms - 1)

    def __call__(self, values: Any, sizes: Any, tolerance: float, even: bool) -> tuple[Any, Any]:
        """Return the coefficients for the `values` at the `points`, and whether they are accurate.

        Each entry is judged against the largest of its `sizes`, so that its units do not matter.
        With `even`, the smallest of the values must keep nearly that accuracy too.
        """
        flat = values.reshape(len(self.points), -1)
        coefficients = self._fit @ flat[: self.terms]
        errors = abs(self._check @ coefficients - flat[self.terms :])
        fits = (errors.max(axis=0) <= tolerance * sizes.max(axis=0).ravel()).all()
        if even:
            norms = abs(flat).sum(axis=1)
            fits &= norms.max() <= _DYNAMIC_RANGE * norms.min()
        return coefficients.reshape(self.terms, *values.shape[1:]), fits


TERMS = 18
_SHORT = Interpolation(TERMS)
POINTS = _SHORT.points


def fit(values: Array, sizes: Array, tolerance: float, *, even: bool = True) -> Array | None:
    """Return `TERMS` coefficients for the `values` at `POINTS`, or None if they are inaccurate."""
    sizes = np.broadcast_to(sizes, values.shape)
    coefficients, fits = _SHORT(values, sizes, tolerance, even)
    return coefficients if fits else None


def basis(x: Array, terms: int = TERMS) -> list[Array]:
    """Return the Chebyshev polynomials at x in [-1, 1], an array of NumPy or of JAX."""
    polynomials, twice = [x * 0 + 1, x], 2 * x
    while len(polynomials) < terms:
        polynomials.append(twice * polynomials[-1] - polynomials[-2])
    return polynomials
