"""Figures of simulations."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...numeric.core.checks import Array
from ...numeric.simulation.arc import Arc
from . import style

_BANDS = 60
# The height of one sensor's row of marks, as a share of the panel.
_ROW = 0.07
# Over less than this factor, a logarithmic axis would have hardly a label.
_LINEAR_RANGE = 10


class EnvelopeCurve(NamedTuple):
    """The certified bound ``size * exp(-rate t)`` on the error."""

    size: float
    rate: float


def draw_hybrid(
    panel: Axes, arc: Arc, values: Array, color: str, label: str, linewidth: float | None = None
) -> None:
    """Draw the flows solid and the jumps dotted."""
    values, jumps = style.drawable(values), np.flatnonzero(np.diff(arc.j))
    t, flows = (np.insert(x, jumps + 1, np.nan) for x in (arc.t, values))
    panel.plot(t, flows, color=color, label=label, linewidth=linewidth)
    panel.vlines(
        arc.t[jumps], values[jumps], values[jumps + 1], color=color, linestyle=":", linewidth=1.2
    )


def arc_figure(arc: Arc) -> Figure:
    """Draw the first few states with their estimates, and the size of the error."""
    if arc.w is not None:
        return _attack_figure(arc)
    names = arc.observer.plant.state_names
    shown = names[: style.MOST_PANELS]
    figure, panels = style.stacked_panels(len(shown) + 1)
    for i, (name, panel) in enumerate(zip(shown, panels, strict=False)):
        panel.plot(
            arc.t,
            style.drawable(arc.z[:, i]),
            color=style.GREY,
            linewidth=3,
            alpha=0.5,
            label="state",
        )
        draw_hybrid(panel, arc, arc.zhat[:, i], style.BLUE, "estimate (jumps dotted)")
        panel.set_ylabel(style.literal(name))
    sizes = style.sizes(arc.error)
    draw_hybrid(panels[-1], arc, sizes, style.VERMILION, "error")
    is_wide = np.fmax.reduce(sizes) > _LINEAR_RANGE * np.fmin.reduce(sizes)
    panels[-1].set(ylabel="|error|", yscale="log" if is_wide else "linear")
    _mark_samples(panels[-1], arc)
    sampled = np.pad(arc.sampled_by_sensor, [(0, 1), (0, 0)])
    for panel in panels:
        style.shade_gaps(panel, np.r_[arc.sample_times, arc.t[-1]], sampled, arc.outside_by_sensor)
    title = "The error diverges" if arc.diverged else "State and estimate"
    figure.suptitle(
        title + (f" (first {len(shown)} of {len(names)} states)" if shown != names else "")
    )
    style.legend_below(figure)
    return figure


def _attack_figure(arc: Arc) -> Figure:
    """Draw each state's error within its bound. The states themselves drift far under a push."""
    names = arc.observer.plant.state_names
    shown = names[: style.MOST_PANELS]
    figure, panels = style.stacked_panels(len(shown))
    sampled = np.pad(arc.sampled_by_sensor, [(0, 1), (0, 0)])
    for i, (name, panel) in enumerate(zip(shown, panels, strict=True)):
        if arc.error_bound is not None:
            bound, label = arc.error_bound[:, i], "error bound, plus the decaying first error"
            panel.fill_between(
                arc.t, -bound, bound, color=style.GREEN, alpha=0.2, linewidth=0, label=label
            )
        draw_hybrid(panel, arc, arc.error[:, i], style.VERMILION, "error (jumps dotted)")
        panel.set_ylabel(style.literal(name))
        style.shade_gaps(panel, np.r_[arc.sample_times, arc.t[-1]], sampled, arc.outside_by_sensor)
    _mark_samples(panels[-1], arc)
    some = f" (first {len(shown)} of {len(names)} states)" if shown != names else ""
    figure.suptitle(f"The error under the worst disturbance found{some}")
    style.legend_below(figure)
    return figure


def _mark_samples(panel: Axes, arc: Arc) -> None:
    """Mark the samples along the bottom, in a row for each of the first few sensors."""
    labels = [f"{style.literal(x.name)} samples" for x in arc.observer.sensors] or ["samples"]
    rows = list(zip(labels, ("black", *style.COLORS[2:]), strict=False))
    _make_room_below(panel, len(rows) * _ROW)
    for i, (label, color) in enumerate(rows):
        times = arc.sample_times[arc.sampled_by_sensor[:, i]]
        heights = np.full(len(times), 0.04 + i * _ROW)
        panel.plot(
            times, heights, "|", transform=panel.get_xaxis_transform(), color=color, label=label
        )


def _make_room_below(panel: Axes, share: float) -> None:
    scale = panel.yaxis.get_transform()
    low, high = scale.transform(np.array(panel.get_ylim()))
    bottom = scale.inverted().transform(np.array([high - (high - low) / (1 - share)]))
    panel.set_ylim(bottom=bottom.item())


def spread_figure(
    t: Array,
    history: Array,
    envelope: EnvelopeCurve | None,
    worst: Arc | None,
    *,
    noisy: bool,
) -> Figure:
    """Draw the spread of the error before each sample, at the times `t` of each run."""
    sizes, end = style.sizes(history), t[:, -1].min()
    figure = style.new_figure(7.5, 4.4)
    panel = figure.subplots()
    edges, bands = _quantile_bands(t, sizes, end)
    middles = (edges[1:] + edges[:-1]) / 2
    panel.fill_between(
        middles, bands[0], bands[4], color=style.BLUE, alpha=0.15, linewidth=0, label="all runs"
    )
    panel.fill_between(
        middles, bands[1], bands[3], color=style.BLUE, alpha=0.3, linewidth=0, label="middle 80%"
    )
    panel.plot(middles, bands[2], color=style.BLUE, label="median")
    if worst:
        draw_hybrid(
            panel,
            worst,
            style.sizes(worst.error),
            style.VERMILION,
            "costliest sampling found",
            linewidth=1,
        )
    if envelope:
        bound = envelope.size * np.exp(-envelope.rate * edges)
        label = "certified envelope" + (", without noise" if noisy else "")
        panel.plot(edges, bound, color="black", linestyle="--", label=label)
    panel.set(xlabel="time", ylabel="|error| just before a sample", yscale="log", xlim=(0, end))
    if noisy:
        panel.set_ylim(bottom=np.nanmin(bands[1]) / 30)
    panel.set_title(f"The error of {len(t):,} runs")
    panel.grid(alpha=0.25)
    style.legend_below(figure, columns=3)
    return figure


def _quantile_bands(t: Array, sizes: Array, end: float) -> tuple[Array, Array]:
    edges = np.linspace(0, end, min(_BANDS, t.shape[1] - 1) + 1)
    bands = np.full((5, len(edges) - 1), np.nan)
    for k in range(len(edges) - 1):
        inside = sizes[(t >= edges[k]) & (t <= edges[k + 1]) & np.isfinite(sizes)]
        if inside.size:
            bands[:, k] = np.quantile(inside, [0, 0.1, 0.5, 0.9, 1])
    return edges, bands
