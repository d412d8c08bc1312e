"""What every figure shares. Nothing here touches pyplot or Matplotlib's global settings."""

from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
GREY = "#7F7F7F"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches."""
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def literal(name: str) -> str:
    """Keep a name from a file as text, where Matplotlib would read ``$...$`` as a formula."""
    return "".join(c if c.isprintable() else " " for c in name).replace("$", r"\$")
