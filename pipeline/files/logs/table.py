"""The table of one file. Only the columns that are asked for are ever held in memory."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ....numeric.core.errors import InputError
from ..access import MAX_LOG_BYTES, existing_file, read_text
from ..text import tables
from ..text.tables import Row, Sheet
from . import monitors, parquet, workbooks
from .cells import TEXT, Content, Text, content_of, shared_unit
from .column_names import unit_in
from .headers import find_header

NO_DATA = "no data"
SKIP_ADVICE = "drop such lines with --skip-bad-lines"

# Few enough to stay in the processor's cache, and below the garbage collector's notice.
_ROWS_AT_ONCE = 500
_SPOILT = "\N{REPLACEMENT CHARACTER}"
_ODD_QUOTES = re.compile(r'^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+"[^"\n]*+$', re.MULTILINE)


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
    decimal: str | None = None
    encoding: str | None = None


class Table:
    """A header, a `sample` of the first rows, and the columns read so far.

    `lines` has the line of each row, and `dropped` counts the lines that are no rows, by reason.
    """

    def __init__(self, path: Path, options: LogOptions, wanted: Sequence[str]) -> None:
        self.path, self._skips = path, options.skip_bad_lines
        self._sheet = _open(path, options)
        self.delimiter = self._sheet.delimiter
        top = list(islice(self._sheet.rows(), tables.SNIFFED_LINES))
        self.header = find_header(self._sheet, top, wanted)
        self.width = len(self.header.names)
        rows = [cells for _, cells in top[self.header.start :] if cells not in self.header.notes]
        self.sample = [
            [row[i].strip() if i < len(row) else "" for row in rows] for i in range(self.width)
        ]
        self._suffixes = {i: unit for i, x in enumerate(self.sample) if (unit := shared_unit(x))}
        for i, unit in self._suffixes.items():
            self.sample[i] = [cell.removesuffix(unit) for cell in self.sample[i]]
            self.header.units[i] = unit_in(unit)
        self.contents = [_usual_content(cells) for cells in self.sample]
        self.lines = np.empty(0, int)
        self.dropped = Counter[str]()
        self._columns: dict[int, Text] = {}

    def columns(self, wanted: Sequence[int]) -> list[Text]:
        """Return whole columns. Those not read before are read together."""
        if lacking := [i for i in dict.fromkeys(wanted) if i not in self._columns]:
            self._read(lacking)
        return [self._columns[i] for i in wanted]

    def is_dated(self, column: int) -> bool:
        return self.contents[column] is Content.DATE

    def _read(self, columns: list[int]) -> None:
        rows = islice(self._sheet.rows(), self.header.start, None)
        lines, pieces = [], {i: list[Text]() for i in columns}
        self.dropped.clear()
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            block = self._fitted(block)
            lines.append(np.array([line for line, _ in block], int))
            for i in columns:
                column = [cells[i].strip() for _, cells in block]
                if unit := self._suffixes.get(i):
                    column = [cell.removesuffix(unit) for cell in column]
                pieces[i].append(np.array(column, TEXT))
        if not sum(map(len, lines)):
            raise InputError("The log has a header, but no rows of data. Export it again.")
        self.lines = np.concatenate(lines)
        self._columns |= {i: np.concatenate(pieces.pop(i)) for i in columns}

    def _fitted(self, block: Iterable[Row]) -> list[Row]:
        """Return the rows at the header's width, without the header where it comes again."""
        kept, headings = [], self.header.rows
        for row in block:
            line, cells = row
            if cells in headings:
                self.dropped["the header again"] += 1
            elif len(cells) == self.width:
                kept.append(row)
            elif not (fault := self._misfit(len(cells))):
                kept.append((line, cells + [""] * (self.width - len(cells))))
            elif self._skips:
                self.dropped[NO_DATA] += 1
            else:
                raise InputError(f"Line {line} has {len(cells)} cells{fault}, or {SKIP_ADVICE}.")
        return kept

    def _misfit(self, length: int) -> str | None:
        if length > self.width:
            return (
                f", but there are {self.width} columns. Name every column and put a number that"
                " holds a comma in quotes"
            )
        if not self.delimiter and length > 1:
            return (
                f" for the columns {self.header}, and spaces do not show which is missing. Write"
                " NaN for it and put a name that holds a space in quotes"
            )
        return None


def _usual_content(cells: list[str]) -> Content:
    contents = Counter(map(content_of, cells))
    # On a tie, data counts before words.
    return max(Content, key=lambda content: contents[content] * (content is not Content.MISSING))


def _open(path: Path, options: LogOptions) -> Sheet:
    """Tell the format by the content, since instruments end plain text in .xls too."""
    with existing_file(path, MAX_LOG_BYTES).open("rb") as file:
        start = file.read(8)
    if start.startswith(workbooks.SIGNATURES):
        return workbooks.read_sheet(path, options.sheet)
    if options.sheet is not None:
        raise InputError("This is no workbook, so it has no sheets. Leave out --sheet.")
    if start.startswith(parquet.SIGNATURE):
        return parquet.read_sheet(path)
    if not options.skip_bad_lines:
        text = read_text(path, options.encoding, MAX_LOG_BYTES)
    else:
        # A reset or a loss of power leaves zero bytes and half of a quoted cell. Spoil that line.
        text = read_text(path, options.encoding, MAX_LOG_BYTES, zero=_SPOILT)
        text = _ODD_QUOTES.sub(lambda line: line[0].replace('"', _SPOILT), text)
    return monitors.read_sheet(text, options.decimal) or tables.split(text)
