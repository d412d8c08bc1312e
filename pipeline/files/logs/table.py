"""The table of one file. Only the columns that are asked for are ever held in memory."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import cast

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ..access import MAX_LOG_BYTES, existing_file, read_text
from ..text import tables
from ..text.tables import Row, Sheet
from . import markers, monitors, parquet, vectors, workbooks
from .cells import (
    TEXT,
    Cells,
    Content,
    Text,
    as_text,
    content_of,
    decimal_mark,
    is_empty,
    joined,
    numbers,
    packed,
    text_of,
)
from .column_names import stated_unit, with_calendar_spelt_out
from .columns import Column
from .headers import find_header

NO_DATA = "no data"
SKIP_ADVICE = "drop such lines with --skip-bad-lines"

# Few enough to stay in the processor's cache, and below the garbage collector's notice.
_ROWS_AT_ONCE = 500
_NO_ROWS = "The log has a header, but no rows of data. Export it again."
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_ODD_QUOTES = re.compile(r'^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+"[^"\n]*+$', re.MULTILINE)

# The rows of a long table in which each of these columns holds its word.
Series = tuple[tuple[Column, str], ...]


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """The options of `load_log`, which describes them."""

    time_column: Sequence[str] = ()
    output_column: Sequence[str] = ()
    input_column: Sequence[str] = ()
    time_unit: str | None = None
    log_time_unit: str | None = None
    date_order: str | None = None
    sheet: str | int | None = None
    keep_last: bool = False
    skip_bad_lines: bool = False
    changes_only: bool = False
    held: Sequence[str] = ()
    missing: Sequence[object] = ()
    wraps: Mapping[str, float] | None = None
    decimal: str | None = None
    encoding: str | None = None


class LogTable:
    """A file's header and its `columns`, whose cells are read when they are first asked for.

    `lines` has the line of each row, and `dropped` counts the lines that are no rows, by reason.
    `markers` are the numbers that stand for no reading.
    """

    def __init__(self, path: Path, options: LogOptions, wanted: Sequence[str]) -> None:
        self.path, self.options = path, options
        self._sheet = _open(path, options, wanted)
        self.delimiter, self.hides_errors = self._sheet.delimiter, self._sheet.hides_errors
        top = list(islice(self._sheet.rows(), tables.SNIFFED_LINES))
        if self._sheet.is_typed:
            top = [(line, list(map(text_of, cells))) for line, cells in top]
        self.header = header = find_header(self._sheet, top, wanted)
        if header.start == len(top):
            raise InputError(_NO_ROWS)
        rows = [cells for _, cells in top[header.start :] if cells not in header.notes]
        rows = [cells[1:] for cells in rows] if header.has_row_names else rows
        self.columns: list[Column] = []
        self.markers, self._missing_words = markers.numbers_and_words(options.missing)
        self.markers += markers.declared(header.notes)
        for i, name in enumerate(with_calendar_spelt_out(header.names)):
            unit = header.units[i] if name == header.names[i] else stated_unit(name)
            sample = [row[i].strip() if i < len(row) else "" for row in rows]
            sample = ["" if x in self._missing_words else x for x in sample]
            self.columns.append(Column(i, name, header.label(i), unit, sample))
        self.lines = np.empty(0, int)
        self.dropped = Counter[str]()
        self._has_noted = False
        self._cells: dict[Column, Cells] = {}

    def find(self, name: str, without: Sequence[Column] = ()) -> Column | None:
        """Return the column with this name or number."""
        index = self.header.find(name, [x.index for x in without])
        return None if index is None else self.columns[index]

    def read(self, columns: Sequence[Column]) -> list[Cells]:
        """Return whole columns. Those not read before are read together."""
        if lacking := [x for x in dict.fromkeys(columns) if x not in self._cells]:
            read = self._read_columns if self._sheet.column else self._read_rows
            self._cells |= {x: x.without_suffix(self._blanked(cells)) for x, cells in read(lacking)}
        return [self._cells[x] for x in columns]

    def _blanked(self, cells: Cells) -> Cells:
        for word in self._missing_words if cells.dtype == TEXT else ():
            cells[cells == word] = ""
        return cells

    def rows_of(self, series: Series) -> np.ndarray:
        rows = np.ones(len(self.lines), bool)
        for key, word in series:
            rows &= as_text(self.read([key])[0]) == word
        return rows

    def _read_columns(self, columns: list[Column]) -> Iterator[tuple[Column, Cells]]:
        whole = cast(Callable[[int], Cells], self._sheet.column)
        if not self.lines.size:
            # As in any other file, a row that is empty throughout is none.
            is_filled = np.array(False)
            for column in dict.fromkeys(columns + self.columns):
                if (is_filled := is_filled | ~is_empty(whole(column.index))).all():
                    break
            self.lines = np.flatnonzero(is_filled) + 1
        return ((x, whole(x.index)[self.lines - 1]) for x in columns)

    def _read_rows(self, columns: list[Column]) -> Iterator[tuple[Column, Cells]]:
        rows = islice(self._sheet.rows(), self.header.start, None)
        lines, pieces = [], {x: list[Cells]() for x in columns}
        self.dropped.clear()
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            block = self._fitted(block)
            lines.append(np.array([line for line, _ in block], int))
            for column, own in pieces.items():
                i = column.index
                if self._sheet.is_typed:
                    own.append(packed([row[i] for _, row in block]))
                else:
                    own.append(np.array([row[i].strip() for _, row in block], TEXT))
        if not sum(map(len, lines)):
            raise InputError(_NO_ROWS)
        self.lines = np.concatenate(lines)
        return ((x, joined(pieces.pop(x))) for x in columns)

    def _fitted(self, block: list[Row]) -> list[Row]:
        """Return the rows at the header's width, without the header where it comes again."""
        kept, headings, width = [], self.header.rows, len(self.columns)
        if not self.header.has_row_names:
            # Nearly every block is regular, and this finds out without a loop in Python.
            rows = list(map(itemgetter(1), block))
            if set(map(len, rows)) == {width} and not any(x in rows for x in headings):
                return block
        for line, cells in block:
            if cells in headings:
                self.dropped["the header again"] += 1
                continue
            if self.header.has_row_names:
                cells = cells[1:]
            if len(cells) == width:
                kept.append((line, cells))
            elif len(cells) > width and self._is_note(cells[width:]):
                self._mention_note(line, cells[width:])
                if any(text_of(x).strip() for x in cells[:width]):
                    kept.append((line, cells[:width]))
            elif not (reason := self._why_unfit(len(cells))):
                kept.append((line, cells + [""] * (width - len(cells))))
            elif self.options.skip_bad_lines:
                self.dropped[NO_DATA] += 1
            else:
                raise InputError(f"Line {line} has {len(cells)} cells{reason}.")
        return kept

    def _is_note(self, beside: list[object]) -> bool:
        """Say whether cells beyond the table's width cannot have been pushed out of it."""
        if self._sheet.is_typed:
            return True
        first = str(beside[0]).strip()
        ends_in_data = self.columns[-1].content in (Content.NUMBER, Content.DATE)
        # Between spaces, a word in any cell pushes the last one out.
        return (
            bool(self.delimiter)
            and ends_in_data
            and (not first or content_of(first) is Content.WORD)
        )

    def _mention_note(self, line: int, beside: list[object]) -> None:
        if not self._has_noted:
            note = next(filter(None, (text_of(x).strip() for x in beside)))
            warnings.warn(
                f"Cells beside the table, such as {note[:60]!r} on line {line}, are taken as"
                " notes. If they are a column, give it a name.",
                stacklevel=2,
            )
        self._has_noted = True

    def _why_unfit(self, length: int) -> str | None:
        if length > len(self.columns):
            return (
                f", but there are {len(self.columns)} columns. Name every column and put a number"
                " that holds a comma in quotes. If such a line is no data, drop it with"
                " --skip-bad-lines"
            )
        if not self.delimiter and length > 1:
            return (
                f" for the columns {self.header}, and spaces do not show which is missing. Write"
                " NaN for it and put a name that holds a space in quotes. If such a line is no"
                " data, drop it with --skip-bad-lines"
            )
        return None


class KeptRows:
    """Some columns of a table in the rows that are `kept`, and the decimal mark of the numbers."""

    def __init__(
        self, table: LogTable, dated: list[Column], numeric: list[Column], series: Series = ()
    ) -> None:
        self.table = table
        self.cells = dict(zip(dated + numeric, table.read(dated + numeric), strict=True))
        self.kept, self.lines = np.arange(len(table.lines)), table.lines
        self.keep(table.rows_of(series))
        cells = [self.cells[x] for x in numeric]
        self.mark = decimal_mark(cells, table.delimiter, table.options.decimal)

    def keep(self, is_kept: np.ndarray) -> None:
        if not is_kept.any():
            raise InputError("No line holds data in the columns that are taken. Check their names.")
        if not is_kept.all():
            self.cells = {x: cells[is_kept] for x, cells in self.cells.items()}
            self.lines, self.kept = self.lines[is_kept], self.kept[is_kept]

    def place(self, column: Column, row: int) -> str:
        return f"Line {self.lines[row]}, column {column.label!r}"

    def cell(self, column: Column, row: int) -> str:
        return as_text(self.cells[column][row : row + 1])[0]

    def numbers(self, column: Column) -> Array:
        """Return the numbers, with NaN for a missing one and infinity for an unreadable one."""
        return numbers(self.cells[column], self.mark)

    def text(self, columns: Sequence[Column]) -> Text:
        """Return the cells of each row as one text, with spaces between them."""
        return reduce(
            lambda left, right: left + " " + right, (as_text(self.cells[x]) for x in columns)
        )


def _open(path: Path, options: LogOptions, wanted: Sequence[str]) -> Sheet:
    """Tell the format by the content, since instruments end plain text in .xls too."""
    with existing_file(path, MAX_LOG_BYTES).open("rb") as file:
        start = file.read(8)
    holds_vectors = vectors.holds_vectors(path, start)
    if start.startswith(workbooks.SIGNATURES) and not holds_vectors:
        return workbooks.read_sheet(path, options.sheet)
    if options.sheet is not None:
        raise InputError("This is no workbook, so it has no sheets. Leave out --sheet.")
    if holds_vectors:
        return vectors.read_sheet(path, wanted, options.encoding)
    if start.startswith(parquet.SIGNATURE):
        return parquet.read_sheet(path)
    if not options.skip_bad_lines:
        text = read_text(path, options.encoding, MAX_LOG_BYTES)
    else:
        # A reset or a loss of power leaves zero bytes and half of a quoted cell. Mark that line.
        text = read_text(path, options.encoding, MAX_LOG_BYTES, zero=_UNREADABLE)
        text = _ODD_QUOTES.sub(lambda line: line[0].replace('"', _UNREADABLE), text)
    return monitors.read_sheet(text, options.decimal) or tables.split(text)
