"""Progress on standard error, shown on a terminal only."""

import warnings
from typing import TYPE_CHECKING

from tqdm import tqdm

if TYPE_CHECKING:
    from .problem import Problem


def warn_if_slow(problem: "Problem") -> None:
    """Tell the caller of a public function that a plant this large takes a while."""
    if (states := problem.plant.n_states) >= problem.method.slow_from_states(problem):
        warnings.warn(
            f"With {states} states, each solve takes from seconds to minutes, and the time grows "
            "steeply with the size. Ctrl-C stops it.",
            stacklevel=3,
        )


def progress_bar(
    description: str, *, total: int | None = None, unit: str = "step", show: bool = True
) -> tqdm:
    """Return a bar that appears once the work has lasted a second, and is erased at its end."""
    return tqdm(
        desc=description,
        total=total,
        unit=f" {unit}s",
        disable=None if show else True,
        delay=1.0,
        leave=False,
        miniters=0,
        dynamic_ncols=True,
    )
