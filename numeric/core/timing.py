"""What is assumed of the sampling. Design, flags, simulation, the report and the C all ask here.

Each gap between two samples of a sensor lies in its range [T1, T2]. With one clock, long gaps may
also be declared rare, which is an average dwell time:

    any k gaps in a row last at most  k * mean_interval + burst.

That is the same as keeping a reserve b, which starts at `burst` and never falls below zero:

    b+ = min(burst, b + mean_interval - T)    after a gap T.

This module loads no library, because ``--help`` reads it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from .rounding import DOWN, shown_range, written

if TYPE_CHECKING:
    import numpy as np

    from .checks import Array
    from .clocks import Sensor

# A gap this close to the end of a range, relatively, differs from it by rounding alone.
GAP_ROUNDING = 1e-9

# The assumptions in words. The report fills in the fields for each point that it shows.
RANGE_PHRASE = "{T1} to {T2} apart"
MEAN_SENTENCE = "Any k gaps in a row last at most k * {mean_interval} + {burst}."

# Each rule is plain arithmetic, so that it serves one live sample and a whole table alike.
Times = TypeVar("Times", float, "Array")
Flags: TypeAlias = "bool | np.ndarray"


@dataclass(frozen=True)
class Timing:
    """The sampling sequences that a certificate covers. By default, all of them.

    With several `sensors`, each has its own range, and T1 and T2 only span those. `burst` is zero
    without a mean interval.

    The rules for a record are for one clock, so ask them of each of `clocks`. Their `resolution`
    is that of the time stamps: a gap that is off by less is not held against them.
    """

    T1: float = 0.0
    T2: float = math.inf
    mean_interval: float | None = None
    burst: float = 0.0
    sensors: tuple[Sensor, ...] = ()

    @staticmethod
    def of(
        T1: float, T2: float, mean_interval: float | None = None, burst: float | None = None
    ) -> Timing:
        """Return the timing of one clock. The burst by default allows one gap of T2."""
        if burst is None and mean_interval is not None:
            burst = max(0.0, T2 - mean_interval)
            if math.fsum([burst, mean_interval, -T2]) < 0:
                burst = math.nextafter(burst, math.inf)
        return Timing(T1, T2, mean_interval, burst or 0.0)

    @staticmethod
    def of_sensors(sensors: Sequence[Sensor]) -> Timing:
        shortest, longest = min(x.T1 for x in sensors), max(x.T2 for x in sensors)
        return Timing(shortest, longest, sensors=tuple(sensors))

    def clocks(self, count: int = 1) -> tuple[Timing, ...]:
        """Return each sensor's own timing, or else this one for each of `count` sensors."""
        return tuple(Timing(x.T1, x.T2) for x in self.sensors) or (self,) * count

    def why_invalid(self) -> str | None:
        """Say why these values contradict each other, if they do."""
        if self.mean_interval is not None and self.mean_interval < self.T1:
            return (
                f"mean_interval = {self.mean_interval:g} is below T1 = {self.T1:g}, so no samples "
                "can keep to it. Raise the mean, or lower T1."
            )
        if self.burst < 0:
            return f"burst = {self.burst:g} is negative. Give zero or more, or leave it out."
        if self.T1 > self.T2:
            return (
                f"T1 = {self.T1} is above T2 = {self.T2}. T1 is the shortest time between two "
                "samples and T2 the longest: swap them, or raise T2."
            )
        return None

    @property
    def longest_gap(self) -> float:
        """An upper bound on any one gap. A small burst puts it below T2."""
        if self.mean_interval is None:
            return self.T2
        if self.burst == 0:
            return min(self.T2, self.mean_interval)
        return min(self.T2, math.nextafter(self.mean_interval + self.burst, math.inf))

    @property
    def longest_period(self) -> float:
        """The longest gap that may be repeated for ever."""
        return self.T2 if self.mean_interval is None else min(self.T2, self.mean_interval)

    def allows_for_ever(self, gaps: Sequence[float]) -> bool:
        """Decide, without rounding, whether `gaps` may be repeated again and again."""
        if not self.T1 <= min(gaps) <= max(gaps) <= self.T2:
            return False
        if self.mean_interval is None:
            return True
        excess = [Fraction(T) - Fraction(self.mean_interval) for T in gaps]
        # If a whole round has no excess, the worst run is shorter than one, and so lies within two.
        spent = accumulate(2 * excess, lambda so_far, more: max(so_far, 0) + more)
        return sum(excess) <= 0 and max(spent) <= Fraction(self.burst)

    def is_overdue(self, wait: Times, reserve: Times | float, resolution: Times | float) -> Flags:
        """Say whether a silence of `wait` has broken the assumption, whenever it may end."""
        overdue = wait > self.T2 * (1 + GAP_ROUNDING) + resolution
        if self.mean_interval is None:
            return overdue
        return overdue | (self._reserve_after(wait, reserve) < -resolution)

    def judge(self, gap: Times, reserve: Times, resolution: Times | float) -> tuple[Flags, Times]:
        """Say whether the sample that ends `gap` is flagged, and return the reserve after it.

        The claims start afresh at a flagged sample, so the reserve is then full again.
        """
        is_early = gap < self.T1 * (1 - GAP_ROUNDING) - resolution
        flagged = is_early | self.is_overdue(gap, reserve, resolution)
        if self.mean_interval is None:
            return flagged, reserve
        left = self._reserve_after(gap, reserve)
        is_full = flagged | (left > self.burst)
        return flagged, is_full * self.burst + (1 - is_full) * left  # pyright: ignore[reportReturnType]

    def judge_all(self, gaps: Array, resolution: Array | float = 0.0) -> tuple[np.ndarray, Array]:
        """Judge gaps that follow one another along the last axis, with the reserve after each."""
        import numpy as np

        if self.mean_interval is None:
            flagged = np.asarray(self.judge(gaps, gaps, resolution)[0])
            return flagged, np.broadcast_to(0.0, gaps.shape)
        steps = gaps.T, np.broadcast_to(resolution, gaps.shape).T
        # Python's floats are several times as quick as NumPy's, one at a time.
        columns = [map(float, x) if gaps.ndim == 1 else x for x in steps]
        flagged, reserves = np.empty(gaps.T.shape, bool), np.empty(gaps.T.shape)
        reserve = self.burst
        for k, (gap, rounding) in enumerate(zip(*columns, strict=True)):
            flagged[k], reserve = self.judge(gap, reserve, rounding)
            reserves[k] = reserve
        return flagged.T, reserves.T

    def flags(self, gaps: Array, resolution: Array | float = 0.0) -> np.ndarray:
        """Say which of these gaps, one after another along the last axis, are flagged."""
        return self.judge_all(gaps, resolution)[0]

    def _reserve_after(self, gap: Times, reserve: Times | float) -> Times:
        assert self.mean_interval is not None
        return reserve + self.mean_interval * (1 + GAP_ROUNDING) - gap

    def range_in_words(self, *, in_full: bool = False) -> str:
        """Write the range, rounded inwards unless it is wanted `in_full`."""
        exact = repr(float(self.T1)), repr(float(self.T2))
        low, high = exact if in_full else shown_range(self.T1, self.T2)
        return RANGE_PHRASE.format(T1=low, T2=high)

    def mean_in_words(self) -> str:
        """State the mean interval as sentences, with the longest gap if that is not T2."""
        assert self.mean_interval is not None
        mean, burst = written(self.mean_interval, DOWN), written(self.burst, DOWN)
        sentence = MEAN_SENTENCE.format(mean_interval=mean, burst=burst)
        if self.longest_gap < self.T2:
            return f"{sentence} So no gap above {written(self.longest_gap, DOWN)} is covered."
        return sentence

    def __str__(self) -> str:
        """Complete the sentence "The error converges ..."."""
        if self.sensors:
            return "for every interleaving of the sensors' clocks"
        text = f"whenever the samples are {self.range_in_words()}"
        if self.mean_interval is None:
            return text
        mean, burst = written(self.mean_interval, DOWN), written(self.burst, DOWN)
        if self.longest_gap < self.T2:
            text += f" and no gap is above {written(self.longest_gap, DOWN)}"
        return f"{text}, with a mean of {mean} and a burst of {burst}"


def start_in_words(*, has_sensors: bool) -> str:
    """Say from when the claims hold. With several sensors, all must have reported first."""
    moment = (
        "after the sample with which every sensor has reported"
        if has_sensors
        else "before the first sample, but after the move of a measured start"
    )
    return f"Let e be the error, and e1 its value at t1, just {moment}."
