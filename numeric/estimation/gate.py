"""A validation gate, which rejects outliers and cannot lock the observer out.

A sensor's reading passes if its residual r has ``r' (C S C' + V)^-1 r`` within a quantile of the
chi-square distribution. A gate that always rejected the others could lose the state for good:
once the estimate is off, every good reading looks like an outlier. So the gate opens when a
sensor has had nothing taken for half its T2, and stays open until a reading passes.

If the sensor's own gaps are at most T2 / 2, the gaps between the samples taken then stay within
T2, and the certificate's noise-free claims stand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.special

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.systems import Observer
from ..core.timing import Timing

# Gains that come with no T2 have no time after which to open, so the gate counts instead.
_MOST_REJECTIONS_WITHOUT_T2 = 10


class GateState(NamedTuple):
    """One sensor's gate just after its latest reading. It starts open.

    `rejections` counts the readings that were rejected in a row, up to that one. `was_forced`
    says that the reading failed the test, and was taken because the gate had to open.
    """

    is_open: bool = True
    rejections: int = 0
    was_forced: bool = False


@dataclass(frozen=True)
class Gate:
    """For each sensor, the largest squared distance that passes, and the T2 that opens the gate."""

    thresholds: list[float]
    T2: list[float]
    most_rejections: float = math.inf

    @staticmethod
    def of(
        sigmas: object, observer: Observer, masks: np.ndarray, clocks: Sequence[Timing]
    ) -> "Gate":
        """Return the gate that passes as many good readings as `sigmas` do for one output."""
        sigmas = checks.positive("gate", sigmas)
        if clocks[0].mean_interval is not None:
            raise InputError(
                f"gate={sigmas:g} does not go with a mean interval, which rejected readings could"
                " break. Design without mean_interval, or leave out the gate."
            )
        tail = math.erfc(sigmas / math.sqrt(2))
        counts = masks.sum(axis=1)
        # Beyond 38 sigma the tail underflows, and the count of outputs hardly matters.
        quantiles = scipy.special.chdtri(counts, tail) if tail else np.full(len(counts), sigmas**2)
        T2 = [clock.T2 for clock in clocks]
        if math.isfinite(T2[0]):
            return Gate(quantiles.tolist(), T2)
        if observer.sensors:
            return Gate(quantiles.tolist(), [sensor.T2 for sensor in observer.sensors])
        if observer.schedule:
            return Gate(quantiles.tolist(), [float(observer.schedule.edges[-1])])
        return Gate(quantiles.tolist(), T2, _MOST_REJECTIONS_WITHOUT_T2)

    def never_forced(self) -> "Gate":
        """Return this gate as it would be with all the room that it could want."""
        return Gate(self.thresholds, [math.inf] * len(self.T2))

    def after(self, sensor: int, before: GateState, distance: Array, wait: float) -> GateState:
        """Judge a reading with this squared `distance`, `wait` after the last one taken."""
        if distance <= self.thresholds[sensor]:
            return GateState(is_open=False)
        if before.is_open:
            return GateState(is_open=True)
        if wait >= self.T2[sensor] / 2 or before.rejections >= self.most_rejections:
            return GateState(is_open=True, was_forced=True)
        return GateState(is_open=False, rejections=before.rejections + 1)
