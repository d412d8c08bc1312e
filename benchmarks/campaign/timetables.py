"""When several sensors report: who takes each sample, and the wait after it."""

from itertools import product

import numpy as np

# A timetable covers this many of the slowest sensor's intervals, within a number of samples.
ROUNDS = 12
SAMPLES = (60, 400)


def attacks(ranges, random):
    """Return timetables side by side: extreme, coinciding and random ones."""
    longest = ranges[:, 1]
    length = int(np.clip(ROUNDS * np.sum(longest.max() / longest), *SAMPLES))
    shape = length, len(ranges)
    extremes = [np.broadcast_to(ends, shape) for ends in product((1, 0), repeat=len(ranges))]
    shares = np.array([*extremes, random.integers(2, size=shape), random.random(shape)] * 3)
    # One third starts together, one third at any phase, and one third coincides whenever it may.
    third = np.arange(len(shares)) * 3 // len(shares)
    clocks = random.random((len(shares), len(ranges))) * (third == 1)[:, None] * ranges[:, 0]
    clocks[np.arange(len(shares)), random.integers(len(ranges), size=len(shares))] = 0
    return _run(ranges, ranges[:, 0] + shares * np.diff(ranges).T, clocks, third == 2, random)


def _run(ranges, intervals, clocks, is_eager, random):
    rows, wanted = np.arange(len(clocks)), intervals[:, -1].copy()
    who, waits = [clocks.argmin(axis=1)], []
    for fresh in intervals.swapaxes(0, 1):
        joins = is_eager[:, None] & (clocks >= ranges[:, 0])
        left = np.where(joins, 0, wanted - clocks).clip(0)
        waits.append(left.min(axis=1))
        # Those that coincide take their turns in any order.
        who.append(np.where(left == waits[-1][:, None], random.random(left.shape), -1).argmax(1))
        clocks = clocks + waits[-1][:, None]
        clocks[rows, who[-1]], wanted[rows, who[-1]] = 0, fresh[rows, who[-1]]
    return np.array(who[:-1]), np.array(waits)


def periodic(ranges, random, tries):
    """Yield timetables that may repeat for ever. In each, a sensor's samples are evenly spaced."""
    for _ in range(tries):
        share = random.choice([0, 1, 1, random.random()])
        slowest = ranges[ranges[:, 1].argmax()]
        period = random.integers(1, 4) * (slowest[0] + share * (slowest[1] - slowest[0]))
        fewest, most = np.ceil(period / ranges[:, 1] - 1e-13), period / ranges[:, 0] + 1e-13
        if (fewest <= most).all():
            counts = np.where(random.random(len(ranges)) < 0.7, fewest, most).astype(int)
            phases = random.random(len(ranges)) * random.integers(2)
            times = [(np.arange(k) + x) * period / k for k, x in zip(counts, phases, strict=True)]
            order = np.argsort(times := np.concatenate(times))
            who = np.arange(len(ranges)).repeat(counts)[order]
            yield who, np.diff(times[order], append=times.min() + period)


def keeps_to(ranges, who, waits):
    """Say whether a timetable may repeat for ever, up to the rounding of its waits."""
    times, slack = np.cumsum(np.r_[0, waits]), 1e-12 * np.sum(waits)
    for i, (T1, T2) in enumerate(ranges):
        own = times[:-1][who == i]
        gaps = np.diff(np.r_[own, own[:1] + times[-1]])
        if not (own.size and T1 - slack <= gaps.min() <= gaps.max() <= T2 + slack):
            return False
    return min(waits) >= 0
