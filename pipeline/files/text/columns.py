"""Find the header of a log, and the columns that hold the time, the outputs and the inputs."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from ....numeric.core.checks import suggestion
from ....numeric.core.errors import InputError
from ....numeric.core.systems import Plant
from .dates import is_date
from .numerals import is_number
from .tables import Table

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "missing", "-", "?"})

_HEADER_WITHIN = 200
_TIME_NAMES = ("t", "time", "timestamp", "datetime", "date_time", "date time", "date", "epoch")
_UNIT_SPELLINGS = {
    "ns": ("ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds"),
    "us": ("us", "\u00b5s", "\u03bcs", "usec", "usecs", "micros", "microsecond", "microseconds"),
    "ms": ("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"),
    "s": ("s", "sec", "secs", "second", "seconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "d": ("d", "day", "days"),
}
_UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings}
_WITH_UNIT = re.compile(rf"(.+?)(?: ?[(\[]([^()\[\]]*)[)\]]|[_ /]+(?:in )?({'|'.join(_UNITS)}))")
_BRACKETED = re.compile(r"[(\[].*[)\]]")


@dataclass(frozen=True)
class Header:
    """The name of each column, the unit that the file states for it, and the first row of data.

    A log without a header has `named` false, and its columns are named by their numbers.
    """

    names: list[str]
    units: list[str]
    start: int
    named: bool

    def find(self, wanted: str) -> int | None:
        """Return the column of this name: as it is spelt, or in any case, or before a unit."""
        for spell in (str.strip, _folded, lambda name: _name_and_unit(name)[0]):
            matches = [i for i, name in enumerate(self.names) if spell(name) == spell(wanted)]
            if len(matches) > 1:
                raise InputError(
                    f"{len(matches)} columns are named {wanted!r}. Rename all but one."
                )
            if matches:
                return matches[0]
        return None

    def require(self, wanted: str) -> int:
        if (column := self.find(wanted)) is None:
            raise InputError(
                f"There is no column {wanted!r} among {self}.{suggestion(wanted, self.names)}"
            )
        return column

    def time_unit(self, column: int) -> str | None:
        if (unit := self.units[column]) and unit not in _UNITS:
            warnings.warn(
                f"The time's unit {unit[:40]!r} is not known, so the times are read in the plant's"
                " unit. If that is wrong, give --log-time-unit and --time-unit.",
                stacklevel=3,
            )
        return _UNITS.get(unit)

    def __str__(self) -> str:
        return ", ".join(repr(name[:40]) for name in self.names[:40])


def find_header(table: Table, time_column: str | None) -> Header:
    """Skip any title and notes, and take the row of names and the row of units below it."""
    top = table.rows[:_HEADER_WITHIN]
    time_names = [_name_and_unit(time_column)[0]] if time_column else _TIME_NAMES

    def names_time(row: list[str]) -> bool:
        return _is_wordy(row) and any(_name_and_unit(x)[0] in time_names for x in row)

    at = next((i for i, row in enumerate(top) if names_time(row)), None)
    if at is None:
        start = next((i for i, row in enumerate(top) if _is_data(row[0])), 0)
        if not (start and _is_wordy(top[start - 1])):
            width = max(map(len, top[start:]))
            # numpy.savetxt and gnuplot's files have the header in a comment.
            for row in (_comment_cells(line, width) for line in reversed(table.comments)):
                if len(row) == width and names_time(row):
                    return _named(row, [], start)
            return Header([str(i + 1) for i in range(width)], [""] * width, start, named=False)
        at = start - 1
    has_units = at + 1 < len(top) and not any(map(_is_data, top[at + 1]))
    start = at + 1 + has_units
    width = max(map(len, top[start:]), default=0)
    names = top[at] if table.delimiter else _rejoined(top[at], width)
    return _named(names, top[at + 1] if has_units else [], start)


def _named(names: list[str], below: list[str], start: int) -> Header:
    below = [_folded(x).strip("()[]") for x in below] + [""] * len(names)
    units = [_name_and_unit(name)[1] or unit for name, unit in zip(names, below, strict=False)]
    return Header([name.strip() for name in names], units, start, named=True)


def _comment_cells(line: str, width: int) -> list[str]:
    cells = re.split(r"[;,\t]", line.strip())
    return cells if len(cells) > 1 else _rejoined(line.split(), width)


def _rejoined(words: list[str], width: int) -> list[str]:
    """Put together what a split at spaces tore apart: ``t [s]``, and ``date time``."""
    names = words[:1]
    for word in words[1:]:
        is_clock = len(words) > width and _folded(f"{names[-1]} {word}") == "date time"
        if is_clock or _BRACKETED.fullmatch(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def time_columns(header: Header, wanted: str | None) -> list[int]:
    """Return the column of the time, after that of the date if it has one of its own."""
    if wanted:
        return [header.require(wanted)]
    found = {name: i for name in _TIME_NAMES if (i := header.find(name)) is not None}
    if found.keys() == {"date", "time"}:
        return [found["date"], found["time"]]
    if len(found) > 1:
        raise InputError(
            f"Several of the columns {header} could be the time. Name one with --time-column."
        )
    if not found and header.named:
        warnings.warn(f"The first column, {header.names[0]!r}, is taken as the time.", stacklevel=3)
    return list(found.values()) or [0]


def signal_columns(
    header: Header, plant: Plant, taken: list[int], outputs: Sequence[str], inputs: Sequence[str]
) -> tuple[list[int], list[int]]:
    """Return the columns of the outputs and of the inputs: by name, or else by their order."""
    y = _by_name(header, outputs, plant.output_names, "y", "--output-column")
    u = _by_name(header, inputs, plant.input_names, "u", "--input-column")
    rest = [i for i in range(len(header.names)) if i not in taken + y + u]
    if not y:
        with_inputs = not (header.named or u) and len(rest) == plant.n_outputs + plant.n_inputs
        if len(rest) != plant.n_outputs and not with_inputs:
            raise InputError(
                f"The plant's outputs ({', '.join(plant.output_names)}) are not among the columns"
                f" {header}. Name each with --output-column."
            )
        y, u = rest[: plant.n_outputs], u or rest[plant.n_outputs :]
        if len(rest) > 1:
            warnings.warn(
                "No column has an output's name, so they are taken in order: the outputs, then any"
                " inputs. --output-column and --input-column say otherwise.",
                stacklevel=3,
            )
    return y, u


def _by_name(
    header: Header, given: Sequence[str], own: Sequence[str], letter: str, option: str
) -> list[int]:
    if given:
        if len(given) != len(own):
            raise InputError(
                f"{option} is given {len(given)} times, but the plant has {len(own)} of them."
            )
        return [header.require(name) for name in given]
    for names in (own, [f"{letter}{i + 1}" for i in range(len(own))], [letter] * (len(own) == 1)):
        if any(header.find(name) is not None for name in names):
            return [header.require(name) for name in names]
    return []


def _is_data(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_wordy(row: list[str]) -> bool:
    return len(row) > 1 and not any(map(_is_data, row))


def _folded(name: str) -> str:
    return " ".join(name.split()).lower()


def _name_and_unit(name: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(_folded(name[:200]))
    # An index such as y[0] belongs to the name.
    if not match or (match[2] or "").isdigit():
        return _folded(name), ""
    return match[1], (match[2] or match[3] or "").strip()
