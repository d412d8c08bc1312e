"""A column of dates and times, in whichever way it is spelt."""

import datetime
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ....numeric.core.checks import choice
from ....numeric.core.errors import InputError

DATE_ORDERS = ("ymd", "dmy", "mdy")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:^|[ T_])([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,12}))?)?"
    r" ?([AP]M)? ?(Z|UTC|GMT|[-+][0-9]{2}(?::?[0-9]{2})?)?$",
    re.IGNORECASE,
)
_PART = r"([0-9]{1,4}|[A-Za-z]{3,9})"
_DATE = re.compile(rf"{_PART}[-/., ]+{_PART}[-/., ]+([0-9]{{1,4}})[,.]?")
_ISO = re.compile(
    r"(?:[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?\n)*+"
)
_YEARS = range(1700, 2250)


def is_date(cell: str) -> bool:
    return _split(cell) is not None


def read_dates(cells: Sequence[str], where: Callable[[int], str], order: str | None) -> np.ndarray:
    """Return the moments in `cells`. Those with a zone are converted to UTC."""
    # Most logs are already in the form that the rest produces.
    if not _ISO.fullmatch("\n".join(cells) + "\n"):
        parts = [_split(cell) for cell in cells]
        for i, part in enumerate(parts):
            if part is None or parts[0] is None:
                raise InputError(_unreadable(where(i), cells[i]))
            if (bool(part[0]), bool(part[2])) != (bool(parts[0][0]), bool(parts[0][2])):
                raise InputError(
                    f"{where(i)} is {cells[i]!r}, but the first time is {cells[0]!r}. "
                    "Give every time a date and a zone, or none."
                )
        days = _days(list(dict.fromkeys(part[0] for part in parts if part)), order)
        texts = [f"{days[part[0]]}T{part[1]}{part[2]}" for part in parts if part]
    else:
        texts = list(cells)
    moments = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if (bad := np.flatnonzero(~np.isin(moments.year, _YEARS))).size:
        raise InputError(_unreadable(where(row := int(bad[0])), cells[row]))
    return moments.tz_localize(None).to_numpy()


def _unreadable(where: str, cell: str) -> str:
    return (
        f"{where} is {cell[:60]!r}, which is not a time. Write it like 2024-01-31 13:45:00.250, or"
        " drop the row."
    )


def _split(cell: str) -> tuple[str, str, str] | None:
    """Return the date as it is written, and the clock and the zone as ISO 8601 has them."""
    cell = cell.strip()
    if not (clock := _CLOCK.search(cell)):
        return (cell, "00:00:00", "") if _DATE.fullmatch(cell) else None
    date = cell[: clock.start()].strip()
    hour, minute, second, fraction, half, zone = clock.groups("")
    # Without a date, 12:30 may be minutes and seconds.
    if not (_DATE.fullmatch(date) if date else second) or (half and not 1 <= int(hour) <= 12):
        return None
    hour = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    return (
        date,
        f"{hour:02}:{minute}:{second or '00'}.{fraction[:9] or 0}",
        "Z" if zone.isalpha() else zone,
    )


def _days(dates: list[str], order: str | None) -> dict[str, datetime.date]:
    """Read every date in one order. Orders that give the same gaps need not be told apart."""
    if dates == [""]:
        return {"": datetime.date(2000, 1, 1)}
    orders = DATE_ORDERS if order is None else (choice("date_order", order, DATE_ORDERS),)
    readings = {x: {date: day for date in dates if (day := _day(date, x))} for x in orders}
    whole = {x: days for x, days in readings.items() if len(days) == len(dates)}
    if not whole:
        best = max(readings, key=lambda x: len(readings[x]))
        bad = next(date for date in dates if date not in readings[best])
        raise InputError(
            f"The date {bad!r} does not exist in the order {best}. Mend it, or give --date-order."
        )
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
        year = int(part["y"]) + 2000 * (len(part["y"]) == 2)
        day = datetime.date(year, named[0] if named else int(part["m"]), int(part["d"]))
    except ValueError:
        return None
    return day if year in _YEARS else None
