"""Measure what a header's precision costs, with no compiler: NumPy does its arithmetic in order."""

from dataclasses import dataclass

import numpy as np

from ...numeric.core.checks import Array
from ...numeric.core.clocks import sensor_masks
from ...numeric.core.results import Certificate, Design
from ...numeric.core.systems import Observer
from ...numeric.core.timing import Timing
from ...numeric.estimation.gaps import Gaps
from ...numeric.estimation.recorded import estimate
from ...numeric.estimation.system import NO_SAMPLE
from .precision import Precision, Sums, plus_product
from .tables import Tables

# About this many samples of the quickest sensor.
_SAMPLES = 300


@dataclass(frozen=True)
class Record:
    """Random readings and inputs of size 1, at certified times. Each `dt` comes before its row."""

    dt: Array
    y: Array
    u: Array
    zhat0: Array

    @staticmethod
    def seeded(observer: Observer, certificate: Certificate, precision: Precision) -> "Record":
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
        return Record(dt, np.where(reported @ masks, y, np.nan), u, zhat0)


def measured_error(design: Design, observer: Observer, tables: Tables) -> float:
    """Return the largest error of any state against `estimate`, as a share of that state's peak."""
    record = Record.seeded(observer, design.certificate, tables.precision)
    u = record.u if record.u.size else None
    exact = estimate(design.observer, record.dt.cumsum(), record.y, u=u, zhat0=record.zhat0)
    with np.errstate(all="ignore"):
        errors = np.abs(emulated(observer, tables, record) - exact.posterior).max(axis=0)
    peaks = np.abs(np.vstack([exact.prior, exact.posterior])).max(axis=0)
    return float(np.nan_to_num(errors / peaks, nan=np.inf, posinf=np.inf).max())


def emulated(observer: Observer, tables: Tables, record: Record) -> Array:
    """Return the header's estimate after each row."""
    real, jumps, n = tables.precision.dtype, tables.jumps, observer.plant.n_states
    output, reset, gains = (x.astype(real) for x in (jumps.output, jumps.reset, jumps.gains))
    masks = sensor_masks(observer.sensors, observer.plant.output_names)
    reported = ~(np.isnan(record.y) @ masks.T)
    indices = Gaps.of(observer, None, record.dt.cumsum(), reported).indices
    x, zero, estimates = np.zeros(len(reset), real), np.zeros(jumps.rows, real), []
    x[:n] = record.zhat0
    state = Sums(x, tables.precision)
    for dt, y, u, row in zip(record.dt, record.y.astype(real), record.u, indices, strict=True):
        tables.flow.advance(state, real(dt))
        x[jumps.rows :] = u
        for mask, index in zip(masks[row != NO_SAMPLE], row[row != NO_SAMPLE], strict=True):
            residual = plus_product(y[mask], -output[mask].T, x)
            change = plus_product(zero, gains[index if observer.schedule else 0][mask], residual)
            if reset.any():
                state.add(plus_product(zero, reset, x))
            state.add(change)
        estimates.append(x[:n].astype(float))
    return np.array(estimates)


def _times(clock: Timing, random: np.random.Generator) -> Array:
    longest = clock.longest_period
    return np.r_[0, random.uniform(clock.T1, longest, _SAMPLES).cumsum()]
