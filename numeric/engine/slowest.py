"""Estimate how slowly the error of given gains can decay, with one clock.

Intervals T_1 ... T_k, repeated for ever, let it decay at the rate

    -ln(spectral radius of Phi(T_k) ... Phi(T_1)) / (T_1 + ... + T_k).

No certified rate can exceed that. The least over a few patterns tells a search where to start.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..core.checks import Array
from ..core.systems import Observer
from ..core.timing import Timing
from ..linalg.scaling import spectral_radius
from .scanning import probes
from .witness import WitnessSearch

_INTERVALS_IN_PAIRS = 8
# How many long gaps in a row an outage has, and the most short ones that make up for them.
_OUTAGES, _LONGEST_RECOVERY = (1, 2, 4), 512


def slowest_decay(observer: Observer, timing: Timing) -> float:
    """Return the least rate among constant periods, alternating pairs, and outages."""
    maps = WitnessSearch(observer, timing).maps
    periods = probes(observer.plant, observer.gains, timing.T1, timing.longest_period)
    some = np.linspace(timing.T1, timing.longest_period, _INTERVALS_IN_PAIRS)
    rates = [
        decay_rates(maps(periods), periods),
        decay_rates(maps(some)[:, None] @ maps(some), some[:, None] + some).ravel(),
    ]
    for long, count, short, rest in _outages(timing):
        outage, recovery = maps(np.array([long, short]))
        cycle = np.linalg.matrix_power(recovery, rest) @ np.linalg.matrix_power(outage, count)
        rates.append(decay_rates(cycle[None], count * long + rest * short))
    return float(np.concatenate(rates).min())


def decay_rates(cycles: Array, lengths: Array | float) -> Array:
    """Return the rate of each of the maps `cycles`. One that leaves no error has no finite rate."""
    with np.errstate(divide="ignore"):
        return -np.log(spectral_radius(cycles)) / lengths


def _outages(timing: Timing) -> Iterator[tuple[float, int, float, int]]:
    """Yield a long gap with its count, and a short one with the count that restores the mean."""
    mean = timing.mean_interval
    if mean is None or not timing.T1 < mean < timing.longest_gap:
        return
    for count in _OUTAGES:
        longest = min(timing.T2, mean + timing.burst / count)
        for long in np.linspace(mean, longest, 5)[1:].tolist():
            for short in np.linspace(timing.T1, mean, 5)[:-1].tolist():
                rest = math.ceil(count * (long - mean) / (mean - short))
                if rest <= _LONGEST_RECOVERY:
                    yield long, count, short, rest
