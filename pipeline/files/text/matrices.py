"""One matrix, from a MATLAB string, from nested lists, or from a delimited file."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ....numeric.core.checks import Array, real_array
from ....numeric.core.errors import InputError
from ....numeric.core.systems import MAX_STATES
from ..access import naming, read_text
from . import numerals, tables

_NESTED = re.compile(r"\[\s*(\[.*\])\s*,?\s*\]", re.DOTALL)


def from_value(name: str, value: object) -> Array:
    """Read a number, a list, a list of lists or a MATLAB string, as a document gives them."""
    if isinstance(value, str):
        return from_string(name, value)
    if not isinstance(value, list):
        return real_array(name, _entry(name, value))
    if not any(isinstance(row, list) for row in value):
        return _from_rows(name, [value])[0]
    return _from_rows(name, [row if isinstance(row, list) else [row] for row in value])


def from_string(name: str, text: str) -> Array:
    """Read ``[1 2; 3 4]``, with an optional ``'`` after it, or ``[[1, 2], [3, 4]]``.

    One row comes back flat and one bare number as a scalar, to be shaped by whoever needs them.
    """
    body = (
        re.sub(r"\.\.\.[ \t]*\n", " ", numerals.plain(text).replace("\u00a0", " "))
        .strip()
        .rstrip(";")
        .strip()
    )
    transposed = body.endswith("]'")
    body = body.removesuffix("'") if transposed else body
    if nested := _NESTED.fullmatch(body):
        body = re.sub(r"\][\s,;]*\[", ";", nested[1].replace("\n", " "))
    bracketed = body.startswith("[") and body.endswith("]")
    lines = re.split(r"[;\n]", body[1:-1] if bracketed else body)
    matrix = _from_rows(name, [_cells(name, line) for line in lines if line.strip()])
    if transposed:
        return matrix.T
    return (
        matrix.reshape(())
        if matrix.size == 1 and not bracketed
        else matrix[0]
        if len(matrix) == 1
        else matrix
    )


def looks_literal(text: str) -> bool:
    """Tell a matrix that is typed out from the name of a file or a variable."""
    cells = re.split(r"[\s,;]+", text.strip())
    return text.lstrip().startswith("[") or all(map(numerals.is_number, cells))


@dataclass
class MatrixReader:
    """Reads matrices that were saved together, and so share their delimiter."""

    decimal: str | None = None
    encoding: str | None = None
    _semicolons: bool = False

    def read(self, name: str, source: object) -> Array:
        """Read a matrix that is typed out, or else the file that `source` names."""
        if isinstance(source, str) and looks_literal(source):
            return from_string(name, source)
        text = read_text(source, self.encoding)
        with naming(source):
            return (
                from_string(name, text)
                if text.lstrip().startswith("[")
                else self._from_table(name, text)
            )

    def _from_table(self, name: str, text: str) -> Array:
        # One column of decimal commas looks like two columns of whole numbers.
        is_column = (self._semicolons or self.decimal == ",") and not re.search(
            r"[0-9][ \t]+[-+0-9]|\.", text
        )
        table = tables.split(text, ";" if is_column else None)
        self._semicolons |= table.delimiter == ";"
        rows = _without_labels([cells for _, cells in table.rows()])
        _check_size(name, rows)
        # In A, such a header would break the shape. In C, it would pass for one more output.
        if name != "A" and _has_numbered_header(rows):
            warnings.warn(
                f"The first row of {name}, {', '.join(rows[0])}, is read as data, but looks like "
                "column numbers. If it is, remove it; pandas leaves it out with header=False.",
                stacklevel=4,
            )
        mark = numerals.decimal_mark(chain.from_iterable(rows), table.delimiter, self.decimal)
        matrix = _from_rows(name, rows, mark)
        return matrix[0] if len(matrix) == 1 else matrix


def _has_numbered_header(rows: list[list[str]]) -> bool:
    head, *body = rows
    is_numbered = len(head) > 1 and head == [str(i) for i in range(len(head))]
    return is_numbered and bool(body) and not any(map(str.isdigit, chain.from_iterable(body)))


def _without_labels(rows: list[list[str]]) -> list[list[str]]:
    """Drop a title and a header above the numbers, and a column of names to their left."""

    def is_word(cell: str) -> bool:
        return bool(re.match(r"\s*(?!(?:nan|inf|n/?a|null|none)\b)[^\W\d]", cell, re.IGNORECASE))

    start = next((i for i, row in enumerate(rows) if any(map(numerals.is_number, row))), 0)
    if not all(any(map(is_word, row)) for row in rows[:start]):
        return rows
    rows = rows[start:]
    return (
        [row[1:] for row in rows] if all(len(row) > 1 and is_word(row[0]) for row in rows) else rows
    )


def _cells(name: str, line: str) -> list[str]:
    line = re.sub(
        r"(?<=[0-9.]) ?([-+]) ?(?=[0-9.]+(?:im|[ij])\b)", r"\1", line.strip().removesuffix(",")
    )
    if re.search(r"[0-9],[0-9]", line) and re.search(r"[0-9]\s+[-+0-9.]", line):
        raise InputError(
            f"The row {line[:60]!r} of {name} is ambiguous: its commas may be decimal. "
            "Write decimal points, and separate the entries by spaces alone or by commas alone."
        )
    return [cell for part in line.split(",") for cell in part.split() or [""]]


def _from_rows(name: str, rows: Sequence[Sequence[object]], decimal: str = ".") -> Array:
    _check_size(name, rows)
    entries = [
        [_entry(f"Row {i}, column {j} of {name}", cell, decimal) for j, cell in enumerate(row, 1)]
        for i, row in enumerate(rows, 1)
    ]
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"Row {i} of {name} has {len(row)} entries, but row 1 has {len(rows[0])}. "
                "Give every row the same number of entries."
            )
    return real_array(name, entries) if entries else np.zeros((0, 0))


def _check_size(name: str, rows: Sequence[Sequence[object]]) -> None:
    if (size := max([len(rows), *map(len, rows)])) > MAX_STATES:
        raise InputError(
            f"{name} has {size} rows or columns, and the limit is {MAX_STATES}. Reduce the model"
            " first."
        )


def _entry(where: str, cell: object, decimal: str = ".") -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    text = cell if isinstance(cell, str) else repr(cell)
    # No one groups thousands inside a document, so a comma there is a decimal mark or a slip.
    return numerals.number(
        text.replace(",", ", ") if decimal == "." and "." not in text else text, where, decimal
    )
