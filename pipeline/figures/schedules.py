"""The figure of a jump gain that depends on the interval."""

import numpy as np
from matplotlib.figure import Figure

from ...numeric.core.errors import InputError
from ...numeric.core.systems import Observer
from . import style

# Gains that span more than this are drawn on an axis that is logarithmic away from zero.
_LINEAR_RANGE = 30


def schedule_figure(observer: Observer) -> Figure:
    """Draw the gain of the first few states against the time since the last sample."""
    if (schedule := observer.schedule) is None:
        raise InputError(
            "This observer's gain is constant, so there is no schedule to draw. "
            "Design with structure='scheduled'."
        )
    plant = observer.plant
    states, outputs = (
        plant.state_names[: style.MOST_PANELS],
        plant.output_names[: len(style.COLORS)],
    )
    is_steep = np.abs(schedule.F).max() > _LINEAR_RANGE * np.abs(schedule.F[0]).max()
    figure, panels = style.stacked_panels(len(states))
    for i, (state, panel) in enumerate(zip(states, panels, strict=True)):
        gains = schedule.F[:, i, : len(outputs)]
        for j, (output, color) in enumerate(zip(outputs, style.COLORS, strict=False)):
            label = f"from {style.literal(output)}"
            steps = np.r_[gains[:, j], gains[-1, j]]
            line = {"drawstyle": "steps-post", "marker": ".", "markersize": 4}
            panel.plot(schedule.edges, steps, color=color, label=label, **line)
            panel.axhline(observer.F[i, j], color=color, linestyle=":", linewidth=1.2)
        usual = np.abs(gains[0]).max()
        if is_steep and usual > 0:
            panel.set_yscale("symlog", linthresh=10 ** np.round(np.log10(usual)))
        panel.set_ylabel(f"gain on {style.literal(state)}")
    panels[-1].plot([], [], ":", color="black", label="F, for the first sample and a flagged one")
    panels[-1].set_xlabel("time since the last sample")
    cells = "1 cell" if len(schedule.F) == 1 else f"{len(schedule.F)} cells"
    is_whole = (len(states), len(outputs)) == observer.F.shape
    figure.suptitle(f"The jump gain, in {cells}" + ("" if is_whole else " (the first few entries)"))
    style.legend_below(figure)
    return figure
