"""Dates and clocks that only their column's name tells from numbers, or from each other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ....numeric.core.errors import InputError

_DAY = r"((?:19|20)[0-9]{2})(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"
_CLOCK = r"([01][0-9]|2[0-3]):?([0-5][0-9]):?([0-5][0-9](?:[.,][0-9]+)?)"
_TWO_FIELDS = r"([0-9]{1,2}:[0-5][0-9])"


@dataclass(frozen=True)
class Spelling:
    """Cells that match `pattern` are dates or clocks, if their heading matches `heading`."""

    heading: str
    pattern: str
    template: str

    def plain(self, cell: str) -> str:
        match = re.fullmatch(self.pattern, cell)
        return match.expand(self.template) if match else cell


_SPELLINGS = (
    Spelling(r"(?<! [num]s)$", rf"{_DAY}[T_ -]?{_CLOCK}(Z?)", r"\1-\2-\3 \4:\5:\6\7"),
    Spelling("dat[eu]|yyyy", _DAY, r"\1-\2-\3"),
    Spelling("hhmmss", r"([0-9]{1,2})([0-5][0-9])([0-5][0-9](?:\.[0-9]+)?)", r"\1:\2:\3"),
    Spelling("", rf"{_TWO_FIELDS} ?([AaPp][Mm])", r"\1:00 \2"),
    Spelling("", rf"{_TWO_FIELDS}([.,][0-9]+)", r"0:\1\2"),
    Spelling(r"h:m|\bmin$", _TWO_FIELDS, r"\1:00"),
    Spelling(r"m:s|\bs$", rf"{_TWO_FIELDS}([.,][0-9]+)?", r"0:\1\2"),
)


def spelling_of(name: str, unit: str, cells: Sequence[str]) -> Spelling | None:
    """Return the spelling that nearly all `cells` have. The `unit` is that of their last field."""
    cells = [cell for cell in cells if cell[:1].isdecimal()]

    def fits(pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > 0.9 * len(cells)

    for spelling in _SPELLINGS:
        if re.search(spelling.heading, f"{name} {unit}".lower()) and fits(spelling.pattern):
            return spelling
    if fits(_TWO_FIELDS):
        raise InputError(
            f"The time {cells[0]!r} is ambiguous. Give --log-time-unit min for hours and minutes,"
            " or --log-time-unit s for minutes and seconds."
        )
    return None
