"""Judge all the gaps of a record at once, and say which gain each sample takes.

The rules are those of `Timing.judge` and `gain_index`, which `Runner.after` applies row by row.
"""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate, timing_of
from ..core.signals import elapsed
from ..core.systems import Observer
from .system import NO_SAMPLE, gain_index


@dataclass(frozen=True)
class Gaps:
    """Tables of rows by sensors.

    `flagged` marks a sample that ends a gap which is not certified, and `overdue` a row at which a
    sensor's silence has broken what is assumed. `indices` point into `jump_gains`.
    """

    flagged: np.ndarray
    overdue: np.ndarray
    indices: np.ndarray

    @staticmethod
    def of(
        observer: Observer,
        certificate: Certificate | None,
        stamps: np.ndarray,
        reported: np.ndarray,
        time_unit: str | None = None,
    ) -> "Gaps":
        def between(earlier: np.ndarray, later: np.ndarray) -> Array:
            return elapsed("t", stamps[later], stamps[earlier], time_unit)

        flagged, overdue = np.zeros((2, *reported.shape), bool)
        indices, resolution = np.full(reported.shape, NO_SAMPLE, np.int32), _resolution_of(stamps)
        for i, clock in enumerate(timing_of(certificate).clocks(reported.shape[1])):
            rows, silent = np.flatnonzero(reported[:, i]), np.flatnonzero(~reported[:, i])
            ends, gaps = rows[1:], between(rows[:-1], rows[1:])
            flagged[ends, i], reserves = clock.judge_all(gaps, resolution[ends])
            indices[rows[:1], i] = gain_index(observer, i, np.nan, False)
            indices[ends, i] = gain_index(observer, i, gaps, flagged[ends, i], resolution[ends])
            # Until a sensor first reports, its silence counts from the first row.
            samples_before = np.searchsorted(rows, silent)
            waits = between(np.r_[0, rows][samples_before], silent)
            # The reserve is full until the second sample.
            reserve = np.r_[clock.burst, clock.burst, reserves][samples_before]
            overdue[silent, i] = clock.is_overdue(waits, reserve, resolution[silent])
        return Gaps(flagged, overdue, indices)


def _resolution_of(stamps: np.ndarray) -> Array:
    """Return the spacing of floats at each time stamp. Integers and dates are exact."""
    is_float = stamps.dtype.kind == "f"
    return np.spacing(np.abs(stamps)) if is_float else np.broadcast_to(0.0, stamps.shape)
