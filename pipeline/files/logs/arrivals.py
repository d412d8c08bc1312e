"""When each output of a log arrives, and which arrive together."""

from collections.abc import Sequence

import numpy as np

from ....numeric.core.checks import Array

Groups = Sequence[Sequence[int]]

# A sensor at half the logger's rate repeats in half of the rows. A fast one does so by chance: a
# car's quantised gyro in one row of six.
_HELD_FROM = 1 / 3
# Held outputs of one sensor change in the same rows, but for a reading that happens to repeat.
_TOGETHER_FROM = 3 / 4
# With fewer changes, the signal may simply be at rest.
_LEAST_STEPS = 10


def groups_of(y: Array) -> list[list[int]]:
    """Group the outputs that have their values in the same rows."""
    groups: dict[bytes, list[int]] = {}
    for output, values in enumerate(y.T):
        groups.setdefault(np.packbits(np.isnan(values)).tobytes(), []).append(output)
    return list(groups.values())


def reported(y: Array, outputs: Sequence[int]) -> np.ndarray:
    """Flag the rows that have all of these outputs."""
    return np.asarray(~np.isnan(y[:, outputs]).any(axis=1))


def looks_held(y: Array, outputs: Sequence[int]) -> bool:
    """Say whether these outputs repeat so often that the logger must be holding them."""
    rows = reported(y, outputs)
    repeats = rows.sum() - _changes(y, outputs).sum()
    return bool(repeats > 0 and repeats >= _HELD_FROM * (rows.sum() - 1))


def is_staircase(y: Array, output: int) -> bool:
    """Say whether an output looks held, and has changed often enough to show it."""
    return looks_held(y, [output]) and bool(_changes(y, [output]).sum() >= _LEAST_STEPS)


def without_repeats(t: Array, y: Array, groups: Groups, held: Sequence[int]) -> Array:
    """Keep a held sensor's values only where one of them changes.

    `held` names outputs of such sensors. Without any, they are those that `looks_held`.
    """
    y = y.copy()
    for group in groups or _changing_together(y, held):
        if set(group) & set(held) if held else looks_held(y, group):
            is_new = _changes(y, group)
            gaps = np.diff(t[is_new])
            # A first value that is replaced sooner than any other is older than the log.
            if len(gaps) > 1 and gaps[0] < gaps[1:].min() * (1 - 1e-9):
                is_new[is_new.argmax()] = False
            y[np.ix_(reported(y, group) & ~is_new, np.array(group))] = np.nan
    return y


def _changes(y: Array, outputs: Sequence[int]) -> np.ndarray:
    """Flag the first row that has these outputs, and each in which one of them differs."""
    is_new = reported(y, outputs)
    values = y[:, outputs][is_new]
    is_new[np.flatnonzero(is_new)[1:]] = (values[1:] != values[:-1]).any(axis=1)
    return is_new


def _changing_together(y: Array, held: Sequence[int]) -> list[list[int]]:
    groups: list[list[int]] = []
    for output in held or [i for i in range(y.shape[1]) if looks_held(y, [i])]:
        own = _changes(y, [output])
        for group in groups:
            theirs = _changes(y, group)
            is_alike = (reported(y, group) == reported(y, [output])).all()
            if is_alike and (own & theirs).sum() >= _TOGETHER_FROM * (own | theirs).sum():
                group.append(output)
                break
        else:
            groups.append([output])
    return groups
