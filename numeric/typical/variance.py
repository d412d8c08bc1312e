"""The mean covariance of the error just before a sample, and the jump gains that minimise it.

Each sample belongs to a group, which shares one gain F: a cell of a schedule, a sensor, or all
samples. With E = exp(A T), the covariance D that the process adds over T, and J = I - F C,

    S = E U E' + D  before a sample,    U = J S J' + F V F'  after it.

For independent gaps, the mean of U solves a linear equation, and the best F is the Kalman gain for
the mean of S over its group. Alternating the two is Hewer's policy iteration.

On a timetable that repeats, the weight Y that the future puts on U differs from sample to sample.
The best F then solves ``sum of Y F (C S C' + V) = sum of Y S C'`` over its group. Alternating that
with S and Y is the iteration of Anderson and Moore.

Nothing here is proved.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Certificate
from ..core.systems import Plant
from ..linalg.flows import exponential_and_gramian
from ..linalg.periodic import monodromy, periodic_iterates
from ..linalg.riccati import corrected, kalman_gain, scaled_noise
from ..linalg.scaling import Whitening, open_loop, spectral_radius
from ..linalg.timetables import merged, waits_in_a_cycle

# The share of the weight that goes to each state in its own scale, whatever its units.
_TIE_BREAK = 1e-4
_ITERATIONS, _SETTLED = 80, 1e-8
_STEPS = (1.0, 0.5, 0.2, 0.05)
# Gaps within this ratio of one another count as one, at their mean.
_BIN = 1.01
# A timetable has about this many samples, or more so as to hold a few of the slowest sensor's.
_SAMPLES, _LEAST_ROUNDS, _MOST_SAMPLES = 6000, 8, 1_000_000


class WhitenedPlant:
    """The plant and the noise, in coordinates in which the certified covariance is the identity."""

    def __init__(self, plant: Plant, certificate: Certificate) -> None:
        assert certificate.noise is not None
        assert certificate.covariance is not None
        (A, C), weight = open_loop(plant), certificate.QF
        period = certificate.timing.longest_period
        W, self.V, _ = scaled_noise(A, C, *certificate.noise.matrices(plant), period, weight)
        self.coordinates = coordinates = Whitening(certificate.covariance)
        self._A, self._W = coordinates.of_map(A.T).T, coordinates.of_form(W)
        self.C = C @ coordinates.G.T
        weight = coordinates.of_weight(weight)
        self.weight = weight / np.trace(weight) + _TIE_BREAK / len(A) * np.eye(len(A))

    def flow(self, T: Array) -> tuple[Array, Array]:
        """Return E and D for each gap."""
        transposed, D = exponential_and_gramian(self._A.T, self._W, T)
        return transposed.mT, D

    def jump(self, F: Array) -> tuple[Array, Array]:
        """Return J and ``F V F'`` for each gain."""
        return np.eye(len(self._A)) - F @ self.C, F @ self.V @ F.mT

    def inner(self, F: Array) -> Array:
        return self.coordinates.inverse.T @ F

    def outer(self, F: Array) -> Array:
        return self.coordinates.G.T @ F


@dataclass(frozen=True)
class Means:
    """The means of S and of U for some gains, and the gains of the next iteration."""

    before: Array
    after: Array
    better: Array


class MeanVariance(ABC):
    """`shares` says how much of all samples each group has. Gains are a stack, one for a group."""

    model: WhitenedPlant
    shares: Array

    @abstractmethod
    def means(self, F: Array) -> Means | None:
        """Work in the model's coordinates. Return None if the covariance grows without bound."""

    def covariance(self, F: Array) -> Array | None:
        """Return the mean covariance just before a sample, in the user's units."""
        means = self.means(self.model.inner(F))
        return None if means is None else self.model.coordinates.form_back(means.before)

    def best_gains(self, start: Array, usual_gaps: Array) -> Array:
        """Return the gains with the least mean variance, from a `start` for which that is finite.

        A group without samples gets the Kalman gain for its entry of `usual_gaps`.
        """
        model, F = self.model, self.model.inner(start)
        means = self.means(F)
        assert means is not None
        for _ in range(_ITERATIONS):
            value = self._value(means)
            for step in _STEPS:
                moved = F + step * (means.better - F)
                if (found := self.means(moved)) and self._value(found) < value:
                    F, means = moved, found
                    break
            if self._value(means) > value * (1 - _SETTLED):
                break
        if (is_empty := self.shares == 0).any():
            E, D = model.flow(usual_gaps[is_empty])
            F[is_empty] = kalman_gain(E @ means.after @ E.mT + D, model.C, model.V)
        return model.outer(F)

    def _value(self, means: Means) -> float:
        return float(np.vdot(self.model.weight, means.before))


class IndependentGaps(MeanVariance):
    """Each gap is drawn anew from `gaps`. Its entry of `groups` is that of the sample ending it."""

    def __init__(self, model: WhitenedPlant, gaps: Array, groups: np.ndarray, count: int) -> None:
        bins = np.floor(np.log(gaps / gaps.min()) / math.log(_BIN)).astype(int)
        keys, key_of, sizes = np.unique(
            bins * count + groups, return_inverse=True, return_counts=True
        )
        self.model, self._groups, self._chances = model, keys % count, sizes / len(gaps)
        self._E, self._D = model.flow(np.bincount(key_of, gaps) / sizes)
        self.shares = np.bincount(self._groups, self._chances, count).astype(float)

    def means(self, F: Array) -> Means | None:
        model, chances, (count, n, _) = self.model, self._chances, self._E.shape
        gains, identity = F[self._groups], np.eye(n)
        maps = (model.jump(gains)[0] @ self._E).reshape(count, n * n)
        # The mean of M U M' over the maps M, as a matrix that acts on the entries of U.
        operator = (maps.T * chances @ maps).reshape(n, n, n, n).swapaxes(1, 2).reshape(n * n, -1)
        added = np.tensordot(chances, corrected(self._D, gains, model.C, model.V), 1)
        loads = np.c_[added.ravel(), identity.ravel()]
        U, test = np.linalg.solve(np.eye(n * n) - operator, loads).T.reshape(2, n, n)
        # The recursion converges just if a positive definite load has such a solution.
        if not (np.isfinite(test).all() and np.linalg.eigvalsh(test)[0] > 0):
            return None
        weighted = chances[:, None, None] * (self._E @ U @ self._E.mT + self._D)
        better = F.copy()
        for group in np.flatnonzero(self.shares):
            S = weighted[self._groups == group].sum(axis=0) / self.shares[group]
            better[group] = kalman_gain(S, model.C, model.V)
        return Means(weighted.sum(axis=0), U, better)


class RepeatedTimetable(MeanVariance):
    """Samples of the `groups`, each followed by its entry of `waits`, again and again.

    `masks` has a row for each group, with the outputs that it reads.
    """

    def __init__(
        self, model: WhitenedPlant, groups: np.ndarray, waits: Array, masks: np.ndarray
    ) -> None:
        self.model, self._groups, self._masks = model, groups, masks
        self._E, self._D = model.flow(waits)
        self.shares = np.bincount(groups, minlength=len(masks)) / len(groups)

    @staticmethod
    def of_sensors(
        model: WhitenedPlant, each: Sequence[Array], masks: np.ndarray
    ) -> "RepeatedTimetable":
        """Draw one timetable, always the same, in which each sensor has its own typical gaps."""
        means = np.array([gaps.mean() for gaps in each])
        per_round = (means.max() / means).sum()
        rounds = max(_LEAST_ROUNDS, round(_SAMPLES / per_round))
        if rounds * per_round > _MOST_SAMPLES:
            raise InputError(
                f"The sensors' typical gaps differ {means.max() / means.min():.3g}-fold, which is "
                "too much for one timetable. Leave typical out."
            )
        random, length, times = np.random.default_rng(0), rounds * means.max(), []
        for gaps, count in zip(each, np.round(length / means).astype(int), strict=True):
            # Even quantiles give rare gaps their true share, which random draws would not.
            quantiles = np.sort(gaps)[((np.arange(count) + 0.5) * len(gaps) / count).astype(int)]
            ends = random.permutation(quantiles).cumsum()
            # Each clock is stretched a little to close the cycle, and starts at its own phase.
            times.append((ends / ends[-1] + random.uniform()) % 1 * length)
        when, who = merged(times)
        return RepeatedTimetable(model, who, waits_in_a_cycle(when, length), masks)

    @np.errstate(all="ignore")
    def means(self, F: Array) -> Means | None:
        model, E = self.model, self._E
        J, noise = (x[self._groups] for x in model.jump(F))
        maps = E @ J
        whole = monodromy(maps)
        if not spectral_radius(whole) < 1:
            return None
        S = periodic_iterates(maps, E @ noise @ E.mT + self._D, whole)
        # The weight on S goes backwards in time, and E carries it back to the sample before.
        weights = np.broadcast_to(model.weight, maps.shape)
        Y = E.mT @ periodic_iterates(maps[::-1].mT, weights, whole.T)[::-1] @ E
        if not (np.isfinite(S).all() and np.isfinite(Y).all()):
            return None
        better = F.copy()
        for group in np.flatnonzero(self.shares):
            own, mask = self._groups == group, self._masks[group]
            better[group][:, mask] = self._stationary_gain(S[own], Y[own], mask)
        return Means(S.mean(axis=0), (J @ S @ J.mT + noise).mean(axis=0), better)

    def _stationary_gain(self, S: Array, Y: Array, mask: np.ndarray) -> Array:
        C, V = self.model.C[mask], self.model.V[np.ix_(mask, mask)]
        residuals, size = C @ S @ C.T + V, C.size
        # Each output is taken in units of its residual.
        scale = 1 / np.sqrt(residuals.mean(axis=0).diagonal())
        products = np.tensordot(Y, residuals * np.outer(scale, scale), (0, 0))
        wanted = (Y @ S @ C.T).sum(axis=0) * scale
        F = np.linalg.lstsq(products.swapaxes(1, 2).reshape(size, size), wanted.ravel())[0]
        return F.reshape(wanted.shape) * scale
