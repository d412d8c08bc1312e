"""Linear recurrences with a map for each step, without a loop in Python."""

import numpy as np
import scipy.linalg

from ..core.checks import Array


def iterates(maps: Array, shifts: Array, start: Array) -> Array:
    """Return every ``x[k + 1] = maps[k] x[k] + shifts[k]``, with `start` as ``x[0]``.

    That is forward substitution in a banded triangular system, which BLAS does step by step.
    """
    steps, n = shifts.shape
    band = np.zeros((steps + 1, n, 2 * n))
    for column in range(n):
        band[:-1, column, n - column : 2 * n - column] = -maps[:, :, column]
    known = np.concatenate([start, shifts.ravel()])
    solve = scipy.linalg.get_blas_funcs("tbsv", dtype=np.float64)
    return solve(2 * n - 1, band.reshape(-1, 2 * n).T, known, lower=1, diag=1).reshape(-1, n)  # pyright: ignore[reportCallIssue]


def covariance_iterates(maps: Array, added: Array, start: Array) -> Array:
    """Return every ``S[k + 1] = maps[k] S[k] maps[k]' + added[k]``, with `start` as ``S[0]``.

    That is cyclic reduction: two steps in a row are one step of the same form, which halves the
    problem and gives every other S. One more step from each gives the rest.
    """
    result = np.empty((len(maps) + 1, *start.shape))
    if len(maps) < 2:
        result[0] = start
    else:
        first, second = slice(0, len(maps) - 1, 2), slice(1, None, 2)
        both = maps[second] @ added[first] @ maps[second].mT + added[second]
        result[::2] = covariance_iterates(maps[second] @ maps[first], both, start)
    result[1::2] = maps[::2] @ result[:-1:2] @ maps[::2].mT + added[::2]
    return result
