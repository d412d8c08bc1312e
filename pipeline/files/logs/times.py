"""Read the times of a log without losing a digit, and bring them to the plant's unit."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import cast

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ....numeric.core.names import folded
from ....numeric.core.units import TIME_UNITS, UNIT_SPELLINGS
from ..text import dates, numerals
from .cells import Text, numbers
from .table import SKIP_ADVICE, LogOptions
from .time_columns import TimeColumns, epoch_unit

# From this size on, a float has too few digits left for the gaps.
_LARGE_TIME = 1e4
# Below this, rounding a float's multiple gives back the whole number that was written.
_EXACT_TICKS = 2**51
_MOST_DECIMALS = 18
# About the years 2000 to 2100.
_SPREADSHEET_DAYS = (36_500, 73_000)
# Seconds of the day lie in the same range, but have at most microseconds.
_LONGEST_SECONDS = len("45720.416667")
_STATE_BOTH = "State its unit with --log-time-unit, and the plant's with --time-unit."

Where = Callable[[int], str]


@dataclass(frozen=True)
class Times:
    """The times ``origin + ticks * tick``. Ticks are whole where they can be, so gaps are exact.

    `kind` says what they count from. Only times of one kind can be merged.
    """

    origin: Fraction
    ticks: Array
    tick: Fraction
    kind: str = "numbers"

    @property
    def start(self) -> Fraction:
        return self.origin + Fraction(self.ticks[0]) * self.tick

    def scaled(self, factor: Fraction) -> "Times":
        return Times(self.origin * factor, self.ticks, self.tick * factor, self.kind)

    def since(self, start: Fraction) -> Array:
        ticks = self.ticks + float((self.origin - start) / self.tick)
        return ticks * float(self.tick.numerator) / float(self.tick.denominator)


def dated_times(stamps: Text, where: Where, options: LogOptions) -> Times:
    """Return dates or clocks in the plant's unit."""
    moments = dates.read_dates(cast(Sequence[str], stamps), where, options.date_order)
    if options.time_unit is None:
        raise InputError(
            f"The times are dates, such as {stamps[0]!r}. State the plant's unit of time, such as"
            " --time-unit s."
        )
    first = cast(dates.Moment, dates.moment(stamps[0]))
    if not first.date:
        moments = _past_midnight(moments, where)
    kind = ("dates" if first.date else "clocks") + " with a zone" * first.has_zone
    # Whole seconds and the rest are subtracted apart, since centuries overflow in nanoseconds.
    seconds, rest = np.divmod(moments, TIME_UNITS["s"])
    ticks = (seconds - seconds[0]) * float(TIME_UNITS["s"]) + (rest - rest[0])
    return Times(Fraction(int(moments[0])), ticks, Fraction(1), kind).scaled(
        Fraction(1, TIME_UNITS[options.time_unit])
    )


def _past_midnight(clocks: np.ndarray, where: Where) -> np.ndarray:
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


def numeric_times(cells: Text, where: Where, mark: str) -> Times:
    """Return a column of numbers, in its own unit."""
    values = numbers(cells, mark)
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        row = int(bad[0])
        fault = "holds no time" if np.isnan(values[row]) else f"is {cells[row][:60]!r}, not a time"
        raise InputError(f"{where(row)} {fault}. Mend it, or {SKIP_ADVICE}.")
    point = np.strings.find(cells, mark)
    decimals = int(np.where(point < 0, 0, np.strings.str_len(cells) - point - 1).max())
    scale, largest = 10 ** min(decimals, _MOST_DECIMALS), float(np.abs(values).max())
    if largest * scale < _EXACT_TICKS:
        ticks = np.rint(values * scale)
        if (ticks / scale == values).all():
            return Times(Fraction(0), ticks, Fraction(1, scale))
    if not _LARGE_TIME <= largest < _EXACT_TICKS**2:
        return Times(Fraction(0), values, Fraction(1))
    exact = (Decimal(numerals.canonical(x, mark) or x) for x in cells)
    origin = next(exact)
    ticks = np.r_[0, np.fromiter((float((x - origin) * scale) for x in exact), float)]
    return Times(Fraction(origin), ticks, Fraction(1, scale))


def added(whole: Times, part: Times) -> Times:
    """Return the sum of two columns of times, such as seconds and nanoseconds."""
    tick = min(whole.tick, part.tick)
    ticks = sum((x.ticks - x.ticks[0]) * float(x.tick / tick) for x in (whole, part))
    return Times(whole.start + part.start, np.asarray(ticks), tick, whole.kind)


def unit_of(
    name: str, time: TimeColumns, first: str, options: LogOptions
) -> tuple[str | None, str]:
    """Return the unit of a column of numbers, or None for the plant's, and how it is known."""
    stated, wanted = time.units[0], options.time_unit
    if options.log_time_unit:
        unit, source = options.log_time_unit, "as given"
    elif stated in TIME_UNITS:
        unit, source = stated, "as the log states"
    else:
        _query_unstated_unit(name, stated, first, wanted)
        return None, "not stated, so taken as " + (wanted or "the plant's")
    if wanted is None and unit != "s":
        fault = f"The column {name!r} is in {unit}"
        remedy = "State the plant's unit of time, such as --time-unit s."
        # Who heads a column "hours" mostly has a model in hours.
        if (
            options.log_time_unit
            or folded(name) not in UNIT_SPELLINGS
            or TIME_UNITS[unit] < TIME_UNITS["s"]
        ):
            raise InputError(f"{fault}. {remedy}")
        warnings.warn(f"{fault}, which is taken as the plant's unit too. {remedy}", stacklevel=2)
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
    elif (unit := epoch_unit(value)) or (may_be_days and len(first) > _LONGEST_SECONDS):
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
