"""Progress on standard error, shown on a terminal only."""

from tqdm import tqdm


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
