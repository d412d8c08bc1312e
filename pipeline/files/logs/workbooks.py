"""A sheet of an .xlsx, .xls or .ods workbook. Formulas give their saved values, and never run."""

import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING
from xml.parsers import expat

from ....numeric.core.checks import suggestion
from ....numeric.core.errors import InputError
from ....numeric.core.names import find_column
from ..access import MAX_LOG_BYTES, MEGABYTE
from ..text.tables import SNIFFED_LINES, Row, Sheet, filled
from .cells import LONGEST_CELL, is_data, text_of

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

# Calamine keeps 32 bytes for every cell up to the farthest one, filled or not.
_MOST_CELLS = MAX_LOG_BYTES // 32
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c [^<>]*?\br=[\"']([A-Z]+)([0-9]+)[\"'][^<>]*(?<!/)>")


def read_sheet(path: Path, wanted: str | int | None) -> Sheet:
    """Return the sheet of this name or number, or else the only one that holds a table."""
    from python_calamine import CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            _check_unpacked_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if wanted is not None:
            names = [_named(str(wanted), names)]
        elif len(names) > 1:
            names = [x for x in names if _holds_table(book.get_sheet_by_name(x))] or names
        if len(names) > 1:
            raise InputError(
                f"The workbook has the sheets {', '.join(map(repr, names))}. Name one with --sheet."
            )
        sheet = book.get_sheet_by_name(names[0])
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise InputError(
            f"The file is damaged, or is no workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    if sheet.start is None:
        raise InputError(f"The sheet {names[0]!r} is empty. Name another with --sheet.")
    return Sheet(lambda: _rows(sheet), is_typed=True)


def _named(wanted: str, names: list[str]) -> str:
    if (found := find_column(wanted, names)) is not None:
        return names[found]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"There is no sheet {wanted!r} among {', '.join(map(repr, names))}."
        + suggestion(wanted, names)
    )


def _holds_table(sheet: "CalamineSheet") -> bool:
    top = islice(_rows(sheet), SNIFFED_LINES) if sheet.start else ()
    return sum(sum(is_data(text_of(x)) for x in cells) > 1 for _, cells in top) > 1


def _rows(sheet: "CalamineSheet") -> Iterator[Row]:
    return filled(enumerate(sheet.iter_rows(), 1))


def _check_unpacked_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if (size := sum(x.file_size for x in archive.infolist())) > MAX_LOG_BYTES:
            raise InputError(
                f"The workbook unpacks to {size / MEGABYTE:.0f} MB, and the limit is"
                f" {MAX_LOG_BYTES // MEGABYTE} MB. Save only what is needed, or split the file."
            )
        # Reading to the end also refuses a member that is larger than it declares.
        for member in archive.infolist():
            with archive.open(member) as file:
                rows, columns = (_ods_extent if member.filename == "content.xml" else _extent)(file)
            if rows * columns > _MOST_CELLS:
                raise InputError(
                    f"A sheet spans {rows:,} rows and {columns:,} columns, and the limit is"
                    f" {_MOST_CELLS:,} cells. Delete the cells far from the table."
                )


def _extent(file: IO[bytes]) -> tuple[int, int]:
    rows, letters, tail = 0, {b""}, b""
    while piece := file.read(MEGABYTE):
        if cells := _FILLED_CELL.findall(tail + piece):
            rows = max(rows, *(int(row) for _, row in cells))
            letters.update(column for column, _ in cells)
        tail = piece[-LONGEST_CELL:]
    last = max(letters, key=lambda x: (len(x), x))
    return rows, sum((letter - ord("@")) * 26**i for i, letter in enumerate(reversed(last)))


def _ods_extent(file: IO[bytes]) -> tuple[int, int]:
    """Return the rows of all sheets and the most columns. One element may stand for millions."""
    top = row = column = rows = columns = 0

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal top, row, column, rows, columns
        if name == "table:table":
            top, row = rows, 0
        elif name == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif name.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                rows, columns = top + row, max(columns, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.ParseFile(file)
    return rows, columns
