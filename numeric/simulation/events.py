"""The samples of many runs in order of time, with the jump that each takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Certificate, timing_of
from ..core.systems import Observer
from ..estimation.system import NO_SAMPLE, gain_index
from ..linalg.timetables import merged


@dataclass(frozen=True)
class Events:
    """Tables of runs by samples: the interval after each, and its index into `jump_gains`.

    There are no indices if all samples take one gain. A run that is over goes on with
    `NO_SAMPLE` and intervals of zero.
    """

    intervals: Array
    indices: np.ndarray | None

    @staticmethod
    def of(
        observer: Observer, certificate: Certificate | None, tables: Sequence[Array]
    ) -> "Events":
        """Take the intervals of each sensor, or of the one clock."""
        if observer.sensors:
            return _interleaved(tables)
        (intervals,) = tables
        if not observer.schedule:
            return Events(intervals, None)
        flagged = timing_of(certificate).flags(intervals)
        before = [
            np.pad(x[:, :-1], [(0, 0), (1, 0)], constant_values=first)
            for x, first in ((intervals, np.nan), (flagged, False))
        ]
        return Events(intervals, np.asarray(gain_index(observer, 0, *before)))

    @property
    def times(self) -> Array:
        """When each sample is taken, and last when the run ends."""
        return np.pad(self.intervals.cumsum(axis=1), [(0, 0), (1, 0)])

    def padded(self, runs: int, samples: int) -> "Events":
        """Add runs and samples in which nothing happens. Only a table with indices can widen."""
        missing = [(0, runs - len(self.intervals)), (0, samples - self.intervals.shape[1])]
        if not (missing[0][1] or missing[1][1]):
            return self
        if self.indices is None:
            return Events(np.pad(self.intervals, missing, mode="edge"), None)
        indices = np.pad(self.indices, missing, constant_values=NO_SAMPLE)
        return Events(np.pad(self.intervals, missing), indices)


def span_of(tables: Sequence[Array]) -> tuple[float, float]:
    """Bound the intervals between one sample and the next of any sensor."""
    return float(tables[0].min()) if len(tables) == 1 else 0.0, min(float(x.max()) for x in tables)


def balanced_counts(means: Sequence[float], samples: int) -> list[int]:
    """Count the intervals, of these `means`, that last as long as `samples` of the slowest."""
    return [math.ceil(samples * (max(means) / mean)) for mean in means]


def for_each_sensor(name: str, given: object, observer: Observer, ndim: int) -> list[object]:
    """Share out a mapping by name, or a list in order. One value of `ndim` axes serves them all."""
    names = [sensor.name for sensor in observer.sensors]
    if isinstance(given, Mapping):
        if not names:
            raise InputError(
                f"{name} is given by sensor, but the observer has one clock. Give one sampling, or "
                "give the Observer its sensors."
            )
        for wrong in [x for x in given if x not in names] + [x for x in names if x not in given]:
            hint = "" if wrong in names else checks.suggestion(str(wrong), names)
            raise InputError(
                f"{name} has the keys {list(given)}, but the sensors are {names}. Give one entry "
                f"for each.{hint}"
            )
        return [given[x] for x in names]
    if not (names and isinstance(given, list | tuple) and any(_axes(x) >= ndim for x in given)):
        return [given] * max(1, len(names))
    if len(given) != len(names):
        raise InputError(
            f"{name} has {len(given)} entries, but the sensors are {names}. Give one for each."
        )
    return list(given)


def _axes(value: object) -> int:
    """Count the axes of an array or of nested lists. A pattern stands for a flat array."""
    if isinstance(value, list | tuple):
        return 1 + (_axes(value[0]) if value else 0)
    return 0 if np.isscalar(value) else getattr(value, "ndim", 1)


def _interleaved(tables: Sequence[Array]) -> Events:
    ends = [x.cumsum(axis=1) for x in tables]
    end = np.min([x[:, -1] for x in ends], axis=0)[:, None]
    times, sensors = merged([np.pad(x[:, :-1], [(0, 0), (1, 0)]) for x in ends])
    intervals = np.diff(np.minimum(times, end), axis=1, append=end)
    return Events(intervals, np.where(times < end, sensors, NO_SAMPLE))
