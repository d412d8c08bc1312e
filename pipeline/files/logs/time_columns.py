"""Choose the column of the time. A wrong one gives a true certificate for the wrong problem."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ....numeric.core.errors import InputError
from ....numeric.core.names import folded
from ....numeric.core.signals import TIME_UNITS
from ..text import dates, numerals
from .cells import Kind, is_data
from .column_names import (
    UNITS,
    Likelihood,
    is_index_name,
    is_value_name,
    stated_unit,
    time_likelihood,
    words_of,
)
from .options import LogOptions
from .table import Table

# About the years 2000 to 2100.
_EPOCH_SECONDS = (9.5e8, 4.1e9)
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}.*")
_STEP_NAME = re.compile(
    r"(?:x ?|t ?)?inc(?:rement)?|delta [xt]|dt|sampl(?:e|ing) (?:interval|period)"
)
_UNIT_NOTE = re.compile(
    r"\b(?:time|timestamps?|t|horizontal|x)[ _]?"
    r"(?:units?\W+|(?:is |are )?in |[(\[])(\w+)\W*(?:$|[,;])"
)
# Under these names, 0, 1, 2, ... is a time after all.
_PERIODS = ("t", "week", "weeks", "month", "months", "year", "years")
_ADVICE = "Name the time with --time-column."


@dataclass(frozen=True)
class TimeColumns:
    """One column; or a date and a clock; or whole seconds and their fraction.

    `units` are those that the log states. With a `step`, in seconds, the column counts samples.
    """

    columns: list[int]
    units: list[str]
    step: Fraction | None = None


def choose_time(
    table: Table, given: Sequence[int], taken: Sequence[int], options: LogOptions
) -> TimeColumns:
    """Return the `given` columns, or else find the time among those that are not `taken`."""
    free = [i for i in range(table.width) if i not in taken]
    columns = list(given) or _by_name(table, free, options) or _by_content(table, free)
    if len(columns) == 2 and _is_clock(table, columns[0]):
        columns.reverse()
    first = columns[0]
    is_count = _is_count(table, first)
    is_named = _likelihood(table, first) >= Likelihood.DESCRIBES
    if is_count and not (is_named or options.log_time_unit) and (step := _stated_step(table)):
        return TimeColumns(columns, ["s"], step)
    return TimeColumns(columns, [table.header.units[i] or _noted_unit(table) for i in columns])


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
    if pair := _date_and_clock(table, named) or (not named and _whole_and_fraction(table, likely)):
        return pair
    named = [i for i in named if table.kinds[i] is not Kind.MISSING] or named
    if len(named) == 1 and (options.keep_last or options.log_time_unit):
        return named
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
    has_unit = [i for i in likely if table.header.units[i] in UNITS or table.is_dated(i)]
    return (
        [i for i in rising if not _hides_unit(table, i)]
        or [i for i in has_unit if rises(table, i)]
        or rising
        or named
    )


def _best_described(table: Table, likely: list[int], free: list[int]) -> list[int]:
    """A column such as "hours" may be a signal, so it has to increase where another one does."""
    if 0 in free and 0 not in likely and _could_be_time(table, 0) and rises(table, 0):
        most = len(_values(table, 0))
        return [i for i in likely if rises(table, i) and len(_values(table, i)) >= most]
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
    if first in dated or (first in free and _is_count(table, first) and _stated_step(table)):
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
    if table.header.rows:
        _announce(table, candidates[0])
    elif _counts(table, first):
        _announce(table, first, ", though it counts up like a sample index")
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
        if column == 0 and unit in UNITS and (not stated_unit(table.header.names[0]))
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
    name = table.header.names[column]
    is_timed = table.header.units[column] in UNITS or " ".join(words_of(name)) in _PERIODS
    return is_index_name(name) or (_counts(table, column) and not is_timed)


def _is_count(table: Table, column: int) -> bool:
    """LabVIEW leaves the column empty where others count the samples in it."""
    return _counts(table, column) or table.kinds[column] is Kind.MISSING


def _counts(table: Table, column: int) -> bool:
    """Say whether a column holds 0, 1, 2, ... or 1, 2, 3, ..., written as whole numbers."""
    cells = list(filter(is_data, table.sample[column]))
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    values = _values(table, column)
    return (values[0] <= 1 or (len(cells) > 2 and _stated_step(table) is not None)) and bool(
        (np.diff(values) == 1).all()
    )


def rises(table: Table, column: int, strictly: bool = True) -> bool:
    values = _values(table, column)
    steps = np.diff(values)
    if _is_clock(table, column):
        steps = np.where(steps < -TIME_UNITS["d"] / 2, 1, steps)
    if not steps.size:
        return bool(values.size)
    return bool((steps > 0).all() if strictly else np.mean(steps >= 0) >= 0.5 and (steps > 0).any())


def _hides_unit(table: Table, column: int) -> bool:
    is_bare = table.kinds[column] is Kind.NUMBER and table.header.units[column] not in UNITS
    return is_bare and epoch_unit(_values(table, column)[0]) is not None


def _values(table: Table, column: int) -> np.ndarray:
    """Return the first values of a column, roughly: enough to tell whether they increase."""
    cells = table.sample[column]
    if table.kinds[column] is not Kind.DATE:
        texts = (numerals.canonical(x) or numerals.canonical(x, ",") for x in cells)
        return np.array([float(x) for x in texts if x]).clip(-1e300, 1e300)
    moments = list(filter(None, map(dates.moment, cells)))
    days = {date: i for i, date in enumerate(dict.fromkeys(x.date for x in moments))}
    return np.array([days[x.date] * TIME_UNITS["d"] + x.clock for x in moments])


def _is_clock(table: Table, column: int) -> bool:
    return 2 * sum(map(bool, map(_CLOCK.fullmatch, table.sample[column]))) > len(table.sample[0])


def _date_and_clock(table: Table, columns: list[int]) -> list[int]:
    days = [
        i for i in columns if table.kinds[i] is Kind.DATE and ":" not in "".join(table.sample[i])
    ]
    clocks = [i for i in range(table.width) if _is_clock(table, i)]
    clocks = [i for i in clocks if i in columns] or clocks
    if not days and len(clocks) == 1 and clocks[0] in columns and clocks[0]:
        before = clocks[0] - 1
        days = [before] * (table.kinds[before] is Kind.DATE and ":" not in table.sample[before][0])
    return days + clocks if len(days) == len(clocks) == 1 else []


def _whole_and_fraction(table: Table, columns: list[int]) -> list[int]:
    """Find a pair such as ROS's stamp.sec and stamp.nanosec."""
    for whole, fraction in pairwise(columns):
        units = [table.header.units[i] for i in (whole, fraction)]
        stems = [words_of(table.header.names[i])[:-1] for i in (whole, fraction)]
        if units[0] == "s" and units[1] in ("ms", "us", "ns") and stems[0] == stems[1]:
            seconds, parts = _values(table, whole), _values(table, fraction)
            is_part = (parts * TIME_UNITS[units[1]] < TIME_UNITS["s"]).all()
            if is_part and (seconds % 1 == 0).all():
                return [whole, fraction]
    return []


def _stated_step(table: Table) -> Fraction | None:
    """Return the seconds between samples, where a note has them beside or below their name."""
    notes = table.header.notes
    for row, below in zip(notes, [*notes[1:], []], strict=False):
        for i, cell in enumerate(row):
            name, _, value = cell.replace("=", ":").partition(":")
            if not _STEP_NAME.fullmatch(" ".join(x for x in words_of(name) if x not in UNITS)):
                continue
            for text in filter(
                None, [value.strip(), *row[i + 1 : i + 2], *below[i : i + 1]][: 2 + (not value)]
            ):
                step = numerals.canonical(text) or numerals.canonical(text, ",")
                unit = TIME_UNITS.get(stated_unit(name) or "s")
                if step and unit and 0 < float(step) < np.inf:
                    return Fraction(step) * unit / TIME_UNITS["s"]
    return None


def _noted_unit(table: Table) -> str:
    """Return the unit in a note such as "Time unit: ms"."""
    notes = [row for row in table.header.notes if row not in table.header.rows]
    found = (word for row in notes for word in _UNIT_NOTE.findall(folded(",".join(row))))
    units = {UNITS[word] for word in found if word in UNITS}
    return units.pop() if len(units) == 1 else ""
