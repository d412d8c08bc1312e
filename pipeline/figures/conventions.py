"""How a sweep is shown, on paper and in the browser alike."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr

from ...numeric.core.checks import Array
from ...numeric.core.options import RANGE
from ...numeric.core.results import Status
from ...numeric.methods import all_options
from ..store.schema import common_results
from . import style

# "steps" spaces the values evenly, whatever they are.
Scale = Literal["linear", "log", "steps"]

STATUS_COLORS = {
    Status.PENDING: "#555555",
    Status.CERTIFIED: style.BLUE,
    Status.INFEASIBLE: "#D9D9D9",
    Status.INVALID: "white",
    Status.FAILED: style.VERMILION,
    Status.UNSTABLE: "black",
    Status.INCONCLUSIVE: style.PURPLE,
    Status.EXCLUDED: "#BFDCEC",
}
_MORE_IS_BETTER = ("decay_rate", "decay", "T2", "mean_interval", "burst")


def role(name: str) -> str:
    """Return T1 or T2 for an end of a sensor's range, such as T2_gps, and any other name itself."""
    return name[:2] if name.startswith(("T1_", "T2_")) else name


def more_is_better(name: str) -> bool:
    return role(name) in _MORE_IS_BETTER


def is_axis(name: str) -> bool:
    return role(name) in RANGE | all_options()


def as_typed(value: float) -> float:
    """Return the 0.3 that was meant by an axis value such as ``3 * 0.1``.

    It moves by less than 1e-12 of itself, within which a sweep takes two values for the same.
    """
    short = float(f"{value:.12g}")
    return short if abs(short - value) < 1e-12 * abs(value) else value


def label(ds: xr.Dataset, name: str) -> str:
    """Return what a metric or an axis is called.

    Arithmetic in xarray keeps attributes, so a user's variable may carry the long name of the one
    from which it was computed, such as "certified decay rate". It then goes by its own name.
    """
    if name not in ds.variables:
        variable, _, state = name.removesuffix("]").partition("[")
        return f"{label(ds, variable)} ({state})"
    ours = {x.name: x.long_name for x in common_results()}
    long_name = str(ds[name].attrs.get("long_name", name))
    if name in ours or is_axis(name):
        return long_name
    others = [x.attrs.get("long_name") for k, x in ds.variables.items() if k != name]
    return name if long_name in (*ours.values(), *others) else long_name


def varying_first(sizes: Mapping[str, int]) -> list[str]:
    """Order the axes by how well they suit a map."""
    return sorted(sizes, key=lambda name: sizes[name] == 1)


def scale_of(values: Array) -> Scale:
    """Choose the scale on which the sorted values of an axis are spread most evenly."""
    if len(values) == 1 or not np.isfinite(values).all():
        return "steps"
    if _is_logarithmic(values):
        return "log"
    return "steps" if _is_logarithmic(values[values > 0]) and values[0] == 0 else "linear"


def positions(values: Array) -> Array:
    """Return where each value of an axis is drawn."""
    return np.arange(len(values), dtype=float) if scale_of(values) == "steps" else values


def _is_logarithmic(values: Array) -> bool:
    if len(values) < 3 or values[0] <= 0:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean() / 2)
