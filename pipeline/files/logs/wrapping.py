"""Signals that wrap around, as an angle or a counter does. A linear model needs them continued."""

import math
import shlex
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from ....numeric.core import checks
from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ....numeric.core.names import find_column

# Degrees, radians, and the counts of usual encoders and converters.
_USUAL_PERIODS = {"360": 360, "2pi": math.tau} | {str(2**n): 2**n for n in (10, 12, 14, 16, 32)}
# Beyond this share of a period, a step might as well have gone the other way round.
_CLEAR_STEP = 0.3
_LEAST_READINGS = 5


def periods_of(wraps: object, names: Sequence[str], labels: Sequence[str]) -> dict[int, float]:
    """Return each period by the position of its signal, which has a name and a column's label."""
    if not isinstance(wraps, Mapping):
        raise InputError(f"wraps is {wraps!r}. Give each period by name, as in {{'heading': 360}}.")
    periods = {}
    for name, period in wraps.items():
        found = find_column(str(name), names)
        if found is None and (found := find_column(str(name), labels)) is None:
            raise InputError(
                f"wraps names {name!r}, which is none of the signals {', '.join(names)}."
                + checks.suggestion(str(name), names)
            )
        periods[found] = checks.positive(f"The period of {name!r}", period)
    return periods


def unwrapped(values: Array, period: float, name: str) -> Array:
    """Add whole periods, so that each step from one reading to the next is the shortest."""
    values, is_read = values.copy(), ~np.isnan(values)
    steps = np.diff(values[is_read], prepend=values[is_read][:1]) / period
    turns = np.rint(steps)
    if doubtful := np.count_nonzero(np.abs(steps - turns) > _CLEAR_STEP):
        warnings.warn(
            f"{name!r} moves by over {_CLEAR_STEP:.0%} of its period, {period:g}, in {doubtful:,}"
            " of its steps, so whole turns may be miscounted. Check the period, or log faster.",
            stacklevel=2,
        )
    values[is_read] -= period * turns.cumsum()
    return values


def mention_wrapping(values: Array, name: str) -> None:
    """Warn if a signal jumps across one usual period, and would go on smoothly without the jump."""
    values = values[~np.isnan(values)]
    if len(values) < _LEAST_READINGS:
        return
    low, high = values.min(), values.max()
    for text, period in _USUAL_PERIODS.items():
        # Rounding may take pi to 3.142.
        is_within = (low >= 0 and high <= 1.001 * period) or max(-low, high) <= 0.501 * period
        if not (is_within and high - low > (1 - _CLEAR_STEP) * period):
            continue
        steps = np.abs(np.diff(values)) / period
        jumps, ordinary = steps[steps > 1 - _CLEAR_STEP], steps[steps < _CLEAR_STEP]
        unclear = len(steps) - len(jumps) - len(ordinary)
        if 4 * unclear < len(jumps) < len(ordinary) and np.median(1 - jumps) < 3 * ordinary.max():
            warnings.warn(
                f"{name!r} jumps by nearly {text}, as if it wrapped around. If it does, give"
                f" --wraps {shlex.quote(f'{name}={text}')}, or wraps={{{name!r}: {period!r}}}.",
                stacklevel=2,
            )
            return
