"""Split delimited text into rows of cells."""

import csv
import io
import re
from dataclasses import dataclass

from ....numeric.core.errors import InputError

_SNIFFED_CHARACTERS = 200_000
_SNIFFED_LINES = 300
_DECLARED = re.compile(r'"?sep=(.)"?[ ]*\n', re.IGNORECASE)
# A spreadsheet's errors, such as #N/A, #DIV/0! and ####, start like a comment but are data.
_COMMENT = re.compile(r"^[ ]*(?:%|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])).*", re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_DECIMAL_COMMAS = re.compile(r"[0-9],[0-9]+ +[-+]?[0-9]+,[0-9]")
_DATE_THEN_CLOCK = re.compile(r"(?<=[0-9]) (?=[0-9]{1,2}:[0-9]{2})")


@dataclass(frozen=True)
class Table:
    """The rows that hold anything, without their empty last cells, and the line of each.

    A `delimiter` of None stands for spaces. `comments` are those above the first row.
    """

    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None
    comments: list[str]


def split(text: str, delimiter: str | None = None) -> Table:
    """Split `text` at `delimiter`, or at the one that it uses. Comment lines are skipped."""
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() - 1 :], declared[1]
    # A comment may hold a stray quote, so it goes before the cells are split.
    top, text, rows, lines = text[:_SNIFFED_CHARACTERS], _COMMENT.sub("", text), [], []
    delimiter = delimiter or _delimiter(text)
    if delimiter is None:
        text = _DATE_THEN_CLOCK.sub("T", text.replace("\t", " "))
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter or " ", skipinitialspace=True, strict=True
    )
    try:
        for row in reader:
            while row and not row[-1].strip():
                row.pop()
            if row:
                rows.append(row)
                lines.append(reader.line_num)
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"Line {reader.line_num} cannot be split into cells: {error}. Check its quotes."
        ) from None
    if not rows:
        raise InputError("The file holds no rows. Export it again.")
    above = _COMMENT.findall("\n".join(top.split("\n")[: lines[0] - 1]))
    return Table(rows, lines, delimiter, [line.lstrip(" #%") for line in above])


def _delimiter(text: str) -> str | None:
    """Return the delimiter that most of the data lines hold, trying the least ambiguous first."""
    lines = text[:_SNIFFED_CHARACTERS].split("\n")[:_SNIFFED_LINES]
    lines = [_QUOTED.sub("0", line).strip(" ") for line in lines]
    lines = [line for line in lines if re.search(r"\d", line)] or list(filter(None, lines))
    numeric = [line for line in lines if not re.search(r"[^\W\d]{4}", line)] or lines
    for delimiter in ";\t,":
        if 2 * sum(delimiter in line for line in numeric) > len(numeric):
            if delimiter == "\t" and any(",\t" in line for line in numeric):
                continue
            is_decimal = delimiter == "," and any(map(_SPACED_DECIMAL_COMMAS.search, numeric))
            return None if is_decimal else delimiter
    return None
