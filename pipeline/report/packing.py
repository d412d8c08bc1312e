"""Arrays as short text. assets/unpacking.js is the inverse.

A figure is rounded here, once, and travels as the very text that the page shows.
"""

import base64
import zlib
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...numeric.claims import rounding_of, shown
from ...numeric.core.checks import Array
from ...numeric.core.rounding import DOWN, UP
from ..figures.conventions import as_typed, is_axis, role

# The options that a design is proved to meet, and a figure that is rounded the same way.
_ROUNDED_LIKE = {"decay": "decay_rate", "max_F": "cost_bound", "max_L": "cost_bound"}
_ROUNDINGS: dict[str | None, np.ufunc] = {UP: np.ceil, DOWN: np.floor}


@dataclass(frozen=True)
class Packed:
    """`levels` are the distinct texts, in rising order. `ranks` count from 1, and 0 is NaN."""

    levels: str
    ranks: str

    def __len__(self) -> int:
        return len(self.levels) + len(self.ranks)


def claim_name(name: str) -> str:
    """Return the name under which `shown` rounds this axis or figure outwards."""
    variable = name.partition("[")[0]
    return _ROUNDED_LIKE.get(variable, role(variable))


def packed_figures(name: str, values: Array, digits: int) -> Packed:
    if is_axis(name):
        # `best` makes a figure of the axis along which it chose.
        distinct, which = np.unique(values, return_inverse=True)
        values = np.array([as_typed(x) for x in distinct.tolist()])[which]
    levels, ranks = ranked(claim_name(name), values, digits)
    return Packed(_deflated(" ".join(levels).encode()), packed_integers(ranks))


def ranked(name: str, values: Array, digits: int) -> tuple[list[str], np.ndarray]:
    """Return the distinct results of `shown`, and the rank of each value's among them."""
    known = ~np.isnan(values)
    distinct, which = np.unique(values[known] + 0.0, return_inverse=True)
    starts, levels = [], []
    # Rounding keeps the order, so a run whose ends agree needs no look at its middle.
    runs = _likely_runs(name, distinct, digits)[::-1]
    while runs:
        first, last = runs.pop()
        text = shown(name, distinct.item(first), digits)
        if first < last and text != shown(name, distinct.item(last), digits):
            middle = (first + last) // 2
            runs += [(middle + 1, last), (first, middle)]
        elif [text] != levels[-1:]:
            starts.append(first)
            levels.append(text)
    ranks = np.zeros(len(values), np.int32)
    ranks[known] = np.searchsorted(starts, np.arange(len(distinct)), "right")[which]
    return levels, ranks


def packed_integers(values: np.ndarray) -> str:
    """Pack the differences, which are small between neighbours, with the sign in the lowest bit."""
    steps = np.diff(values, prepend=0).astype(np.int32)
    return _packed_words(((steps << 1) ^ (steps >> 31)).astype("<i4"))


def packed_floats(values: Array) -> str:
    """Pack in single precision, which is more than the page shows of a gain."""
    return _packed_words(values.astype("<f4").ravel())


def _likely_runs(name: str, distinct: Array, digits: int) -> list[tuple[int, int]]:
    """Guess the first and last place of each run of values that round alike."""
    with np.errstate(all="ignore"):
        unit = 10 ** (np.floor(np.log10(abs(distinct))) - digits + 1)
        guess = _ROUNDINGS.get(rounding_of(name), np.rint)(distinct / unit) * unit
    cuts = [0, *(np.flatnonzero(guess[1:] != guess[:-1]) + 1).tolist(), len(distinct)]
    return [(start, stop - 1) for start, stop in pairwise(cuts) if start < stop]


def _packed_words(words: np.ndarray) -> str:
    """Put the first bytes of all the words first: like bytes compress best side by side."""
    return _deflated(words.view(np.uint8).reshape(-1, 4).T.tobytes())


def _deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()
