"""A time that is spread over neighbouring columns, each with a smaller unit than the last."""

import re

import numpy as np

from ....numeric.core.units import TIME_UNITS, UNIT_SPELLINGS
from .cells import Content, is_data, numbers
from .column_names import Likelihood, time_likelihood, words_of
from .table import Table
from .trends import first_values, rises

CALENDAR = [["year"], ["month"], ["day"]]
_NEXT_UNITS = (("d", "h"), ("h", "min"), ("min", "s"), ("s", "ms"), ("s", "us"), ("s", "ns"))


def in_parts(table: Table, named: list[int], likely: list[int], free: list[int]) -> list[int]:
    """Find columns such as year, month, day and hour, or ROS's stamp.sec and stamp.nanosec."""
    words = [words_of(name) if i in free else [] for i, name in enumerate(table.header.names)]
    for first in named or free:
        is_calendar = words[first : first + 3] == CALENDAR
        whole = list(range(first, first + (3 if is_calendar else 1)))
        is_unit = " ".join(words[first]) in UNIT_SPELLINGS
        if not (is_calendar or is_unit or first in likely) or table.is_dated(first):
            continue
        parts = smaller_parts(table, whole[-1], free)
        if not (is_calendar or (parts and words[first][:-1] == words[first + 1][:-1])):
            continue
        has_rival = any(rises(table, i) for i in likely if i not in whole + parts)
        if table.header.units[first] == "s" or not has_rival:
            return whole + parts
    return []


def _may_be_signal(table: Table, column: int) -> bool:
    """A column named like a unit may be a height, a least value, or all that the log measures."""
    names = [name.lower() for name in table.header.names]
    others = [i for i in range(table.width) if i not in (column - 1, column)]
    return (
        all(names[i] in UNIT_SPELLINGS or table.is_dated(i) for i in others)
        or (names[column] == "min" and "max" in names)
        or (names[column] in ("h", "hours", "s") and rises(table, column - 1))
    )


def _resolution(table: Table, column: int) -> str | None:
    """Return the unit of which a column holds whole numbers, if it does."""
    cells, unit = list(filter(is_data, table.sample[column])), table.header.units[column]
    if table.is_dated(column):
        if ":" not in "".join(cells):
            return "d"
        return "s" if all(re.search(r":[0-9]{2}:[0-9]{2}(?![.,:])", x) for x in cells) else None
    return unit if unit in TIME_UNITS and (first_values(table, column) % 1 == 0).all() else None


def smaller_parts(table: Table, column: int, free: list[int]) -> list[int]:
    """Return the columns after `column` that count what is left of its unit."""
    part = column + 1
    if part not in free or table.contents[part] is not Content.NUMBER:
        return []
    name, own = table.header.names[part], table.header.units[part]
    # Unlike "min", "latency (ms)" is about something else.
    is_about_time = time_likelihood(name) >= Likelihood.DESCRIBES or name.lower() in UNIT_SPELLINGS
    if not (is_about_time and (unit := _resolution(table, column)) and (unit, own) in _NEXT_UNITS):
        return []
    if _may_be_signal(table, part):
        return []
    # A clock of its own, such as millis, looks like a part until it passes the larger unit.
    (cells,) = table.columns([part])
    values = numbers(cells, "," if own == "s" and "," in "".join(table.sample[part]) else ".")
    values = values[np.isfinite(values)]
    if not (values.size and 0 <= values.min() <= values.max() < TIME_UNITS[unit] / TIME_UNITS[own]):
        return []
    return [part, *smaller_parts(table, part, free)]
