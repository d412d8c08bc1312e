"""The observer run on measurements as they arrive."""

import bisect
import math
import warnings
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design
from ..core.signals import signal, time_stamps
from ..core.systems import Noise, Observer, Plant
from ..core.timing import GAP_ROUNDING
from . import step
from .notices import LiveWarnings, region_warning
from .plausibility import beyond_the_bounds, has_died, is_implausible
from .runner import Row, Snapshot, Stamp, resolution_at
from .settings import runner_for


class _Entry(NamedTuple):
    """The observer just after a row, and what `estimate` would say of the rows up to it."""

    snapshot: Snapshot
    flagged: bool = False
    outside: int = 0
    certified_from: Stamp = None
    # When the claims last began. It is followed only for a design with an error bound.
    began: Stamp = None


class LiveObserver:
    """An observer that takes one measurement at a time, on NumPy and SciPy alone.

    It agrees with `estimate` on the rows so far, put in order, to rounding. A call that raises
    leaves it as it was.

    Parameters
    ----------
    observer_or_design : Observer, Design or Plant
        With a design, gaps that its certificate does not cover are counted. A Plant goes with the
        Kalman filter, and each of its outputs is then a sensor of its own.
    zhat0 : (n,) array_like or "measured", optional
        The estimate at the earliest time given, as in `estimate`. Zero by default.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The plant's unit of time. Dates need it.
    max_delay : float, optional
        Take samples and inputs that are up to this much older than the latest, in the plant's
        unit. The rows of that long are kept, and run again from a late one on.
    noise, std0, gate : optional
        As in `estimate`.
    filter : {"observer", "kalman"}, optional
        As in `estimate`. The smoother needs a whole record.

    See Also
    --------
    estimate : The same, for a whole record.

    Notes
    -----
    `std` is for the latest time seen. `residual`, `nis`, `implausible` and `rejected` are for the
    row of the last update, even if that came late.

    With noise, a warning says when an output's mean NIS exceeds 4 in a block of 50 samples, and
    when a gate is first forced open. Rows count for both once they can no longer change.

    Examples
    --------
    >>> import intersample as isa
    >>> live = isa.LiveObserver(isa.design(isa.example("oscillator"), 0.5, 1.1))
    >>> live.update(0.0, 5.0).shape, live.predict(0.3).shape
    ((2,), (2,))
    """

    def __init__(
        self,
        observer_or_design: Observer | Design | Plant,
        *,
        zhat0: ArrayLike | None = None,
        time_unit: str | None = None,
        max_delay: float | None = None,
        noise: Noise | None = None,
        std0: ArrayLike | None = None,
        gate: float | None = None,
        filter: str = "observer",
    ) -> None:
        if isinstance(filter, str) and filter.strip().lower() == "smoother":
            raise InputError(
                "filter='smoother' needs the readings that are still to come. Use estimate() on "
                "the record, or filter='kalman' here."
            )
        runner = self._runner = runner_for(
            observer_or_design,
            zhat0=zhat0,
            time_unit=time_unit,
            noise=noise,
            std0=std0,
            gate=gate,
            filter=filter,
        )
        self._system, self._observer = runner.system, runner.system.observer
        self._columns = [np.flatnonzero(mask).tolist() for mask in self._system.masks]
        self._max_delay = (
            None if max_delay is None else checks.positive("max_delay", max_delay, or_zero=True)
        )
        # The rows that may still change, and the entries before the first and after each.
        self._rows: list[Row] = []
        self._entries = [_Entry(runner.first_snapshot())]
        self._count_offset, self._has_left_region = 0, False
        self._checks_residuals = bool(runner.certificate and runner.certificate.disturbance)
        silent = Row(None, [False] * len(self._columns), [0.0] * self._system.masks.shape[1], None)
        self._last_update = silent, self._now
        self._warnings = LiveWarnings(runner, has_std0=std0 is not None)
        for warning in self._warnings.at_the_start():
            warnings.warn(warning, stacklevel=2)

    @property
    def outside(self) -> int:
        """How many rows so far `estimate` would flag: gaps that are not certified end at them."""
        now = self._entries[-1]
        return self._count_offset + now.outside + (not now.flagged and any(self._open_gaps()))

    @outside.setter
    def outside(self, count: int) -> None:
        self._count_offset += count - self.outside

    @property
    def outside_by_sensor(self) -> np.ndarray:
        """How many of each sensor's gaps were not certified, with one that is still open."""
        return np.add(self._now.samples.outside, self._open_gaps())

    @property
    def overdue(self) -> np.ndarray:
        """Whether each sensor's silence, at the latest time seen, breaks what is assumed."""
        return self._runner.overdue(self._now)

    @property
    def outside_region(self) -> bool:
        """Whether the estimate at the latest time, or the input, is outside the plant's region."""
        return bool(self._beyond_region().any())

    @property
    def certified_from(self) -> Stamp:
        """The time, as it was given, from which the certificate's claims count, or None."""
        return self._entries[-1].certified_from

    @property
    def std(self) -> Array | None:
        """The standard deviation of each state's error at the latest time. None without noise."""
        S = self._now.posterior.S
        return None if S is None else step.std_of(S)[: self._observer.plant.n_states]

    @property
    def residual(self) -> Array:
        """``y - C zhat - D u`` just before the last update, with NaN where nothing was reported."""
        row, snapshot = self._last_update
        residual = step.residual_of(self._system, snapshot.prior, row.y)
        return np.where(np.array(row.reported) @ self._system.masks, residual, np.nan)

    @property
    def nis(self) -> float | None:
        """The normalised square of `residual` for each reading, as in `Estimate`."""
        row, snapshot = self._last_update
        if snapshot.prior.S is None:
            return None
        if not any(row.reported) or self._runner.has_first_move(snapshot):
            return math.nan
        readings = np.array(row.reported) @ self._system.masks
        covariance = step.residual_covariance(self._system, snapshot.prior.S)
        return float(step.squared_distance(self.residual, covariance, readings) / readings.sum())

    @property
    def implausible(self) -> bool:
        """Whether `residual` is more than the design's bounded disturbances allow."""
        return bool(is_implausible(self._runner, self.residual, np.array(self._last_update[0].y)))

    @property
    def rejected(self) -> np.ndarray:
        """Whether the gate rejected each sensor's reading in the last update."""
        row, snapshot = self._last_update
        return np.greater(row.reported, snapshot.taken)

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
        rows, entries = [row, *later], [self._entries[first]]
        for each in rows:
            entries.append(self._after(entries[-1], each))
        self._rows[first:], self._entries[first:] = rows, entries
        self._last_update = row, entries[1].snapshot
        for warning in self._settle_rows():
            warnings.warn(warning, stacklevel=2)
        terms = self._observer.plant.nonlinear
        if terms and not self._has_left_region and self.outside_region:
            self._has_left_region = True
            where = f"at t = {self._now.time}"
            warnings.warn(region_warning(terms, self._beyond_region(), where), stacklevel=2)
        if self._checks_residuals and self._is_unexplained(entries[1]):
            self._checks_residuals = False  # One warning is enough. `implausible` goes on.
            warnings.warn(beyond_the_bounds(f"at t = {stamp}"), stacklevel=2)
        return entries[-1].snapshot.posterior.x[: self._observer.plant.n_states].copy()

    def predict(self, t: object) -> Array:
        """Return the estimate at time `t`, no earlier than the latest update. Nothing changes.

        Parameters
        ----------
        t : number or datetime

        Returns
        -------
        (n,) ndarray
        """
        stamp, now = self._stamp(t), self._now
        duration = self._runner.between(now.time, stamp)
        if duration < 0:
            raise InputError(
                f"t = {stamp} is out of order: the last update was at {now.time}. "
                "Predict from then on."
            )
        state = step.predict(self._system, step.State(now.posterior.x, None), duration)
        return state.x[: self._observer.plant.n_states]

    @property
    def _now(self) -> Snapshot:
        return self._entries[-1].snapshot

    def _beyond_region(self) -> np.ndarray:
        """Judge each state, just before and just after the latest row, and then each input."""
        plant, now = self._observer.plant, self._now
        if plant.nonlinear is None:
            return np.zeros(0, bool)
        x, (p, n) = np.array([now.prior.x, now.posterior.x]), plant.C.shape
        return np.asarray(plant.nonlinear.is_outside(x[:, :n], x[:, n + p :]).any(axis=0))

    def _open_gaps(self) -> np.ndarray:
        """One clock's gap is flagged once it ends. Other sensors would hide one that never does."""
        return self.overdue & bool(self._observer.sensors)

    def _stamp(self, t: object) -> Stamp:
        if isinstance(t, float) and math.isfinite(t):
            return float(t)
        stamps = time_stamps("t", t)
        if stamps.size != 1:
            raise InputError(
                f"t holds {stamps.size} times. Give one, or use estimate() for a record."
            )
        return stamps[0] if stamps.dtype.kind in "Mm" else stamps.item()

    def _is_settled(self, time: Stamp) -> bool:
        """Say whether `time` is too long ago for anything more to be taken at it."""
        latest = self._now.time
        delay = self._runner.between(time, latest)
        if not self._max_delay:
            return delay > 0
        return delay > self._max_delay * (1 + GAP_ROUNDING) + resolution_at(latest)

    def _place(self, stamp: Stamp) -> int:
        """Return how many of the kept rows come before `stamp`, or refuse it as too late."""
        latest, settled = self._now.time, self._entries[0].snapshot.time
        delay = -self._runner.between(latest, stamp)
        if delay < 0 or latest is None:
            return len(self._rows)
        if delay > 0 and (self._is_settled(stamp) or (settled is not None and stamp <= settled)):
            remedy = "give" if self._max_delay is None else "raise"
            raise InputError(
                f"t = {stamp} is out of order: the last update was at {latest}, {delay:g} later. "
                f"Drop a measurement that arrives too late, or {remedy} max_delay."
            )
        return bisect.bisect_left(self._rows, stamp, key=attrgetter("time"))

    def _settle_rows(self) -> list[str]:
        """Forget the rows that can no longer change, and return the warnings that they raise."""
        # With one clock and no delay, each update stands as it was made.
        is_final = self._max_delay is None and not self._system.sensor_names
        found = []
        while self._rows and (is_final or self._is_settled(self._rows[0].time)):
            row, before = self._rows.pop(0), self._entries.pop(0)
            if self._system.V is not None:
                found += self._warnings.after(before.snapshot, row, self._entries[0].snapshot)
        return found

    def _row(self, stamp: Stamp, y: ArrayLike | None, u: ArrayLike | None) -> Row:
        plant = self._observer.plant
        if u is not None and not plant.n_inputs:
            raise InputError("u is given, but the plant has no B. Add B to the plant.")
        inputs = None if u is None else _values("u", u, plant.input_names)
        values = [math.nan] * plant.n_outputs if y is None else _values("y", y, plant.output_names)
        reported = [True] * len(self._columns)
        if math.isnan(sum(values)):
            for sensor, columns in enumerate(self._columns):
                if any(math.isnan(values[j]) for j in columns):
                    reported[sensor] = False
                    for j in columns:
                        values[j] = 0.0
        return Row(stamp, reported, values, inputs)

    def _merged(self, old: Row, new: Row) -> Row:
        both = list(zip(old.reported, new.reported, strict=True))
        if (True, True) in both:
            raise self._runner.repeat_error(new.time, both.index((True, True)))
        u = new.u or old.u
        if old.u and new.u:
            u = np.where(np.isnan(new.u), old.u, new.u).tolist()
        return Row(old.time, list(map(any, both)), np.add(old.y, new.y).tolist(), u)

    def _after(self, before: _Entry, row: Row) -> _Entry:
        runner = self._runner
        snapshot = runner.after(
            before.snapshot, row, runner.between(before.snapshot.time, row.time)
        )
        flagged = snapshot.samples.outside != before.snapshot.samples.outside
        certified_from = before.certified_from
        if certified_from is None and runner.can_start_claims(snapshot):
            certified_from = row.time
        began = before.began
        if self._checks_residuals and (began is None or flagged or runner.overdue(snapshot).any()):
            began = None if certified_from is None else row.time
        return _Entry(snapshot, flagged, before.outside + flagged, certified_from, began)

    def _is_unexplained(self, entry: _Entry) -> bool:
        """Say whether the last update, which gave `entry`, is implausible long after the start."""
        certificate = self._runner.certificate
        if certificate is None or entry.began is None or not self.implausible:
            return False
        return bool(has_died(certificate, self._runner.between(entry.began, entry.snapshot.time)))

    def __repr__(self) -> str:
        return f"LiveObserver({self._observer.plant!r}, t={self._now.time}, outside={self.outside})"


def _values(name: str, value: object, labels: tuple[str, ...]) -> list[float]:
    """Return one row. Plain floats skip the general checks, which cost as much as an update."""
    row = value.tolist() if type(value) is np.ndarray else value
    row = row if isinstance(row, list | tuple) else [row]
    if len(row) == len(labels) and all(isinstance(x, float) and not math.isinf(x) for x in row):
        return list(row)  # pyright: ignore[reportReturnType]
    return signal(name, value, 1, labels)[0].tolist()
