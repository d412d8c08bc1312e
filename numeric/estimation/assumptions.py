"""What a certificate assumes of the sampling, and which samples break it."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..core.checks import Array
from ..core.clocks import GAP_ROUNDING
from ..core.results import Certificate

# Each rule is plain arithmetic, so that it serves one live sample and a whole table alike.
Times = TypeVar("Times", float, Array)
Flags = bool | np.ndarray


def certificate_of(source: object) -> Certificate | None:
    """Return the certificate of a Design or a Limit. A bare Observer has none."""
    return getattr(source, "certificate", None)


@dataclass(frozen=True)
class Clock:
    """The gaps that are certified for one sensor, or for all the outputs if they come together.

    `resolution` is that of the time stamps: a gap that is off by less is not held against them.
    """

    T1: float = 0.0
    T2: float = math.inf
    mean_interval: float | None = None
    burst: float = 0.0

    def is_overdue(self, wait: Times, resolution: Times | float) -> Flags:
        return wait > self.T2 * (1 + GAP_ROUNDING) + resolution

    def judge(self, gap: Times, credit: Times, resolution: Times | float) -> tuple[Flags, Times]:
        """Say whether the sample that ends `gap` is flagged, and return the credit after it.

        The credit is how much longer than their mean the next intervals may be in all. It starts
        at `burst`, never exceeds it, and starts again after a flagged sample.
        """
        is_early = gap < self.T1 * (1 - GAP_ROUNDING) - resolution
        flagged = is_early | self.is_overdue(gap, resolution)
        if self.mean_interval is None:
            return flagged, credit
        left = credit + self.mean_interval * (1 + GAP_ROUNDING) - gap
        flagged = flagged | (left < -resolution)
        is_full = flagged | (left > self.burst)
        return flagged, is_full * self.burst + (1 - is_full) * left  # pyright: ignore[reportReturnType]

    def flags(self, gaps: Array, resolution: Array | float = 0.0) -> np.ndarray:
        """Judge gaps that follow one another along the last axis."""
        if self.mean_interval is None:
            return np.asarray(self.judge(gaps, gaps, resolution)[0])
        steps = gaps.T, np.broadcast_to(resolution, gaps.shape).T
        # Python's floats are several times as quick as NumPy's, one at a time.
        columns = [map(float, x) if gaps.ndim == 1 else x for x in steps]
        flagged, credit = np.empty(gaps.T.shape, bool), self.burst
        for k, (gap, rounding) in enumerate(zip(*columns, strict=True)):
            flagged[k], credit = self.judge(gap, credit, rounding)
        return flagged.T


def clocks_of(certificate: Certificate | None, count: int) -> tuple[Clock, ...]:
    """Return the clocks of `count` sensors. Without a certificate, they flag nothing."""
    if certificate is None:
        return (Clock(),) * count
    c = certificate
    own = tuple(Clock(sensor.T1, sensor.T2) for sensor in c.sensors)
    return own or (Clock(c.T1, c.T2, c.mean_interval, c.burst or 0.0),) * count


def resolution_of(stamps: np.ndarray) -> Array:
    """Return the spacing of floats at each time stamp. Integers and dates are exact."""
    is_float = stamps.dtype.kind == "f"
    return np.spacing(np.abs(stamps)) if is_float else np.broadcast_to(0.0, stamps.shape)
