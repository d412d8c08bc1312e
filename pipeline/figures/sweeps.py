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
from ..store.selections import metric_or_axis, state_metrics, status_of
from . import conventions, style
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


def curve_figure(ds: xr.Dataset, x: str | None = None, metric: str = "objective") -> Figure:
    """Draw the best `metric` against one axis, such as the error against T2.

    A metric that is by state gets a panel for each state. Along the other axes, the design of
    least objective then counts, so that the panels all show the same designs.
    """
    axes = [str(dim) for dim in status_of(ds).dims]
    longest_gaps_first = sorted(axes, key=lambda name: conventions.role(name) != "T2")
    x = x or next(iter(varying_first({name: ds.sizes[name] for name in longest_gaps_first})), "")
    if x not in axes:
        raise InputError(f"A curve needs an axis among {axes}, but it got {x!r}.")
    names = state_metrics(ds, metric) or [metric]
    by = metric if names == [metric] else "objective"
    line = ds.intersample.best([a for a in axes if a != x], by=by, maximize=more_is_better(by))
    is_certified = status_of(line).to_numpy() == Status.CERTIFIED
    if not is_certified.any():
        raise InputError(
            "No point here is certified, so there is no curve. Draw the feasibility map."
        )
    rows = min(len(names), style.MOST_PANELS)
    columns = math.ceil(len(names) / rows)
    figure = style.new_figure(2.4 + 4 * columns, max(4.4, 1.2 + 1.7 * rows))
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False)
    along = positions(ds[x].to_numpy())
    for index, panel in enumerate(panels.T.flat):
        if index >= len(names):
            panel.remove()
            continue
        values = np.where(is_certified, metric_or_axis(line, names[index]), np.nan)
        _draw_curve(panel, along, values, is_certified)
        _scale_axis(panel, "x", ds[x].to_numpy())
        panel.set_ylabel(style.literal(names[index].removeprefix(metric)[1:-1] or metric))
        if index % rows == rows - 1 or index == len(names) - 1:
            panel.set_xlabel(_label(ds, x))
            panel.tick_params(labelbottom=True)
    figure.suptitle(_label(ds, metric) + _tuned_note(ds, line))
    if not is_certified.all():
        style.legend_below(figure)
    return figure


def _draw_curve(panel: Axes, along: Array, values: Array, is_certified: np.ndarray) -> None:
    panel.plot(along, values, "o-", color=style.BLUE, markersize=4)
    if (finite := values[np.isfinite(values)]).size and _spans(finite, 30):
        panel.set_yscale("log")
    # On the upper edge of the panel, whatever its scale.
    missing, edge = along[~is_certified], panel.get_xaxis_transform()
    marks = {"color": style.VERMILION, "clip_on": False, "label": "no design"}
    panel.plot(missing, np.ones_like(missing), "x", transform=edge, **marks)
    panel.grid(alpha=0.25)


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
        metric_or_axis(ds, name).variable.set_dims(ds["status"].sizes).to_numpy().ravel()[dots]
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
        *(metric_or_axis(front, name) for name in metrics),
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
    best = best.assign(status=status_of(best))
    if metric not in best.variables:
        best = best.assign({metric: metric_or_axis(best, metric)})
    shown = [name for name in ("status", metric, "mean_interval") if name in best.variables]
    plane = best[shown].transpose(y, x).compute()
    figure = style.new_figure(6.4, 5.0)
    panel = figure.subplots()
    panel.set(xlabel=_label(ds, x), ylabel=_label(ds, y))
    _scale_axis(panel, "x", ds[x].to_numpy())
    _scale_axis(panel, "y", ds[y].to_numpy())
    return plane, panel, figure


def _scale_axis(panel: Axes, side: str, values: Array) -> None:
    """Scale the `side` "x" or "y" as the grid's `values` are spaced, and tick them if few."""
    axis = panel.xaxis if side == "x" else panel.yaxis
    if (scale := scale_of(values)) == "log":
        panel.set(**{f"{side}scale": "log"})
    if scale == "steps" or len(values) <= _MOST_TICKS[scale]:
        every = slice(None, None, math.ceil(len(values) / _MOST_TICKS[scale]))
        axis.set_ticks(positions(values)[every], _tick_labels(values[every]))
        axis.set_ticks([], minor=True)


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
    notes = _fixed_values(ds)
    if tuned:
        notes.insert(0, f"best over {', '.join(tuned)}")
    return "\n" + "; ".join(notes) if notes else ""


def _fixed_values(ds: xr.Dataset) -> list[str]:
    fixed = {name: x.item() for name, x in ds.coords.items() if not x.dims}
    texts = {name: x if isinstance(x, str) else f"{x:g}" for name, x in fixed.items()}
    return [style.literal(f"{name} = {text}") for name, text in texts.items()]


def _label(ds: xr.Dataset, name: str) -> str:
    return style.literal(conventions.label(ds, name))
