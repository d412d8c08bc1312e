"""Maximise the likelihood over the variances, by Fisher scoring with bounds.

With the score g and the information I, both by the logarithms of the variances, a step multiplies
each variance by 1 + x, where x maximises

    g' x - x' I x / 2    subject to    x >= -0.99.

The covariance of the readings is linear in the variances, so the first step finds their common
scale from any start. A variance whose best value is zero falls a hundredfold at each step, and
can return as quickly. A step that lowers the likelihood is halved.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.optimize

from ..core.checks import Array
from .likelihood import Likelihood

Evaluate = Callable[[Array], Likelihood | None]

_LARGEST_FALL = 0.99
# A gain in log L of this size moves a variance by about a twentieth of its standard error.
_TOLERANCE = 1e-3
_OVERSHOOT = 0.3
_MOST_STEPS, _MOST_HALVINGS = 200, 12
# A variance with less information than this about its logarithm is as good as zero.
_NEGLIGIBLE = 1e-12
# Variances that the record cannot tell apart make the information singular.
_RIDGE = 1e-10


def maximised(
    evaluate: Evaluate, variances: Array, is_free: np.ndarray
) -> tuple[Array, Likelihood, bool] | None:
    """Climb from `variances`. Return the best, their likelihood, and whether they have settled.

    Return None if the filter overflows at the start.
    """
    if (here := evaluate(variances)) is None:
        return None
    for _ in range(_MOST_STEPS):
        step = _scoring_step(here, is_free)
        if here.score @ step - step @ here.information @ step / 2 < _TOLERANCE:
            return variances, here, True
        if (better := _along(evaluate, variances, here, step)) is None:
            # Along an ascent direction, only rounding hides a gain.
            return variances, here, True
        variances, here = better
    return variances, here, False


def _along(
    evaluate: Evaluate, variances: Array, here: Likelihood, step: Array
) -> tuple[Array, Likelihood] | None:
    """Return a likelier point along `step`, if there is one."""
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        there = evaluate(trial := variances * (1 + share * step))
        if there is None or there.log <= here.log:
            continue
        # Where the model is wrong, so is the information, and steps would swing to and fro.
        # The secant of the slopes finds the top between the two ends.
        slope, end_slope = here.score @ step, there.score @ (step / (1 + share * step))
        if end_slope < -_OVERSHOOT * slope:
            between = variances * (1 + share * slope / (slope - end_slope) * step)
            if (top := evaluate(between)) is not None and top.log > there.log:
                return between, top
        return trial, there
    return None


def standard_errors(found: Likelihood, variances: Array, is_free: np.ndarray) -> Array:
    """Return the roots of the inverse information's diagonal, and zero for a known variance."""
    errors = np.where(is_free, np.inf, 0)
    if (free := np.flatnonzero(is_free & (np.diag(found.information) > 0))).size:
        R, sizes = _factor(found.information, free)
        errors[free] = variances[free] * np.linalg.norm(np.linalg.inv(R), axis=1) / sizes
    return errors


def _factor(information: Array, free: np.ndarray) -> tuple[Array, Array]:
    """Return the Cholesky factor of the information at a unit diagonal, and the scales."""
    sizes = np.sqrt(np.diag(information)[free])
    scaled = information[np.ix_(free, free)] / np.outer(sizes, sizes)
    return scipy.linalg.cholesky(scaled + _RIDGE * np.eye(len(free))), sizes


def _scoring_step(here: Likelihood, is_free: np.ndarray) -> Array:
    """Solve the step's quadratic program as non-negative least squares."""
    step, own = np.zeros(len(is_free)), np.diag(here.information)
    matters = (own > _NEGLIGIBLE) | ((here.score > 0) & (own > 0))
    if (free := np.flatnonzero(is_free & matters)).size:
        R, sizes = _factor(here.information, free)
        target = scipy.linalg.solve_triangular(R, here.score[free] / sizes, trans=1)
        above_bound, _ = scipy.optimize.nnls(R, target + R @ (_LARGEST_FALL * sizes))
        step[free] = above_bound / sizes - _LARGEST_FALL
    return step
