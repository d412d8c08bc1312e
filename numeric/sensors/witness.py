"""Search for a repeating timetable of several sensors under which the error diverges.

It diverges if the product of ``exp(A T_k) (I - F_k C_k)`` over one period has a spectral radius
above one. A seeded random search proposes timetables, in which each sensor keeps to its range.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

import numpy as np

from ..core.checks import Array, frozen
from ..core.clocks import Sensor
from ..core.method import Tick
from ..core.results import Witness
from ..core.systems import Observer
from ..linalg.flows import exponential
from ..linalg.scaling import chained, open_loop, spectral_radius
from ..linalg.timetables import merged, waits_in_a_cycle
from ..proof.timetables import Sample, exact_range, timetable_diverges
from .network import Network

# The search is random but seeded: this many layouts, of which the best few are then improved.
_LAYOUTS = 60
_IMPROVED = 4
_ROUNDS = 12
_TRIALS = 24
# A timetable holds up to this many intervals of the slowest sensor, and this many samples in all.
_MOST_SLOW_INTERVALS = 6
_MOST_SAMPLES = 3000


@dataclass(frozen=True)
class _Layout:
    """How many samples each sensor takes in one period."""

    sensors: tuple[Sensor, ...]
    counts: list[int]

    @property
    def periods(self) -> tuple[Fraction, Fraction]:
        """The shortest and the longest period that suit every sensor."""
        each = list(zip(map(exact_range, self.sensors), self.counts, strict=True))
        return max(k * T1 for (T1, _), k in each), min(k * T2 for (_, T2), k in each)

    def times(self, shares: Array, number: type) -> tuple[list[np.ndarray], np.ndarray]:
        """Turn rows of numbers in [0, 1] into each sensor's sample times, and the period.

        The first is for the period. Each sensor has one for its phase, and one for each interval.
        With `Fraction` as `number`, the timetable is exact.
        """
        low, high = map(number, self.periods)
        period, times = low + (high - low) * shares[:, :1], []
        parts = np.split(shares[:, 1:], list(accumulate(k + 1 for k in self.counts))[:-1], axis=1)
        for sensor, part in zip(self.sensors, parts, strict=True):
            T1, T2 = map(number, exact_range(sensor))
            wanted = T1 + (T2 - T1) * part[:, 1:]
            # What the period lacks or exceeds is shared out by the room that each interval has.
            lack = period - wanted.sum(axis=1, keepdims=True)
            room = np.where(lack > 0, T2 - wanted, wanted - T1)
            total = room.sum(axis=1, keepdims=True)
            intervals = wanted + lack * room / np.where(total > 0, total, 1)
            times.append((period * part[:, :1] + intervals.cumsum(axis=1)) % period)
        return times, period


def diverging_timetable(network: Network, observer: Observer, tick: Tick) -> Witness | None:
    """Return a timetable that is proved to diverge, if one is found."""
    random = np.random.default_rng(0)
    A, J = open_loop(observer.plant)[0], network.error_jumps(observer.F)

    def best_of(layout: _Layout, shares: Array) -> tuple[float, Array]:
        """Return the fastest growth per unit of time among the rows of `shares`, and that row."""
        times, period = layout.times(shares, float)
        times, who = merged(times)
        maps = exponential(A, waits_in_a_cycle(times, period)) @ J[who]
        growth = np.log(spectral_radius(chained(maps.swapaxes(0, 1)))) / period[:, 0]
        growth = np.nan_to_num(growth, nan=-np.inf, posinf=-np.inf)
        return growth.max(), shares[growth.argmax()]

    with np.errstate(all="ignore"):
        found = []
        for layout in _layouts(network.sensors, random):
            shares = _random_shares(random, 1 + sum(layout.counts) + len(layout.counts))
            found.append((*best_of(layout, shares), layout))
        # Short timetables are the easiest to read, and to prove.
        found.sort(key=lambda x: (x[0] <= 0, sum(x[2].counts) if x[0] > 0 else -x[0]))
        for growth, best, layout in found[:_IMPROVED]:
            tick()
            for _ in range(_ROUNDS if growth <= 0 else 1):
                fresh = _random_shares(random, len(best))
                is_changed = random.uniform(size=fresh.shape) < random.uniform(
                    0, 0.5, (len(fresh), 1)
                )
                nudged = (best + 0.1 * (fresh - 0.5)).clip(0, 1)
                trials = np.r_[
                    [best], np.where(is_changed, fresh, best), np.where(is_changed, nudged, best)
                ]
                growth, best = best_of(layout, trials)
            if growth > 0 and (witness := _proved(observer, layout, best, A, J)):
                return witness
    return None


def _layouts(sensors: tuple[Sensor, ...], random: np.random.Generator) -> Iterator[_Layout]:
    slowest, seen = max(sensors, key=lambda x: x.T2), []
    for attempt in range(10 * _LAYOUTS):
        share = random.choice([0, 1, 1, random.uniform()])
        period = (1 + attempt % _MOST_SLOW_INTERVALS) * (
            slowest.T1 + share * (slowest.T2 - slowest.T1)
        )
        counts = []
        for sensor in sensors:
            fewest = math.ceil(min(period / sensor.T2 * (1 - 1e-12), _MOST_SAMPLES))
            most = max(fewest, math.floor(min(period / sensor.T1 * (1 + 1e-12), _MOST_SAMPLES)))
            counts.append(
                int(random.choice([fewest, fewest, most, random.integers(fewest, most + 1)]))
            )
        layout = _Layout(sensors, counts)
        low, high = layout.periods
        if (
            low <= high
            and sum(counts) <= _MOST_SAMPLES
            and counts not in seen
            and len(seen) < _LAYOUTS
        ):
            seen.append(counts)
            yield layout


def _random_shares(random: np.random.Generator, length: int) -> Array:
    """Half of the entries lie at an end, where the worst cases mostly are."""
    return random.uniform(-0.5, 1.5, (_TRIALS, length)).clip(0, 1)


def _proved(
    observer: Observer, layout: _Layout, shares: Array, A: Array, J: Array
) -> Witness | None:
    times, period = layout.times(np.array([[Fraction(x) for x in shares]]), Fraction)
    samples = sorted(Sample(t, i) for i, own in enumerate(times) for t in own[0])
    if not timetable_diverges(observer, samples, period.item()):
        return None
    instants, who = zip(*samples, strict=True)
    intervals = np.diff([*instants, instants[0] + period.item()]).astype(float)
    eigenvalues, vectors = np.linalg.eig(chained(exponential(A, intervals) @ J[list(who)]))
    direction = np.real(vectors[:, np.abs(eigenvalues).argmax()])
    return Witness(
        frozen(intervals),
        float(np.abs(eigenvalues).max()),
        frozen(direction / np.linalg.norm(direction)),
        tuple(observer.sensors[i].name for i in who),
    )
