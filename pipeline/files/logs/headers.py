"""Find the table in a sheet by its shape, its header, and what notes say about its times."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ....numeric.core.checks import suggestion
from ....numeric.core.errors import InputError
from ....numeric.core.names import find_column, folded, name_and_unit
from ....numeric.core.units import TIME_UNITS, UNIT_SPELLINGS
from ..text import numerals
from ..text.tables import Row, Sheet
from .cells import Content, content_of, is_data
from .column_names import TimeHint, stated_unit, time_likelihood, unit_in, words_of

_BRACKETED = re.compile(r"[(\[].*[)\]]")
_UP_TO_UNIT = re.compile(r"(?:^|(?<=[)\]] ))[^()\[\]]+[(\[][^()\[\]]*[)\]]")
_CAPTION = re.compile(r"^(?:columns?|fields|format|header|names|units?) ?[:=]\s*", re.IGNORECASE)
# What instruments put in a row of units, beside short symbols and units of time.
_UNIT_WORDS = ("volt", "volts", "value", "sequence", "ampere", "degc")
_LONGEST_SYMBOL = 3
# Names, units, kinds and annotations: no format that we know stacks more rows than this.
_MOST_HEADER_ROWS = 6
_LISTED_NAMES = 40
_STEP_NAME = re.compile(
    r"(?:x ?|t ?)?inc(?:rement)?|delta [xt]|dt|sampl(?:e|ing) (?:interval|period)"
)
_RATE_NAME = re.compile(r"sampl(?:e|ing) ?(?:rate|frequency)|fs")
_HERTZ = {"hz": 1, "khz": 10**3, "mhz": 10**6, "ghz": 10**9}
_QUANTITY = re.compile(r"([0-9.,]+(?:[eE][-+]?[0-9]+)?) *(\D*)")
_UNIT_NOTE = re.compile(
    r"\b(?:times?|timestamps?|t|horizontal|x)[ _]?"
    r"(?:units?\W+|(?:is |are )?in |[(\[])(\w+)\W*(?:$|[,;])"
)

# The kind of data in each column that holds any.
_Shape = frozenset[tuple[int, Content]]


@dataclass(frozen=True)
class Header:
    """The name and the stated unit of each column, and the index of the first row of data.

    `rows` are all the rows of the header, and `notes` all that stands above the data. A log without
    a header has no `rows`, and its columns are named by their numbers, which count the
    empty columns of a workbook's `margin` too. With `has_row_names`, each row of data starts with a
    cell that is no column.
    """

    names: list[str]
    units: list[str]
    start: int
    rows: list[list[str]]
    notes: list[list[str]]
    margin: int = 0
    has_row_names: bool = False

    def find(self, wanted: str, without: Sequence[int] = ()) -> int | None:
        """Return the column with this name in any row of the header, or with this number."""
        with_units = [f"{x} [{unit}]" for x, unit in zip(self.names, self.units, strict=True)]
        for names in (self.names, with_units if name_and_unit(wanted)[1] else []):
            column = find_column(wanted, ["" if i in without else x for i, x in enumerate(names)])
            if column is not None:
                return column
        found = ({i for i, x in enumerate(row) if x.strip() == wanted} for row in self.rows[::-1])
        others = next(filter(None, found), set())
        if wanted.isdecimal() and not others:
            others = {int(wanted[:9]) - 1 - self.margin}
        others &= set(range(len(self.names))) - set(without)
        return others.pop() if len(others) == 1 else None

    def label(self, column: int) -> str:
        return self.names[column] or str(self.margin + column + 1)

    def lacks(self, wanted: str) -> str:
        return f"There is no column {wanted!r} among {self}.{suggestion(wanted, self.names)}"

    def __str__(self) -> str:
        return ", ".join(repr(self.label(i)[:40]) for i in range(len(self.names))[:_LISTED_NAMES])


def find_header(sheet: Sheet, top: Sequence[Row], wanted: Sequence[str]) -> Header:
    """Return the header of the table that starts in the rows `top`, and may have `wanted` names."""
    rows = [cells for _, cells in top]
    if sheet.is_headed:
        return _header(rows[0], rows[:1], 1, [])
    search = _FirstRows(rows, wanted, is_spaced=sheet.delimiter is None)
    block, start = search.header_rows_and_start()
    if start == len(rows):
        raise InputError("The log has a header, but no rows of data. Export it again.")
    width = max(
        len(row) for i, row in enumerate(rows) if i == start or (i > start and search.is_typical(i))
    )
    plain = [_rejoined(rows[i], width) if search.is_spaced else rows[i] for i in block]
    comments = [text for line, text in sheet.comments.items() if line < top[start][0]]
    # The last columns of delimited rows may all be empty.
    commented = [
        cells
        for cells in (_comment_cells(text, width) for text in comments)
        if len(cells) == width
        or (len(cells) > width and not (search.is_spaced or plain or any(map(is_data, cells))))
        if search.names(cells, TimeHint.DESCRIBES) or _is_units(cells)
    ]
    notes = rows[:start] + [re.split(r"[;,\t]", text.lstrip(" #%")) for text in comments]
    if not (candidates := commented + plain):
        numbers = [str(sheet.margin + i + 1) for i in range(width)]
        return Header(numbers, [""] * width, start, [], notes, sheet.margin)
    # Of equally good rows, the nearest to the data.
    names = max(reversed(candidates), key=search.fitness_as_names)
    return replace(
        _header(names, candidates, start, notes),
        margin=sheet.margin,
        has_row_names=_has_row_names(sheet, names, rows[start:]),
    )


def _has_row_names(sheet: Sheet, names: list[str], rows: list[list[str]]) -> bool:
    """R writes a name before each row, and none for them in the header.

    A decimal comma makes a row one cell too long as well. So the names must be quoted where the
    numbers are not, or else stand before dates, where the header begins with the time.
    """
    firsts = [row[0] for row in rows]
    lengths = Counter(map(len, rows))
    if max(lengths) != len(names) + 1 or 2 * lengths[len(names) + 1] <= len(rows):
        return False
    is_name = (x.isdecimal() or content_of(x) is Content.WORD for x in firsts)
    if len(set(firsts)) < len(firsts) or not all(is_name):
        return False
    is_dated = all(content_of("".join(row[1:2])) is Content.DATE for row in rows)
    return sheet.quotes_first_cells or (is_dated and time_likelihood(names[0]) > TimeHint.NONE)


class _FirstRows:
    """The first rows of a sheet, and the shape that a row of its table has."""

    def __init__(self, rows: list[list[str]], wanted: Sequence[str], is_spaced: bool) -> None:
        self.rows, self.is_spaced = rows, is_spaced
        self.wanted = {folded(name) for name in wanted if not name.isdecimal()}
        self.contents = [[content_of(cell) for cell in row] for row in rows]
        self.shapes: list[_Shape] = [
            frozenset(x for x in enumerate(contents) if x[1] in (Content.NUMBER, Content.DATE))
            for contents in self.contents
        ]
        self.shape = self._typical_shape()
        self.columns = [column for column, _ in self.shape]
        self.has_bare_rows = any(
            shape == self.shape and Content.WORD not in contents
            for shape, contents in zip(self.shapes, self.contents, strict=True)
        )

    def _typical_shape(self) -> _Shape:
        """Return the commonest shape among the rows that look least like a note."""
        ranked: dict[tuple[bool, bool], list[_Shape]] = {}
        for contents, shape in zip(reversed(self.contents), reversed(self.shapes), strict=True):
            if shape:
                is_keyed = next(x for x in contents if x is not Content.MISSING) is Content.WORD
                ranked.setdefault((not is_keyed, len(shape) > 1), []).append(shape)
        # The rows of a long table start with a word too, and one stray line must not outrank them.
        order = sorted(ranked, key=lambda x: (x != (False, False), len(ranked[x]) > 1, x))
        return Counter(ranked[order[-1]]).most_common(1)[0][0] if order else frozenset()

    def is_typical(self, i: int) -> bool:
        # In a table of one column, "Samples, 3" would fit.
        is_note = (
            len(self.shape) == 1 and self.contents[i][0] is Content.WORD and self.has_bare_rows
        )
        return bool(self.shape) and self.shapes[i] >= self.shape and not is_note

    def names(self, row: list[str], likelihood: TimeHint) -> bool:
        """Say whether the row names a time, or a column that is wanted."""
        return any(
            time_likelihood(cell) >= likelihood
            or not self.wanted.isdisjoint([folded(cell), name_and_unit(cell)[0]])
            for cell in row
        )

    def fitness_as_names(self, row: list[str]) -> tuple[bool, ...]:
        return (
            len(row) > max(self.columns),
            not any(is_data(cell) and len(cell.strip()) > 1 for cell in row),
            self.names(row, TimeHint.NAMES),
            not _is_units(row),
            self.names(row, TimeHint.DESCRIBES),
            # Units and kinds repeat along a row, and names do not.
            len(set(row)) == len(row),
        )

    def _is_heading(self, i: int) -> bool:
        """Say whether a row has no data where the table has. Channels may be numbered, though."""
        row = self.rows[i]
        if len(row) < 2:
            # A row of units may have one for the time alone.
            return (
                unit_in(row[0]) in UNIT_SPELLINGS
                and i > 0
                and self.names(self.rows[i - 1], TimeHint.NAMES)
            )
        if Content.WORD not in self.contents[i]:
            return False
        held = [
            row[c].strip() for c, _ in sorted(self.shapes[i]) if self.is_spaced or c in self.columns
        ]
        is_numbered = (
            all(cell in "0123456789" for cell in held) and self.contents[i][0] is Content.WORD
        )
        return not held or (
            is_numbered
            and 0 in self.columns
            and (
                time_likelihood(row[0]) >= TimeHint.DESCRIBES
                or folded(row[0]) in UNIT_SPELLINGS
                or any(map(_is_units, self.rows[i + 1 : i + 2]))
            )
        )

    def _is_as_wide(self, i: int, k: int) -> bool:
        return k < len(self.rows) and len(self.rows[i]) == len(self.rows[k])

    def _first_typical_row(self) -> int:
        typical = [i for i in range(len(self.rows)) if self.is_typical(i)] or [len(self.rows)]
        is_keyed = [contents[0] is Content.WORD for contents in self.contents]
        for i, row in enumerate(self.rows[: typical[len(typical) // 2]]):
            if not self._is_heading(i):
                continue
            below = next(k for k in typical if k > i)
            # Rows of numbers above the first row of names are notes, or an earlier run's tail.
            if self.names(row, TimeHint.NAMES):
                return below
            # Other headers show by what stands above them: notes such as "Gain, 2, 2".
            follows_notes = i > typical[0] and all(is_keyed[k] for k in typical if k < i)
            if follows_notes and (self.names(row, TimeHint.DESCRIBES) or not is_keyed[below]):
                return below
            is_first = not any(map(self._is_heading, range(i)))
            if is_first and self.names(row, TimeHint.DESCRIBES) and self._is_as_wide(i, below):
                return below
        return typical[0]

    def header_rows_and_start(self) -> tuple[list[int], int]:
        """Return the rows of the header, and the first row of data."""
        first = self._first_typical_row()

        def has_data(i: int) -> bool:
            return any(c in self.columns for c, _ in self.shapes[i]) and not self._is_heading(i)

        def starts_with_word(i: int) -> bool:
            return 0 in self.columns and self.contents[i][0] is Content.WORD

        last = next((i for i in reversed(range(first)) if self._is_heading(i)), None)
        if last is not None:
            block = []
            for i in range(last, max(-1, last - _MOST_HEADER_ROWS), -1):
                if has_data(i):
                    break
                if self._is_heading(i):
                    block.insert(0, i)
            between = [i for i in range(last + 1, first) if has_data(i)]
            wordy = list(filter(starts_with_word, between))
            is_named = any(self.names(self.rows[i], TimeHint.DESCRIBES) for i in block)
            # A row that starts with a word is faulty data under a real header, and else a note.
            if is_named or not wordy or (last == 0 and len(wordy) == 1):
                return block, min(between, default=first)
        while first and has_data(first - 1) and not starts_with_word(first - 1):
            first -= 1
        return [], first


def _header(names: list[str], rows: list[list[str]], start: int, notes: list[list[str]]) -> Header:
    below = rows[rows.index(names) + 1 :]
    # Above the names, a note such as "Day, Tuesday" must not pass for units.
    above = [
        row
        for row in rows[: rows.index(names)]
        if all(len(x.strip("()[] ")) <= 2 for x in row) or unit_in(row[0]) in ("ms", "us", "ns")
    ]
    units = []
    for i, name in enumerate(names):
        others = [unit_in(row[i]) if i < len(row) else "" for row in below + above]
        known = [unit for unit in others if unit in UNIT_SPELLINGS]
        units.append(stated_unit(name) or (known or others[: len(below)] or [""])[0])
    return Header([name.strip() for name in names], units, start, rows, notes)


def _is_units(row: list[str]) -> bool:
    cells = [folded(cell) for cell in row]
    sure = [x in UNIT_SPELLINGS or x in _UNIT_WORDS or bool(_BRACKETED.fullmatch(x)) for x in cells]
    # Where it is the only unit, a word such as "seconds" is the name of its column.
    is_name = sum(sure) == 1 and any(
        x in UNIT_SPELLINGS and len(x) > _LONGEST_SYMBOL for x in cells
    )
    return (
        any(sure)
        and not is_name
        and all(
            is_sure or len(cell) <= _LONGEST_SYMBOL or "/" in cell or is_data(cell)
            for is_sure, cell in zip(sure, cells, strict=True)
        )
    )


def _comment_cells(line: str, width: int) -> list[str]:
    """Split a header as numpy.savetxt, gnuplot and rostopic write it: in a comment."""
    line = _CAPTION.sub("", line.lstrip(" #%")).rstrip(" ,;\t")
    cells = [cell.strip(' "') for cell in re.split(r"[;,\t]", line)]
    if len(cells) > width and (quoted := re.findall(r'"([^"]*)"', line)):
        return [""] * (width - len(quoted)) + quoted
    if len(cells) > 1:
        return cells
    aligned = re.split("  +", line)
    words = aligned if len(aligned) == width else _rejoined(line.split(), width)
    return words if len(words) == width else []


def _rejoined(words: list[str], width: int) -> list[str]:
    """Put together what a split at spaces tore apart: ``t [s]``, and ``date time``."""
    words = words[words[:1] in ([";"], ["//"], ["!"]) :]
    if len(words) == width:
        return words
    if len(with_units := _UP_TO_UNIT.findall(" ".join(words))) == width:
        return with_units
    names = words[:1]
    for word in words[1:]:
        is_clock = len(words) > width and folded(f"{names[-1]} {word}") == "date time"
        if is_clock or _BRACKETED.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def noted_unit(header: Header) -> str:
    """Return the unit in a note such as "Time unit: ms"."""
    notes = [
        folded(",".join(row))
        for row in header.notes
        if row not in header.rows or "unit" in folded(row[0])
    ]
    units = {
        UNIT_SPELLINGS[word]
        for note in notes
        for word in _UNIT_NOTE.findall(note)
        if word in UNIT_SPELLINGS
    }
    return units.pop() if len(units) == 1 else ""


def noted_step(header: Header) -> Fraction | None:
    """Return the seconds between samples, where a note has them or their rate."""
    for value, unit in _quantities(header, _STEP_NAME):
        if size := TIME_UNITS.get(unit or noted_unit(header) or "s"):
            return value * size / TIME_UNITS["s"]
    for value, unit in _quantities(header, _RATE_NAME):
        # Loggers give a "rate" in seconds too, so a bare number will not do.
        if unit in _HERTZ:
            return 1 / (value * _HERTZ[unit])
    return None


def _quantities(header: Header, wanted: re.Pattern[str]) -> Iterator[tuple[Fraction, str]]:
    """Yield the positive numbers beside or below a `wanted` name, each with any unit."""
    for row, below in zip(header.notes, [*header.notes[1:], []], strict=False):
        for i, cell in enumerate(row):
            name, _, value = cell.replace("=", ":").partition(":")
            if not wanted.fullmatch(" ".join(x for x in words_of(name) if x not in UNIT_SPELLINGS)):
                continue
            for cells in [[value]] if value.strip() else [row[i + 1 : i + 3], below[i : i + 1]]:
                if not (cells and (match := _QUANTITY.fullmatch(cells[0].strip()))):
                    continue
                number = numerals.canonical(match[1]) or numerals.canonical(match[1], ",")
                beside = [x for x in map(unit_in, cells[1:]) if x in UNIT_SPELLINGS or x in _HERTZ]
                if number and 0 < float(number) < math.inf:
                    yield (
                        Fraction(number),
                        unit_in(match[2]) or stated_unit(name) or "".join(beside),
                    )
