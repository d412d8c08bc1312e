"""What `estimate` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Observer
from .tables import fill_in, left_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """The result of `estimate`, with a row for each row of the record.

    Attributes
    ----------
    t : (rows,) ndarray
        The time since the first row, in the plant's unit.
    prior, posterior : (rows, n) ndarray
        The estimate just before and just after each row. They are equal where it is no sample.
        The smoother changes `posterior` alone: `prior` and the residuals are its filter's.
    std : (rows, n) ndarray or None
        The standard deviation of the error of `posterior`. None without noise, as are `yhat_std`,
        `residual_std`, `nis` and `output_std`. For a nonlinear plant they need `std0`, and are
        approximate: they come from the linearisation along the estimate.
    y : (rows, p) ndarray
        The measurements.
    yhat, yhat_std : (rows, p) ndarray
        The estimate of the outputs, ``C posterior + D u``, and the standard deviation of its error.
    residual, residual_std : (rows, p) ndarray
        ``r = y - C prior - D u``, and the standard deviation that the noise gives it. NaN where a
        sensor did not report.
    nis : (rows,) ndarray
        The normalised innovation squared, ``r' (C S C' + V)^-1 r``, over the number of readings in
        the row. Its mean is 1 where model and noise are right. NaN in a row with no reading, or
        with a first reading under ``zhat0="measured"``.
    inconsistent : (rows, p) ndarray of bool
        True where the check finds an output's residuals much larger than the noise allows.
    implausible : (rows,) ndarray of bool
        True where a residual exceeds ``abs(C) error_bound + sensor``, the most that the design's
        bounded disturbances allow once the first error has died. Never true without an error bound,
        or for the Kalman filter and the smoother.
    rejected : (rows, sensors) ndarray of bool
        The readings that the gate rejected. They have a residual, and are otherwise no samples.
    sampled : (rows,) ndarray of bool
        Whether any sensor's reading was taken. One with a value missing did not report.
    outside : (rows,) ndarray of bool
        True at a sample that ends a gap outside the certified [T1, T2], or that breaks the mean
        interval, so that the guarantee does not cover it. With several sensors, also at the last
        row if one of them is `overdue` there. Never true for an observer without a certificate.
    sampled_by_sensor, outside_by_sensor : (rows, sensors) ndarray of bool
        The same for each sensor. One clock has one column.
    overdue : (rows, sensors) ndarray of bool
        True while a sensor has been silent for longer than its T2, or than the mean interval
        allows, since its last sample or else since the first row.
    outside_region : (rows,) ndarray of bool, or None
        For a nonlinear plant, whether `prior`, `posterior` or the input is outside its region. The
        claims hold only while the true state is inside.
    certified_from : float or None
        The time, as in `t`, of the certificate's first sample t1: the first with the observer's
        own gains at which every sensor has reported and none is overdue. None if that never comes,
        without a certificate, and for the Kalman filter and the smoother.
    output, output_std : (len(output_times), n) ndarray or None
        The estimate at `output_times`, and its `std`. At the time of a sample it is the posterior.
    observer : Observer
        The plant and the gains.
    certificate : Certificate or None
        That of the design, by which the gaps were judged.
    sensor_names : tuple of str
        The columns of the tables by sensor. One clock has no name.
    filter : {"observer", "kalman", "smoother"}
        What was run.

    See Also
    --------
    estimate : Makes one.

    Examples
    --------
    >>> import intersample as isa
    >>> mover = isa.Observer(isa.Plant([[0, 1], [0, 0]], [1, 0]), F=[0.5, 0.2])
    >>> isa.estimate(mover, [0, 1], [2.0, 3.0]).residual.ravel().round(3).tolist()
    [2.0, 1.6]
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
    rejected: np.ndarray = field(default_factory=left_out)
    yhat: Array = field(default_factory=left_out)
    residual: Array = field(default_factory=left_out)
    inconsistent: np.ndarray = field(default_factory=left_out)
    implausible: np.ndarray = field(default_factory=left_out)
    std: Array | None = None
    yhat_std: Array | None = None
    residual_std: Array | None = None
    nis: Array | None = None
    output_std: Array | None = None
    outside_region: np.ndarray | None = None
    certified_from: float | None = None
    certificate: Certificate | None = None
    sensor_names: tuple[str, ...] = ()
    filter: str = "observer"

    def __post_init__(self) -> None:
        fill_in(self, sampled_by_sensor=self.sampled, outside_by_sensor=self.outside)
        if not self.sensor_names:
            vars(self)["sensor_names"] = tuple(sensor.name for sensor in self.observer.sensors)
        never, C = np.zeros(self.sampled_by_sensor.shape, bool), self.observer.plant.C
        fill_in(self, overdue=never, rejected=never)
        if not np.size(self.implausible):
            vars(self)["implausible"] = np.zeros(len(self.t), bool)
        if np.ndim(self.yhat) == 1:
            residual = self.y - self.prior @ C.T
            passed = np.zeros(residual.shape, bool)
            fill_in(self, yhat=self.posterior @ C.T, residual=residual, inconsistent=passed)

    @property
    def error_bound(self) -> Array | None:
        """The certificate's, if it is for this filter. The decaying first error adds to it."""
        is_own = self.filter == "observer"
        return self.certificate.error_bound if self.certificate and is_own else None

    def plot(self) -> "Figure":
        """Draw the readings on their estimates, with error bands, residuals and all the flags."""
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
