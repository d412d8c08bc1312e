"""The observer run over a record of measurements."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design
from ..core.signals import HeldInput, elapsed, require_increasing, signal, time_stamps
from ..core.systems import Observer, as_observer
from ..linalg import chebyshev
from ..linalg.flows import exponential
from .system import System, outside_certificate

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_ENTRIES_AT_ONCE = 2**19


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
        False where a value was missing.
    outside : (rows,) ndarray of bool
        True where the gap since the previous sample is outside the certified [T1, T2], so that
        the guarantee does not cover it. Never true for an observer without a certificate.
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
        With a design, gaps outside its certified range are flagged, with a warning.
    t : (rows,) array_like
        Increasing times: numbers in the plant's unit, or dates and times.
    y : (rows, p) array_like
        The measurements. A row that holds a NaN counts as no sample.
    zhat0 : (n,) array_like, optional
        The estimate at ``t[0]``, before that sample. Zero by default.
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

    def since_start(name: str, value: Any) -> Array:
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

    sampled = np.isfinite(y.sum(axis=1))
    events = np.unique(
        np.r_[times, wanted, held.times[held.times < max(times[-1], wanted.max(initial=0))]]
    )
    rows = np.searchsorted(events, times)
    measured = np.full((len(events), plant.n_outputs), np.nan)
    measured[rows[sampled]] = y[sampled]
    prior, posterior = _run(System.of(observer, zhat0), events, measured, held, plant.n_states)

    outside = np.zeros(len(times), bool)
    outside[np.flatnonzero(sampled)[1:]] = outside_certificate(
        observer_or_design, np.diff(times[sampled]), stamps
    )
    _warn_of_trouble(outside, posterior)
    return Estimate(
        t=times,
        prior=prior[rows],
        posterior=posterior[rows],
        y=y,
        sampled=sampled,
        outside=outside,
        output=None if output_times is None else posterior[np.searchsorted(events, wanted)],
        observer=observer,
    )


def _warn_of_trouble(outside: np.ndarray, posterior: Array) -> None:
    if outside.any():
        warnings.warn(
            f"{outside.sum()} of the gaps between samples are outside the certified range, "
            "so the guarantee does not cover them.",
            stacklevel=3,
        )
    if not np.isfinite(posterior[-1]).all():
        warnings.warn("The estimate diverged and overflowed.", stacklevel=3)


def _run(system: System, events: Array, y: Array, held: HeldInput, n: int) -> tuple[Array, Array]:
    """Return zhat before and after each event. An event is a sample where y is not NaN."""
    prior, posterior = np.empty((2, len(events), n))
    durations, x = np.diff(events, append=events[-1]), system.start
    own = len(x) - held.values.shape[1]
    length = max(1, _ENTRIES_AT_ONCE // system.flow.size)
    with np.errstate(all="ignore"):
        for start in range(0, len(events), length):
            here = slice(start, start + length)
            is_sample = ~np.isnan(y[here, :1])
            u = held.at(events[here])
            # Each event is one affine map, so that the loop below has the least to do.
            jumps = np.where(is_sample[..., None], system.jump, np.eye(len(system.flow)))
            offsets = np.matvec(jumps[..., own:], u) + np.where(
                is_sample, y[here] @ system.gain.T, 0
            )
            flows = _exponentials(system.flow, durations[here])[:, :own]
            maps, shifts = flows @ jumps[..., :own], np.matvec(flows, offsets)
            before, x = np.empty((len(maps), own)), x[:own]
            for k, (step, shift) in enumerate(zip(maps, shifts, strict=True)):
                before[k] = x
                x = step.dot(x) + shift
            prior[here] = before[:, :n]
            posterior[here] = np.matvec(jumps[:, :n, :own], before) + offsets[:, :n]
    return prior, posterior


def _exponentials(flow: Array, durations: Array) -> Array:
    """Return each ``exp(flow T)``: from a polynomial where one fits, and directly for the rest."""
    low, high = np.quantile(durations, [0.01, 0.99])
    middle, half = (low + high) / 2, (high - low) / 2
    nodes = exponential(flow, middle + half * chebyshev.POINTS)
    coefficients, fits = chebyshev.fit(nodes, np.abs(nodes) + 0.1 * np.eye(len(flow)), 1e-14)
    if not fits:
        return exponential(flow, durations)
    basis = np.array(chebyshev.basis((durations - middle) / (half or 1)))
    result = np.tensordot(basis.T, coefficients, axes=1)
    rare = (durations < low) | (durations > high)
    result[rare] = exponential(flow, durations[rare])
    return result
