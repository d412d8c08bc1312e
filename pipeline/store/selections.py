"""Read a sweep as users hand it back: selected, masked by ``where``, or with their own variables.

A metric has one number at each point of the grid. A variable that is by state, such as
`error_bound`, gives one metric for each state, named like ``error_bound[speed]``.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ...numeric.core.checks import suggestion
from ...numeric.core.errors import InputError
from ...numeric.core.results import Status

# Importing xarray loads the accessor, which needs this module. And a worker needs no xarray.
if TYPE_CHECKING:
    import xarray as xr

PLANT_DIMS = ("state", "state2", "output", "output2", "input")


def flag_attributes(outcomes: Iterable[Status]) -> dict[str, object]:
    """Describe the codes of `status` as the CF conventions do."""
    names = {int(x): x.name.lower() for x in outcomes}
    return {"flag_values": list(names), "flag_meanings": " ".join(names.values())}


def status_of(ds: xr.Dataset) -> xr.DataArray:
    """Return the status as integers. Where a mask has left NaN, the point is excluded."""
    status = ds["status"]
    for dim in PLANT_DIMS:
        if dim in status.dims:
            raise InputError(
                f"The dataset was masked for each {dim} apart, but a design is kept or left out as"
                f' a whole. Reduce the condition first, with .all("{dim}") or .any("{dim}").'
            )
    if status.dtype.kind != "f":
        return status
    return status.fillna(int(Status.EXCLUDED)).astype(np.int8).assign_attrs(flag_attributes(Status))


def unmasked(ds: xr.Dataset, constants: Iterable[str]) -> xr.Dataset:
    """Undo what ``where`` does besides masking: it spreads the `constants` over the grid."""
    ds = ds.assign(status=status_of(ds))
    dims = ds["status"].dims
    spread = [x for x in constants if x in ds and not set(dims).isdisjoint(ds[x].dims)]
    if not spread:
        return ds
    status = ds["status"].to_numpy()
    # After `best`, only a certified point still has them.
    candidates = 2 * (status == Status.CERTIFIED) + (status != Status.EXCLUDED)
    at = dict(zip(dims, np.unravel_index(candidates.argmax(), status.shape), strict=True))
    return ds.assign({x: ds[x].isel(at, drop=True, missing_dims="ignore") for x in spread})


def for_state(name: str, state: object) -> str:
    """Name one state's metric."""
    return f"{name}[{state}]"


def metrics_of(ds: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return every metric by its name. Nothing is loaded."""
    dims, found = set(ds["status"].dims), {}
    for name, variable in ds.data_vars.items():
        if variable.dtype.kind not in "biuf" or name == "status":
            continue
        if set(variable.dims) == dims:
            found[str(name)] = variable
        elif set(variable.dims) == dims | {"state"}:
            for i, state in enumerate(ds["state"].to_numpy()):
                own = for_state(str(name), state)
                found[own] = variable.isel(state=i, drop=True).rename(own)
    return found


def state_metrics(ds: xr.Dataset, name: str) -> list[str]:
    """List the metrics into which the variable `name` splits, if it is by state."""
    if name not in ds or set(ds[name].dims) != {*ds["status"].dims, "state"}:
        return []
    return [for_state(name, state) for state in ds["state"].to_numpy()]


def metric_or_axis(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Return the metric or the axis `name`, or say which there are."""
    dims = set(ds["status"].dims)
    axes = {str(k): x for k, x in ds.coords.items() if set(x.dims) <= dims}
    known = metrics_of(ds) | axes | {"status": status_of(ds)}
    if name in known:
        return known[name]
    if several := state_metrics(ds, name):
        raise InputError(f"{name} has a value for each state. Choose one of {several}.")
    raise InputError(
        f"{name!r} is not one of the metrics {list(known)}.{suggestion(name, list(known))}"
    )
