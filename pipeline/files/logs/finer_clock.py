"""Many loggers write a date in whole seconds beside an elapsed time with more digits."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ....numeric.core.units import TIME_UNITS
from ..text import dates
from .cells import Content, as_text, decimal_mark, numbers
from .columns import Column
from .table import LogTable

# Two clocks of one logger run at the same rate to within this share.
_DRIFT = 0.01
# In seconds.
_RESOLUTIONS = (86400, 3600, 60, 1)


def finer_clock(table: LogTable, coarse: Sequence[Column], free: Sequence[Column]) -> Column | None:
    """Return a column that keeps the same time as the `coarse` ones throughout, with more digits.

    One that starts again with each step of a test, or stands still in a pause, is no such column.
    """
    rivals = [
        x
        for x in free
        if x not in coarse and x.likelihood and x.has_time_unit and x.content is Content.NUMBER
    ]
    if not rivals:
        return None
    table.read([*coarse, *rivals])
    try:
        seconds = _seconds(table, coarse)
        candidates = [_seconds(table, [x]) for x in rivals]
    except InputError:
        # Whatever is wrong with these cells is reported if they are used.
        return None
    has_date = not coarse[0].is_clock
    for rival, fine in zip(rivals, candidates, strict=True):
        is_known = np.isfinite(seconds) & np.isfinite(fine)
        steps = np.diff(seconds[is_known])
        steps = steps if has_date else steps % _RESOLUTIONS[0]
        is_complete = is_known.sum() == np.isfinite(seconds).sum()
        if is_complete and _refines(np.diff(fine[is_known]), steps):
            return rival
    return None


def _refines(fine: Array, coarse: Array) -> bool:
    """Compare the steps of two clocks, one by one and in sum."""
    # Over a few rows, almost anything agrees with a date to within a day.
    possible = _RESOLUTIONS if not coarse.all() else _RESOLUTIONS[-2:]
    resolution = next((x for x in possible if not (coarse % x).any()), 0)
    if not (resolution and len(coarse) > 1 and coarse.any()):
        return False
    runs_one_way = (fine >= 0).all() or (fine <= 0).all()
    if not runs_one_way or np.abs(fine - coarse).max() < 1e-6:
        return False
    return all(
        (np.abs(a - b) < resolution + _DRIFT * np.abs(b)).all()
        for a, b in ((fine, coarse), (fine.cumsum(), coarse.cumsum()))
    )


def _seconds(table: LogTable, columns: Sequence[Column]) -> Array:
    """Return the time of each row, or NaN where it cannot be read."""
    cells, first = table.read(columns), columns[0]
    if not first.is_dated:
        values = numbers(cells[0], decimal_mark(cells, table.delimiter, table.options.decimal))
        low, high = dates.RECENT_SECONDS
        if len(columns) == 1 and first.has_time_unit:
            return values * TIME_UNITS[first.unit] / TIME_UNITS["s"]
        return np.where((len(columns) == 1) & (low < values) & (values < high), values, np.nan)
    text = as_text(cells[0]) if len(cells) == 1 else as_text(cells[0]) + " " + as_text(cells[1])
    # A coarse clock repeats itself, so each spelling is read once.
    spellings = list(filter(dates.is_date, dict.fromkeys(text)))
    if not spellings:
        return np.full(len(text), np.nan)
    moments = dates.read_dates(spellings, str, table.options.date_order)
    known = dict(zip(spellings, (moments - moments[0]) / TIME_UNITS["s"], strict=True))
    return np.array([known.get(cast(str, x), np.nan) for x in text])
