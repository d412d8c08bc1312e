"""One row through the observer, for `estimate` and `LiveObserver` alike.

A row is all that is known at one time. A sensor's values in it are a reading, and a reading that
the gate lets through is `taken`: only that is a sample, and ends a gap. A gap that the certificate
does not cover is flagged. A sensor that has had a sample is `heard`.

`step` has the arithmetic, and `Runner.after` makes the choices around it. Three options add to it:

    gate                 rejects outliers: see `gate.py`;
    std0                 starts with the Kalman gain: see `handover.py` and `wide_start.py`;
    zhat0="measured"     first moves zhat onto each sensor's first reading: `System.first_move`.
"""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Certificate
from ..core.signals import elapsed
from ..core.timing import Flags, Timing
from . import step
from .gate import Gate, GateState
from .handover import Handover
from .step import State
from .system import NO_SAMPLE, System, gain_index
from .wide_start import WideStart

# A float, an exact integer or a NumPy date. No type covers the arithmetic of all three.
Stamp = Any


class Row(NamedTuple):
    """What is known at one time. `y` is zero where no sensor reported, `u` NaN where it is held."""

    time: Stamp
    reported: list[bool]
    y: list[float]
    u: list[float] | None


class Samples(NamedTuple):
    """The samples taken so far, with an entry in each list for each sensor.

    `last` is the time of its latest, or None. `outside` counts its flagged gaps. `reserve` is the
    dwell-time budget of a mean interval: long gaps spend it, and short ones refill it.
    """

    last: list[Stamp]
    counts: list[int]
    outside: list[int]
    reserve: float


class Snapshot(NamedTuple):
    """The observer at a row, with all that the next row needs.

    Attributes
    ----------
    prior, posterior
        Its state just before and just after the row.
    taken
        Whether each sensor reported in this row, and got through the gate.
    reference
        The covariance R of the second filter in `handover.py`. It is None unless the observer is
        still starting with the Kalman gain.
    wide_start
        The two parts of the covariance, while the Kalman gain is taken and the start dominates.
    has_own_gains
        Whether a sample has been taken with the observer's own gains.
    """

    time: Stamp
    first_time: Stamp
    prior: State
    posterior: State
    taken: list[bool]
    samples: Samples
    gates: list[GateState]
    reference: Array | None
    wide_start: WideStart | None
    has_own_gains: bool


@dataclass(frozen=True)
class Runner:
    """An observer with the options under which it is run. `settings.runner_for` makes one."""

    system: System
    certificate: Certificate | None
    clocks: tuple[Timing, ...]
    time_unit: str | None
    start: State
    filter: str
    gate: Gate | None
    handover: Handover | None

    def first_snapshot(self) -> Snapshot:
        """Return the observer before any row."""
        count, wide_start = len(self.clocks), None
        takes_kalman_gain = self.filter != "observer" or self.handover
        is_linear = self.system.observer.plant.nonlinear is None
        if takes_kalman_gain and is_linear and self.start.S is not None:
            wide_start = WideStart.of(self.start.S)
        return Snapshot(
            time=None,
            first_time=None,
            prior=self.start,
            posterior=self.start,
            taken=[False] * count,
            samples=Samples([None] * count, [0] * count, [0] * count, self.clocks[0].burst),
            gates=[GateState()] * count,
            reference=self.handover.reference if self.handover else None,
            wide_start=wide_start,
            has_own_gains=False,
        )

    def after(self, before: Snapshot, row: Row, duration: float) -> Snapshot:
        """Return the observer at `row`, which comes `duration` after the snapshot `before`."""
        # 1. Predict to the row's time. Its input acts from then on.
        prior, wide_start = self.predicted(before.posterior, duration), before.wide_start
        if wide_start:
            wide_start = wide_start.predicted(self.system, duration)
            prior = State(prior.x, wide_start.S)
        if row.u:
            _hold_input(prior.x, row.u)

        # 2. Let the gate pick the readings.
        taken, gates = row.reported, before.gates
        if self.gate and any(taken):
            taken, gates = self._through_gate(self.gate, before, prior, row)

        # 3. Judge the gaps that they end, and correct by the own gains or by Kalman's.
        posterior, samples, has_own_gains = prior, before.samples, before.has_own_gains
        if any(taken):
            samples, indices = self._judged(before, taken, row.time)
            heard = [time is not None for time in before.samples.last]
            if self.filter == "observer" and before.reference is None:
                posterior, has_own_gains = self.corrected(prior, indices, heard, row.y), True
            else:
                posterior, wide_start = self._by_kalman_gain(prior, wide_start, taken, heard, row.y)

        # 4. Drop what serves only the start, once that is over.
        reference = None
        if before.reference is not None:
            reference = self._reference_after(before, duration, posterior, taken, samples)
        has_handed_over = self.filter == "observer" and reference is None
        if wide_start and (has_handed_over or wide_start.is_over):
            wide_start = None
        first_time = row.time if before.time is None else before.first_time
        return Snapshot(
            row.time,
            first_time,
            prior,
            posterior,
            taken,
            samples,
            gates,
            reference,
            wide_start,
            has_own_gains,
        )

    # pipeline/export/trial.py overrides these two, to run with the arithmetic of a C header.

    def predicted(self, state: State, duration: float) -> State:
        return step.predict(self.system, state, duration)

    def corrected(
        self, prior: State, indices: list[int], heard: list[bool], y: list[float]
    ) -> State:
        """Take a row's samples with the observer's own gains. See `System.row_jump`."""
        return step.correct(self.system, prior, self.system.row_jump(indices, heard), y)

    def between(self, earlier: Stamp, later: Stamp) -> float:
        """Return the time between two stamps in the plant's unit, or zero if `earlier` is None."""
        earlier = later if earlier is None else earlier
        are_plain_numbers = type(earlier) is type(later) and type(later) in (float, int)
        if self.time_unit is None and are_plain_numbers:
            return float(later - earlier)
        return elapsed("t", np.array([later]), earlier, self.time_unit).item()

    def overdue(self, now: Snapshot) -> np.ndarray:
        """Say whether each sensor's silence has broken what the certificate assumes."""
        if now.time is None:
            return np.zeros(len(self.clocks), bool)
        reserve, resolution, overdue = now.samples.reserve, resolution_at(now.time), []
        for clock, last in zip(self.clocks, now.samples.last, strict=True):
            wait = self.between(now.first_time if last is None else last, now.time)
            overdue.append(clock.is_overdue(wait, reserve, resolution))
        return np.array(overdue)

    def can_start_claims(self, now: Snapshot) -> bool:
        """Say whether this row could be the certificate's first sample, t1."""
        if not (self.certificate and now.has_own_gains and any(now.taken)):
            return False
        return all(now.samples.counts) and not self.overdue(now).any()

    def has_first_move(self, now: Snapshot) -> bool:
        """Say whether a measured start has taken some sensor's first reading in this row."""
        pairs = zip(now.taken, now.samples.counts, strict=True)
        return self.system.starts_measured and any(taken and count == 1 for taken, count in pairs)

    def repeat_error(self, stamp: Stamp, sensor: int) -> InputError:
        names = self.system.sensor_names
        which = f"a sample of {names[sensor]!r}" if names else "a sample"
        return InputError(f"t = {stamp} repeats the time of {which}. Drop the repeat.")

    def _by_kalman_gain(
        self,
        prior: State,
        wide_start: WideStart | None,
        taken: list[bool],
        heard: list[bool],
        y: list[float],
    ) -> tuple[State, WideStart | None]:
        assert prior.S is not None
        jump = step.kalman_jump(self.system, prior.S, taken, heard)
        posterior = step.correct(self.system, prior, jump, y)
        if wide_start is None:
            return posterior, None
        wide_start = wide_start.corrected(self.system, jump)
        return State(posterior.x, wide_start.S), wide_start

    def _through_gate(
        self, gate: Gate, before: Snapshot, prior: State, row: Row
    ) -> tuple[list[bool], list[GateState]]:
        """Return which sensors' readings are taken, and their gates afterwards."""
        assert prior.S is not None
        residual = step.residual_of(self.system, prior, row.y)
        covariance = step.residual_covariance(self.system, prior.S)
        distances = step.squared_distance(residual, covariance, self.system.masks)
        taken, gates = row.reported[:], before.gates[:]
        for i, last in enumerate(before.samples.last):
            # A measured start has nothing to judge a first reading by.
            is_first_move = last is None and self.system.starts_measured
            if row.reported[i] and not is_first_move:
                gates[i] = gate.after(i, gates[i], distances[i], self.between(last, row.time))
                taken[i] = gates[i].rejections == 0
        return taken, gates

    def _judged(
        self, before: Snapshot, taken: list[bool], time: Stamp
    ) -> tuple[Samples, list[int]]:
        """Judge the gaps that end at `time`, and give each sensor its index into `System.jumps`."""
        last, counts, outside, reserve = before.samples
        last, counts, outside = last[:], counts[:], outside[:]
        indices, resolution = [NO_SAMPLE] * len(taken), resolution_at(time)
        for i, is_taken in enumerate(taken):
            if not is_taken:
                continue
            gap, flagged = math.nan, False
            if last[i] is not None:
                gap = self.between(last[i], time)
                if gap == 0:
                    raise self.repeat_error(time, i)
                flagged, reserve = self.clocks[i].judge(gap, reserve, resolution)
            # For the certificate, the sample after a handover is the first.
            certified_gap = gap if before.has_own_gains else math.nan
            indices[i] = self._gain_index(i, certified_gap, flagged, resolution)
            last[i], counts[i], outside[i] = time, counts[i] + 1, outside[i] + int(flagged)
        return Samples(last, counts, outside, reserve), indices

    def _gain_index(self, sensor: int, gap: float, flagged: Flags, resolution: float) -> int:
        # Within the table, NumPy's look-up would cost as much as the rest of an update.
        edges = self._edges
        if edges and not flagged and edges[0] < gap < edges[-1]:
            return bisect.bisect_right(edges, gap)
        return int(gain_index(self.system.observer, sensor, gap, flagged, resolution))

    @cached_property
    def _edges(self) -> list[float]:
        schedule = self.system.observer.schedule
        return schedule.edges.tolist() if schedule else []

    def _reference_after(
        self,
        before: Snapshot,
        duration: float,
        posterior: State,
        taken: list[bool],
        samples: Samples,
    ) -> Array | None:
        """Take the second filter of `Handover` through the row. Return None to hand over."""
        system = self.system
        reference = step.predict(system, State(before.posterior.x, before.reference), duration)
        if not any(taken):
            return reference.S
        assert self.handover is not None
        assert reference.S is not None
        jump = step.kalman_jump(system, reference.S, taken, heard=[True] * len(taken))
        R = step.correct(system, reference, jump, [0.0] * system.masks.shape[1]).S
        assert posterior.S is not None
        assert R is not None
        return None if self.handover.is_due(posterior.S, R, samples.counts) else R


def resolution_at(stamp: Stamp) -> float:
    """Return the spacing of floats at a time stamp. Integers and dates are exact."""
    return math.ulp(stamp) if type(stamp) is float else 0.0


def _hold_input(x: Array, u: list[float]) -> None:
    """Put a row's inputs at the end of x. A NaN keeps the value before it."""
    if math.isnan(sum(u)):
        np.copyto(x[-len(u) :], u, where=~np.isnan(u))
    else:
        x[-len(u) :] = u
