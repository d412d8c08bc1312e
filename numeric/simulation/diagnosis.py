"""What a simulation says about a certificate: V, and divergence."""

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Gains, Observer
from ..estimation.system import gain_index, jump_gains
from ..linalg.scaling import spectral_radius
from ..linalg.transitions import transition
from ..methods import METHODS

_AT_ONCE = 1024
# A logarithm of the growth that is smaller than this may be rounding.
_LEAST_GROWTH = 1e-9


def lyapunov_values(observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
    """Return V at each ``x = (e, theta_tilde)``, given the clock as `Method.lyapunov` takes."""
    method = METHODS[certificate.method]
    pieces = [slice(i, i + _AT_ONCE) for i in range(0, len(x), _AT_ONCE)]
    return np.concatenate([method.lyapunov(observer, certificate, x[i], tau[i]) for i in pieces])


def diverges(observer: Observer, intervals: Array, sensors: np.ndarray | int = 0) -> bool:
    """Say whether the error grows if `intervals`, each after a sample of `sensors`, repeat."""
    cells = gain_index(observer, 0, np.roll(intervals, 1), flagged=False)
    gains, indices = jump_gains(observer), np.broadcast_to(cells + sensors, intervals.shape)
    product, log_size = np.eye(observer.plant.n_states), 0.0
    for here in (slice(k, k + _AT_ONCE) for k in range(0, len(intervals), _AT_ONCE)):
        own = Gains(observer.L, gains[indices[here]], observer.H)
        for Phi in transition(observer.plant, own, intervals[here]):
            product = Phi @ product
            if not 0 < (size := np.abs(product).max()) < np.inf:
                return bool(size != 0)
            product, log_size = product / size, log_size + np.log(size)
    return bool(log_size + np.log(spectral_radius(product)) > _LEAST_GROWTH)


def is_safe_from_repeating(certificate: Certificate | None, outside: np.ndarray) -> bool:
    """Say whether a run is certified, though its repetition need not be.

    That could spend a burst again too soon, or put a sensor's samples too close at the seam. So it
    says nothing against the observer.
    """
    if certificate is None or outside.any():
        return False
    return bool(certificate.sensors) or certificate.mean_interval is not None
