"""What a cell of a log holds, and the numbers in a column of cells."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from itertools import chain

import numpy as np

from ....numeric.core.checks import Array
from ..text import numerals
from ..text.dates import is_date

# A column of cells. Those that the file has typed are numbers, dates or durations, with NaN or NaT
# for an empty one. Any others are `Text`.
Cells = np.ndarray
# NumPy's strings, which take a quarter of the memory of Python's.
Text = np.ndarray
TEXT = np.dtypes.StringDType()
# No number, time or name is longer, and a compressed file may repeat one long text in every row.
LONGEST_CELL = 200

_MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "nil", "none", "-", "--", "---", "?"}
    | {"missing", "unavailable", "unknown", "undefined", "no data", "nodata", "offline"}
    | {"n.a.", "n.a", "----", "nat", "\\n", "not available", "nan(ind)", "-nan(ind)", "1.#qnan"}
)
_SWITCHES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_CELLS_AT_ONCE = 10_000
# Loggers with a fixed width put the sign at the left of the cell.
_PADDED_SIGN = re.compile(r"^ *([-+]) +")
# Only a time may do without the space, since 5V is the name of a column.
_QUANTITY = re.compile(
    r"([-+]?[0-9][0-9.,]*)( ?(?:[num\u00b5\u03bc]?s|sec|min)| (?:%|\u00b0?[^\W\d][\w/]{0,3}))"
)
# So may any unit that all the cells of a column have. T and Z belong to a date in digits.
_WITH_UNIT = re.compile(
    r"([-+]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)"
    r" ?(%\w{0,2}|\u00b0\w?|(?!T[0-9]|Z$)[^\W\d_][\w/]{0,5})"
)


class Content(Enum):
    MISSING = 0
    NUMBER = 1
    DATE = 2
    WORD = 3


def content_of(cell: str) -> Content:
    if cell.strip().lower() in _MISSING:
        return Content.MISSING
    if numerals.is_number(_PADDED_SIGN.sub(r"\1", cell)) or _QUANTITY.fullmatch(cell.strip()):
        return Content.NUMBER
    return Content.DATE if is_date(cell) else Content.WORD


def number_and_unit(cell: str) -> tuple[str, str]:
    """Split ``41.5%`` or ``940 W``. Any other cell is returned whole, with no unit."""
    match = (
        None
        if numerals.is_number(cell)
        else _WITH_UNIT.fullmatch(numerals.plain(cell).replace("\u00a0", " "))
    )
    return (match[1], match[2]) if match else (cell, "")


def shared_unit(cells: Sequence[str]) -> str:
    """Return the unit that follows every number in these cells."""
    units = set()
    for cell in cells:
        if unit := number_and_unit(cell)[1]:
            units.add(unit)
        elif numerals.is_number(cell):
            return ""
    return units.pop() if len(units) == 1 else ""


def without_unit(cell: str, unit: str) -> str:
    """Leave ``5 ms`` as it is if the unit is ``s``."""
    number = cell.removesuffix(unit).rstrip()
    return number if number[-1:].isdigit() else cell


def is_data(cell: str) -> bool:
    return content_of(cell) in (Content.NUMBER, Content.DATE)


def packed(values: Sequence[object]) -> Cells:
    """Return a workbook's cells in the type that they share, or else as text."""
    types = {type(x) for x in values if x != ""}
    if types <= {float, int}:
        return np.array([np.nan if x == "" else x for x in values], float)
    if types <= {datetime.datetime, datetime.date}:
        return np.array(values, "M8[us]")
    if types <= {datetime.timedelta, datetime.time}:
        return np.array(list(map(_since_midnight, values)), "m8[us]")
    return np.array([text_of(x).strip() for x in values], TEXT)


def joined(pieces: Sequence[Cells]) -> Cells:
    """Return the pieces of a column as one, which is text if their types differ."""
    is_mixed = len({x.dtype for x in pieces}) > 1
    return np.concatenate(list(map(as_text, pieces)) if is_mixed else pieces)


def is_empty(cells: Cells) -> np.ndarray:
    return cells == "" if cells.dtype == TEXT else np.isnan(cells)


def _since_midnight(value: object) -> object:
    if isinstance(value, datetime.time):
        return datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    return value


def text_of(value: object) -> str:
    """Return one cell as a CSV file would have it."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60:02}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    return str(value)[:LONGEST_CELL]


def as_text(cells: Cells) -> Text:
    """Return a column as a CSV file would have it, to show it or to look for words in it."""
    if cells.dtype == TEXT:
        return cells
    if cells.dtype.kind == "M":
        units = ("D", "s", "ms", "us", "ns")
        unit = next(
            x for x in units if ((cells.astype(f"M8[{x}]") == cells) | is_empty(cells)).all()
        )
        text = np.strings.replace(cells.astype(f"M8[{unit}]").astype(TEXT), "T", " ")
    else:
        values = cells.astype("m8[us]") if cells.dtype.kind == "m" else cells
        text = np.array(list(map(text_of, values.tolist())), TEXT)
    text[is_empty(cells)] = ""
    return text


def decimal_mark(columns: Sequence[Cells], delimiter: str | None, given: str | None) -> str:
    """Return the decimal mark of these columns, without a look at each cell where it is plain."""
    columns = [x for x in columns if x.dtype == TEXT]
    is_plain = delimiter != ";" and not any(_holds(column, ",") for column in columns)
    return numerals.decimal_mark(() if is_plain else chain(*columns), delimiter, given)


def numbers(cells: Cells, mark: str) -> Array:
    """Return the numbers, with NaN for a missing one and infinity for a cell that is unreadable."""
    if cells.dtype.kind in "fiu":
        return cells.astype(float)
    cells, values = as_text(cells), np.empty(len(cells))
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        here = slice(start, start + _CELLS_AT_ONCE)
        values[here] = _some_numbers(cells[here], mark)
    return values


def _some_numbers(cells: Text, mark: str) -> Array:
    # Python would read 1_000, and take a point for the decimal mark where it is not.
    if not (_holds(cells, "_") or (mark == "," and _holds(cells, "."))):
        plain = np.strings.replace(cells, ",", ".") if mark == "," else cells.copy()
        plain[plain == ""] = "nan"
        with suppress(ValueError), np.errstate(over="ignore"):
            return plain.astype(float)
    return np.array([_number(cell, mark) for cell in cells])


def _number(cell: str, mark: str) -> float:
    if (word := cell.lower()) in _MISSING:
        return np.nan
    cell = _PADDED_SIGN.sub(r"\1", cell)
    return float(numerals.canonical(cell, mark) or _SWITCHES.get(word, np.inf))


def _holds(cells: Text, character: str) -> bool:
    return bool((np.strings.find(cells, character) >= 0).any())
