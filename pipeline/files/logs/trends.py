"""Whether the first values of a column increase, be they numbers, dates or clocks."""

import re

import numpy as np

from ....numeric.core.units import TIME_UNITS
from ..text import dates, numerals
from .cells import Content
from .table import Table

_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}.*")


def rises(table: Table, column: int, strictly: bool = True) -> bool:
    values = first_values(table, column)
    steps = np.diff(values)
    if is_clock(table, column):
        steps = np.where(steps < -TIME_UNITS["d"] / 2, 1, steps)
    if not steps.size:
        return bool(values.size)
    return bool((steps > 0).all() if strictly else np.mean(steps >= 0) >= 0.5 and (steps > 0).any())


def first_values(table: Table, column: int) -> np.ndarray:
    """Return the first values of a column, roughly: enough to tell whether they increase."""
    cells = table.sample[column]
    if table.contents[column] is not Content.DATE:
        # Without their marks, the times that have a `Spelling` are numbers in the same order.
        cells = [re.sub(r"(?<=[0-9])(?:[:T](?=[0-9])|Z$)", "", cell) for cell in cells]
        texts = (numerals.canonical(x) or numerals.canonical(x, ",") for x in cells)
        return np.array([float(x) for x in texts if x]).clip(-1e300, 1e300)
    moments = list(filter(None, map(dates.moment, cells)))
    days = {date: i for i, date in enumerate(dict.fromkeys(x.date for x in moments))}
    return np.array([days[x.date] * TIME_UNITS["d"] + x.clock for x in moments])


def is_clock(table: Table, column: int) -> bool:
    return 2 * sum(map(bool, map(_CLOCK.fullmatch, table.sample[column]))) > len(table.sample[0])
