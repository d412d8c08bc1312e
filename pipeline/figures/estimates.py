"""The figure of an observer run on a log."""

import numpy as np
from matplotlib.figure import Figure

from ...numeric.estimation.recorded import Estimate
from . import style

# Beyond this many rows, marks merge into a band and a vector file grows huge.
_MANY_ROWS = 5000


def estimate_figure(estimate: Estimate) -> Figure:
    """Draw the measurements above the estimates, and shade the gaps that are not certified."""
    plant, t = estimate.observer.plant, estimate.t
    outputs, states = plant.output_names[:2], plant.state_names[: style.MOST_PANELS]
    figure, panels = style.stacked_panels(len(outputs) + len(states))
    marks = {"markersize": 3 if len(t) < _MANY_ROWS else 0.5, "rasterized": len(t) >= _MANY_ROWS}
    for name, y, panel in zip(outputs, estimate.y.T, panels, strict=False):
        panel.plot(t, y, ".", color="black", label="measurement", **marks)
        panel.set_ylabel(style.literal(name))
    for name, z, panel in zip(states, estimate.posterior.T, panels[len(outputs) :], strict=False):
        panel.plot(
            t,
            style.drawable(z),
            ".-",
            color=style.BLUE,
            linewidth=0.8,
            label="estimate after each row",
            **marks,
        )
        panel.set_ylabel(style.literal(name))
    times = t[estimate.sampled]
    if (ends := np.flatnonzero(estimate.outside[estimate.sampled])).size:
        spans = list(zip(times[ends - 1], times[ends] - times[ends - 1], strict=True))
        for panel in panels:
            shade = {"color": style.ORANGE, "alpha": 0.35, "rasterized": len(spans) >= _MANY_ROWS}
            panel.broken_barh(
                spans,
                (0, 1),
                transform=panel.get_xaxis_transform(),
                label="gap not certified",
                **shade,
            )
    panels[-1].set_xlabel("time since the first row")
    cut = len(outputs) + len(states) < plant.n_outputs + plant.n_states
    figure.suptitle("Measurements and estimates" + (" (the first few)" if cut else ""))
    style.legend_below(figure)
    return figure
