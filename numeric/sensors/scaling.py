"""The cost and the covariance of given gains on one even timetable. They scale the programs."""

import numpy as np

from ..core.checks import Array
from ..linalg.flows import exponential_and_gramian
from ..linalg.scaling import repeated_sum, root, spectral_radius
from .network import Network

# The timetable repeats after this many of the slowest sensor's intervals.
_ROUNDS = 2
# A faster sensor is heard only this often in it, to bound the work.
_MOST_SAMPLES = 400
# Where the error does not converge, it is made to shrink by this factor in each period.
_SHRINKAGE = 0.9
# Noise may miss a direction, which then gets this share of the states' own variances.
_FLOOR = 1e-6


def typical_bound(network: Network, F: Array, fallback: Array) -> Array:
    """Guess the size of the clock sum in every direction: its mean with each sensor near its T2."""
    with np.errstate(all="ignore"):
        X = _mean_over_a_period(*_steps(network, F))
        X += _FLOOR * np.diag(np.diag(X)) * network.of_noise
        try:
            return X if np.isfinite(root(X)).all() else fallback
        except np.linalg.LinAlgError:
            return fallback


def _steps(network: Network, F: Array) -> tuple[Array, Array]:
    """Return M and Q for each sample with its interval, in the order for ``X = M' X M + Q``."""
    problem, period = network.problem, _ROUNDS * network.longest
    counts = [min(round(period / x.T2), _MOST_SAMPLES) for x in network.sensors]
    times = np.concatenate([np.arange(1, k + 1) * period / k for k in counts])
    who = np.arange(len(counts)).repeat(counts)[np.argsort(times)]
    waits = np.diff(np.sort(times), prepend=0)
    A, J = network.derived("drift", F), network.derived("jump", F)[who]
    if network.of_noise:
        E, D = exponential_and_gramian(A.T, network.derived("intensity", F), waits)
        J, added = np.roll(J, 1, axis=0), np.roll(network.derived("added", F)[who], 1, axis=0)
        return J.mT @ E, E.mT @ added @ E + D
    E, W = exponential_and_gramian(A + network.decay * np.eye(len(A)), problem.QF, waits)
    E, W = np.roll(E, -1, axis=0), np.roll(W, -1, axis=0)
    return (E @ J)[::-1], (J.mT @ W @ J + problem.QJ)[::-1]


def _mean_over_a_period(maps: Array, loads: Array) -> Array:
    M, Q = np.eye(maps.shape[-1]), 0 * loads[0]
    for step, load in zip(maps, loads, strict=True):
        M, Q = M @ step, step.T @ Q @ step + load
    if (radius := spectral_radius(M)) >= 1:
        M = M * _SHRINKAGE / radius
    X, total = repeated_sum(M, Q), 0 * Q
    for step, load in zip(maps, loads, strict=True):
        X = step.T @ X @ step + load
        total += X
    return (total + total.T) / (2 * len(maps))
