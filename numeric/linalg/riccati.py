"""The Kalman filter's covariance where the sampling repeats, by doubling Riccati's equation.

A sample followed by an interval takes the covariance from just before one sample to the next:

    S -> E (inv(S) + G)^-1 E' + D,    with the information G = C' inv(V) C.

Two such maps in a row are one of the same form. So a map is joined with itself again and again,
and its D is then the covariance after ever more samples, from S = 0. That rises to the steady one.
This is the structure-preserving doubling algorithm.
"""

from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from .flows import exponential_and_gramian
from .scaling import output_scale, root, spectral_radius

# Enough for a filter that takes 1e12 samples to settle.
_DOUBLINGS = 44
_SETTLED = 1e-10
# The trace of noise that every state and output gets, as a share of its own variance.
_TRACE = 1e-10


class Riccati(NamedTuple):
    """The map ``S -> E (inv(S) + G)^-1 E' + D``."""

    E: Array
    G: Array
    D: Array

    def then(self, later: "Riccati") -> "Riccati":
        kept = np.linalg.inv(np.eye(len(self.E)) + self.D @ later.G)
        G = self.G + self.E.T @ later.G @ kept @ self.E
        D = later.D + later.E @ kept @ self.D @ later.E.T
        return Riccati(later.E @ kept @ self.E, (G + G.T) / 2, (D + D.T) / 2)

    def steady(self) -> Array:
        """Return the covariance where this map repeats for ever, or the last before an overflow."""
        total = self
        for _ in range(_DOUBLINGS):
            try:
                doubled = total.then(total)
            except np.linalg.LinAlgError:
                break
            rise = doubled.D.diagonal() - total.D.diagonal()
            # In exact arithmetic no variance falls.
            if not (np.isfinite(doubled.D).all() and (rise >= -1e-3 * total.D.diagonal()).all()):
                break
            total = doubled
            if (rise <= _SETTLED * total.D.diagonal()).all():
                break
        return total.D


def kalman_gain(S: Array, C: Array, V: Array) -> Array:
    """Return ``S C' inv(C S C' + V)``, for stacks of S too. Outputs may repeat one another."""
    residual = C @ S @ C.T + V
    variances = np.diagonal(residual, axis1=-2, axis2=-1)
    scale = 1 / np.sqrt(np.where(variances > 0, variances, 1))
    per_pair = scale[..., None] * scale[..., None, :]
    return S @ C.T @ (np.linalg.pinv(residual * per_pair, rcond=1e-13, hermitian=True) * per_pair)


def corrected(S: Array, F: Array, C: Array, V: Array) -> Array:
    """Return the covariance after a sample with the gain `F`, in Joseph's form."""
    J = np.eye(S.shape[-1]) - F @ C
    after = J @ S @ J.mT + F @ V @ F.mT
    return (after + after.mT) / 2


@np.errstate(all="ignore")
def scaled_noise(
    A: Array, C: Array, W: Array, V: Array, period: float, weight: Array
) -> tuple[Array, Array, Array]:
    """Add a trace of noise to every state and output. Return W, V and the filter's covariance.

    Without it, a mode that no noise drives would get no gain, and the covariance could not serve
    as coordinates. The trace follows a change of units, and is too small to change a design.
    """
    E, D = exponential_and_gramian(A.T, W, period)
    finest = _finest_variances(E.T, C, D, V, weight)
    padded_W, padded_V, S = W, V, D
    # A mode that grows would multiply the trace as well.
    growth = max(1.0, float(spectral_radius(E)) ** 2)
    # The second pass sizes the trace by the covariance of the first.
    for _ in range(2):
        trace = _TRACE * np.diag(finest + S.diagonal() / growth)
        seen = (C @ trace @ C.T).diagonal() + _TRACE * V.diagonal()
        padded_W, padded_V = W + trace / period, V + np.diag(np.where(seen > 0, seen, 1))
        D = exponential_and_gramian(A.T, padded_W, period)[1]
        S = _steady_in_units(E.T, C, D, padded_V, np.sqrt(finest + S.diagonal()))
    return padded_W, padded_V, S


def information(C: Array, V: Array) -> Array:
    """Return ``C' inv(V) C``."""
    whitened = np.linalg.solve(root(V).T, C)
    return whitened.T @ whitened


def _steady_in_units(E: Array, C: Array, D: Array, V: Array, units: Array) -> Array:
    per_pair = np.outer(units, units)
    step = Riccati(E * units / units[:, None], information(C * units, V), D / per_pair)
    return step.steady() * per_pair


def _finest_variances(E: Array, C: Array, D: Array, V: Array, weight: Array) -> Array:
    """Return for each state a variance below which it shows in no output and not in the weight."""
    weights = weight.diagonal()
    reach = C**2 @ (1 / weights)
    size = np.vdot(weight, D) or np.sum(V.diagonal() / np.where(reach > 0, reach, np.inf)) or 1.0
    noise = (C @ D @ C.T + V).diagonal()
    noise = np.where(noise > 0, noise, size * reach)
    seen = output_scale(np.sqrt(noise)[:, None])[:, None] * C
    return 1 / (weights / size + np.sum(seen**2 + (seen @ E) ** 2, axis=0))
