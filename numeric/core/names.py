"""The rules by which a name finds its column, in a file and in a DataFrame alike."""

import re
from collections.abc import Iterator, Sequence

from .errors import InputError
from .units import UNIT_SPELLINGS

# The ends of i_d, level_min and pulse_hr belong to the name, and so does an index such as y[0].
_TIME_SUFFIXES = "|".join(
    word
    for word, unit in UNIT_SPELLINGS.items()
    if unit not in ("min", "d") and word not in ("hr", "milli", "micro", "nano")
)
_WITH_UNIT = re.compile(
    rf"(.+?)(?: ?[(\[](?![0-9]+[)\]])([^()\[\]]*)[)\]]|(?: in | ?/ ?|[_ ])({_TIME_SUFFIXES}))"
)
_LONGEST_NAME = 200


def folded(name: str) -> str:
    """Return `name` without letter case, stray spaces, or the mark of a comment before it."""
    return " ".join(name[:_LONGEST_NAME].lstrip(" #%").split()).casefold()


def name_and_unit(name: str) -> tuple[str, str]:
    """Split ``Level [m]`` into ``level`` and ``m``. The unit is empty if there is none."""
    match = _WITH_UNIT.fullmatch(folded(name))
    return (match[1], (match[2] or match[3] or "").strip()) if match else (folded(name), "")


def find_column(wanted: str, names: Sequence[str]) -> int | None:
    """Return the column of this name: as it is spelt, or in any case, or before a unit.

    A unit in `wanted` counts, so ``Temp (C)`` never finds ``Temp (F)``.
    """
    for target, spellings in (
        (wanted.strip(), map(str.strip, names)),
        (folded(wanted), map(folded, names)),
        (name_and_unit(wanted), map(name_and_unit, names)),
        (folded(wanted), (name_and_unit(name)[0] for name in names)),
    ):
        matches = [i for i, spelling in enumerate(spellings) if spelling == target and names[i]]
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are named {wanted!r}. Rename all but one.")
        if matches:
            return matches[0]
    return None


def namings(own: Sequence[str], letter: str) -> Iterator[Sequence[str]]:
    """Yield what a plant's signals may be called: by their own names, ``y1, y2, ...``, or ``y``."""
    yield own
    yield [f"{letter}{i + 1}" for i in range(len(own))]
    if len(own) == 1:
        yield [letter]
