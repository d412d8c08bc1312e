"""What a cell of a log holds, and the numbers in a column of cells."""

import re
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from itertools import chain

import numpy as np

from ....numeric.core.checks import Array
from ..text import numerals
from ..text.dates import is_date

# A column of cells, as NumPy's strings. They take a quarter of the memory of Python's.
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


def shared_unit(cells: Sequence[str]) -> str:
    """Return the unit, with any space before it, that follows every number in these cells."""
    units = set()
    for cell in cells:
        if match := _QUANTITY.fullmatch(cell):
            units.add(match[2])
        elif numerals.is_number(cell):
            return ""
    return units.pop() if len(units) == 1 else ""


def is_data(cell: str) -> bool:
    return content_of(cell) in (Content.NUMBER, Content.DATE)


def decimal_mark(columns: Sequence[Text], delimiter: str | None, given: str | None) -> str:
    """Return the decimal mark of these columns, without a look at each cell where it is plain."""
    is_plain = delimiter != ";" and not any(_holds(column, ",") for column in columns)
    return numerals.decimal_mark(() if is_plain else chain(*columns), delimiter, given)


def numbers(cells: Text, mark: str) -> Array:
    """Return the numbers, with NaN for a missing one and infinity for a cell that is unreadable."""
    values = np.empty(len(cells))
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
