"""Merge the sample times of several sensors into one timetable."""

from collections.abc import Sequence

import numpy as np

from ..core.checks import Array


def merged(each: Sequence[Array]) -> tuple[Array, np.ndarray]:
    """Return all the times in order, and the number of the sensor that reports at each.

    Each sensor's times lie along the last axis. Sensors that report at once keep their order.
    """
    times = np.concatenate(each, axis=-1)
    who = np.arange(len(each)).repeat([x.shape[-1] for x in each])
    order = times.argsort(axis=-1, kind="stable")
    return np.take_along_axis(times, order, axis=-1), who[order]


def waits_in_a_cycle(times: Array, period: Array | float) -> Array:
    """Return the time from each sample to the next, where `times` repeat after `period`."""
    return np.diff(times, append=times[..., :1] + period)
