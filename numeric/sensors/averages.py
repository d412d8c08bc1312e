"""The mean cost or covariance of given gains, on one timetable that repeats for ever.

With M_k and Q_k for the k-th sample and the wait after it, this is the periodic solution of
Lyapunov's equation ``X = M_k' X M_k + Q_k``. It is no bound for other timetables. It scales the
programs, and shows the variance under ordinary sampling, which the worst case hides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..linalg.periodic import monodromy, periodic_iterates
from ..linalg.scaling import root, spectral_radius
from ..linalg.timetables import merged, waits_in_a_cycle
from .network import Network

# A cycle lasts for this many of the slowest sensor's intervals, or for about this many samples.
_EVEN_ROUNDS, _MOST_EVEN_SAMPLES = 2, 400
_RANDOM_ROUNDS, _MOST_RANDOM_SAMPLES = 40, 2000
# Where the error does not converge, a guess has it shrink by this factor in each cycle.
_SHRINKAGE = 0.9
# Noise may miss a direction, which then gets this share of the states' own variances.
_FLOOR = 1e-6


@dataclass(frozen=True)
class Cycle:
    """The sensor that reports at each sample, and the wait after it."""

    who: np.ndarray
    waits: Array

    @staticmethod
    def of(each: Sequence[Array], period: float) -> "Cycle":
        times, who = merged(each)
        return Cycle(who, waits_in_a_cycle(times, period))

    @staticmethod
    def slowest(network: Network) -> "Cycle":
        """Return even samples, with each sensor near its T2."""
        period = _EVEN_ROUNDS * network.longest
        counts = [min(round(period / x.T2), _MOST_EVEN_SAMPLES) for x in network.sensors]
        return Cycle.of([np.arange(1, k + 1) * period / k for k in counts], period)

    @staticmethod
    def uniform(network: Network) -> "Cycle | None":
        """Return one fixed draw of uniform intervals, or None if the rates differ too much."""
        sensors = network.sensors
        means = np.array([(x.T1 + x.T2) / 2 for x in sensors])
        length = min(_RANDOM_ROUNDS * means.max(), _MOST_RANDOM_SAMPLES / (1 / means).sum())
        if length < means.max():
            return None
        random, counts = np.random.default_rng(0), np.round(length / means).astype(int)
        ends = [
            random.uniform(x.T1, x.T2, k).cumsum() for x, k in zip(sensors, counts, strict=True)
        ]
        # Each clock is stretched a little to close the cycle, and starts at its own phase.
        return Cycle.of([(x / x[-1] + random.uniform()) % 1 * length for x in ends], length)

    @np.errstate(all="ignore")
    def before_samples(self, network: Network, F: Array, *, as_guess: bool = False) -> Array:
        """Return X just before each sample, in the long run.

        Gains that diverge give numbers that are huge or not finite, unless it is wanted `as_guess`.
        """
        measure, (J, load) = network.measure, network.jumps(F)
        jumps = J[self.who], load[self.who]
        M, Q = measure.joined(jumps, measure.flow(network.problem.plant, self.waits))
        if not measure.goes_forwards:
            M, Q = M[::-1], Q[::-1]
        whole = monodromy(M.mT)
        if as_guess and (radius := spectral_radius(whole)) >= 1:
            whole = whole * _SHRINKAGE / radius
        X = periodic_iterates(M.mT, Q, whole)
        # The cost goes backwards, so what follows a stretch's map is the X before that stretch.
        return X if measure.goes_forwards else np.roll(X, -1, axis=0)[::-1]

    def mean(self, network: Network, F: Array) -> float:
        """Return the mean objective just before a sample, in the long run."""
        return float(np.vdot(network.measure.weight, self.before_samples(network, F).mean(axis=0)))


def guessed_bound(network: Network, F: Array, fallback: Array) -> Array:
    """Guess the size of the clock sum in every direction: its mean with each sensor near its T2."""
    measure = network.measure
    if not measure.goes_forwards:
        network = network.bounding(replace(measure, shift=measure.shift + network.decay))
    with np.errstate(all="ignore"):
        X = Cycle.slowest(network).before_samples(network, F, as_guess=True).mean(axis=0)
        X = (X + X.T) / 2
        if measure.goes_forwards:
            X += _FLOOR * np.diag(X.diagonal())
        try:
            return X if np.isfinite(root(X)).all() else fallback
        except np.linalg.LinAlgError:
            return fallback
