"""The figure of an observer run on a log."""

from matplotlib.figure import Figure

from ...numeric.core.clocks import sensor_masks
from ...numeric.estimation.result import Estimate
from . import style

# One clock's outputs that are drawn. Of several sensors, each one's first is.
_MOST_OUTPUTS = 2


def estimate_figure(estimate: Estimate) -> Figure:
    """Draw the measurements above the estimates, and shade the gaps that are not certified."""
    plant, t = estimate.observer.plant, estimate.t
    sensors, states = estimate.observer.sensors, plant.state_names[: style.MOST_PANELS]
    outputs = [x.outputs[0] for x in sensors][: style.MOST_PANELS]
    outputs = outputs or plant.output_names[:_MOST_OUTPUTS]
    masks = sensor_masks(sensors, plant.output_names)
    sampled, outside = estimate.sampled_by_sensor, estimate.outside_by_sensor
    figure, panels = style.stacked_panels(len(outputs) + len(states))
    marks = {
        "markersize": 3 if len(t) < style.MANY_MARKS else 0.5,
        "rasterized": len(t) >= style.MANY_MARKS,
    }
    for name, panel in zip(outputs, panels, strict=False):
        column = plant.output_names.index(name)
        panel.plot(t, estimate.y[:, column], ".", color="black", label="measurement", **marks)
        own = masks[:, column]
        style.shade_gaps(panel, t, sampled[:, own], outside[:, own])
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
        style.shade_gaps(panel, t, sampled, outside)
    panels[-1].set_xlabel("time since the first row")
    cut = len(outputs) + len(states) < plant.n_outputs + plant.n_states
    figure.suptitle("Measurements and estimates" + (" (the first few)" if cut else ""))
    style.legend_below(figure)
    return figure
