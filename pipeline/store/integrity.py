"""A point counts as certified only while it has its data.

zarr reads a chunk that is gone as NaN, so a broken copy, or a late write of a writer that was
suspended, can leave a certified status over nothing. `is_lost` is the one rule for that. A resume
applies it to the values, `open_store` to the files, and `design` to its one point.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ...numeric.core.method import Part


def is_lost(parts: Iterable[Part], is_blank: Mapping[str, np.ndarray | bool]) -> np.ndarray:
    """Say where a certified point lacks data, given where each of its `parts` is blank.

    The optional parts of a group, such as a schedule and its matrices, are all there or all blank.
    """
    parts = list(parts)
    lost = np.zeros(np.broadcast_shapes(*(np.shape(is_blank[x.name]) for x in parts)), bool)
    first_of_group = {}
    for part in parts:
        blank = is_blank[part.name]
        lost |= blank != first_of_group.setdefault(part.group, blank) if part.optional else blank
    return lost


def lost_points(
    parts: Iterable[Part], values: Mapping[str, np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """Apply `is_lost` to the `values` at points of this `shape`. An array may be missing."""
    parts, is_blank = list(parts), {}
    for part in parts:
        if part.name not in values:
            is_blank[part.name] = np.ones(shape, bool)
            continue
        gaps = np.isnan(values[part.name]).reshape(*shape, -1)
        # A list that is shorter than its room ends in NaN.
        is_blank[part.name] = gaps.all(axis=-1) if part.most else gaps.any(axis=-1)
    return is_lost(parts, is_blank)
