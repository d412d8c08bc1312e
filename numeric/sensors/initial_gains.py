"""Initial gains: the mean gains of Kalman filters that hear each sensor as late as it may.

A filter for the plant ``A + r I`` leaves an error that decays at the rate r. For the cost, which
has no noise, the filters assume a made-up one.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.systems import Plant
from ..engine.measures import ErrorCovariance
from ..linalg.flows import exponential_and_gramian
from ..linalg.riccati import corrected
from ..linalg.scaling import open_loop, output_scale, periodic_gain, root
from ..linalg.timetables import merged
from .network import Network

# The filter runs for this many of the slowest sensor's intervals, or for this many samples.
_ROUNDS = 40
_MOST_SAMPLES = 8000
# Made-up sensor noise, as a share of the initial error that the sensor sees.
_TRUSTS = (1e-3, 0.1, 10.0)
# The multiples of the true sensor noise that more cautious filters assume.
_CAUTIONS = (10.0, 100.0, 1e4)
# With true noise, the multiples of the decay rate by which the plant is made to grow faster.
_DECAY_SHIFTS = (0.0, 1.0, 2.0)


def filter_gains(network: Network) -> Iterator[Array]:
    """Yield the gains for any true noise, and then those for made-up noise."""
    problem, C = network.problem, open_loop(network.problem.plant)[1]
    W = problem.X0 / network.longest
    V = np.diag(output_scale(C @ root(problem.X0).T) ** -2.0)
    noises = [(W, trust * V, network.decay) for trust in _TRUSTS]
    if isinstance(network.measure, ErrorCovariance):
        # With a trace of noise everywhere, or a filter would stop listening to an unstable mode.
        true = network.measure.scaled(problem, network.longest, network.longest, 0.0)[0]
        shifts = dict.fromkeys(network.decay * x for x in _DECAY_SHIFTS)
        noises[:0] = [(true.W, true.V, shift) for shift in shifts]
    return _filters(network, noises)


def cautious_gains(network: Network) -> Iterator[Array]:
    """Yield the gains of filters that trust the sensors less than the true noise allows.

    Precise sensors get large gains, which can suit one order of the samples and upset another.
    """
    if not isinstance(network.measure, ErrorCovariance):
        return iter(())
    true = network.measure.scaled(network.problem, network.longest, network.longest, 0.0)[0]
    return _filters(network, [(true.W, caution * true.V, network.decay) for caution in _CAUTIONS])


def _filters(network: Network, noises: list[tuple[Array, Array, float]]) -> Iterator[Array]:
    """Yield the gains for each W, V and shift of the plant's modes."""
    # The measure's growth at the samples acts as one more shift.
    periods = np.array([x.T2 for x in network.sensors])
    own_shift = network.measure.shift + np.sum(np.log(network.growths) / (2 * periods))
    for W, V, shift in noises:
        with np.errstate(all="ignore"):
            try:
                F = _mean_kalman_gains(network, W, V, shift + own_shift)
            except np.linalg.LinAlgError:
                continue
        if np.isfinite(F).all():
            yield F


def lone_gains(network: Network) -> Iterator[Array]:
    """Yield gains with which one sensor corrects alone, or none does: no sensor upsets another."""
    problem, (A, C) = network.problem, open_loop(network.problem.plant)
    for sensor, mask in zip(network.sensors, network.masks, strict=True):
        alone, F = replace(problem, plant=Plant(A, C[mask])), np.zeros(C.T.shape)
        with suppress(np.linalg.LinAlgError, ValueError):
            F[:, mask] = periodic_gain(alone, sensor.T2, 2 * network.decay, 1.0)
            yield F
    if np.linalg.eigvals(A).real.max() < -network.decay:
        yield np.zeros(C.T.shape)


def _mean_kalman_gains(network: Network, W: Array, V: Array, shift: float) -> Array:
    A, C = open_loop(network.problem.plant)
    A = A + shift * np.eye(len(A))
    periods, masks = np.array([x.T2 for x in network.sensors]), network.masks
    # Very fast sensors are heard less often, and trusted the more for it, to bound the work.
    skipped = np.ceil(_ROUNDS * network.longest * len(periods) / _MOST_SAMPLES / periods)
    V, periods = V / (skipped @ masks), periods * skipped
    times, who = merged([T * np.arange(1, _ROUNDS * network.longest / T + 1) for T in periods])
    flows, added = exponential_and_gramian(A.T, W, np.diff(times, prepend=0))
    S = _steady_covariance(A, C, W, V * (periods @ masks), network.longest)
    F, settled = np.zeros(C.T.shape), len(who) // 2
    heard = [(C[mask], V[np.ix_(mask, mask)]) for mask in masks]
    for k, (i, flow, D) in enumerate(zip(who, flows, added, strict=True)):
        (seen, noise), S = heard[i], flow.T @ S @ flow + D
        gain = np.linalg.solve(seen @ S @ seen.T + noise, seen @ S).T
        if k >= settled:
            F[:, masks[i]] += gain
        S = corrected(S, gain, seen, noise)
    counts = np.bincount(who[settled:], minlength=len(masks))
    return F / ((counts * skipped) @ masks)


def _steady_covariance(A: Array, C: Array, W: Array, V: Array, period: float) -> Array:
    """That of a filter that listens all the time. It spares the sampled one a long transient."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return scipy.linalg.solve_continuous_are(A.T, C.T, W, (V + V.T) / 2)
        except (np.linalg.LinAlgError, ValueError):
            return W * period
