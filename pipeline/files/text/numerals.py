"""Numbers as people and programs write them. Nothing is evaluated."""

import re
from collections.abc import Iterable
from functools import cache

from ....numeric.core.checks import choice
from ....numeric.core.errors import InputError

# Unicode's own normalisation would also turn 10² into 102.
_PLAIN = str.maketrans(
    {chr(0xFF10 + digit): str(digit) for digit in range(10)}
    | dict.fromkeys("\u2212\u2013\u2010\u2011\uff0d", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", "\u00a0")
    | {"\uff0e": ".", "\uff0b": "+"}
)
_EXPONENT = r"(?:[eEdD][-+]?[0-9]{1,4})?"
_ZERO_IMAGINARY = re.compile(r"\(?(.+?) ?[-+] ?0(?:\.0*)?(?:e[-+]0+)?(?:im|[ij])\)?")
_COMPLEX = re.compile(r".*[0-9.](?:im|[ij])\)?")
_LONE_GROUP = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def plain(text: str) -> str:
    """Replace typographic minus signs, digits and spaces."""
    return text if text.isascii() else text.translate(_PLAIN)


@cache
def _numeral(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), "[,'\u00a0]" if decimal == "." else "[.'\u00a0]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+){_EXPONENT}")


@cache
def _to_python(decimal: str) -> dict[int, str | None]:
    return str.maketrans(dict.fromkeys(",.'\u00a0") | {decimal: ".", "d": "e", "D": "e"})


def canonical(cell: str, decimal: str = ".") -> str | None:
    """Return the number in `cell` as Python writes it, or None if it holds none."""
    cell = plain(cell).strip()
    if not _numeral(decimal).fullmatch(cell):
        real = len(cell) < 80 and _ZERO_IMAGINARY.fullmatch(cell)
        if not (real and _numeral(decimal).fullmatch(cell := real[1])):
            return None
    return cell.translate(_to_python(decimal))


def is_number(cell: str) -> bool:
    return canonical(cell, ".") is not None or canonical(cell, ",") is not None


def number(cell: str, where: str, decimal: str = ".") -> float:
    """Return the number in `cell`, or say what it holds instead."""
    if (text := canonical(cell, decimal)) is not None:
        return float(text)
    if _COMPLEX.fullmatch(cell.strip()):
        raise InputError(
            f"{where} is complex: {cell[:60]!r}. Use a real realisation of the system."
        )
    raise InputError(
        f"{where} is {cell[:60]!r}, which is not a plain number. Write it like -1{decimal}5e3."
    )


def decimal_mark(cells: Iterable[str], delimiter: str | None, given: str | None = None) -> str:
    """Decide between a decimal point and a decimal comma, or ask."""
    if given is not None:
        return choice("decimal", given, (".", ","))
    # A cell such as 1,234 or 1.234 could be either. Any other cell with a mark settles it.
    sure: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for cell in cells:
        if ("," in cell and ("," not in sure or "." in cell)) or ("." in cell and "." not in sure):
            readings = [mark for mark in ".," if canonical(cell, mark) is not None]
            if len(readings) == 1:
                sure.setdefault(readings[0], cell)
            elif _LONE_GROUP.fullmatch(plain(cell).strip()):
                doubtful.setdefault("," if "," in cell else ".", cell)
    marks = doubtful | sure
    usual = "," if delimiter == ";" else "."
    if len(marks) == 2:
        raise InputError(
            f"The numbers {marks['.']!r} and {marks[',']!r} seem to have different decimal marks. "
            "Write them alike, or if one mark separates thousands, name the other with --decimal."
        )
    if not sure and marks and usual not in marks:
        (cell,) = marks.values()
        raise InputError(
            f"The number {cell!r} is ambiguous: its mark may be decimal, or separate thousands. "
            "Settle it with --decimal . or --decimal ,"
        )
    return next(iter(marks), ".")
