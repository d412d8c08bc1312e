"""Figures of a sweep: where it is feasible, what it costs, and what trades against what."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...numeric.core.checks import Array
from ...numeric.core.errors import InputError
from ...numeric.core.results import Status
from . import style

_STATUS_COLORS = {
    Status.PENDING: "#555555",
    Status.CERTIFIED: style.BLUE,
    Status.INFEASIBLE: "#D9D9D9",
    Status.INVALID: "white",
    Status.FAILED: style.VERMILION,
    Status.UNSTABLE: "black",
    Status.INCONCLUSIVE: style.PURPLE,
}
_HIGHER_IS_BETTER = ("decay_rate", "decay", "T2")
_MOST_DOTS = 20_000


def feasibility_figure(ds: xr.Dataset, x: str | None = None, y: str | None = None) -> Figure:
    """Draw the status over two axes, with the best outcome along the others."""
    plane, panel, figure = _plane(ds, x, y, "objective")
    _draw_status(figure, panel, plane, list(Status))
    panel.set_title("Where a design is certified" + _tuned_note(ds, plane))
    return figure


def cost_figure(
    ds: xr.Dataset, x: str | None = None, y: str | None = None, metric: str = "cost_bound"
) -> Figure:
    """Draw the best `metric` over two axes, and why it is missing where it is."""
    plane, panel, figure = _plane(ds, x, y, metric)
    _draw_status(
        figure, panel, plane, [status for status in Status if status is not Status.CERTIFIED]
    )
    values = np.ma.masked_invalid(plane[metric].transpose(*plane["status"].dims).to_numpy())
    if values.count():
        norm = LogNorm() if _spans(values.compressed(), 10) else Normalize()
        mesh = panel.pcolormesh(*_edges(plane), values, cmap="viridis", norm=norm, rasterized=True)
        figure.colorbar(mesh, label=_label(ds, metric))
    panel.set_title(_label(ds, metric) + _tuned_note(ds, plane))
    return figure


def pareto_figure(ds: xr.Dataset, metrics: Sequence[str] = ("norm_F", "cost_bound")) -> Figure:
    """Draw two metrics of the certified designs, and their Pareto front."""
    if len(metrics) != 2:
        raise InputError(
            f"A Pareto figure has two metrics, but {len(metrics)} are given. Give --metric twice."
        )
    front = ds.intersample.pareto(*metrics, maximize=[x for x in metrics if x in _HIGHER_IS_BETTER])
    certified = np.flatnonzero(ds["status"].to_numpy() == Status.CERTIFIED)
    if not certified.size:
        raise InputError(
            "No point here is certified, so there is no front. Draw the feasibility map."
        )
    dots = certified[
        np.linspace(0, len(certified) - 1, min(len(certified), _MOST_DOTS)).astype(int)
    ]
    x, y = (
        ds[name].broadcast_like(ds["status"]).transpose(*ds["status"].dims).to_numpy().ravel()[dots]
        for name in metrics
    )
    figure = style.new_figure(6.4, 4.8)
    panel = figure.subplots()
    label = (
        "certified designs"
        if len(dots) == len(certified)
        else f"{len(dots):,} of the certified designs"
    )
    panel.plot(x, y, ".", color=style.GREY, alpha=0.5, markersize=5, label=label, rasterized=True)
    panel.plot(
        *(front[name] for name in metrics),
        "o-",
        color=style.BLUE,
        markersize=5,
        label="Pareto front",
    )
    panel.set(xlabel=_label(ds, metrics[0]), ylabel=_label(ds, metrics[1]))
    panel.set(
        xscale="log" if _spans(x, 100) else "linear",
        yscale="log" if _spans(y, 100) else "linear",
    )
    fixed = _fixed_values(ds)
    panel.set_title(
        "The designs that no other beats in both" + (f"\nat {', '.join(fixed)}" if fixed else "")
    )
    panel.grid(alpha=0.25)
    style.legend_below(figure)
    return figure


def _plane(
    ds: xr.Dataset, x: str | None, y: str | None, metric: str
) -> tuple[xr.Dataset, Any, Figure]:
    """Reduce the sweep to two axes, and return it with an empty, labelled panel."""
    axes = [str(dim) for dim in ds["status"].dims]
    spare = sorted(
        (name for name in axes if name not in (x, y)), key=lambda name: ds.sizes[name] == 1
    )
    x, y = (name or (spare.pop(0) if spare else "") for name in (x, y))
    if x == y or not {x, y} <= set(axes):
        raise InputError(
            f"A map needs two different axes among {axes}, but it got {x!r} and {y!r}."
        )
    best = ds.intersample.best(
        [name for name in axes if name not in (x, y)],
        by=metric,
        maximize=metric in _HIGHER_IS_BETTER,
    )
    plane = best[["status", metric]].transpose(y, x).compute()
    figure = style.new_figure(6.4, 5.0)
    panel = figure.subplots()
    panel.set(xlabel=_label(ds, x), ylabel=_label(ds, y))
    for name, set_scale, set_ticks in (
        (x, panel.set_xscale, panel.set_xticks),
        (y, panel.set_yscale, panel.set_yticks),
    ):
        if _is_logarithmic(values := ds[name].to_numpy()):
            set_scale("log")
        elif len(values) <= 12:
            set_ticks(values)
    return plane, panel, figure


def _draw_status(figure: Figure, panel: Any, plane: xr.Dataset, listed: list[Status]) -> None:
    status = plane["status"].to_numpy()
    colors = ListedColormap([_STATUS_COLORS[x] if x in listed else "white" for x in Status])
    panel.pcolormesh(
        *_edges(plane), status, cmap=colors, vmin=-0.5, vmax=len(Status) - 0.5, rasterized=True
    )
    handles = [
        Patch(
            facecolor=_STATUS_COLORS[x],
            edgecolor="black",
            label="T1 > T2" if x is Status.INVALID else x.name.lower(),
        )
        for x in listed
        if x in status
    ]
    if handles:
        figure.legend(
            handles=handles, loc="outside lower center", ncols=min(len(handles), 3), frameon=False
        )


def _edges(plane: xr.Dataset) -> list[Array]:
    return [_cell_edges(plane[dim].to_numpy()) for dim in reversed(plane["status"].dims)]


def _cell_edges(values: Array) -> Array:
    if _is_logarithmic(values):
        return np.exp(_cell_edges(np.log(values) - np.log(values[0])) + np.log(values[0]))
    if len(values) == 1:
        return values + np.array([-0.1, 0.1]) * (values[0] or 1)
    middles = (values[1:] + values[:-1]) / 2
    return np.r_[2 * values[0] - middles[0], middles, 2 * values[-1] - middles[-1]]


def _is_logarithmic(values: Array) -> bool:
    """Say whether the logarithms of the values are more evenly spaced than the values."""
    if len(values) < 3 or values[0] <= 0:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean() / 2)


def _spans(values: Array, ratio: float) -> bool:
    return bool(0 < ratio * values.min() < values.max())


def _tuned_note(ds: xr.Dataset, plane: xr.Dataset) -> str:
    tuned = [str(dim) for dim in ds["status"].dims if dim not in plane.dims and ds.sizes[dim] > 1]
    notes = [f"best over {', '.join(tuned)}"] * bool(tuned) + _fixed_values(ds)
    return "\n" + "; ".join(notes) if notes else ""


def _fixed_values(ds: xr.Dataset) -> list[str]:
    return [f"{name} = {float(ds[name]):g}" for name in ds.coords if not ds[name].dims]


def _label(ds: xr.Dataset, name: str) -> str:
    return style.literal(str(ds[name].attrs.get("long_name", name)))
