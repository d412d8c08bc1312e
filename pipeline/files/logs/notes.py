"""What the notes above a table say about its times."""

import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ....numeric.core.names import folded
from ....numeric.core.units import TIME_UNITS, UNIT_SPELLINGS
from ..text import numerals
from .column_names import stated_unit, unit_in, words_of
from .headers import Header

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
                if number and 0 < float(number) < np.inf:
                    yield (
                        Fraction(number),
                        unit_in(match[2]) or stated_unit(name) or "".join(beside),
                    )
