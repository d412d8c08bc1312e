"""The samples of one run in order of time, from the patterns or instants of its sensors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Certificate, Witness, timing_of
from ..core.signals import require_increasing
from ..core.systems import Observer
from ..estimation.gaps import Gaps
from ..linalg.timetables import merged
from .events import for_each_sensor
from .sampling import Sampling


@dataclass(frozen=True)
class Timeline:
    """When each sample is taken up to the `end`, and by which of `count` sensors.

    `upcoming` is when the next one is due. `cycle` has the intervals and the sensors before them
    that a test for divergence repeats. The samples of one time form a row.
    """

    times: Array
    sensors: np.ndarray
    count: int
    end: float
    upcoming: float
    cycle: tuple[Array, np.ndarray]

    @staticmethod
    def of(
        observer: Observer, certificate: Certificate | None, given: object, t_end: float | None
    ) -> "Timeline":
        count, cycle = max(1, len(observer.sensors)), None
        if isinstance(given, Witness):
            cycle = _witness_cycle(observer, given)
            times, sensors = _repeated(*cycle, _required(t_end, given))
        else:
            each = [_instants(x, t_end) for x in for_each_sensor("times", given, observer, ndim=1)]
            times, sensors = merged(each)
            if not times.size:
                raise InputError("times is empty. Give at least one instant, or a Sampling.")
        end = float(times[-1]) if t_end is None else checks.positive("t_end", t_end, or_zero=True)
        taken = np.searchsorted(times, end, side="right")
        earliest = times[-1] + (certificate.T1 if certificate else 0.0)
        upcoming = times[taken] if taken < len(times) else max(end, earliest)
        times, sensors = times[:taken], sensors[:taken]
        cycle = cycle or (np.diff(times), sensors[:-1])
        return Timeline(times, sensors, count, end, float(upcoming), cycle)

    @cached_property
    def row_times(self) -> Array:
        return np.unique(self.times)

    @cached_property
    def rows(self) -> np.ndarray:
        return np.searchsorted(self.row_times, self.times)

    @cached_property
    def reported(self) -> np.ndarray:
        reported = np.zeros((len(self.row_times), self.count), bool)
        reported[self.rows, self.sensors] = True
        return reported

    def timers(self, t: Array, j: np.ndarray) -> Array:
        """Return the time since each sensor's last sample, at `t` after `j` samples."""
        own = self.sensors[:, None] == np.arange(self.count)
        latest = np.vstack(
            [np.full(self.count, np.nan), np.where(own, self.times[:, None], np.nan)]
        )
        return t[:, None] - np.fmax.accumulate(latest)[j]

    def judged(
        self, observer: Observer, certificate: Certificate | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `Arc.outside_by_sensor`, and each sample's index into `jump_gains`."""
        # An open gap is judged as if it ended now, unless it has yet to reach T1.
        (waits,) = self.timers(np.array([self.end]), np.array([len(self.times)]))
        ends_now = waits > [clock.T1 for clock in timing_of(certificate).clocks(self.count)]
        stamps, reported = np.r_[self.row_times, self.end], np.vstack([self.reported, ends_now])
        gaps = Gaps.of(observer, certificate, stamps, reported)
        gaps.flagged[-1] |= gaps.overdue[-1]
        return gaps.flagged, gaps.indices[self.rows, self.sensors]

    def in_rows(self, readings: Array, masks: np.ndarray) -> Array:
        """Put each sample's own outputs in its row. `masks` marks each sensor's."""
        y = np.full((len(self.row_times), masks.shape[1]), np.nan)
        samples, outputs = np.nonzero(masks[self.sensors])
        y[self.rows[samples], outputs] = readings[samples, outputs]
        return y


def _required(t_end: float | None, pattern: object) -> float:
    if t_end is None:
        raise InputError(f"{pattern} goes on for ever. Give t_end.")
    return t_end


def _instants(times: object, t_end: float | None) -> Array:
    if isinstance(times, Sampling):
        return times.times(_required(t_end, times))
    if isinstance(times, list | tuple) and any(isinstance(x, Sampling) for x in times):
        raise InputError(
            "times is a list of patterns, but the observer has one clock. Give one pattern, or "
            "give the Observer its sensors."
        )
    instants = np.atleast_1d(checks.real_array("times", times).squeeze())
    if instants.ndim != 1 or (instants[:1] < 0).any():
        raise InputError(
            "times must be a flat array of instants from 0 on, or a Sampling, but it is "
            f"{np.array2string(instants, threshold=6)}."
        )
    require_increasing("times", instants)
    return instants


def _witness_cycle(observer: Observer, witness: Witness) -> tuple[Array, np.ndarray]:
    names, intervals = [x.name for x in observer.sensors], np.asarray(witness.intervals, float)
    if not (witness.sensors or names):
        return intervals, np.zeros(len(intervals), int)
    if not witness.sensors or not set(witness.sensors) <= set(names):
        raise InputError(
            f"The witness is for the sensors {sorted(set(witness.sensors))}, but the observer has "
            f"{names}. Give Observer(plant, F=F, sensors=[...]) the sensors that were judged."
        )
    return intervals, np.array([names.index(name) for name in witness.sensors])


def _repeated(intervals: Array, sensors: np.ndarray, t_end: float) -> tuple[Array, np.ndarray]:
    """Repeat a cycle, in which an interval may be zero, to beyond `t_end`."""
    count = len(Sampling.periodic(intervals.sum()).times(t_end)) * len(intervals)
    return np.r_[0, np.resize(intervals, count).cumsum()], np.resize(sensors, count + 1)
