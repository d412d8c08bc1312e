"""A column of dates and times, in whichever way it is spelt."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....numeric.core.checks import choice
from ....numeric.core.errors import InputError
from ....numeric.core.units import TIME_UNITS
from . import numerals

DATE_ORDERS = ("ymd", "dmy", "mdy")
# Seconds since 1970 in about the years 2000 to 2100.
RECENT_SECONDS = (9.5e8, 4.1e9)

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# As C's ctime writes a moment, and as pandas writes a duration.
_YEAR_LAST = re.compile(r"^(\w+ +[0-9]+) ([0-9:.]+(?: UTC| GMT)?) ([0-9]{4})$")
_DAYS_AND_CLOCK = re.compile(r"([0-9]{1,2}) days?,? ([0-9]{1,2})(:.*)")
_CLOCK = re.compile(
    r"(?:^|[ T_])([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9])(?:[.,]([0-9]+)|:([0-9]{3}))?)?"
    r" ?([AP]M)? ?(Z|UTC|GMT|[-+][0-9]{2}(?::?[0-9]{2})?(?: UTC)?)?$",
    re.IGNORECASE,
)
_PART = rf"([0-9]{{1,4}}|(?:{'|'.join(name[:3] for name in _MONTHS)})[a-z]{{0,6}})"
_DATE = re.compile(rf"{_PART}[-/., ]+{_PART}[-/., ]+([0-9]{{1,4}})[,.]?", re.IGNORECASE)
_DOTTED = re.compile(r"[0-9]{1,2}\. ?[0-9]{1,2}\. ?[0-9]{2,4}")
_ISO = r"(?:19|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?"
# Nanoseconds since 1970 fit into 64 bits in these years.
_YEARS = range(1700, 2250)
_EPOCH = datetime.date(1970, 1, 1)
_SECOND, _DAY = TIME_UNITS["s"], TIME_UNITS["d"]


class Moment(NamedTuple):
    """A date as it is written, or none, and the nanoseconds since its midnight."""

    date: str
    clock: int
    has_zone: bool


class Spelling(NamedTuple):
    """Dates or clocks that only their column's `heading` tells from numbers, or from each other."""

    heading: str
    pattern: str
    template: str

    def plain(self, cell: str) -> str:
        match = _match(self.pattern, cell)
        return match.expand(self.template) if match else cell


_DIGIT_DAY = r"((?:19|20)[0-9]{2})(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
_DIGIT_HOUR = rf"{_DIGIT_DAY}[T_ -]?([01][0-9]|2[0-3]|24(?=[0:]*Z?$))"
_DIGIT_MINUTE = rf"{_DIGIT_HOUR}:?([0-5][0-9])"
_DIGIT_SECOND = rf"{_DIGIT_MINUTE}:?([0-5][0-9](?:[.,][0-9]+)?)"
# A count of a small unit may have as many digits as a date. A heading ends in its unit.
_NO_FRACTIONS, _NO_SECONDS = r"(?<! [num]s)$", r"(?<! [num]s)(?<! s)$"
_TWO_FIELDS = r"([0-9]{1,2}:[0-5][0-9])"
_SPELLINGS = (
    Spelling(_NO_FRACTIONS, rf"{_DIGIT_SECOND}(Z?)", r"\1-\2-\3 \4:\5:\6\7"),
    Spelling(_NO_FRACTIONS, rf"{_DIGIT_SECOND}_?([0-9]{{3}})", r"\1-\2-\3 \4:\5:\6.\7"),
    Spelling(_NO_FRACTIONS, rf"{_DIGIT_MINUTE}(Z?)", r"\1-\2-\3 \4:\5:00\6"),
    Spelling(_NO_SECONDS, _DIGIT_HOUR, r"\1-\2-\3 \4:00:00"),
    Spelling(f"dat[eu]|yyyy|{_NO_SECONDS}", _DIGIT_DAY, r"\1-\2-\3"),
    Spelling(_NO_FRACTIONS, _DIGIT_SECOND.replace("(?:19|20)", ""), r"20\1-\2-\3 \4:\5:\6"),
    Spelling("hhmmss", r"([0-9]{1,2})([0-5][0-9])([0-5][0-9](?:\.[0-9]+)?)", r"\1:\2:\3"),
    Spelling("", rf"{_TWO_FIELDS} ?([AaPp][Mm])", r"\1:00 \2"),
    Spelling("", rf"{_TWO_FIELDS}([.,][0-9]+)", r"0:\1\2"),
    Spelling(r"h:m|\bmin$", _TWO_FIELDS, r"\1:00"),
    Spelling(r"m:s|\bs$", rf"{_TWO_FIELDS}([.,][0-9]+)?", r"0:\1\2"),
)


def spelling_of(heading: str, cells: Sequence[str]) -> Spelling | None:
    """Return the spelling that nearly all `cells` have. The heading ends in its unit, if any."""
    cells = [cell for cell in cells if cell[:1].isdecimal()]
    for spelling in _SPELLINGS:
        if re.search(spelling.heading, heading.lower()) and _fit(spelling.pattern, cells):
            return spelling
    if _fit(_TWO_FIELDS, cells):
        raise InputError(
            f"The time {cells[0]!r} is ambiguous. Give --log-time-unit min for hours and minutes,"
            " or --log-time-unit s for minutes and seconds."
        )
    return None


def is_digit_date_and_clock(cells: Sequence[str]) -> bool:
    """Say whether nearly all `cells` are a date in eight digits, a space, and a clock."""
    return _fit(r"[0-9]{8} .*", cells) and _fit(f"{_DIGIT_MINUTE}|{_DIGIT_SECOND}", cells)


def _fit(pattern: str, cells: Sequence[str]) -> bool:
    return sum(bool(_match(pattern, cell)) for cell in cells) > 0.9 * len(cells)


def _match(pattern: str, cell: str) -> re.Match[str] | None:
    """A spreadsheet or NumPy may write the digits of a date as any other whole number."""
    if (match := re.fullmatch(pattern, cell)) or cell.isdecimal():
        return match
    numbers = map(float, filter(None, (numerals.canonical(cell, mark) for mark in ".,")))
    whole = [x for x in numbers if x.is_integer() and 1e7 < x < 1e15]
    return re.fullmatch(pattern, f"{whole[0]:.0f}") if whole else None


def epoch_unit(value: float) -> str | None:
    """Return the unit below a second in which `value` is a recent time since 1970, if any."""
    low, high = (seconds * _SECOND for seconds in RECENT_SECONDS)
    return next((x for x in ("ms", "us", "ns") if low < value * TIME_UNITS[x] < high), None)


def is_date(cell: str) -> bool:
    return moment(cell) is not None


def moment(cell: str) -> Moment | None:
    """Read a date, a clock or both. A clock with a zone is converted to UTC."""
    cell = cell.strip().replace("\u202f", " ")
    if cell[:3].lower() in _WEEKDAYS:
        cell = _YEAR_LAST.sub(r"\1 \3 \2", cell.partition(" ")[2])
    elif " day" in cell and (span := _DAYS_AND_CLOCK.fullmatch(cell)):
        cell = f"{24 * int(span[1]) + int(span[2])}{span[3]}"
    if not (clock := _CLOCK.search(cell)):
        return Moment(cell, 0, False) if _DATE.fullmatch(cell) else None
    date = cell[: clock.start()].strip()
    hour, minute, second, fraction, millis, half, zone = clock.groups("")
    # Without a date, 12:30 may be minutes and seconds, and 30:00:00 is a duration.
    if not (_DATE.fullmatch(date) and int(hour) <= 24 if date else second):
        return None
    if half and not 1 <= int(hour) <= 12:
        return None
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    minutes = 60 * hours + int(minute)
    if zone and zone[0] in "+-":
        digits = re.sub(r"\D", "", zone)
        minutes -= int(zone[0] + "1") * (60 * int(digits[:2]) + int(digits[2:] or 0))
    nanoseconds = int((fraction or millis)[:9].ljust(9, "0"))
    return Moment(date, (60 * minutes + int(second or 0)) * _SECOND + nanoseconds, bool(zone))


def read_dates(
    cells: Sequence[str], where: Callable[[int], str], order: str | None
) -> NDArray[np.int64]:
    """Return the nanoseconds since 1970, or since midnight for clocks without a date."""
    zone = "Z" if cells[0].endswith("Z") else ""
    # Most logs are in a form that NumPy reads, ten times as fast.
    if all(map(re.compile(_ISO + zone).fullmatch, cells)):
        with suppress(ValueError):
            return np.fromiter((x.removesuffix(zone) for x in cells), "M8[ns]").astype(np.int64)
    first, numbered = moment(cells[0]), dict[str, int]()
    day, clock = np.empty((2, len(cells)), np.int64)
    for i, cell in enumerate(cells):
        if first is None or (this := moment(cell)) is None:
            raise InputError(
                f"{where(i)} is {cell[:60]!r}, which is not a time. Write it like"
                " 2024-01-31 13:45:00.250, or drop such lines with --skip-bad-lines."
            )
        if (bool(this.date), this.has_zone) != (bool(first.date), first.has_zone):
            raise InputError(
                f"{where(i)} is {cell!r}, but the first time is {cells[0]!r}. "
                "Give every time a date and a zone, or none."
            )
        day[i], clock[i] = numbered.setdefault(this.date, len(numbered)), this.clock
    days = _days(list(numbered), order)
    return np.array([(days[date] - _EPOCH).days * _DAY for date in numbered], np.int64)[day] + clock


def _days(dates: list[str], order: str | None) -> dict[str, datetime.date]:
    """Read every date in one order. Orders that give the same gaps need not be told apart."""
    if dates == [""]:
        return {"": _EPOCH}
    orders = DATE_ORDERS if order is None else (choice("date_order", order, DATE_ORDERS),)
    readings = {x: {date: day for date in dates if (day := _day(date, x))} for x in orders}
    whole = {x: days for x, days in readings.items() if len(days) == len(dates)}
    if not whole:
        best = max(readings, key=lambda x: len(readings[x]))
        bad = next(date for date in dates if date not in readings[best])
        raise InputError(
            f"The date {bad!r} does not exist in the order {best}. Mend it, or give --date-order."
        )
    # Where dates are written with dots, the day comes before the month.
    if "dmy" in whole and _DOTTED.fullmatch(dates[0]):
        return whole["dmy"]
    if len({tuple(day - days[dates[0]] for day in days.values()) for days in whole.values()}) > 1:
        raise InputError(
            f"Dates such as {dates[0]!r} and {dates[1]!r} are ambiguous: the day or the month may"
            f" come first. Settle it with --date-order {' or '.join(whole)}."
        )
    return next(iter(whole.values()))


def _day(date: str, order: str) -> datetime.date | None:
    match = _DATE.fullmatch(date)
    part = dict(zip(order, match.groups() if match else ("",) * 3, strict=True))
    named = [i for i, name in enumerate(_MONTHS, 1) if name.startswith(part["m"].lower())]
    try:
        year = int("20" + part["y"] if len(part["y"]) == 2 else part["y"])
        day = datetime.date(year, named[0] if named else int(part["m"]), int(part["d"]))
    except ValueError:
        return None
    return day if year in _YEARS else None
