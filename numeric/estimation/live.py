"""The observer run on measurements as they arrive."""

import bisect
import math
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design, certificate_of, timing_of
from ..core.signals import elapsed, signal, time_stamps
from ..core.systems import Observer, as_observer
from ..core.timing import GAP_ROUNDING, Flags
from .system import NO_SAMPLE, System, gain_index

# A float, an exact integer or a NumPy date. No type covers the arithmetic of all three.
_Stamp = Any


class _Row(NamedTuple):
    """What is known at one time. `y` is zero where no sensor reported, `u` NaN where it is held."""

    time: _Stamp
    reported: list[bool]
    y: list[float]
    u: list[float] | None


class _Moment(NamedTuple):
    """The observer just after a row, with all that the next row needs."""

    time: _Stamp
    x: Array
    first_time: _Stamp
    sample_times: list[_Stamp]
    reserve: float
    flagged: bool
    outside: int
    outside_by_sensor: list[int]


class LiveObserver:
    """An observer that takes one measurement at a time, on NumPy and SciPy alone.

    It agrees with `estimate` on the rows so far, put in order, to rounding. A call that raises
    leaves it as it was.

    Parameters
    ----------
    observer_or_design : Observer or Design
        With a design, gaps that its certificate does not cover are counted.
    zhat0 : (n,) array_like or "measured", optional
        The estimate at the earliest time given, as in `estimate`. Zero by default.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The plant's unit of time. Dates need it.
    max_delay : float, optional
        Take samples and inputs that are up to this much older than the latest, in the plant's
        unit. The rows of that long are kept, and run again from a late one on.

    Examples
    --------
    >>> import intersample as isa
    >>> live = isa.LiveObserver(isa.design(isa.example("oscillator"), 0.5, 1.1))
    >>> live.update(0.0, 5.0).shape, live.predict(0.3).shape
    ((2,), (2,))
    """

    def __init__(
        self,
        observer_or_design: Observer | Design,
        *,
        zhat0: ArrayLike | None = None,
        time_unit: str | None = None,
        max_delay: float | None = None,
    ) -> None:
        observer = self._observer = as_observer(observer_or_design)
        self._system, self._time_unit = System.of(observer, zhat0), time_unit
        self._columns = [np.flatnonzero(mask).tolist() for mask in self._system.masks]
        self._edges: list[float] = observer.schedule.edges.tolist() if observer.schedule else []
        self._clocks = timing_of(certificate_of(observer_or_design)).clocks(
            count := len(self._columns)
        )
        self._max_delay = (
            None if max_delay is None else checks.positive("max_delay", max_delay, or_zero=True)
        )
        # The rows that may still change, and the moments before the first and after each.
        self._rows: list[_Row] = []
        reserve, start = self._clocks[0].burst, self._system.start
        self._moments = [_Moment(None, start, None, [None] * count, reserve, False, 0, [0] * count)]
        self._count_offset = 0

    @property
    def outside(self) -> int:
        """How many rows so far `estimate` would flag: gaps that are not certified end at them."""
        now = self._moments[-1]
        return self._count_offset + now.outside + (not now.flagged and any(self._open_gaps()))

    @outside.setter
    def outside(self, count: int) -> None:
        self._count_offset += count - self.outside

    @property
    def outside_by_sensor(self) -> np.ndarray:
        """How many of each sensor's gaps were not certified, with one that is still open."""
        return np.add(self._moments[-1].outside_by_sensor, self._open_gaps())

    @property
    def overdue(self) -> np.ndarray:
        """Whether each sensor has been silent for longer than its T2, at the latest time seen."""
        now = self._moments[-1]
        if now.time is None:
            return np.zeros(len(self._clocks), bool)
        since = (now.first_time if time is None else time for time in now.sample_times)
        waits = zip(self._clocks, (self._between(time, now.time) for time in since), strict=True)
        resolution = _resolution(now.time)
        return np.array([clock.is_overdue(wait, now.reserve, resolution) for clock, wait in waits])

    def update(self, t: object, y: ArrayLike | None, *, u: ArrayLike | None = None) -> Array:
        """Take the measurement `y` made at time `t`, and return the estimate at the latest time.

        Parameters
        ----------
        t : number or datetime
            No earlier than the latest update, less `max_delay`. Updates at one time from
            different sensors count as one row, whatever their order.
        y : (p,) array_like or None
            A sensor with a NaN among its outputs did not report. None means that no sensor did:
            use that to change the input alone.
        u : (m,) array_like, optional
            The known input from `t` on. It is zero until it is first given.

        Returns
        -------
        (n,) ndarray
        """
        stamp = self._stamp(t)
        first = self._place(stamp)
        row, later = self._row(stamp, y, u), self._rows[first:]
        if later and later[0].time == stamp:
            row = self._merged(later.pop(0), row)
        rows, moments = [row, *later], [self._moments[first]]
        for row in rows:
            moments.append(self._after(moments[-1], row))
        self._rows[first:], self._moments[first:] = rows, moments
        self._forget_settled_rows()
        return moments[-1].x[: self._observer.plant.n_states].copy()

    def predict(self, t: object) -> Array:
        """Return the estimate at time `t`, no earlier than the latest update. Nothing changes.

        Parameters
        ----------
        t : number or datetime

        Returns
        -------
        (n,) ndarray
        """
        stamp, now = self._stamp(t), self._moments[-1]
        if self._between(now.time, stamp) < 0:
            raise InputError(
                f"t = {stamp} is out of order: the last update was at {now.time}. "
                "Predict from then on."
            )
        return self._flowed(now, stamp)[: self._observer.plant.n_states]

    def _open_gaps(self) -> np.ndarray:
        """One clock's gap is flagged once it ends. Other sensors would hide one that never does."""
        return self.overdue & bool(self._observer.sensors)

    def _stamp(self, t: object) -> _Stamp:
        if isinstance(t, float) and math.isfinite(t):
            return float(t)
        stamps = time_stamps("t", t)
        if stamps.size != 1:
            raise InputError(
                f"t holds {stamps.size} times. Give one, or use estimate() for a record."
            )
        return stamps[0] if stamps.dtype.kind in "Mm" else stamps.item()

    def _between(self, earlier: _Stamp, later: _Stamp) -> float:
        earlier = later if earlier is None else earlier
        if self._time_unit is None and type(earlier) is type(later) in (float, int):
            return float(later - earlier)
        return elapsed("t", np.array([later]), earlier, self._time_unit).item()

    def _is_settled(self, time: _Stamp) -> bool:
        """Say whether `time` is too long ago for anything more to be taken at it."""
        latest = self._moments[-1].time
        delay = self._between(time, latest)
        if not self._max_delay:
            return delay > 0
        return delay > self._max_delay * (1 + GAP_ROUNDING) + _resolution(latest)

    def _place(self, stamp: _Stamp) -> int:
        """Return how many of the kept rows come before `stamp`, or refuse it as too late."""
        latest, settled = self._moments[-1].time, self._moments[0].time
        delay = -self._between(latest, stamp)
        if delay < 0 or latest is None:
            return len(self._rows)
        if delay > 0 and (self._is_settled(stamp) or (settled is not None and stamp <= settled)):
            remedy = "give" if self._max_delay is None else "raise"
            raise InputError(
                f"t = {stamp} is out of order: the last update was at {latest}, {delay:g} later. "
                f"Drop a measurement that arrives too late, or {remedy} max_delay."
            )
        return bisect.bisect_left(self._rows, stamp, key=attrgetter("time"))

    def _forget_settled_rows(self) -> None:
        # With one clock and no delay, each update stands as it was made.
        is_final = self._max_delay is None and not self._observer.sensors
        while self._rows and (is_final or self._is_settled(self._rows[0].time)):
            del self._rows[0], self._moments[0]

    def _row(self, stamp: _Stamp, y: ArrayLike | None, u: ArrayLike | None) -> _Row:
        plant = self._observer.plant
        if u is not None and not plant.n_inputs:
            raise InputError("u is given, but the plant has no B. Add B to the plant.")
        inputs = None if u is None else _values("u", u, plant.input_names)
        values = [math.nan] * plant.n_outputs if y is None else _values("y", y, plant.output_names)
        reported = [True] * len(self._columns)
        for sensor, columns in enumerate(self._columns if math.isnan(sum(values)) else ()):
            if any(math.isnan(values[j]) for j in columns):
                reported[sensor] = False
                for j in columns:
                    values[j] = 0.0
        return _Row(stamp, reported, values, inputs)

    def _merged(self, old: _Row, new: _Row) -> _Row:
        both = list(zip(old.reported, new.reported, strict=True))
        if (True, True) in both:
            raise self._repeat(new.time, both.index((True, True)))
        u = new.u or old.u
        if old.u and new.u:
            u = np.where(np.isnan(new.u), old.u, new.u).tolist()
        return _Row(old.time, list(map(any, both)), np.add(old.y, new.y).tolist(), u)

    def _repeat(self, stamp: _Stamp, sensor: int) -> InputError:
        sensors = self._observer.sensors
        which = f"a sample of {sensors[sensor].name!r}" if sensors else "a sample"
        return InputError(f"t = {stamp} repeats the time of {which}. Drop the repeat.")

    def _flowed(self, moment: _Moment, stamp: _Stamp) -> Array:
        duration = self._between(moment.time, stamp)
        return scipy.linalg.expm(self._system.flow * duration).dot(moment.x)

    def _gain_index(self, sensor: int, gap: float, flagged: Flags, resolution: float) -> int:
        # Within the table, NumPy's look-up would cost as much as the rest of an update.
        if (edges := self._edges) and not flagged and edges[0] < gap < edges[-1]:
            return bisect.bisect_right(edges, gap)
        return int(gain_index(self._observer, sensor, gap, flagged, resolution))

    def _after(self, before: _Moment, row: _Row) -> _Moment:
        x, resolution = self._flowed(before, row.time), _resolution(row.time)
        if row.u:
            np.copyto(x[-len(row.u) :], row.u, where=~np.isnan(row.u))
        times, counts, reserve = before.sample_times[:], before.outside_by_sensor[:], before.reserve
        indices = [NO_SAMPLE] * len(times)
        for i, last in enumerate(before.sample_times):
            if not row.reported[i]:
                continue
            gap, flagged = math.nan, False
            if last is not None:
                if (gap := self._between(last, row.time)) == 0:
                    raise self._repeat(row.time, i)
                flagged, reserve = self._clocks[i].judge(gap, reserve, resolution)
            indices[i] = self._gain_index(i, gap, flagged, resolution)
            times[i], counts[i] = row.time, counts[i] + int(flagged)
        heard = [time is not None for time in before.sample_times]
        x = self._system.jumped(np.concatenate([x, row.y]), indices, heard)[: len(x)]
        first_time = row.time if before.time is None else before.first_time
        flagged = counts != before.outside_by_sensor
        outside = before.outside + flagged
        return _Moment(row.time, x, first_time, times, reserve, flagged, outside, counts)

    def __repr__(self) -> str:
        time = self._moments[-1].time
        return f"LiveObserver({self._observer.plant!r}, t={time}, outside={self.outside})"


def _resolution(stamp: _Stamp) -> float:
    return math.ulp(stamp) if type(stamp) is float else 0.0


def _values(name: str, value: object, labels: tuple[str, ...]) -> list[float]:
    """Return one row. Plain floats skip the general checks, which cost as much as an update."""
    row = value.tolist() if type(value) is np.ndarray else value
    row = row if isinstance(row, list | tuple) else [row]
    if len(row) == len(labels) and all(isinstance(x, float) and not math.isinf(x) for x in row):
        return list(row)  # pyright: ignore[reportReturnType]
    return signal(name, value, 1, labels)[0].tolist()
