"""The paper's Fig. 1."""

from matplotlib.figure import Figure

from ...numeric.simulation.arc import Arc
from . import style
from .arcs import draw_hybrid

_COLORS = (style.BLUE, style.PURPLE, style.VERMILION)


def figure_one(columns: dict[str, dict[str, Arc]]) -> Figure:
    """Draw the two errors of some rows of Table I, in one column for each reading of row III."""
    figure = style.new_figure(10, 5.4)
    panels = figure.subplots(2, len(columns), sharex=True, sharey="row")
    for column, (title, arcs) in zip(panels.T, columns.items(), strict=True):
        column[0].set_title(title)
        column[1].set_xlabel("t [s]")
        for i, panel in enumerate(column):
            for (row, arc), color in zip(arcs.items(), _COLORS, strict=True):
                draw_hybrid(panel, arc, arc.error[:, i], color, f"row {row}")
            panel.set_ylabel(rf"$\varepsilon_{i + 1}$")
            panel.grid(alpha=0.25)
    style.legend_below(figure)
    return figure
