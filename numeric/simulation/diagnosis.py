"""What a simulation says about a certificate: V, divergence, and the worst sampling."""

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Observer
from ..kinds import KINDS
from ..linalg.scaling import spectral_radius
from ..linalg.transitions import transition, transition_and_cost

_AT_ONCE = 1024
_LETTERS = 33
_BEAM = 64


def lyapunov_values(observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
    """Return V at each ``x = (e, theta_tilde)`` and timer value."""
    kind = KINDS[certificate.method]
    pieces = [slice(i, i + _AT_ONCE) for i in range(0, len(x), _AT_ONCE)]
    return np.concatenate([kind.lyapunov(observer, certificate, x[i], tau[i]) for i in pieces])


def diverges(observer: Observer, intervals: Array) -> bool:
    """Say whether the product of the maps over `intervals` has a spectral radius above 1."""
    product, log_size = np.eye(observer.plant.n_states), 0.0
    for start in range(0, len(intervals), _AT_ONCE):
        for Phi in transition(observer.plant, observer.gains, intervals[start : start + _AT_ONCE]):
            product = Phi @ product
            if not 0 < (size := np.abs(product).max()) < np.inf:
                return bool(size != 0)
            product, log_size = product / size, log_size + np.log(size)
    return bool(log_size + np.log(spectral_radius(product)) > 1e-9)


def worst_intervals(
    observer: Observer, certificate: Certificate, error0: Array, samples: int
) -> Array:
    """Search for the intervals that cost most from `error0`, by a beam guided by ``e' P e``."""
    c = certificate
    letters = np.unique(np.linspace(c.T1, c.T2, _LETTERS))
    Phi, Q = transition_and_cost(observer.plant, observer.gains, c.QF, c.QJ, letters)
    errors, costs, words = error0[None], np.zeros(1), np.empty((1, 0))
    for _ in range(samples):
        costs = (costs + np.einsum("bi,kij,bj->kb", errors, Q, errors)).ravel()
        errors = (errors @ Phi.mT).reshape(len(costs), -1)
        kept = np.argsort(-costs - np.sum(errors @ c.P * errors, axis=1), kind="stable")[:_BEAM]
        words = np.c_[words[kept % len(words)], letters[kept // len(words)]]
        errors, costs = errors[kept], costs[kept]
    return words[costs.argmax()]
