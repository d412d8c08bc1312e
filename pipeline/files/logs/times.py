"""Read the times of a log without losing a digit, and bring them to the plant's unit.

Every time takes one way. Its leading columns are a date, a clock or a number; any further columns
add smaller units; and the sum is scaled once, by an exact ratio.
"""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import cast

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ....numeric.core.names import folded
from ....numeric.core.units import TIME_UNITS, UNIT_SPELLINGS, unit_ratio
from ..text import dates, numerals
from .cells import TEXT, Content, Text
from .columns import Column
from .table import SKIP_ADVICE, KeptRows, LogOptions
from .time_columns import TimeColumns

# From this size on, a float has too few digits left for the gaps.
_LARGE_TIME = 1e4
# Below this, rounding a float's multiple gives back the whole number that was written.
_EXACT_TICKS = 2**51
_MOST_DECIMALS = 18
# About the years 2000 to 2100.
_SPREADSHEET_DAYS = (36_500, 73_000)
# Seconds of the day lie in the same range, but have at most microseconds.
_LONGEST_SECONDS = len("45720.416667")
_STATE_THE_PLANTS = "State the plant's unit of time, such as --time-unit s."
_STATE_BOTH = "State its unit with --log-time-unit, and the plant's with --time-unit."


@dataclass(frozen=True)
class Times:
    """The times ``origin + ticks * tick``. Ticks are whole where they can be, so gaps are exact.

    `form` says what they are: numbers, dates or clocks. Only like times can be merged.
    """

    origin: Fraction
    ticks: Array
    tick: Fraction
    form: str = "numbers"

    @property
    def start(self) -> Fraction:
        return self.origin + Fraction(self.ticks[0]) * self.tick

    def scaled(self, factor: Fraction) -> "Times":
        return Times(self.origin * factor, self.ticks, self.tick * factor, self.form)

    def __add__(self, part: "Times") -> "Times":
        """Add another column of the same rows, such as nanoseconds to seconds."""
        tick = min(self.tick, part.tick)
        ticks = sum((x.ticks - x.ticks[0]) * float(x.tick / tick) for x in (self, part))
        return Times(self.start + part.start, np.asarray(ticks), tick, self.form)

    def since(self, start: Fraction) -> Array:
        ticks = self.ticks + float((self.origin - start) / self.tick)
        return ticks * float(self.tick.numerator) / float(self.tick.denominator)


def read_times(rows: KeptRows, time: TimeColumns, options: LogOptions) -> tuple[Times, Text, str]:
    """Return the times in the plant's unit, the times as written, and the log's unit in words."""
    first, stamps = time.columns[0], rows.text(time.columns)
    if time.dated:
        times = _dated_times(rows, time, options)
        if rows.cells[first].dtype.kind == "M" and times.form.endswith("zone"):
            stamps = stamps + ("Z" if ":" in stamps[0] else " 00:00:00Z")
        return _with_parts(times, "ns", rows, time, options), stamps, times.form
    if time.step and first.content is Content.MISSING:
        rows.cells[first] = stamps = np.arange(len(rows.lines)).astype(TEXT)
    times = _numeric_times(rows, first)
    if rows.mark == ",":
        stamps = np.array([numerals.canonical(x, ",") or x for x in stamps], TEXT)
    if time.step:
        times, unit, words = times.scaled(time.step), "s", f"samples {float(time.step):g} s apart"
    elif len(time.columns) == 1:
        unit, words = _unit_of(first.label, time.units[0], stamps[0], options)
    else:
        unit = time.units[0] if time.units[0] in TIME_UNITS else "s"
        words = " and ".join([unit, *_units_of_parts(time, options).values()])
        if not options.time_unit and unit != "s":
            raise InputError(f"The times are in {words}. {_STATE_THE_PLANTS}")
    return _with_parts(times, unit, rows, time, options) if unit else times, stamps, words


def has_time(rows: KeptRows, time: TimeColumns) -> np.ndarray:
    """Flag the rows whose time can be read."""
    flags = np.ones(len(rows.lines), bool)
    if time.dated:
        flags &= np.fromiter(map(dates.is_date, _written_dates(rows, time)), bool)
    for column in time.columns[time.dated :]:
        if column.content is not Content.MISSING:
            flags &= np.isfinite(rows.numbers(column))
    return flags


def _units_of_parts(time: TimeColumns, options: LogOptions) -> dict[Column, str]:
    parts = list(zip(time.columns, time.units, strict=True))[time.dated or 1 :]
    return {x: unit if unit in TIME_UNITS else options.log_time_unit or unit for x, unit in parts}


def _with_parts(
    times: Times, unit: str, rows: KeptRows, time: TimeColumns, options: LogOptions
) -> Times:
    """Add the remaining columns to `times` in `unit`, and return the sum in the plant's unit."""
    larger = "d" if time.dated else unit
    for column, part in _units_of_parts(time, options).items():
        if TIME_UNITS.get(part, np.inf) >= TIME_UNITS[larger]:
            raise InputError(
                "Several columns of time must be a date and a clock, or go from the largest"
                " unit to the smallest. Give the last one's with --log-time-unit, or name one."
            )
        times, larger = times + _numeric_times(rows, column).scaled(unit_ratio(part, unit)), part
    return times.scaled(unit_ratio(unit, options.time_unit or unit))


def _written_dates(rows: KeptRows, time: TimeColumns) -> Text:
    cells = rows.text(time.columns[: time.dated])
    return np.array(list(map(time.spelling.plain, cells)), TEXT) if time.spelling else cells


def _typed_dates(rows: KeptRows, time: TimeColumns) -> np.ndarray | None:
    """Return the nanoseconds of a typed date, clock or both, unless one of them is amiss."""
    columns = time.columns[: time.dated]
    cells = [rows.cells[x] for x in columns]
    types = "".join(x.dtype.kind for x in cells)
    if (
        not (types in ("M", "m") or (types == "Mm" and columns[0].is_day))
        or not columns[0].is_dated
    ):
        return None
    moments = sum(cells[1:], cells[0])
    in_nanoseconds = moments.astype(f"{moments.dtype.kind}8[ns]")
    # Neither NaT nor a year that overflows comes back as it was.
    is_exact = (in_nanoseconds.astype(moments.dtype) == moments).all()
    return in_nanoseconds.astype(np.int64) if is_exact else None


def _dated_times(rows: KeptRows, time: TimeColumns, options: LogOptions) -> Times:
    """Return dates or clocks, in nanoseconds."""
    where = partial(rows.place, time.columns[time.dated - 1])
    if (moments := _typed_dates(rows, time)) is not None:
        written = " ".join(x.data[0] for x in time.columns[: time.dated])
    else:
        cells, order = _written_dates(rows, time), options.date_order or time.date_order
        moments = dates.read_dates(cast(Sequence[str], cells), where, order)
        written = cells[0]
    if options.time_unit is None:
        raise InputError(f"The times are dates, such as {written!r}. {_STATE_THE_PLANTS}")
    first = cast(dates.Moment, dates.moment(written))
    if not first.date:
        moments = _past_midnight(moments, where)
    name = ("dates" if first.date else "clocks") + (" with a zone" if first.has_zone else "")
    # Whole seconds and the rest are subtracted apart, since centuries overflow in nanoseconds.
    seconds, rest = np.divmod(moments, TIME_UNITS["s"])
    ticks = (seconds - seconds[0]) * float(TIME_UNITS["s"]) + (rest - rest[0])
    return Times(Fraction(int(moments[0])), ticks, Fraction(1), name)


def _past_midnight(clocks: np.ndarray, where: Callable[[int], str]) -> np.ndarray:
    """A clock that falls back by over half a day has passed midnight."""
    day = TIME_UNITS["d"]
    steps = np.diff(clocks, prepend=clocks[0])
    passes = steps < -day // 2
    if not passes.any() or clocks.max() >= day:
        return clocks
    warnings.warn(
        f"{where(int(passes.argmax()))}: the clock falls back, so it is taken to pass midnight."
        " Without dates, a pause of a day or more cannot be seen.",
        stacklevel=2,
    )
    # A late row from before midnight is out of order, and not a day ahead.
    return clocks + day * np.cumsum(passes.astype(int) - (steps > day - TIME_UNITS["h"]))


def _numeric_times(rows: KeptRows, column: Column) -> Times:
    """Return a column of numbers, in its own unit."""
    cells, values, mark = rows.cells[column], rows.numbers(column), rows.mark
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        row = int(bad[0])
        cell = rows.cell(column, row)
        fault = "holds no time" if np.isnan(values[row]) else f"is {cell[:60]!r}, not a time"
        raise InputError(f"{rows.place(column, row)} {fault}. Mend it, or {SKIP_ADVICE}.")
    if cells.dtype != TEXT:
        return _typed_times(cells)
    point = np.strings.find(cells, mark)
    decimals = int(np.where(point < 0, 0, np.strings.str_len(cells) - point - 1).max())
    scale, largest = 10 ** min(decimals, _MOST_DECIMALS), float(np.abs(values).max())
    if times := _in_whole_ticks(values, scale):
        return times
    if not _LARGE_TIME <= largest < _EXACT_TICKS**2:
        return Times(Fraction(0), values, Fraction(1))
    exact = (Decimal(numerals.canonical(x, mark) or x) for x in cells)
    origin = next(exact)
    ticks = np.r_[0, np.fromiter((float((x - origin) * scale) for x in exact), float)]
    return Times(Fraction(origin), ticks, Fraction(1, scale))


def _typed_times(values: np.ndarray) -> Times:
    """Return integers as they are, and floats as the decimals that they were rounded from."""
    if values.dtype.kind != "f":
        least = values.min()
        ticks = values.astype(np.uint64) - least.astype(np.uint64)
        return Times(Fraction(int(least)), ticks.astype(float), Fraction(1))
    tries = (_in_whole_ticks(values, 10**decimals) for decimals in range(_MOST_DECIMALS + 1))
    return next(filter(None, tries), Times(Fraction(0), values, Fraction(1)))


def _in_whole_ticks(values: Array, scale: int) -> Times | None:
    """Return the times in ticks of 1 / `scale`, if each is a whole number of them."""
    if np.abs(values).max() >= _EXACT_TICKS / scale:
        return None
    ticks = np.rint(values * scale)
    is_exact = (ticks / scale == values).all()
    return Times(Fraction(0), ticks, Fraction(1, scale)) if is_exact else None


def _unit_of(name: str, stated: str, first: str, options: LogOptions) -> tuple[str | None, str]:
    """Return the unit of a column of numbers, or None for the plant's, and how it is known."""
    wanted = options.time_unit
    if options.log_time_unit:
        unit, source = options.log_time_unit, "as given"
    elif stated in TIME_UNITS:
        unit, source = stated, "as the log states"
    else:
        _query_unstated_unit(name, stated, first, wanted)
        return None, "not stated, so taken as " + (wanted or "the plant's")
    if wanted is None and unit != "s":
        # Who heads a column "hours" mostly has a model in hours.
        if (
            options.log_time_unit
            or folded(name) not in UNIT_SPELLINGS
            or TIME_UNITS[unit] < TIME_UNITS["s"]
        ):
            raise InputError(f"The column {name!r} is in {unit}. {_STATE_THE_PLANTS}")
        warnings.warn(
            f"The column {name!r} is in {unit}, which is taken as the plant's unit too."
            f" {_STATE_THE_PLANTS}",
            stacklevel=2,
        )
    return unit, f"{unit}, {source}"


def _query_unstated_unit(name: str, stated: str, first: str, wanted: str | None) -> None:
    """Say what is assumed, and do not pass in silence a number that looks like a recent date."""
    value = float(numerals.canonical(first) or 0)
    may_be_days = _SPREADSHEET_DAYS[0] < value < _SPREADSHEET_DAYS[1]
    if may_be_days and re.search("date|stamp", name.lower()):
        raise InputError(
            f"The column {name!r} is ambiguous: {value} may be a spreadsheet's date, which counts "
            f"days (d). {_STATE_BOTH}"
        )
    if stated:
        message = (
            f"The time's unit {stated[:40]!r} is not known, so the times are read in the plant's"
            " unit. If that is wrong, give --log-time-unit and --time-unit."
        )
    elif (unit := dates.epoch_unit(value)) or (may_be_days and len(first) > _LONGEST_SECONDS):
        look = f"{unit} since 1970" if unit else "a spreadsheet's date, which counts days (d)"
        message = (
            f"The column {name!r} states no unit, so it is read in the plant's, but it looks like"
            f" {look}. {_STATE_BOTH}"
        )
    elif wanted:
        message = (
            f"The log states no unit for the column {name!r}, so it is assumed to be in {wanted},"
            " like the plant. If it is not, give --log-time-unit."
        )
    else:
        return
    warnings.warn(message, stacklevel=2)
