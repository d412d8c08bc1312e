"""Figures of a sweep: where it is feasible, what it costs, and what trades against what."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...numeric.core.checks import Array
from ...numeric.core.errors import InputError
from ...numeric.core.results import Status
from . import style
from .conventions import STATUS_COLORS, more_is_better, positions, scale_of, varying_first

_MOST_DOTS = 20_000
# Values on a logarithmic grid have longer labels.
_MOST_TICKS = {"linear": 12, "log": 8, "steps": 8}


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
    front = ds.intersample.pareto(*metrics, maximize=[x for x in metrics if more_is_better(x)])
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
) -> tuple[xr.Dataset, Axes, Figure]:
    """Reduce the sweep to two axes, and return it with an empty, labelled panel."""
    axes = [str(dim) for dim in ds["status"].dims]
    spare = varying_first({name: ds.sizes[name] for name in axes if name not in (x, y)})
    x, y = (name or (spare.pop(0) if spare else "") for name in (x, y))
    if x == y or not {x, y} <= set(axes):
        raise InputError(
            f"A map needs two different axes among {axes}, but it got {x!r} and {y!r}."
        )
    best = ds.intersample.best(
        [name for name in axes if name not in (x, y)],
        by=metric,
        maximize=more_is_better(metric),
    )
    shown = [name for name in ("status", metric, "mean_interval") if name in best.variables]
    plane = best[shown].transpose(y, x).compute()
    figure = style.new_figure(6.4, 5.0)
    panel = figure.subplots()
    panel.set(xlabel=_label(ds, x), ylabel=_label(ds, y))
    for name, set_scale, set_ticks in (
        (x, panel.set_xscale, panel.set_xticks),
        (y, panel.set_yscale, panel.set_yticks),
    ):
        if (scale := scale_of(values := ds[name].to_numpy())) == "log":
            set_scale("log")
        if scale == "steps" or len(values) <= _MOST_TICKS[scale]:
            every = slice(None, None, math.ceil(len(values) / _MOST_TICKS[scale]))
            set_ticks(positions(values)[every], _tick_labels(values[every]))
            set_ticks([], minor=True)
    return plane, panel, figure


def _draw_status(figure: Figure, panel: Axes, plane: xr.Dataset, listed: list[Status]) -> None:
    status = plane["status"].to_numpy()
    colors = ListedColormap([STATUS_COLORS[x] if x in listed else "white" for x in Status])
    panel.pcolormesh(
        *_edges(plane), status, cmap=colors, vmin=-0.5, vmax=len(Status) - 0.5, rasterized=True
    )
    invalid = "invalid" if "mean_interval" in plane.variables else "T1 > T2"
    handles = [
        Patch(
            facecolor=STATUS_COLORS[x],
            edgecolor="black",
            label=invalid if x is Status.INVALID else x.name.lower(),
        )
        for x in listed
        if x in status
    ]
    if handles:
        figure.legend(
            handles=handles, loc="outside lower center", ncols=min(len(handles), 3), frameon=False
        )


def _tick_labels(values: Array) -> list[str]:
    """Write the values with four digits, or with as many as tell them apart."""
    attempts = ([f"{x:.{digits}g}" for x in values] for digits in range(4, 18))
    return next(labels for labels in attempts if len(set(labels)) == len(set(values)))


def _edges(plane: xr.Dataset) -> list[Array]:
    return [_cell_edges(plane[dim].to_numpy()) for dim in reversed(plane["status"].dims)]


def _cell_edges(values: Array) -> Array:
    if scale_of(values) == "log":
        return np.exp(_halfway(np.log(values)))
    return _halfway(positions(values))


def _halfway(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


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
