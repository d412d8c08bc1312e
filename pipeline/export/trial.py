"""Measure what a header's precision costs, with no compiler: NumPy does its arithmetic in order."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...numeric.core.checks import Array
from ...numeric.core.clocks import sensor_masks
from ...numeric.core.results import Certificate, Design
from ...numeric.core.systems import Observer
from ...numeric.core.timing import Timing
from ...numeric.estimation.recorded import estimate
from ...numeric.estimation.runner import Row, Runner
from ...numeric.estimation.settings import runner_for
from ...numeric.estimation.step import State
from ...numeric.estimation.system import NO_SAMPLE
from .precision import Precision, Sums, plus_product
from .tables import Tables

# About this many samples of the quickest sensor.
_SAMPLES = 300


@dataclass(frozen=True)
class TrialRecord:
    """Random readings and inputs of size 1, at certified times. Each `dt` comes before its row."""

    dt: Array
    y: Array
    u: Array
    zhat0: Array

    @staticmethod
    def seeded(observer: Observer, certificate: Certificate, precision: Precision) -> "TrialRecord":
        plant, random = observer.plant, np.random.default_rng(0)
        masks = sensor_masks(observer.sensors, plant.output_names)
        times = [_times(clock, random) for clock in certificate.timing.clocks(len(masks))]
        t = np.unique(np.concatenate(times))
        t = t[t <= min(own[-1] for own in times)]
        reported = np.column_stack([np.isin(t, own) for own in times])
        y, u, zhat0 = (
            precision.rounded(random.normal(size=shape))
            for shape in ((len(t), plant.n_outputs), (len(t), plant.n_inputs), plant.n_states)
        )
        dt = precision.rounded(np.diff(t, prepend=0))
        return TrialRecord(dt, np.where(reported @ masks, y, np.nan), u, zhat0)


def measured_error(design: Design, observer: Observer, tables: Tables) -> float:
    """Return the largest error of any state against `estimate`, as a share of that state's peak."""
    record = TrialRecord.seeded(observer, design.certificate, tables.precision)
    u = record.u if record.u.size else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Random readings fit no model, and keep to no region.
        exact = estimate(design.observer, record.dt.cumsum(), record.y, u=u, zhat0=record.zhat0)
    with np.errstate(all="ignore"):
        errors = np.abs(emulated(observer, tables, record) - exact.posterior).max(axis=0)
    peaks = np.abs(np.vstack([exact.prior, exact.posterior])).max(axis=0)
    return float(np.nan_to_num(errors / peaks, nan=np.inf, posinf=np.inf).max())


def emulated(observer: Observer, tables: Tables, record: TrialRecord) -> Array:
    """Return the header's estimate after each row."""
    plain = runner_for(observer, zhat0=record.zhat0)
    x = np.zeros(len(tables.jumps.reset), tables.precision.dtype)
    x[: len(record.zhat0)] = record.zhat0
    header = _HeaderRunner(**vars(plain), tables=tables, sums=Sums(x, tables.precision))
    reported = ~(np.isnan(record.y) @ plain.system.masks.T)
    columns = record.dt.cumsum(), reported, np.nan_to_num(record.y), record.u
    snapshot, estimates = header.first_snapshot(), []
    for row, dt in zip(map(Row, *(x.tolist() for x in columns)), record.dt, strict=True):
        snapshot = header.after(snapshot, row, dt)
        estimates.append(snapshot.posterior.x[: observer.plant.n_states].astype(float))
    return np.array(estimates)


@dataclass(frozen=True)
class _HeaderRunner(Runner):
    """The observer's step with a header's arithmetic, which changes the state `sums` in place."""

    tables: Tables
    sums: Sums

    def predicted(self, state: State, duration: float) -> State:
        self.tables.flow.advance(self.sums, self.tables.precision.dtype(duration))
        return State(self.sums.x, None)

    def corrected(
        self, prior: State, indices: list[int], heard: list[bool], y: list[float]
    ) -> State:
        real, jumps, x = self.tables.precision.dtype, self.tables.jumps, self.sums.x
        zero, readings = np.zeros(jumps.rows, real), np.array(y, real)
        for mask, index in zip(self.system.masks, indices, strict=True):
            if index == NO_SAMPLE:
                continue
            gain = jumps.gains[index if self.system.observer.schedule else 0][mask].astype(real)
            residual = plus_product(readings[mask], -jumps.output[mask].T.astype(real), x)
            change = plus_product(zero, gain, residual)
            if jumps.reset.any():
                self.sums.add(plus_product(zero, jumps.reset.astype(real), x))
            self.sums.add(change)
        return State(x, None)


def _times(clock: Timing, random: np.random.Generator) -> Array:
    longest = clock.longest_period
    return np.r_[0, random.uniform(clock.T1, longest, _SAMPLES).cumsum()]
