"""Numbers that a logger writes where it has no reading, such as -9999."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ....numeric.core import checks
from ....numeric.core.checks import Array
from ..text import numerals
from .cells import text_of

_NUMBER = r"[-+]?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?"
# "Missing values: 3" is a count, so only these phrases declare any number.
_DECLARATION = re.compile(
    r"(?:missing(?:[ _]?(?:data|value))?[ _]?(?:code|flag|indicator|marker)|(?:missing|no[ _]?data"
    rf"|fill|null|invalid)[ _]?value)(?: is)?[\s:=,;\"']+({_NUMBER})(?![0-9]|,[0-9])"
)
_MENTION = re.compile(r"missing|no[ _]?data|not available|invalid|fehlwert|fehlend")
# Nines; the ends of integer types; and the codes of Campbell's loggers and Dallas's thermometers.
_USUAL = re.compile(r"-?99+(?:\.9+)?|-?3276[78]|65535|-?214748364[78]|4294967295|-[67]999|-127")
# SCPI instruments write 9.9e37, and others the largest float.
_HUGE = 1e30
# A marker lies this many times farther from the readings than any two neighbours among them.
_ISOLATION = 5
_MOST_MARKERS = 3


def numbers_and_words(given: Iterable[object]) -> tuple[list[float], list[str]]:
    """Sort the values of the option `missing` into numbers and words."""
    numbers, words = list[float](), list[str]()
    for value in given:
        if not isinstance(value, str):
            numbers += checks.real_array("missing", value, allow_nan=True).ravel().tolist()
        elif text := numerals.canonical(value) or numerals.canonical(value, ","):
            numbers.append(float(text))
        else:
            words.append(value.strip())
    return numbers, words


def declared(notes: Sequence[Sequence[str]]) -> Iterator[float]:
    """Yield the markers that the notes above a table declare."""
    for note in (numerals.plain(", ".join(row)[:1000]).lower() for row in notes):
        yield from map(float, _DECLARATION.findall(note))
        if _MENTION.search(note):
            # In any other wording, it must look like a marker, and not like a count.
            numbers = map(float, re.findall(_NUMBER, note))
            yield from (x for x in numbers if _is_usual(x) and not 0 < x < 999)


def mention_suspects(values: Array, label: str) -> None:
    """Warn of each usual marker that lies far beyond the other values of a signal."""
    values = values[~np.isnan(values)]
    if not (values.size and (_is_usual(values.min()) or _is_usual(values.max()))):
        return
    distinct = np.unique(values)
    ends = np.union1d(distinct[:_MOST_MARKERS], distinct[-_MOST_MARKERS:])
    suspects = list(filter(_is_usual, ends))
    rest = np.setdiff1d(distinct, suspects)
    for value in suspects:
        if len(rest) > 1:
            is_far = np.abs(rest - value).min() > _ISOLATION * np.diff(rest).max()
        else:
            # Two levels may be those of a switch.
            is_far = value <= -999
        if is_far:
            text = text_of(float(value))
            warnings.warn(
                f"{label!r} is {text} in {np.count_nonzero(values == value):,} of its rows,"
                " far from its other values. If the logger writes that for no reading, give"
                f" --missing {text}, or missing=[{text}].",
                stacklevel=2,
            )


def _is_usual(value: float) -> bool:
    return abs(value) >= _HUGE or bool(_USUAL.fullmatch(f"{value:.10g}"))
