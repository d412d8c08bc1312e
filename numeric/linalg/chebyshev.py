"""Interpolate a matrix function of the interval, and check the result."""

import numpy as np
from numpy.polynomial import chebyshev

from ..core.checks import Array

TERMS = 18
# The interpolation nodes, then the points between them and at both ends, where the error peaks.
POINTS = np.r_[chebyshev.chebpts1(TERMS), chebyshev.chebpts2(TERMS + 1)]
_FIT = np.linalg.inv(chebyshev.chebvander(POINTS[:TERMS], TERMS - 1))
_CHECK = chebyshev.chebvander(POINTS[TERMS:], TERMS - 1)
# The error is relative to the largest value, so it would swamp a much smaller one.
_DYNAMIC_RANGE = 100


def fit(values: Array, sizes: Array, tolerance: float, *, even: bool = True) -> Array | None:
    """Return the coefficients for the `values` at `POINTS`, or None if they are not accurate.

    Each entry is judged against the largest of its `sizes`, so that its units do not matter.
    With `even`, the smallest of the values must keep nearly that accuracy too.
    """
    flat = values.reshape(len(POINTS), -1)
    coefficients = _FIT @ flat[:TERMS]
    error = abs(_CHECK @ coefficients - flat[TERMS:]).max(axis=0).reshape(values.shape[1:])
    norms = abs(flat).sum(axis=1)
    is_even = not even or norms.max() <= _DYNAMIC_RANGE * norms.min()
    fits = is_even and (error <= tolerance * sizes.max(axis=0)).all()
    return coefficients.reshape(TERMS, *error.shape) if fits else None


def basis(x: Array) -> list[Array]:
    """Return the Chebyshev polynomials at x in [-1, 1], an array of NumPy or of JAX."""
    polynomials, twice = [x * 0 + 1, x], 2 * x
    while len(polynomials) < TERMS:
        polynomials.append(twice * polynomials[-1] - polynomials[-2])
    return polynomials
