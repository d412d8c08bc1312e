"""The variance under ordinary sampling, which the bound for the worst sampling does not show."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..linalg.flows import exponential_and_gramian
from ..linalg.scaling import open_loop, repeated_sum
from .network import Network
from .search import Candidate, Search

# The cycle lasts for this many of the slowest sensor's intervals, or for about this many samples.
_ROUNDS = 40
_MOST_SAMPLES = 2000
# Shares of the way from the seed to the descent's end. A step back must gain this much to be tried.
_SHARES = (0.7, 0.45, 0.2)
_WORTHWHILE = 5e-3


def tempered(search: Search, seed: Array, found: Candidate) -> Candidate:
    """Go back towards the Kalman seed while the bound times the usual variance falls.

    The last few percent of the bound can cost several times as much under ordinary sampling.
    """
    if (usual := UsualSampling.of(search.networks[0])) is None:
        return found
    best, variance = found, usual.variance(found.F)
    for share in _SHARES:
        lower = usual.variance(F := seed + share * (found.F - seed))
        if not 0 < lower < (1 - _WORTHWHILE) * variance:
            break
        trial = search.judged(F, best.guesses, 0.0)
        if not trial or trial.merit - best.merit > math.log(variance / lower):
            break
        best, variance = trial, lower
    return best


@dataclass(frozen=True)
class UsualSampling:
    """One fixed draw of uniform intervals, repeated for ever: who reports, and the flow before."""

    network: Network
    who: np.ndarray
    flows: Array
    added: Array

    @staticmethod
    def of(network: Network) -> "UsualSampling | None":
        """Return None without noise, or if the rates differ too much for a short cycle."""
        problem, sensors = network.problem, network.sensors
        means = np.array([(x.T1 + x.T2) / 2 for x in sensors])
        length = min(_ROUNDS * means.max(), _MOST_SAMPLES / (1 / means).sum())
        if not (network.of_noise and problem.noise) or length < means.max():
            return None
        random, counts = np.random.default_rng(0), np.round(length / means).astype(int)
        ends = [
            random.uniform(x.T1, x.T2, k).cumsum() for x, k in zip(sensors, counts, strict=True)
        ]
        # Each clock is stretched a little to close the cycle, and starts at its own phase.
        times = np.concatenate([(x / x[-1] + random.uniform()) % 1 * length for x in ends])
        order = times.argsort()
        waits = np.diff(times[order], prepend=times.max() - length)
        A, W = open_loop(problem.plant)[0], problem.noise.matrices(problem.plant)[0]
        flows, added = exponential_and_gramian(A.T, W, waits)
        return UsualSampling(
            network, np.arange(len(sensors)).repeat(counts)[order], flows.mT, added
        )

    def variance(self, F: Array) -> float:
        """Return the mean of ``e' QF e`` just before a sample, in the long run."""
        J, noise = (self.network.derived(name, F)[self.who] for name in ("jump", "added"))
        # From just after the cycle's last sample to just before each, S becomes ``M S M' + D``.
        M, D = self.flows.copy(), self.added.copy()
        for k in range(1, len(M)):
            step = M[k] @ J[k - 1]
            D[k] += step @ D[k - 1] @ step.T + M[k] @ noise[k - 1] @ M[k].T
            M[k] = step @ M[k - 1]
        cycle, S = J[-1] @ M[-1], J[-1] @ D[-1] @ J[-1].T + noise[-1]
        S = repeated_sum(cycle.T, S)
        with np.errstate(all="ignore"):
            return float(np.vdot(self.network.problem.QF, (M @ S @ M.mT + D).mean(axis=0)))
