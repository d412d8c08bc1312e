"""Arcs and estimates as xarray datasets."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..numeric.core.systems import Observer
from ..numeric.estimation.result import Estimate
from ..numeric.simulation.arc import Arc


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
    variables = {
        "prior": _variable(("t", "state"), estimate.prior, "estimate just before the row"),
        "posterior": _variable(("t", "state"), estimate.posterior, "estimate just after the row"),
        "y": _variable(("t", "output"), estimate.y, "measurement"),
        "sampled": _variable("t", estimate.sampled, "the row is a sample"),
        "outside": _variable("t", estimate.outside, "the gap before it is not certified"),
    }
    if estimate.observer.sensors:
        variables |= _by_sensor("t", estimate.sampled_by_sensor, estimate.outside_by_sensor)
        variables["overdue"] = _variable(("t", "sensor"), estimate.overdue, "silent beyond its T2")
    coordinates = {"t": _variable("t", estimate.t, "time since the first row")}
    return xr.Dataset(variables, coordinates | _labels(estimate.observer))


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
