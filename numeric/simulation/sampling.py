"""Patterns of sampling times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.timing import Timing

MAX_SAMPLES = 5_000_000


@dataclass(frozen=True, repr=False)
class Sampling:
    """A rule for the times of the samples, the first of which is at t = 0.

    Make one with `periodic`, `uniform`, `sinusoid`, `lossy` or `outages`. The same pattern always
    gives the same times.

    Attributes
    ----------
    name : str
        The kind of pattern.
    T1, T2 : float
        The shortest and the longest interval that it can give.

    See Also
    --------
    simulate : Takes a pattern as its `times`.
    simulate_batch : Takes its `intervals`.

    Examples
    --------
    >>> import intersample as isa
    >>> isa.Sampling.periodic([0.5, 1]).times(t_end=2).tolist()
    [0.0, 0.5, 1.5, 2.0, 3.0]

    A clock of 0.1 that loses a fifth of its packets, but at most two in a row:

    >>> isa.Sampling.lossy(0.1, loss=0.2, max_lost=2)
    Sampling(lossy, T=[0.1, 0.3])
    """

    name: str
    T1: float
    T2: float
    _draw: Callable[[tuple[int, int]], Array]

    @staticmethod
    def periodic(intervals: ArrayLike) -> "Sampling":
        """Repeat one interval, or a sequence of them, for ever."""
        cycle = positive_intervals(checks.real_array("intervals", intervals).ravel())
        return Sampling("periodic", float(cycle.min()), float(cycle.max()), partial(_cycle, cycle))

    @staticmethod
    def uniform(T1: float, T2: float, *, seed: int = 0) -> "Sampling":
        """Draw each interval independently and uniformly from [T1, T2]."""
        T1, T2 = checks.sampling_range(T1, T2)
        return Sampling("uniform", T1, T2, partial(_uniform, T1, T2, checks.count("seed", seed)))

    @staticmethod
    def sinusoid(T1: float, T2: float) -> "Sampling":
        """The paper's rule: a sample at t is followed by ``(T2 - T1)/2 sin t + (T2 + T1)/2``."""
        T1, T2 = checks.sampling_range(T1, T2)
        return Sampling("sinusoid", T1, T2, partial(_sinusoid, T1, T2))

    @staticmethod
    def lossy(
        period: float,
        *,
        jitter: float = 0.0,
        loss: float = 0.0,
        max_lost: int | None = None,
        seed: int = 0,
    ) -> "Sampling":
        """Sample on a clock, with jitter and lost packets.

        Parameters
        ----------
        period : float
            The clock's period.
        jitter : float
            Each sample is early or late by up to this time, uniformly. Below half the period.
        loss : float
            The probability that a packet is lost, independently of the others.
        max_lost : int, optional
            The most packets lost in a row. Without it, T2 is infinite.
        seed : int
            Seeds the jitter and the losses.
        """
        period = checks.positive("period", period)
        jitter = checks.positive("jitter", jitter, or_zero=True)
        loss = checks.positive("loss", loss, or_zero=True)
        if jitter >= period / 2:
            raise InputError(
                f"jitter = {jitter:g} could swap samples. Keep it below {period / 2:g}."
            )
        if loss >= 1:
            raise InputError(f"loss = {loss:g} is a probability. Keep it below 1.")
        longest = 1 + (np.inf if max_lost is None else checks.count("max_lost", max_lost))
        longest = longest if loss else 1
        draw = partial(_lossy, period, jitter, loss, longest, checks.count("seed", seed))
        return Sampling("lossy", period - 2 * jitter, longest * period + 2 * jitter, draw)

    @staticmethod
    def outages(
        T1: float,
        T2: float,
        *,
        mean_interval: float,
        burst: float | None = None,
        chance: float = 0.05,
        seed: int = 0,
    ) -> "Sampling":
        """Sample at up to `mean_interval` apart, with rare outages that keep to that mean.

        Parameters
        ----------
        T1, T2 : float
            Ordinary intervals are uniform from T1 to the mean, and outages from there to T2.
        mean_interval, burst : float
            Any k intervals in a row last at most ``k * mean_interval + burst``: an outage that
            comes too soon is cut short. By default `burst` is ``T2 - mean_interval``.
        chance : float
            The probability that an interval is an outage.
        seed : int
            Seeds the intervals.
        """
        (T1, T2), mean = (
            checks.sampling_range(T1, T2),
            checks.positive("mean_interval", mean_interval),
        )
        if burst is not None:
            burst = checks.positive("burst", burst, or_zero=True)
        timing = Timing.of(T1, T2, mean, burst)
        if reason := timing.why_invalid():
            raise InputError(reason)
        if (chance := checks.positive("chance", chance, or_zero=True)) > 1:
            raise InputError(f"chance = {chance:g} is a probability. Keep it at most 1.")
        draw = partial(_outages, timing, chance, checks.count("seed", seed))
        return Sampling("outages", T1, min(T2, mean + timing.burst), draw)

    def intervals(self, runs: int, samples: int) -> Array:
        """Return an array of shape (runs, samples), as `simulate_batch` takes it."""
        shape = checks.count("runs", runs, least=1), checks.count("samples", samples, least=1)
        return self._draw(shape).clip(self.T1, self.T2)

    def times(self, t_end: float) -> Array:
        """Return the sample times from 0 to the first one after `t_end`."""
        t_end, samples = checks.positive("t_end", t_end, or_zero=True), 64
        while (times := np.r_[0, self.intervals(1, samples)[0].cumsum()])[-1] <= t_end:
            if t_end / times[-1] * samples > MAX_SAMPLES:
                raise InputError(
                    f"t_end = {t_end:g} holds more than {MAX_SAMPLES:,} samples. "
                    "Lower it, or use simulate_batch."
                )
            samples *= 4
        return times[: np.searchsorted(times, t_end, side="right") + 1]

    def __repr__(self) -> str:
        return f"Sampling({self.name}, T=[{self.T1:g}, {self.T2:g}])"


def positive_intervals(intervals: Array) -> Array:
    """Refuse an interval that is not a positive time."""
    if not intervals.size:
        raise InputError("intervals is empty. Give at least one.")
    if not 0 < intervals.min() <= intervals.max() < np.inf:
        index = np.argwhere(~((intervals > 0) & (intervals < np.inf)))[0]
        raise InputError(
            f"intervals{index.tolist()} is {intervals[tuple(index)]}. "
            "Every interval must be a positive, finite time."
        )
    return intervals


def _cycle(cycle: Array, shape: tuple[int, int]) -> Array:
    return np.broadcast_to(np.resize(cycle, shape[1]), shape)


def _uniform(T1: float, T2: float, seed: int, shape: tuple[int, int]) -> Array:
    return np.random.default_rng(seed).uniform(T1, T2, shape)


def _sinusoid(T1: float, T2: float, shape: tuple[int, int]) -> Array:
    t, intervals = 0.0, np.empty(shape[1])
    for k in range(shape[1]):
        intervals[k] = (T2 - T1) / 2 * np.sin(t) + (T2 + T1) / 2
        t += intervals[k]
    return np.broadcast_to(intervals, shape)


def _lossy(
    period: float, jitter: float, loss: float, longest: float, seed: int, shape: tuple[int, int]
) -> Array:
    losses, delays = np.random.default_rng(seed).spawn(2)
    ticks = np.minimum(losses.geometric(1 - loss, shape), longest)
    return ticks * period + np.diff(delays.uniform(-jitter, jitter, (shape[0], shape[1] + 1)))


def _outages(timing: Timing, chance: float, seed: int, shape: tuple[int, int]) -> Array:
    T1, mean, T2, burst = timing.T1, timing.longest_period, timing.T2, timing.burst
    kinds, shares = (x.uniform(size=shape) for x in np.random.default_rng(seed).spawn(2))
    intervals = np.where(kinds < chance, mean + (T2 - mean) * shares, T1 + (mean - T1) * shares)
    reserve = np.full(shape[0], burst)
    for T in intervals.T:
        np.minimum(T, mean + reserve, out=T)
        reserve = np.minimum(reserve + mean - T, burst)
    return intervals
