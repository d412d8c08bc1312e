"""What every figure shares. Nothing here touches pyplot or Matplotlib's global settings."""

import io
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...numeric.core.checks import Array
from ..files.access import figure_path, replacing

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
GREEN = "#009E73"
GREY = "#7F7F7F"
COLORS = (BLUE, VERMILION, GREEN, PURPLE, "#56B4E9", ORANGE)

MOST_PANELS = 6
# Beyond this many, marks merge into a band and a vector file grows huge.
MANY_MARKS = 5000
_LARGEST_DRAWN = 1e100


class _Figure(Figure):
    """Shows itself in a notebook, which otherwise happens only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches."""
    return _Figure(figsize=(width, height), dpi=130, layout="constrained")


def stacked_panels(count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with panels above one another, along one time axis."""
    figure = new_figure(7.5, 1.0 + 1.6 * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.margins(x=0.01)
    panels[-1].set_xlabel("time")
    figure.align_ylabels(panels)
    return figure, panels


def paired_panels(count: int, time_label: str) -> tuple[Figure, list[Axes]]:
    """Return a figure with panels in rows of two, along one time axis."""
    rows = (count + 1) // 2
    figure = new_figure(10, 1.2 + 1.6 * rows)
    panels = list(figure.subplots(rows, 2, sharex=True, squeeze=False).ravel())
    for spare in panels[count:]:
        spare.remove()
    for panel in panels[:count]:
        panel.grid(alpha=0.25)
        panel.margins(x=0.01)
    for lowest in panels[:count][-2:]:
        lowest.set_xlabel(time_label)
        lowest.tick_params(labelbottom=True)
    return figure, panels[:count]


def legend_below(figure: Figure, *, columns: int = 4) -> None:
    """Add one legend for all the panels, where it covers no data."""
    entries = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=columns, frameon=False
    )


def shade_gaps(panel: Axes, t: Array, sampled: np.ndarray, outside: np.ndarray) -> None:
    """Shade each flagged gap of these sensors (columns), back to the sensor's sample before."""
    spans = []
    for own, flagged in zip(sampled.T, outside.T, strict=True):
        samples, ends = np.flatnonzero(own), np.flatnonzero(flagged)
        starts = np.r_[0, samples][np.searchsorted(samples, ends)]
        spans += zip(t[starts], t[ends] - t[starts], strict=True)
    _shade(panel, spans, "gap not certified", ORANGE, alpha=0.35)


def shade_rows(panel: Axes, t: Array, marked: np.ndarray, label: str, color: str) -> None:
    """Shade each stretch of `marked` rows, from its first row to its last."""
    ends = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    _shade(panel, [(t[a], t[b - 1] - t[a]) for a, b in ends], label, color, alpha=0.2)


def _shade(panel: Axes, spans: list[tuple[Any, Any]], label: str, color: str, alpha: float) -> None:
    if spans:
        panel.broken_barh(
            spans,
            (0, 1),
            transform=panel.get_xaxis_transform(),
            label=label,
            color=color,
            alpha=alpha,
            rasterized=len(spans) >= MANY_MARKS,
        )


def save_figure(figure: Figure, path: str | PathLike[str]) -> None:
    """Write a PNG, SVG or PDF file, atomically."""
    with replacing(target := figure_path(path)) as file:
        figure.savefig(file, format=target.suffix[1:].lower())


def literal(name: str) -> str:
    """Keep a name from a file as text, where Matplotlib would read ``$...$`` as a formula."""
    return "".join(c if c.isprintable() else " " for c in name).replace("$", r"\$")


def drawable(values: Array) -> Array:
    """Leave out the values of a diverged run that would overflow an axis."""
    return np.where(np.abs(values) < _LARGEST_DRAWN, values, np.nan)


def sizes(vectors: Array) -> Array:
    """Return the norm along the last axis, ready for a logarithmic axis."""
    norms = np.linalg.norm(drawable(vectors), axis=-1)
    return np.where(norms > 0, norms, np.nan)
