"""Choose the column of the time. A wrong one gives a true certificate for the wrong problem."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ....numeric.core.errors import InputError
from ....numeric.core.units import TIME_UNITS, UNIT_SPELLINGS
from .cells import Content, is_data
from .column_names import (
    Likelihood,
    is_index_name,
    is_index_unit,
    is_value_name,
    stated_unit,
    time_likelihood,
    words_of,
)
from .headers import noted_step, noted_unit
from .spellings import Spelling, spelling_of
from .table import LogOptions, Table
from .time_parts import CALENDAR, in_parts, smaller_parts
from .trends import first_values, is_clock, rises

# About the years 2000 to 2100.
_EPOCH_SECONDS = (9.5e8, 4.1e9)
# Under these names, 0, 1, 2, ... is a time after all.
_PERIODS = ("t", "week", "weeks", "month", "months", "year", "years")
_ADVICE = "Name the time with --time-column."


@dataclass(frozen=True)
class TimeColumns:
    """Columns that add up to the time, such as a date, a clock and milliseconds.

    The first `dated` of them, read as one text with any `spelling`, are a date or a clock. `units`
    are those that the log states. With a `step`, in seconds, the one column counts samples.
    """

    columns: list[int]
    units: list[str]
    dated: int = 0
    spelling: Spelling | None = None
    step: Fraction | None = None


def choose_time(
    table: Table, given: Sequence[int], taken: Sequence[int], options: LogOptions
) -> TimeColumns:
    """Return the `given` columns, or else find the time among those that are not `taken`."""
    header, free = table.header, [i for i in range(table.width) if i not in taken]
    columns = list(given) or _by_name(table, free, options) or _by_content(table, free)
    if len(columns) > 1 and is_clock(table, columns[0]) and table.is_dated(columns[1]):
        columns[:2] = columns[1], columns[0]
    first = columns[0]
    is_named = _likelihood(table, first) >= Likelihood.DESCRIBES
    step = None if is_named or options.log_time_unit else noted_step(header)
    if step and _is_count(table, first):
        return TimeColumns(columns, ["s"], step=step)
    dated, spelling = _leading_date(table, columns, options)
    if table.is_dated(columns[-1]) and not given:
        columns += _parts_of_date(table, columns[-1], free)
    units = [header.units[i] or noted_unit(header) for i in columns]
    return TimeColumns(columns, units, dated, spelling)


def _leading_date(
    table: Table, columns: list[int], options: LogOptions
) -> tuple[int, Spelling | None]:
    """Count the first of these columns that are a date or a clock together."""
    header, first = table.header, columns[0]
    if [words_of(header.names[i]) for i in columns[:3]] == CALENDAR:
        return 3, None
    if table.is_dated(first):
        is_pair = len(columns) > 1 and table.contents[columns[1]] is not Content.NUMBER
        return 1 + is_pair, None
    cells = [" ".join(row) for row in zip(*(table.sample[i] for i in columns[:2]), strict=True)]
    spelling = spelling_of(header.names[first], options.log_time_unit or header.units[first], cells)
    return len(columns[:2]) if spelling else 0, spelling


def epoch_unit(value: float) -> str | None:
    """Return the unit below a second in which `value` is a recent time since 1970, if any."""
    low, high = (seconds * TIME_UNITS["s"] for seconds in _EPOCH_SECONDS)
    return next((x for x in ("ms", "us", "ns") if low < value * TIME_UNITS[x] < high), None)


def _by_name(table: Table, free: list[int], options: LogOptions) -> list[int]:
    header = table.header
    likely = [i for i in free if _likelihood(table, i) >= Likelihood.DESCRIBES]
    named = [i for i in likely if _likelihood(table, i) is Likelihood.NAMES]
    # After a column such as "seconds", t is as likely a temperature.
    if any(header.names[i] == "t" and i > likely[0] for i in named):
        named = [i for i in named if header.names[i] != "t"] or likely
    if several := _date_and_clock(table, named) or in_parts(table, named, likely, free):
        return several
    named = [i for i in named if table.contents[i] is not Content.MISSING] or named
    if len(named) == 1 and (options.keep_last or options.log_time_unit):
        return named
    is_bare_t = [header.names[i] for i in named] == ["t"] and not header.units[named[0]]
    stamps = [
        i for i in free if is_bare_t and i < named[0] and table.is_dated(i) and rises(table, i)
    ]
    if stamps and rises(table, named[0]):
        _announce(table, named[0], f", not {header.label(stamps[0])!r}")
    likely = list(dict.fromkeys(likely + stamps))
    best = _best_named(table, named, likely) if named else _best_described(table, likely, free)
    if len({tuple(table.sample[i]) for i in best}) > 1:
        listed = ", ".join(repr(header.label(i)) for i in best)
        raise InputError(f"Several of the columns, {listed}, could be the time. {_ADVICE}")
    if named and best[0] not in named:
        passed_over = " or ".join(repr(header.names[i]) for i in named)
        _announce(table, best[0], f", not {passed_over}, which fails to increase or has no unit")
    return best[:1]


def _best_named(table: Table, named: list[int], likely: list[int]) -> list[int]:
    """A column named "time" yields only if it is unfit, and then to one with a known unit."""
    rising = [i for i in named if rises(table, i)]
    has_unit = [i for i in likely if table.header.units[i] in UNIT_SPELLINGS or table.is_dated(i)]
    return (
        [i for i in rising if not _hides_unit(table, i)]
        or [i for i in has_unit if rises(table, i)]
        or rising
        or named
    )


def _best_described(table: Table, likely: list[int], free: list[int]) -> list[int]:
    """A column such as "hours" may be a signal, so it has to increase where another one does."""
    if 0 in free and 0 not in likely and _could_be_time(table, 0) and rises(table, 0):
        most = len(first_values(table, 0))
        return [i for i in likely if rises(table, i) and len(first_values(table, i)) >= most]
    return [i for i in likely if rises(table, i)] or [
        i for i in likely if rises(table, i, strictly=False)
    ]


def _by_content(table: Table, free: list[int]) -> list[int]:
    first, dated = _first_column(table), [i for i in free if table.is_dated(i)]
    if pair := _date_and_clock(table, dated):
        return pair
    dated = [i for i in dated if len(set(filter(is_data, table.sample[i]))) > 1] or dated
    if first in dated[:1] and len(dated) > 1:
        _announce(table, first)
    if first in dated or (first in free and _is_count(table, first) and noted_step(table.header)):
        return [first]
    is_first = first in free and _could_be_time(table, first)
    if dated and not is_first and len({tuple(table.sample[i]) for i in dated}) == 1:
        return dated[:1]
    mentioned = [i for i in free if i != first and _likelihood(table, i) and rises(table, i)]
    # Beside a first column that increases, T is a temperature.
    others = [i for i in mentioned if not (is_first and words_of(table.header.names[i]) == ["t"])]
    candidates = list(dict.fromkeys([first] * is_first + dated + others))
    if len(candidates) != 1:
        raise InputError(_why_no_time(table, first, free, candidates))
    if (
        _steps_by_one(table, candidates[0])
        and table.header.units[candidates[0]] not in UNIT_SPELLINGS
    ):
        _announce(table, candidates[0], ", though it counts up like a sample index")
    elif table.header.rows:
        _announce(table, candidates[0])
    return candidates


def _why_no_time(table: Table, first: int, free: list[int], candidates: list[int]) -> str:
    if candidates:
        return f"Several of the columns {table.header} could be the time. {_ADVICE}"
    start = (
        f"None of the columns {table.header} is named as a time, and {table.header.label(first)!r}"
    )
    if first not in free or is_value_name(table.header.names[first]):
        return f"{start} holds a signal. {_ADVICE}"
    if _is_index(table, first):
        return (
            f"{start} is a sample index, which is not a time. {_ADVICE} If it does count units of"
            " time, name it, and its unit with --log-time-unit."
        )
    return f"{start} does not increase. {_ADVICE}"


def _announce(table: Table, column: int, reason: str = "") -> None:
    name = table.header.label(column)
    which = f"The first column, {name!r}," if column == 0 else f"The column {name!r}"
    warnings.warn(
        f"{which} is taken as the time{reason}. --time-column names another.",
        stacklevel=2,
    )


def _likelihood(table: Table, column: int) -> Likelihood:
    unit = table.header.units[column]
    likelihood = time_likelihood(table.header.names[column], unit)
    # A first column such as x-axis, with "second" in the row of units.
    return (
        max(likelihood, Likelihood.DESCRIBES)
        if column == 0 and unit in UNIT_SPELLINGS and (not stated_unit(table.header.names[0]))
        else likelihood
    )


def _first_column(table: Table) -> int:
    """Without a header, the table may stand to the right of notes that fill only a few rows."""
    if table.header.rows:
        return 0
    shares = [sum(map(is_data, cells)) for cells in table.sample]
    return next(
        i
        for i, share in enumerate(shares)
        if share >= 0.9 * max(shares) or (share and all(table.sample[i]))
    )


def _could_be_time(table: Table, column: int) -> bool:
    # Without a header, the first column is the time by convention, and its order is checked later.
    if not table.header.rows:
        return True
    has_other_role = _is_index(table, column) or is_value_name(table.header.names[column])
    return rises(table, column, strictly=False) and not has_other_role


def _is_index(table: Table, column: int) -> bool:
    name, unit = table.header.names[column], table.header.units[column]
    is_timed = unit in UNIT_SPELLINGS or " ".join(words_of(name)) in _PERIODS
    return is_index_name(name) or is_index_unit(unit) or (_counts(table, column) and not is_timed)


def _is_count(table: Table, column: int) -> bool:
    """LabVIEW leaves the column empty where others count the samples in it."""
    return _counts(table, column) or table.contents[column] is Content.MISSING


def _counts(table: Table, column: int) -> bool:
    """Say whether a column holds 0, 1, 2, ..., or a later stretch of it, as whole numbers."""
    cells = filter(is_data, table.sample[column])
    return _steps_by_one(table, column) and all(x.removeprefix("-").isdecimal() for x in cells)


def _steps_by_one(table: Table, column: int) -> bool:
    values = first_values(table, column)
    if table.is_dated(column) or len(values) < 2 or values[0] > _EPOCH_SECONDS[0]:
        return False
    # Two rows, one apart, may be chance.
    return (values[0] <= 1 or len(values) > 2) and bool((np.diff(values) == 1).all())


def _hides_unit(table: Table, column: int) -> bool:
    is_bare = (
        table.contents[column] is Content.NUMBER
        and table.header.units[column] not in UNIT_SPELLINGS
    )
    return is_bare and epoch_unit(first_values(table, column)[0]) is not None


def _date_and_clock(table: Table, columns: list[int]) -> list[int]:
    days = [
        i
        for i in columns
        if table.contents[i] is Content.DATE and ":" not in "".join(table.sample[i])
    ]
    clocks = [i for i in range(table.width) if is_clock(table, i)]
    clocks = [i for i in clocks if i in columns] or clocks
    if not days and len(clocks) == 1 and clocks[0] in columns and clocks[0]:
        before = clocks[0] - 1
        days = [before] * (
            table.contents[before] is Content.DATE and ":" not in table.sample[before][0]
        )
    return days + clocks if len(days) == len(clocks) == 1 else []


def _parts_of_date(table: Table, last: int, free: list[int]) -> list[int]:
    """Find the milliseconds beside a clock. Where the clock will do alone, that is a guess."""
    parts = smaller_parts(table, last, free)
    if parts and rises(table, last):
        _announce(table, parts[0], f", added to {table.header.label(last)!r}")
    return parts
