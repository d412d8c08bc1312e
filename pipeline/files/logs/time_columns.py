"""Choose the columns of the time. A wrong one gives a true certificate for the wrong problem.

The user's choice comes first, then a column that is named as a time, and then one that looks like
it. A guess gets a warning, and a tie is refused.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ....numeric.core.errors import InputError
from ....numeric.core.units import UNIT_SPELLINGS, unit_ratio
from ..text import dates
from .cells import Content, numbers
from .column_names import (
    CALENDAR,
    TimeHint,
    is_index_name,
    is_index_unit,
    is_value_name,
    time_likelihood,
)
from .columns import Column
from .finer_clock import finer_clock
from .headers import noted_step, noted_unit
from .table import LogTable

# Under these names, 0, 1, 2, ... is a time after all.
_PERIODS = ("t", "week", "weeks", "month", "months", "year", "years")
_NEXT_UNITS = (("d", "h"), ("h", "min"), ("min", "s"), ("s", "ms"), ("s", "us"), ("s", "ns"))
_ADVICE = "Name the time with --time-column."


@dataclass(frozen=True)
class TimeColumns:
    """Columns that add up to the time, such as a date, a clock and milliseconds.

    The first `dated` of them, read as one text with any `spelling`, are a date or a clock. `units`
    are those that the log states. With a `step`, in seconds, the one column counts samples.
    """

    columns: list[Column]
    units: list[str]
    dated: int = 0
    spelling: dates.Spelling | None = None
    step: Fraction | None = None

    @property
    def date_order(self) -> str | None:
        """The order of a year, a month and a day that have a column each."""
        return "".join(x.name[0] for x in self.columns[:3]) if self.dated == 3 else None


def choose_time(
    table: LogTable, given: Sequence[Column], taken: Sequence[Column], is_alone: bool
) -> TimeColumns:
    """Return the `given` columns, or else find the time among those that are not `taken`."""
    free, given_unit = [x for x in table.columns if x not in taken], table.options.log_time_unit
    columns = list(given) or _by_name(table, free) or _by_content(table, free)
    if len(columns) > 1 and columns[0].is_clock and columns[1].is_dated:
        columns[:2] = columns[1], columns[0]
    first, last = columns[0], columns[-1]
    may_count = first.likelihood < TimeHint.DESCRIBES and not given_unit and _is_count(first)
    if may_count and (step := noted_step(table.header)):
        return TimeColumns(columns, ["s"], step=step)
    dated, spelling = _leading_date(columns, given_unit or first.unit)
    if last.is_dated and not given and (parts := _smaller_parts(table, last, free)):
        columns += parts
        if last.rises:
            _announce(parts[0], f", added to {last.label!r}")
    # Files are merged by the clock that they share, however coarse.
    may_refine = is_alone and not (given or given_unit) and len(columns) == max(dated, 1) <= 2
    if may_refine and (finer := finer_clock(table, columns, free)):
        _announce(finer, f", not {last.label!r}, which agrees with it but has fewer digits")
        return TimeColumns([finer], [finer.unit])
    units = [x.unit or noted_unit(table.header) for x in columns]
    return TimeColumns(columns, units, dated, spelling)


def _leading_date(columns: list[Column], unit: str) -> tuple[int, dates.Spelling | None]:
    """Count the first of these columns that are a date or a clock together."""
    if _is_calendar(columns[:3]):
        return 3, None
    if columns[0].is_dated:
        is_pair = len(columns) > 1 and columns[1].content is not Content.NUMBER
        return 2 if is_pair else 1, None
    cells = [" ".join(row) for row in zip(*(x.sample for x in columns[:2]), strict=True)]
    spelling = dates.spelling_of(f"{columns[0].name} {unit}", cells)
    return len(columns[:2]) if spelling else 0, spelling


def _is_calendar(columns: list[Column]) -> bool:
    return sorted(x.name for x in columns) == sorted(CALENDAR)


def _by_name(table: LogTable, free: list[Column]) -> list[Column]:
    likely = [x for x in free if x.likelihood >= TimeHint.DESCRIBES]
    named = [x for x in likely if x.likelihood is TimeHint.NAMES]
    # After a column such as "seconds", t is as likely a temperature.
    if any(x.name == "t" for x in named if x is not likely[0]):
        named = [x for x in named if x.name != "t"] or likely
    if several := _date_and_clock(table, named) or _in_parts(table, named or free, likely, free):
        return several
    named = [x for x in named if x.content is not Content.MISSING] or named
    if len(named) == 1 and (table.options.keep_last or table.options.log_time_unit):
        return named
    if [(x.name, x.unit) for x in named] == [("t", "")]:
        # So it is after a column of dates.
        earlier = [x for x in free[: free.index(named[0])] if x.is_dated and x.rises]
        if earlier and named[0].rises:
            _announce(named[0], f", not {earlier[0].label!r}")
        likely = list(dict.fromkeys(likely + earlier))
    best = _best_named(named, likely) if named else _best_described(table, likely, free)
    if not _are_alike(best):
        listed = ", ".join(repr(x.label) for x in best)
        raise InputError(f"Several of the columns, {listed}, could be the time. {_ADVICE}")
    if named and best[0] not in named:
        passed_over = " or ".join(repr(x.name) for x in named)
        _announce(best[0], f", not {passed_over}, which fails to increase or has no unit")
    return best[:1]


def _best_named(named: list[Column], likely: list[Column]) -> list[Column]:
    """A column named "time" yields only if it is unfit, and then to one with a known unit."""
    rising = [x for x in named if x.rises]
    return (
        [x for x in rising if x.has_time_unit or x.is_dated or not dates.epoch_unit(x.values[0])]
        or [x for x in likely if x.rises and (x.has_time_unit or x.is_dated)]
        or rising
        or named
    )


def _best_described(table: LogTable, likely: list[Column], free: list[Column]) -> list[Column]:
    """A column such as "hours" may be a signal, so it has to increase where another one does."""
    first, rising = table.columns[0], [x for x in likely if x.rises]
    if first in free and first not in likely and _could_be_time(table, first) and first.rises:
        return [x for x in rising if len(x.values) >= len(first.values)]
    return rising or [x for x in likely if x.mostly_rises]


def _by_content(table: LogTable, free: list[Column]) -> list[Column]:
    first, dated = _first_column(table), [x for x in free if x.is_dated]
    if pair := _date_and_clock(table, dated):
        return pair
    dated = [x for x in dated if len(set(x.data)) > 1] or dated
    if first in dated[:1] and len(dated) > 1:
        _announce(first)
    if first in dated or (first in free and _is_count(first) and noted_step(table.header)):
        return [first]
    mentioned = [x for x in free if x is not first and x.likelihood and x.rises]
    if first in free and _could_be_time(table, first):
        # Beside a first column that increases, T is a temperature.
        candidates = [first, *dated, *(x for x in mentioned if x.words != ["t"])]
    elif dated and _are_alike(dated):
        return dated[:1]
    else:
        candidates = dated + mentioned
    if len(set(candidates)) != 1:
        raise InputError(_why_no_time(table, first, free, candidates))
    if _steps_by_one(candidates[0]) and not candidates[0].has_time_unit:
        _announce(candidates[0], ", though it counts up like a sample index")
    elif table.header.rows:
        _announce(candidates[0])
    return candidates[:1]


def _why_no_time(table: LogTable, first: Column, free: list[Column], rivals: list[Column]) -> str:
    if rivals:
        return f"Several of the columns {table.header} could be the time. {_ADVICE}"
    start = f"None of the columns {table.header} is named as a time, and {first.label!r}"
    if first not in free or is_value_name(first.name):
        return f"{start} holds a signal. {_ADVICE}"
    if _is_index(first):
        return (
            f"{start} is a sample index, which is not a time. {_ADVICE} If it does count units of"
            " time, name it, and its unit with --log-time-unit."
        )
    return f"{start} does not increase. {_ADVICE}"


def _announce(column: Column, reason: str = "") -> None:
    name = repr(column.label)
    which = f"The column {name}" if column.index else f"The first column, {name},"
    warnings.warn(
        f"{which} is taken as the time{reason}. --time-column names another.", stacklevel=2
    )


def _are_alike(columns: list[Column]) -> bool:
    return all(x.sample == columns[0].sample for x in columns)


def _first_column(table: LogTable) -> Column:
    """Without a header, the table may stand to the right of notes that fill only a few rows."""
    if table.header.rows:
        return table.columns[0]
    most = max(len(x.data) for x in table.columns)
    return next(x for x in table.columns if len(x.data) >= 0.9 * most or (x.data and all(x.sample)))


def _could_be_time(table: LogTable, column: Column) -> bool:
    # Without a header, the first column is the time by convention, and its order is checked later.
    if not table.header.rows:
        return True
    return column.mostly_rises and not (_is_index(column) or is_value_name(column.name))


def _is_index(column: Column) -> bool:
    if is_index_name(column.name) or is_index_unit(column.unit):
        return True
    return _counts(column) and not (column.has_time_unit or " ".join(column.words) in _PERIODS)


def _is_count(column: Column) -> bool:
    """LabVIEW leaves the column empty where others count the samples in it."""
    return _counts(column) or column.content is Content.MISSING


def _counts(column: Column) -> bool:
    """Say whether a column holds 0, 1, 2, ..., or a later stretch of it, as whole numbers."""
    return _steps_by_one(column) and all(x.removeprefix("-").isdecimal() for x in column.data)


def _steps_by_one(column: Column) -> bool:
    values = column.values
    if column.is_dated or len(values) < 2 or values[0] > dates.RECENT_SECONDS[0]:
        return False
    # Two rows, one apart, may be chance.
    return (values[0] <= 1 or len(values) > 2) and bool((np.diff(values) == 1).all())


def _date_and_clock(table: LogTable, columns: list[Column]) -> list[Column]:
    """Return the one date among these columns and its clock, or their one clock and its date."""
    for day, clock in pairwise(table.columns):
        if (day in columns or clock in columns) and _are_digits_of_one_time(day, clock):
            return [day, clock]
    days, clocks = [x for x in columns if x.is_day], [x for x in columns if x.is_clock]
    if not days and len(clocks) == 1:
        days = [x for x in table.columns if x.is_day and x.index == clocks[0].index - 1]
    clocks = clocks or [x for x in table.columns if x.is_clock]
    return days + clocks if len(days) == len(clocks) == 1 else []


def _are_digits_of_one_time(day: Column, clock: Column) -> bool:
    """Say whether these are such as 20250304 and 2330, or 20250304 and 23:30:00."""
    if not (day.likelihood and clock.likelihood) or clock.has_time_unit:
        return False
    cells = [" ".join(row) for row in zip(day.sample, clock.sample, strict=True)]
    # A number of varying width, such as 930, is more likely a count than a clock.
    widths = {len(re.split("[.,]", x)[0]) for x in clock.data}
    return len(widths) == 1 and dates.is_digit_date_and_clock(cells)


def _in_parts(
    table: LogTable, starts: list[Column], likely: list[Column], free: list[Column]
) -> list[Column]:
    """Find columns such as year, month, day and hour, or ROS's stamp.sec and stamp.nanosec."""
    for first in starts:
        whole = [x for x in table.columns[first.index : first.index + 3] if x in free]
        if _is_calendar(whole):
            columns = whole + _smaller_parts(table, whole[-1], free, unit="d")
        elif (first in likely or " ".join(first.words) in UNIT_SPELLINGS) and not first.is_dated:
            columns = [first, *_smaller_parts(table, first, free)]
            if len(columns) == 1 or first.words[:-1] != columns[1].words[:-1]:
                continue
        else:
            continue
        if first.unit == "s" or not any(x.rises for x in likely if x not in columns):
            return columns
    return []


def _smaller_parts(
    table: LogTable, column: Column, free: list[Column], unit: str = ""
) -> list[Column]:
    """Return the columns after `column` that count what is left of its unit, or of `unit`."""
    part = next((x for x in free if x.index == column.index + 1), None)
    if part is None or part.content is not Content.NUMBER:
        return []
    # Unlike "min", "latency (ms)" is about something else.
    is_about_time = (
        time_likelihood(part.name) >= TimeHint.DESCRIBES or part.name.lower() in UNIT_SPELLINGS
    )
    unit = unit or _resolution(column)
    if not is_about_time or (unit, part.unit) not in _NEXT_UNITS or _may_be_signal(table, part):
        return []
    # A clock of its own, such as millis, looks like a part until it passes the larger unit.
    mark = "," if part.unit == "s" and "," in "".join(part.sample) else "."
    values = numbers(table.read([part])[0], mark)
    values = values[np.isfinite(values)]
    if not (values.size and 0 <= values.min() <= values.max() < unit_ratio(unit, part.unit)):
        return []
    return [part, *_smaller_parts(table, part, free)]


def _resolution(column: Column) -> str:
    """Return the unit of which a column holds whole numbers, if it does."""
    if column.is_day:
        return "d"
    if column.is_dated:
        is_whole = all(re.search(r":[0-9]{2}:[0-9]{2}(?![.,:])", x) for x in column.data)
        return "s" if is_whole else ""
    return column.unit if (column.values % 1 == 0).all() else ""


def _may_be_signal(table: LogTable, part: Column) -> bool:
    """A column named like a unit may be a height, a least value, or all that the log measures."""
    name, before = part.name.lower(), table.columns[part.index - 1]
    others = [x for x in table.columns if x not in (before, part)]
    return (
        all(x.name.lower() in UNIT_SPELLINGS or x.is_dated for x in others)
        or (name == "min" and any(x.name.lower() == "max" for x in others))
        or (name in ("h", "hours", "s") and before.rises)
    )
