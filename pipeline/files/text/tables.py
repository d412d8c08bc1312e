"""Split delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from ....numeric.core.errors import InputError

_SNIFFED_CHARACTERS = 200_000
SNIFFED_LINES = 500
_DECLARED = re.compile(r'"?sep=(.)"?[ ]*\n', re.IGNORECASE)
# A spreadsheet's errors, such as #N/A, #DIV/0! and ####, start like a comment but are data.
_COMMENT = re.compile(r"^[ ]*(?:%|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])).*", re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_STARTS_AS_DATA = re.compile(r'[-+." ]*[0-9]')
_ROW_NAME = re.compile(r' *"[^"]*".*[,;\s][-+]?[0-9]')
_SPACED_DECIMAL_COMMAS = re.compile(r"[0-9],[0-9]+ +[-+]?[0-9]+,[0-9]")
_DATE_THEN_CLOCK = re.compile(r"(?<=[0-9]) (?=[0-9]{1,2}:[0-9]{2})")


# A line's number and its cells, which are text unless the sheet `is_typed`.
Row = tuple[int, list[Any]]


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, which are made anew on each reading, so that they are never all in memory.

    `rows` yields the line and the cells of each row that holds anything, without its empty last
    cells. A `delimiter` of None stands for spaces. `comments` are those near the top, by line.
    `is_headed` says that the first row is known to hold the names. A file that is stored by
    columns has only its first rows in `rows`, and gives each whole `column` by its index.

    A workbook's first `margin` columns are empty and left out, and one that `hides_errors` gives an
    empty cell for each. A text that `quotes_first_cells` leaves the numbers after them bare.
    """

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = ","
    comments: Mapping[int, str] = field(default_factory=dict)
    is_headed: bool = False
    is_typed: bool = False
    column: Callable[[int], np.ndarray] | None = None
    margin: int = 0
    hides_errors: bool = False
    quotes_first_cells: bool = False


def split(text: str, delimiter: str | None = None) -> Sheet:
    """Split `text` at `delimiter`, or at the one that it uses. Comment lines are skipped."""
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() - 1 :], declared[1]
    comments = {i: line for i, line in enumerate(top_lines(text), 1) if _COMMENT.match(line)}
    # A comment may hold a stray quote, so it goes before the cells are split.
    if "#" in text or "%" in text:
        text = _COMMENT.sub("", text)
    delimiter = delimiter or delimiter_of(top_lines(text))
    if delimiter is None:
        text = _DATE_THEN_CLOCK.sub("T", text.replace("\t", " "))
    elif '" ' in text:
        text = re.sub(rf'" ++(?=[\n{re.escape(delimiter)}]|\Z)', '"', text)
    if not re.search(rf'[^\s"{re.escape(delimiter or " ")}]', text):
        raise InputError("The file holds no rows. Export it again.")
    lines = [line for line in top_lines(text) if line.strip()]
    return Sheet(
        lambda: filled(_rows(text, delimiter or " ")),
        delimiter,
        comments,
        quotes_first_cells=2 * sum(map(bool, map(_ROW_NAME.match, lines))) >= len(lines),
    )


def top_lines(text: str) -> list[str]:
    """Return enough of the first lines to tell the layout by."""
    return text[:_SNIFFED_CHARACTERS].split("\n")[:SNIFFED_LINES]


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines. StringIO takes four bytes for a character, so it gets a piece at a time."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _SNIFFED_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Drop empty last cells, and empty rows."""
    for row in rows:
        cells = row[1]
        while cells and isinstance(cells[-1], str) and not cells[-1].strip():
            cells.pop()
        if cells:
            yield row


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Near the top, quotes may be a note's own. There, a line that they spoil is split bare."""
    skipped = 0
    while True:
        lines, done = islice(lines_of(text), skipped, None), skipped
        try:
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
            for cells in reader:
                done = skipped + reader.line_num
                yield done, cells
            return
        except (csv.Error, ValueError) as error:
            line = next(islice(lines_of(text), done, None), "").strip("\n")
            if done >= SNIFFED_LINES or '"' not in line or _STARTS_AS_DATA.match(line):
                raise InputError(
                    f"The row after line {done} cannot be split into cells: {error}. Check its"
                    " quotes."
                ) from None
        skipped = done + 1
        yield skipped, line.split(delimiter.strip(" ") or None)


def delimiter_of(lines: Iterable[str]) -> str | None:
    """Return the delimiter that most of the data lines hold, trying the least ambiguous first."""
    lines = [_QUOTED.sub("0", line).strip(" ") for line in lines]
    lines = [line for line in lines if re.search(r"\d", line)] or list(filter(None, lines))
    # Notes above a short table may outnumber its rows, but they hold words.
    numeric = (
        [line for line in lines if not re.search(r"[^\W\d]{4}|^[^\W\d]\w* ?[:=]", line)]
        or [line for line in lines if re.match(r"\W*\d", line)]
        or lines
    )
    for delimiter in ";\t,|":
        if 2 * sum(delimiter in line for line in numeric) > len(numeric):
            if delimiter == "\t" and any(",\t" in line for line in numeric):
                continue
            is_decimal = delimiter == "," and any(map(_SPACED_DECIMAL_COMMAS.search, numeric))
            return None if is_decimal else delimiter
    return None
