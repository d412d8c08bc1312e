"""The observer run over a record of measurements."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design
from ..core.systems import Noise, Observer, Plant
from .consistency import inconsistent_rows
from .notices import warnings_of
from .plausibility import is_implausible
from .record import Record
from .result import Estimate
from .run import Run
from .runner import Runner
from .settings import runner_for


def estimate(
    observer_or_design: Observer | Design | Plant,
    t: ArrayLike,
    y: ArrayLike,
    *,
    zhat0: ArrayLike | None = None,
    u: ArrayLike | None = None,
    u_times: ArrayLike | None = None,
    output_times: ArrayLike | None = None,
    time_unit: str | None = None,
    noise: Noise | None = None,
    std0: ArrayLike | None = None,
    gate: float | None = None,
    filter: str = "observer",
) -> Estimate:
    """Estimate the state from recorded measurements.

    With noise, the covariance of the error is followed along the record, for any gains:
    ``S = E S E' + D`` between rows, and ``S = (I - F C) S (I - F C)' + F V F'`` at a sample. It
    gives the error bars. A warning says where the residuals are much larger than it allows: where
    an output's mean NIS exceeds 4 over 50 samples.

    A nonlinear plant's equations are integrated to a tolerance of 1e-10. Its covariance needs
    `std0`, and is that of the linearisation along the estimate, so it is approximate.

    Parameters
    ----------
    observer_or_design : Observer, Design or Plant
        With a design, gaps that its certificate does not cover are flagged, with a warning. The
        Kalman filter and the smoother need no gains, and take a Plant too. Each of its outputs is
        then a sensor of its own.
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
    noise : Noise, optional
        The noise for the error bars. By default the design's. Gains that have no certified
        covariance bound need `std0` with it.
    std0 : float or (n,) array_like, optional
        The standard deviation of each state's first error. The observer then takes the Kalman gain
        until that start no longer matters, and its own gains from `certified_from` on. By default
        the covariance starts from the certified bound.
    gate : float, optional
        Reject a reading whose residual is beyond this many standard deviations, or for several
        outputs as unlikely. The gate opens once a sensor has had nothing taken for half its T2,
        and stays open until a reading passes. The noise-free claims stand wherever no gap is
        flagged. The covariance bound does not cover a gated run.
    filter : {"observer", "kalman", "smoother"}, optional
        The given gains, the Kalman filter, or the smoother, which uses later readings too. Of the
        certificate's claims, only the covariance bound holds for the last two.

    Returns
    -------
    Estimate

    See Also
    --------
    LiveObserver : The same, for one measurement at a time.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> isa.estimate(d, [0, 0.6, 1.5], [5.0, -1.2, -11.0]).posterior.shape
    (3, 2)
    >>> noise = isa.Noise(process=0.01, sensor=0.04)
    >>> est = isa.estimate(d, [0, 0.6, 1.5], [5.0, -1.2, -11.0], noise=noise, std0=10)
    >>> est.std.shape, est.nis.shape
    ((3, 2), (3,))
    """
    runner = runner_for(
        observer_or_design,
        zhat0=zhat0,
        time_unit=time_unit,
        noise=noise,
        std0=std0,
        gate=gate,
        filter=filter,
    )
    observer = runner.system.observer
    record = Record.of(runner.system, t, y, u, u_times, output_times, time_unit)
    _refuse_late_moves_in_a_smoother(runner, record)
    run = Run(runner, record)
    inconsistent = inconsistent_rows(runner, record, run, has_std0=std0 is not None)

    rows, has_output = record.given, output_times is not None
    taken, overdue = run.taken[rows], run.gaps.overdue[rows]
    outside = run.gaps.flagged[rows].copy()
    if observer.sensors:
        # The other sensors' rows would hide a gap that never ends.
        outside[-1] |= overdue[-1]
    result = Estimate(
        t=record.times[rows],
        prior=run.prior[rows],
        posterior=run.posterior[rows],
        std=_rows_of(run.std, rows),
        y=record.y[rows],
        yhat=run.yhat[rows],
        yhat_std=_rows_of(run.yhat_std, rows),
        residual=run.residual[rows],
        residual_std=_rows_of(run.residual_std, rows),
        nis=_rows_of(run.nis, rows),
        inconsistent=inconsistent[rows],
        implausible=is_implausible(runner, run.residual[rows], record.y[rows]),
        rejected=record.reported[rows] & ~taken,
        sampled=np.asarray(taken.any(axis=1)),
        outside=np.asarray(outside.any(axis=1)),
        sampled_by_sensor=taken,
        outside_by_sensor=outside,
        overdue=overdue,
        outside_region=_rows_of(_outside_region(observer.plant, record, run), rows),
        certified_from=_certified_from(runner, record, run),
        output=run.posterior[record.wanted] if has_output else None,
        output_std=_rows_of(run.std, record.wanted) if has_output else None,
        observer=observer,
        certificate=runner.certificate,
        sensor_names=runner.system.sensor_names,
        filter=runner.filter,
    )
    for warning in warnings_of(result, runner, record, run):
        warnings.warn(warning, stacklevel=2)
    return result


def _refuse_late_moves_in_a_smoother(runner: Runner, record: Record) -> None:
    """A smoother would take the move for a jump of the plant, and bend the rows before it."""
    is_late = record.reported.any(axis=0) & ~record.reported[0]
    if runner.filter == "smoother" and runner.system.starts_measured and is_late.any():
        raise InputError(
            "filter='smoother' goes with zhat0='measured' only if every sensor reports in the"
            " first row. Give zhat0 as numbers, or leave it out, with a std0 as large as the first"
            " error may be."
        )


def _rows_of(table: Array | None, rows: slice | np.ndarray) -> Array | None:
    return None if table is None else table[rows]


def _outside_region(plant: Plant, record: Record, run: Run) -> np.ndarray | None:
    if plant.nonlinear is None:
        return None
    estimates, u = np.array([run.prior, run.posterior]), record.held.at(record.times)
    return np.asarray(plant.nonlinear.is_outside(estimates, u).any(axis=(0, 2)))


def _certified_from(runner: Runner, record: Record, run: Run) -> float | None:
    """Return the time of the first sample from which the certificate's claims count."""
    if runner.certificate is None or not run.taken.any(axis=0).all():
        return None
    first = max(run.own_gains_from, run.taken.argmax(axis=0).max())
    can_start = run.taken[first:].any(axis=1) & ~run.gaps.overdue[first:].any(axis=1)
    return float(record.times[first + can_start.argmax()]) if can_start.any() else None
