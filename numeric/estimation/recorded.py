"""The observer run over a record of measurements."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Certificate, Design, certificate_of
from ..core.signals import HeldInput, elapsed, require_increasing, signal, time_stamps
from ..core.systems import Observer, as_observer
from ..linalg import chebyshev
from ..linalg.flows import exponential
from ..linalg.recurrence import iterates
from .gaps import Gaps
from .system import NO_SAMPLE, System
from .tables import fill_in, left_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

# Rows go through in pieces of this many matrix entries, which stay in the processor's cache.
_ENTRIES_AT_ONCE = 2**17
# Fewer would not pay for the exponentials that each piece fits its polynomial to.
_FEWEST_ROWS = 128


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """The result of `estimate`, with a row for each row of the record.

    Attributes
    ----------
    t : (rows,) ndarray
        The time since the first row, in the plant's unit.
    prior, posterior : (rows, n) ndarray
        The estimate just before and just after each row. They are equal where it is no sample.
    y : (rows, p) ndarray
        The measurements.
    sampled : (rows,) ndarray of bool
        Whether any sensor reported. One with a value missing did not.
    outside : (rows,) ndarray of bool
        True at a sample that ends a gap outside the certified [T1, T2], or that breaks the mean
        interval, so that the guarantee does not cover it. With several sensors, also at the last
        row if one of them is `overdue` there. Never true for an observer without a certificate.
    sampled_by_sensor, outside_by_sensor : (rows, sensors) ndarray of bool
        The same for each sensor. One clock has one column.
    overdue : (rows, sensors) ndarray of bool
        True while a sensor has been silent for longer than its T2, since its last sample or else
        since the first row.
    output : (len(output_times), n) ndarray or None
        The estimate at `output_times`. At the time of a sample it is the posterior.
    observer : Observer
        What was run.
    """

    t: Array
    prior: Array
    posterior: Array
    y: Array
    sampled: np.ndarray
    outside: np.ndarray
    output: Array | None
    observer: Observer
    sampled_by_sensor: np.ndarray = field(default_factory=left_out)
    outside_by_sensor: np.ndarray = field(default_factory=left_out)
    overdue: np.ndarray = field(default_factory=left_out)

    def __post_init__(self) -> None:
        never = np.zeros(len(self.t), bool)
        fill_in(self, sampled_by_sensor=self.sampled, outside_by_sensor=self.outside, overdue=never)

    def plot(self) -> "Figure":
        """Draw the measurements and the estimates, and mark the gaps that are not certified."""
        from ...pipeline.figures.estimates import estimate_figure

        return estimate_figure(self)

    def to_xarray(self) -> "Dataset":
        """Return the rows as a labelled dataset."""
        from ...pipeline.datasets import estimate_dataset

        return estimate_dataset(self)

    def __repr__(self) -> str:
        return (
            f"Estimate(rows={len(self.t)}, samples={self.sampled.sum()},"
            f" outside={self.outside.sum()})"
        )


def estimate(
    observer_or_design: Observer | Design,
    t: ArrayLike,
    y: ArrayLike,
    *,
    zhat0: ArrayLike | None = None,
    u: ArrayLike | None = None,
    u_times: ArrayLike | None = None,
    output_times: ArrayLike | None = None,
    time_unit: str | None = None,
) -> Estimate:
    """Estimate the state from recorded measurements.

    Parameters
    ----------
    observer_or_design : Observer or Design
        With a design, gaps that its certificate does not cover are flagged, with a warning.
    t : (rows,) array_like
        Increasing times: numbers in the plant's unit, or dates and times.
    y : (rows, p) array_like
        The measurements. A sensor with a NaN among its outputs did not report in that row. With
        one clock, all the outputs are one sensor.
    zhat0 : (n,) array_like or "measured", optional
        The estimate at ``t[0]``, before that sample. Zero by default. With "measured", each
        sensor's first reading first moves it, from zero, by the least that agrees with the reading
        and keeps the outputs of the sensors heard before.
    u : (len(u_times), m) array_like, optional
        The known input, each row held until the next. A NaN keeps the value before it.
        Zero by default.
    u_times : array_like, optional
        When each row of `u` begins. By default `t`.
    output_times : array_like, optional
        Further times, from ``t[0]`` on, at which the estimate is wanted.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The plant's unit of time. Dates need it.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> isa.estimate(d, [0, 0.6, 1.5], [5.0, -1.2, -11.0]).posterior.shape
    (3, 2)
    """
    observer = as_observer(observer_or_design)
    plant, stamps = observer.plant, time_stamps("t", t)
    if not stamps.size:
        raise InputError("t is empty. Give at least one row.")
    require_increasing("t", stamps)

    def since_start(name: str, value: object) -> Array:
        return elapsed(name, time_stamps(name, value), stamps[0], time_unit)

    times = since_start("t", stamps)
    y = signal("y", y, len(times), plant.output_names)
    if u is None and u_times is not None:
        raise InputError("u_times is given, but u is not. Give both, or neither.")
    if u is None and plant.D is not None and plant.D.any():
        warnings.warn(
            "The plant has a non-zero D, but no u was given: it is taken as zero.", stacklevel=2
        )
    held = HeldInput.of(plant, u, times if u_times is None else since_start("u_times", u_times))
    wanted = np.empty(0) if output_times is None else since_start("output_times", output_times)
    if (wanted < 0).any():
        raise InputError(
            f"output_times[{wanted.argmin()}] is before t[0], where the estimate starts."
        )

    system, missing = System.of(observer, zhat0), np.isnan(y)
    reported = np.column_stack([~missing[:, mask].any(axis=1) for mask in system.masks])
    certificate = certificate_of(observer_or_design)
    gaps = Gaps.of(observer, certificate, stamps, reported, time_unit)
    changes = held.times[held.times < max(times[-1], wanted.max(initial=0))]
    further = wanted if u_times is None else np.r_[wanted, changes]
    prior, posterior, output = _run_with(further, system, times, y, gaps.indices, held)

    outside = gaps.flagged.copy()
    if observer.sensors:
        # The other sensors' rows would hide a gap that never ends.
        outside[-1] |= gaps.overdue[-1]
    result = Estimate(
        t=times,
        prior=prior,
        posterior=posterior,
        y=y,
        sampled=np.asarray(reported.any(axis=1)),
        outside=np.asarray(outside.any(axis=1)),
        sampled_by_sensor=reported,
        outside_by_sensor=outside,
        overdue=gaps.overdue,
        output=None if output_times is None else output[: len(wanted)],
        observer=observer,
    )
    for trouble in _troubles(result, certificate, ~missing & ~(reported @ system.masks)):
        warnings.warn(trouble, stacklevel=2)
    return result


def _troubles(
    result: Estimate, certificate: Certificate | None, unused: np.ndarray
) -> Iterator[str]:
    """Say what was not used or is not covered. `unused` marks the readings of no sample."""
    names = [sensor.name for sensor in result.observer.sensors]
    if partly_filled := unused.any(axis=1).sum():
        yield (
            f"{partly_filled} of the rows hold only some of a sensor's outputs, and those readings "
            "are not used. If the outputs arrive apart, make each a sensor of its own."
            if names
            else f"{partly_filled} of the rows are partly filled, and count as no sample. To use "
            "every reading, design with sensors=[...], or with --sensors on the command line."
        )
    if (counts := result.outside_by_sensor.sum(axis=0)).any():
        shares = ", ".join(f"{n} of {name!r}" for name, n in zip(names, counts, strict=False) if n)
        mean = " or break its mean interval" if certificate and certificate.mean_interval else ""
        yield (
            f"{counts.sum()} of the gaps between samples are outside the certified range{mean}"
            f"{shares and f' ({shares})'}, so the guarantee does not cover them."
        )
    for name, rows, silent in zip(
        names, result.sampled_by_sensor.T, result.overdue[-1], strict=False
    ):
        if silent and rows.any():
            yield f"The sensor {name!r} falls silent {result.t[rows][-1]:g} after the first row."
        elif silent:
            yield f"The sensor {name!r} never reports, so the guarantee never starts."
    if not np.isfinite(result.posterior[-1]).all():
        yield "The estimate diverged and overflowed."


def _run_with(
    further: Array, system: System, times: Array, y: Array, indices: np.ndarray, held: HeldInput
) -> tuple[Array, Array, Array]:
    """Return zhat before and after each row, and at `further` times, which become empty rows."""
    if not further.size:
        prior, posterior = _run(system, times, y, indices, held)
        return prior, posterior, posterior[:0]
    events = np.union1d(times, further)
    rows = np.searchsorted(events, times)
    all_y = np.zeros((len(events), y.shape[1]))
    all_indices = np.full((len(events), indices.shape[1]), NO_SAMPLE, indices.dtype)
    all_y[rows], all_indices[rows] = y, indices
    prior, posterior = _run(system, events, all_y, all_indices, held)
    return prior[rows], posterior[rows], posterior[np.searchsorted(events, further)]


def _run(
    system: System, times: Array, y: Array, indices: np.ndarray, held: HeldInput
) -> tuple[Array, Array]:
    """Return zhat before and after each row. A row and the flow after it are one affine map."""
    plant, size = system.observer.plant, len(system.flow)
    n, own = plant.n_states, size - plant.n_inputs
    prior, posterior = np.empty((2, len(times), n))
    reported = indices != NO_SAMPLE
    first_rows = np.where(reported.any(axis=0), reported.argmax(axis=0), len(times))
    length, x = max(_FEWEST_ROWS, _ENTRIES_AT_ONCE // system.flow.size), system.start[:own]
    with np.errstate(all="ignore"):
        for start in range(0, len(times), length):
            here = slice(start, start + length)
            jumps = _row_jumps(system, indices[here], first_rows - start)[:, :size]
            known = np.hstack([held.at(times[here]), np.nan_to_num(y[here])])
            offsets = np.matvec(jumps[..., own:], known)
            durations = np.diff(times[here], append=times[min(here.stop, len(times) - 1)])
            flows = _exponentials(system.flow, durations)[:, :own]
            before = iterates(flows @ jumps[..., :own], np.matvec(flows, offsets), x)
            before, x = before[:-1], before[-1]
            prior[here] = before[:, :n]
            posterior[here] = np.matvec(jumps[:, :n, :own], before) + offsets[:, :n]
    return prior, posterior


def _row_jumps(system: System, indices: np.ndarray, first_rows: np.ndarray) -> Array:
    """Multiply together the jumps of each row's sensors. Each first reports in `first_rows`."""
    jumps = system.jumps[indices[:, 0]]
    for column in indices.T[1:]:
        rows = column != NO_SAMPLE
        jumps[rows] = system.jumps[column[rows]] @ jumps[rows]
    for row in first_rows[(first_rows >= 0) & (first_rows < len(indices))]:
        heard = (first_rows < row).tolist()
        jumps[row] = system.jumped(system.jumps[NO_SAMPLE], indices[row].tolist(), heard)
    return jumps


def _exponentials(flow: Array, durations: Array) -> Array:
    """Return each ``exp(flow T)``: from a polynomial where one fits, and directly for the rest."""
    low, high = np.quantile(durations, [0.01, 0.99])
    middle, half = (low + high) / 2, (high - low) / 2
    nodes = exponential(flow, middle + half * chebyshev.POINTS)
    coefficients = chebyshev.fit(nodes, np.abs(nodes) + 0.1 * np.eye(len(flow)), 1e-14)
    if coefficients is None:
        return exponential(flow, durations)
    basis = np.array(chebyshev.basis((durations - middle) / (half or 1)))
    result = np.tensordot(basis.T, coefficients, axes=1)
    rare = (durations < low) | (durations > high)
    result[rare] = exponential(flow, durations[rare])
    return result
