"""Interpolate a matrix function of the interval, and check the result. In NumPy or JAX."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

TERMS = 18
# The interpolation nodes, then the points between them and at both ends, where the error peaks.
POINTS = np.r_[chebyshev.chebpts1(TERMS), chebyshev.chebpts2(TERMS + 1)]
_FIT = np.linalg.inv(chebyshev.chebvander(POINTS[:TERMS], TERMS - 1))
_CHECK = chebyshev.chebvander(POINTS[TERMS:], TERMS - 1)
# The error is relative to the largest value, so it would swamp a much smaller one.
_DYNAMIC_RANGE = 100


def fit(values: Any, sizes: Any, tolerance: Any) -> tuple[Any, Any]:
    """Return the coefficients for the `values` at `POINTS`, and whether they are accurate.

    Each entry is judged against the largest of its `sizes`, so that its units do not matter.
    """
    xp = values.__array_namespace__()
    coefficients = xp.tensordot(_FIT, values[:TERMS], axes=1)
    error = abs(xp.tensordot(_CHECK, coefficients, axes=1) - values[TERMS:])
    norms = abs(values).sum(axis=(1, 2))
    is_even = norms.max() <= _DYNAMIC_RANGE * norms.min()
    return coefficients, is_even & (error.max(axis=0) <= tolerance * sizes.max(axis=0)).all()


def basis(x: Any) -> list[Any]:
    """Return the Chebyshev polynomials at x in [-1, 1]."""
    polynomials = [x * 0 + 1, x]
    while len(polynomials) < TERMS:
        polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
    return polynomials
