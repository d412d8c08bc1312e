"""Find the noise of a plant from a record, by maximum likelihood.

The model is ``dz = (A z + B u) dt + dw`` and ``y = C z + D u + v``, where w has a diagonal
intensity and v a diagonal covariance. `likelihood` evaluates them on the record, and `scoring`
climbs.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.biases import positions_of
from ..core.checks import Array
from ..core.errors import InputError
from ..core.signals import HeldInput, elapsed, require_increasing, signal, time_stamps
from ..core.systems import Noise, Plant, as_plant, require_linear
from ..linalg.flows import exponential_and_gramian
from .likelihood import Likelihood, SampleRows, likelihood, sample_rows
from .scoring import maximised, standard_errors

_READINGS_PER_UNKNOWN = 5
# The second start blames the sensors: it has this share of the first one's process noise.
_QUIET_START = 1e-4
# A sensor's variance stays above this share of its residuals' variance.
_LEAST_SENSOR_SHARE = 1e-6
# Residuals below this share of the readings are rounding.
_ROUNDING = 1e-13
# A warning needs an effect that matters, and one that chance would hardly give.
_LAGS, _MOST_CORRELATION, _MOST_EXCESS_KURTOSIS = 10, 0.15, 2.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoiseFit:
    """The result of `fit_noise`.

    Attributes
    ----------
    noise : Noise
        The intensities and the variances, as diagonal matrices, for `design` and `estimate`.
    log_likelihood : float
        That of the record under `noise`, with nothing known of the first state. It compares fits
        of one plant to one record.
    process_error, sensor_error : (n,) and (p,) ndarray
        The standard error of each intensity and each variance, or zero where it was not fitted.
        One that exceeds its value says that the record cannot tell the value from zero.
    residual : (rows, p) ndarray
        The Kalman filter's residual of each reading, in standard deviations, or NaN without one.
    plant : Plant

    See Also
    --------
    fit_noise

    Examples
    --------
    >>> import numpy as np
    >>> import intersample as isa
    >>> y = np.random.default_rng(0).normal(0, 2, 1000)
    >>> fit = isa.fit_noise(isa.Plant(0, 1), np.arange(1000), y)
    >>> print(f"{fit.noise.sensor.item():.1f} +- {fit.sensor_error.item():.1f}")
    3.8 +- 0.2
    """

    noise: Noise
    log_likelihood: float
    process_error: Array
    sensor_error: Array
    residual: Array
    plant: Plant

    def __repr__(self) -> str:
        process, sensor = (
            ", ".join(f"{x:.3g}" for x in np.diag(matrix))
            for matrix in self.noise.matrices(self.plant)
        )
        return f"NoiseFit(process=[{process}], sensor=[{sensor}])"


def fit_noise(
    plant: object,
    t: ArrayLike,
    y: ArrayLike,
    *,
    u: ArrayLike | None = None,
    u_times: ArrayLike | None = None,
    driven: str | Sequence[str] | None = None,
    sensor: ArrayLike | None = None,
    time_unit: str | None = None,
) -> NoiseFit:
    """Find the process and sensor noise that make a record most likely.

    It maximises the Kalman filter's log-likelihood, ``-1/2 sum(log(2 pi s) + r^2 / s)`` over the
    residuals r and their variances s. It needs no starting values, and no particular units. A
    warning says when the residuals are correlated or have heavy tails, since the fit then misleads.

    A record cannot tell a small intensity from zero, but an observer needs one to get a gain. So
    each driven state's is at least the filter's last variance of that state over the record's
    duration, and each fitted variance of a sensor is positive.

    Parameters
    ----------
    plant : Plant or StateSpace
        A linear plant.
    t : (rows,) array_like
        Increasing times: numbers in the plant's unit, or dates and times.
    y : (rows, p) array_like
        The readings, with NaN where there is none. Each output may have times of its own.
    u : (len(u_times), m) array_like, optional
        The known input, each row held until the next. A NaN keeps the value before it.
    u_times : array_like, optional
        When each row of `u` begins. By default `t`.
    driven : sequence of str, optional
        The states that have process noise. By default all.
    sensor : float or (p,) array_like, optional
        The sensors' variances where they are known, with NaN for one to fit.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The plant's unit of time. Dates need it.

    Returns
    -------
    NoiseFit

    See Also
    --------
    Plant.with_bias : Adds the loads and offsets that white noise would explain badly.
    design : Takes ``noise=fit.noise``.

    Examples
    --------
    A random walk of intensity 4, read with a variance of 0.25:

    >>> import numpy as np
    >>> import intersample as isa
    >>> rng = np.random.default_rng(0)
    >>> gaps = rng.uniform(0.01, 0.2, 2000)
    >>> y = rng.normal(0, np.sqrt(4 * gaps)).cumsum() + rng.normal(0, 0.5, 2000)
    >>> fit = isa.fit_noise(isa.Plant(0, 1), gaps.cumsum(), y)
    >>> round(fit.noise.process.item()), round(fit.noise.sensor.item(), 2)
    (4, 0.23)
    """
    plant = as_plant(plant)
    require_linear(
        plant, "A fit of the noise", "Fit a linearised plant to a stretch where it holds."
    )
    require_linear(plant, "fit_noise")
    times, readings, held = _record(plant, t, y, u, u_times, time_unit)
    named = plant.state_names if driven is None else driven
    states = sorted(positions_of("driven", named, plant.state_names))
    known = _known_variances(sensor, plant)
    _require_enough(plant, readings, len(states), np.isnan(known))
    is_sample = ~np.isnan(readings).all(axis=1)
    duration = float(np.ptp(times[is_sample]))

    scales = _scales_of_readings(readings, known)
    intensities = _scales_of_intensities(plant, times, readings, scales)
    if unseen := [plant.state_names[i] for i in states if np.isinf(intensities[i])]:
        warnings.warn(
            f"No reading shows the noise on {', '.join(unseen)}, so it is taken as zero. Leave it"
            " out of driven, or set it yourself.",
            stacklevel=2,
        )
    states = [i for i in states if np.isfinite(intensities[i])]
    rows = sample_rows(plant, times, readings, held, states)
    is_free = np.r_[np.ones(len(states), bool), np.isnan(known)]
    sensors = np.where(np.isnan(known), scales, known)
    starts = [np.r_[share * intensities[states], sensors] for share in (1, _QUIET_START)]
    variances, found = _most_likely(plant, rows, starts, is_free)

    least_sensors = _LEAST_SENSOR_SHARE * _typical_variances(found)
    floors = np.r_[found.last_variances[states] / duration, least_sensors]
    variances = np.where(is_free, np.maximum(variances, floors), variances)
    found = likelihood(plant.C, rows, variances) or found
    for doubt in _doubts(found.residuals, plant.output_names):
        warnings.warn(doubt, stacklevel=2)

    errors = standard_errors(found, variances, is_free)
    process, process_error = np.zeros((2, plant.n_states))
    process[states], process_error[states] = variances[: len(states)], errors[: len(states)]
    residual = np.full(readings.shape, np.nan)
    residual[is_sample] = found.residuals
    return NoiseFit(
        noise=Noise(process=np.diag(process), sensor=np.diag(variances[len(states) :])),
        log_likelihood=found.log,
        process_error=process_error,
        sensor_error=errors[len(states) :],
        residual=residual,
        plant=plant,
    )


def _record(
    plant: Plant, t: object, y: object, u: object, u_times: object, time_unit: str | None
) -> tuple[Array, Array, HeldInput]:
    """Return the times since the first, the readings and the input."""
    stamps = time_stamps("t", t)
    if not stamps.size:
        raise InputError("t is empty. Give a record.")
    require_increasing("t", stamps)
    times = input_times = elapsed("t", stamps, stamps[0], time_unit)
    if u_times is not None:
        if u is None:
            raise InputError("u_times is given, but u is not. Give both, or neither.")
        input_times = elapsed("u_times", time_stamps("u_times", u_times), stamps[0], time_unit)
    if u is None and plant.n_inputs:
        warnings.warn(
            "The plant has inputs, but no u was given: what they did counts as noise.", stacklevel=3
        )
    return (
        times,
        signal("y", y, len(times), plant.output_names),
        HeldInput.of(plant, u, input_times),
    )


def _known_variances(sensor: object, plant: Plant) -> Array:
    known = checks.real_array("sensor", np.nan if sensor is None else sensor, allow_nan=True)
    if known.ndim > 1 or known.size not in (1, plant.n_outputs) or (known < 0).any():
        raise InputError(
            f"sensor is {known.tolist()}. Give a variance of zero or more for each of the"
            f" {plant.n_outputs} outputs, with NaN for one to fit."
        )
    return np.broadcast_to(known, plant.n_outputs)


def _require_enough(plant: Plant, y: Array, driven: int, is_fitted: np.ndarray) -> None:
    if not (unknowns := driven + int(is_fitted.sum())):
        raise InputError("There is nothing to fit. Name a state in driven, or leave out sensor.")
    counts = (~np.isnan(y)).sum(axis=0)
    if counts.sum() < (needed := plant.n_states + _READINGS_PER_UNKNOWN * unknowns):
        raise InputError(
            f"The record has {counts.sum()} readings, too few to fit {unknowns} variances. Give at"
            f" least {needed}, or name fewer states in driven."
        )
    for name, count in zip(plant.output_names, counts, strict=True):
        if count < _READINGS_PER_UNKNOWN:
            raise InputError(
                f"The output {name!r} has {count} readings, too few for a fit. Give at least"
                f" {_READINGS_PER_UNKNOWN}, or leave it out of the plant."
            )
    for i in np.flatnonzero(is_fitted & (np.nanmin(y, axis=0) == np.nanmax(y, axis=0))):
        raise InputError(
            f"The output {plant.output_names[i]!r} is constant at {np.nanmax(y[:, i]):g}, so it"
            " shows no noise. Check its column, or give its variance in sensor."
        )


def _scales_of_readings(y: Array, known: Array) -> Array:
    """Return each output's variance if all its changes from one reading to the next were noise."""
    scales = np.fmax([np.mean(np.diff(x[~np.isnan(x)]) ** 2) / 2 for x in y.T], known)
    return np.where(scales > 0, scales, 1)


def _scales_of_intensities(plant: Plant, t: Array, y: Array, scales: Array) -> Array:
    """Return the least intensity with which each state alone gives an output its scale in a gap.

    It is infinite for a state that no output shows.
    """
    shown = np.zeros(plant.n_states)
    for c, values, scale in zip(plant.C, y.T, scales, strict=True):
        gap = np.median(np.diff(t[~np.isnan(values)]))
        _, gramian = exponential_and_gramian(plant.A, np.outer(c, c), gap)
        shown = np.fmax(shown, np.diag(gramian) / scale)
    return np.divide(1, shown, out=np.full(len(shown), np.inf), where=shown > 0)


def _most_likely(
    plant: Plant, rows: SampleRows, starts: list[Array], is_free: np.ndarray
) -> tuple[Array, Likelihood]:
    """Return the best of the maxima that these starts lead to."""
    evaluate = partial(likelihood, plant.C, rows)
    maxima = [x for start in starts if (x := maximised(evaluate, start, is_free))]
    if not maxima:
        raise InputError(
            "The Kalman filter breaks down on this record. Name in driven a state of each unstable"
            " mode, and give no sensor a variance of zero."
        )
    variances, found, has_settled = max(maxima, key=lambda x: x[1].log)
    is_exact = np.sqrt(_typical_variances(found)) < _ROUNDING * np.abs(rows.y).max(axis=0)
    if is_exact.any():
        raise InputError(
            f"The output {plant.output_names[is_exact.argmax()]!r} follows the model to the last"
            " digits, so it shows no noise. Fit a measured record."
        )
    if not has_settled:
        warnings.warn("The fit has not settled. Name fewer states in driven.", stacklevel=3)
    return variances, found


def _typical_variances(found: Likelihood) -> Array:
    return np.nanmedian(found.variances, axis=0)


def _doubts(residuals: Array, names: Sequence[str]) -> Iterator[str]:
    """If model and noise are right, each output's residuals are white and Gaussian."""
    for name, column in zip(names, residuals.T, strict=True):
        e = column[~np.isnan(column)]
        if not e.any():
            continue
        correlations = [e[lag:] @ e[:-lag] / (e @ e) for lag in range(1, _LAGS + 1)]
        worst = int(np.abs(correlations).argmax())
        if abs(correlations[worst]) > max(_MOST_CORRELATION, 4 / np.sqrt(len(e))):
            yield (
                f"The residuals of {name!r} are correlated in time ({correlations[worst]:.2f} at a"
                f" lag of {worst + 1}), so the fitted noise may mislead. The model may lack an"
                " input or a bias, or the sensor's error may drift or be filtered."
            )
        kurtosis = np.mean(e**4) / np.mean(e**2) ** 2
        if kurtosis - 3 > max(_MOST_EXCESS_KURTOSIS, 6 * np.sqrt(24 / len(e))):
            yield (
                f"The residuals of {name!r} have heavy tails (a kurtosis of {kurtosis:.3g}, where"
                " Gaussian noise has 3), so the fitted noise may mislead. Look for outliers, and"
                " for sudden changes that the model lacks."
            )
