"""What white noise adds to a linear flow over a time: its covariance, and its mean cost."""

import numpy as np

from ..core.checks import Array
from ..linalg.flows import exponential_and_gramian

# The square root of a smaller eigenvalue, a rounding error, would be noise where there is none.
_LEAST_CORRELATION = 1e-14


def noise_roots(N: Array, intensity: Array, times: Array) -> Array:
    """Return a square root of the covariance that white noise adds over each of `times`."""
    return covariance_root(exponential_and_gramian(N.T, intensity, times)[1])


def noise_costs(N: Array, Q: Array, intensity: Array, times: Array) -> Array:
    """Return the mean integral of ``x' Q x`` over each of `times`, for the x that noise adds.

    That is the trace of `intensity` times the integral of ``(T - s) exp(N s)' Q exp(N s)``.
    """
    n, longest = len(N), times.max() or 1.0
    # The exponential of this matrix has exp(N s) s / longest in its corner.
    twinned = np.kron(np.eye(2), N) + np.eye(2 * n, k=n) / longest
    gramian = exponential_and_gramian(twinned, np.pad(Q, (0, n)), times)[1]
    integral = times[:, None, None] * gramian[:, :n, :n] - longest * gramian[:, :n, n:]
    return np.einsum("kij,ij->k", integral, intensity)


def covariance_root(covariance: Array, *, smooth: bool = False) -> Array:
    """Return R with ``R R' = covariance``, which may be singular or badly scaled.

    A `smooth` root follows the covariance without the sign flips of its eigenvectors.
    """
    scale = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))[..., None]
    divisor = np.where(scale > 0, scale, 1)
    # After an overflow, the scale carries the infinity.
    correlation = np.nan_to_num(covariance / divisor / divisor.mT, posinf=0, neginf=0)
    variances, axes = np.linalg.eigh(correlation)
    deviations = np.sqrt(np.where(variances > _LEAST_CORRELATION, variances, 0))
    root = scale * axes * deviations[..., None, :]
    return root @ axes.mT if smooth else root
