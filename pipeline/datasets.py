"""Arcs and estimates as xarray datasets."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..numeric.core.systems import Observer
from ..numeric.estimation.result import Estimate
from ..numeric.simulation.arc import Arc

_BY_STATE, _BY_OUTPUT, _BY_SENSOR = ("t", "state"), ("t", "output"), ("t", "sensor")
_OF_AN_ESTIMATE = {
    "prior": (_BY_STATE, "estimate just before the row"),
    "posterior": (_BY_STATE, "estimate just after the row"),
    "std": (_BY_STATE, "standard deviation of the error just after the row"),
    "y": (_BY_OUTPUT, "measurement"),
    "yhat": (_BY_OUTPUT, "estimate of the output just after the row"),
    "yhat_std": (_BY_OUTPUT, "standard deviation of the error of yhat"),
    "residual": (_BY_OUTPUT, "measurement less its prediction"),
    "residual_std": (_BY_OUTPUT, "standard deviation that the noise gives the residual"),
    "nis": ("t", "normalised innovation squared, for each reading"),
    "inconsistent": (_BY_OUTPUT, "the residuals are much larger than the noise allows"),
    "implausible": ("t", "a residual is larger than the bounded disturbances allow"),
    "error_bound": ("state", "certified error bound, to which the decaying first error adds"),
    "sampled": ("t", "the row is a sample"),
    "outside": ("t", "the gap before it is not certified"),
    "sampled_by_sensor": (_BY_SENSOR, "the sensor reported"),
    "outside_by_sensor": (_BY_SENSOR, "its gap is not certified"),
    "overdue": (_BY_SENSOR, "silent for longer than the certificate assumes"),
    "outside_region": ("t", "the estimate or an input is outside the plant's region"),
    "rejected": (_BY_SENSOR, "the gate rejected the reading"),
}


def arc_dataset(arc: Arc) -> xr.Dataset:
    """The dimension is ``point``, not ``t``, since a jump has two points at one time."""
    outside = arc.outside_by_sensor[:-1]
    variables = {
        "z": _variable(("point", "state"), arc.z, "state"),
        "zhat": _variable(("point", "state"), arc.zhat, "estimate"),
        "error": _variable(("point", "state"), arc.error, "estimation error"),
        "theta": _variable(("point", "output"), arc.theta, "injected signal"),
        "tau": _variable("point", arc.tau, "time until the next sample"),
        "cost": _variable("point", arc.cost, "cost so far"),
        "y": _variable(("sample", "output"), arc.y, "measurement"),
    }
    if arc.V is not None:
        variables["V"] = _variable("point", arc.V, "Lyapunov function")
    for name, text in (("w", "process disturbance"), ("error_bound", "bound with first error")):
        if (values := getattr(arc, name)) is not None:
            variables[name] = _variable(("point", "state"), values, text)
    if arc.observer.plant.nonlinear:
        text = "the state or an input is outside the plant's region"
        variables["outside_region"] = _variable("point", arc.outside_region, text)
    if arc.observer.sensors:
        variables |= _by_sensor("sample", arc.sampled_by_sensor, outside)
        variables["timers"] = _variable(("point", "sensor"), arc.timers, "time since its sample")
    coordinates = {
        "t": _variable("point", arc.t, "time"),
        "j": _variable("point", arc.j, "samples taken so far"),
        "sample_times": _variable("sample", arc.sample_times, "time of the sample"),
    }
    attributes = {"diverged": int(arc.diverged)}
    return xr.Dataset(variables, coordinates | _labels(arc.observer), attributes)


def estimate_dataset(estimate: Estimate) -> xr.Dataset:
    """With one clock there is no dimension ``sensor``. What needs noise is left out without it."""
    variables = {}
    for name, (dims, long_name) in _OF_AN_ESTIMATE.items():
        values = getattr(estimate, name)
        if values is None or (name.endswith("_by_sensor") and not estimate.sensor_names):
            continue
        if name == "implausible" and estimate.error_bound is None:
            continue
        if dims == _BY_SENSOR and not estimate.sensor_names:
            dims, values = "t", values[:, 0]
        variables[name] = _variable(dims, values, long_name)
    coordinates = {"t": _variable("t", estimate.t, "time since the first row")}
    coordinates |= _labels(estimate.observer)
    if estimate.sensor_names:
        coordinates["sensor"] = xr.Variable("sensor", list(estimate.sensor_names))
    attributes: dict[str, object] = {"filter": estimate.filter}
    if estimate.std is not None and estimate.observer.plant.nonlinear:
        attributes["error_bars"] = "approximate, from the linearisation along the estimate"
    if estimate.certified_from is not None:
        attributes["certified_from"] = estimate.certified_from
    return xr.Dataset(variables, coordinates, attributes)


def _variable(dims: str | Sequence[str], values: np.ndarray, long_name: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name})


def _by_sensor(rows: str, sampled: np.ndarray, outside: np.ndarray) -> dict[str, xr.Variable]:
    return {
        "sampled_by_sensor": _variable((rows, "sensor"), sampled, "the sensor reported"),
        "outside_by_sensor": _variable((rows, "sensor"), outside, "its gap is not certified"),
    }


def _labels(observer: Observer) -> dict[str, xr.Variable]:
    names = {
        "state": observer.plant.state_names,
        "output": observer.plant.output_names,
        "sensor": [sensor.name for sensor in observer.sensors],
    }
    return {dim: xr.Variable(dim, list(x)) for dim, x in names.items() if x}
