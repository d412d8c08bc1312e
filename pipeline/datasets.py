"""Arcs and estimates as xarray datasets."""

from typing import Any

import xarray as xr

from ..numeric.core.systems import Plant
from ..numeric.estimation.recorded import Estimate
from ..numeric.simulation.arc import Arc


def arc_dataset(arc: Arc) -> xr.Dataset:
    """The dimension is ``point``, not ``t``, since a jump has two points at one time."""
    variables = {
        "z": (("point", "state"), arc.z, "state"),
        "zhat": (("point", "state"), arc.zhat, "estimate"),
        "error": (("point", "state"), arc.error, "estimation error"),
        "theta": (("point", "output"), arc.theta, "injected signal"),
        "tau": ("point", arc.tau, "time until the next sample"),
        "cost": ("point", arc.cost, "cost so far"),
        "V": ("point", arc.V, "Lyapunov function"),
        "y": (("sample", "output"), arc.y, "measurement"),
    }
    coordinates = {
        "t": ("point", arc.t, "time"),
        "j": ("point", arc.j, "samples taken so far"),
        "sample_times": ("sample", arc.sample_times, "time of the sample"),
    }
    return _dataset(arc.observer.plant, variables, coordinates).assign_attrs(
        diverged=int(arc.diverged)
    )


def estimate_dataset(estimate: Estimate) -> xr.Dataset:
    variables = {
        "prior": (("t", "state"), estimate.prior, "estimate just before the row"),
        "posterior": (("t", "state"), estimate.posterior, "estimate just after the row"),
        "y": (("t", "output"), estimate.y, "measurement"),
        "sampled": ("t", estimate.sampled, "the row is a sample"),
        "outside": ("t", estimate.outside, "the gap before it is not certified"),
    }
    return _dataset(
        estimate.observer.plant, variables, {"t": ("t", estimate.t, "time since the first row")}
    )


def _dataset(plant: Plant, variables: dict[str, Any], coordinates: dict[str, Any]) -> xr.Dataset:
    def described(entries: dict[str, Any]) -> dict[str, Any]:
        return {
            name: (dims, x, {"long_name": text})
            for name, (dims, x, text) in entries.items()
            if x is not None
        }

    labels = {"state": list(plant.state_names), "output": list(plant.output_names)}
    return xr.Dataset(described(variables), described(coordinates) | labels)
