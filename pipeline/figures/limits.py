"""Limits for the axes of an estimate, which a large first error does not flatten."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...numeric.core.checks import Array
from .style import drawable

# The start is over once a size stays within this factor of what is usual later on.
_SETTLED = 3
# A residual that passes through zero on its way is small for fewer samples than this.
_SAMPLES_IN_A_ROW = 10
# The start is shown in full if that takes an axis no more than this many times as long.
_MOST_STRETCH = 2
_MARGIN = 0.05


def settled_row(*tables: Array | None) -> int:
    """Return the row from which residuals and error bars, in `tables`, have their usual sizes.

    What is usual is judged by the later half of each column, so the row lies before that half.
    """
    settled = 0
    for column in (column for table in tables if table is not None for column in table.T):
        rows = np.flatnonzero(np.isfinite(column))
        sizes, half = np.abs(column[rows]), len(rows) // 2
        if not half:
            continue
        is_large = sizes > _SETTLED * np.quantile(sizes[half:], 0.95)
        counts = np.r_[0, is_large.cumsum()]
        length = min(_SAMPLES_IN_A_ROW, half)
        calm = np.flatnonzero(counts[length:] == counts[:-length])
        first = min(calm[0], half) if calm.size else half
        if first:
            settled = max(settled, rows[first])
    return int(settled)


def limits_without_the_start(
    curves: Sequence[Array], settled: int, always: ArrayLike | None = None
) -> tuple[float, float]:
    """Return limits that hold the `curves` from the row `settled` on, and the values `always`."""
    table, also = np.array(curves), np.ravel([] if always is None else always)
    low, high = _range(np.r_[table.ravel(), also])
    later_low, later_high = _range(np.r_[table[:, settled:].ravel(), also])
    if high - low > _MOST_STRETCH * (later_high - later_low) > 0:
        low, high = later_low, later_high
    # Matplotlib cannot draw an axis that is shorter than the rounding of its ends.
    margin = max(_MARGIN * (high - low), 1e-12 * abs(high)) or 1.0
    return low - margin, high + margin


def _range(values: Array) -> tuple[float, float]:
    values = values[np.isfinite(drawable(values))]
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
