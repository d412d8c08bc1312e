"""The weights of a mean interval in floating point, and the search for their rate c."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation
from ..core.checks import Array
from ..core.outages import Outages
from .evaluate import evaluate

# The first rates tried, in units of one over the longest interval, and the likeliest first.
_RATES = (2.0, 0.5, 6.0, 0.1, 0.0, 1.0, 3.5, 15.0, 0.02, 40.0)
# Golden sections, each of which shrinks the bracket to 0.62 of its width.
_SECTIONS = 9
_GOLDEN = (3 - math.sqrt(5)) / 2


def carry(outages: Outages | None, T: ArrayLike) -> Array:
    """Return the square root of each interval's weight, as a factor for a stack of maps."""
    T = np.asarray(T, float)[..., None, None]
    weight = (
        evaluate(derivation().outages.weight, vars(outages) | {"T": T}) if outages else 1 + 0 * T
    )
    return np.sqrt(weight)


def factor(outages: Outages | None) -> float:
    """Return what the bounds gain."""
    return float(evaluate(derivation().outages.factor, vars(outages))) if outages else 1.0


def best_rate(objective: Callable[[float], float], T2: float, *, first_found: bool) -> float | None:
    """Return the rate with the least `objective`, or None if it was infinite at each one tried.

    The logarithm of the bound is nearly convex in the rate, so the search takes it to have one dip.
    """
    tried: dict[float, float] = {}
    for rate in (x / T2 for x in _RATES):
        best = min(tried, key=tried.__getitem__, default=None)
        is_found = best is not None and tried[best] < math.inf
        if is_found and first_found:
            return best
        # Beyond a neighbour that is worse, nothing is better.
        if not (is_found and any(min(rate, best) < x < max(rate, best) for x in tried)):  # pyright: ignore
            tried[rate] = objective(rate)
    for section in range(_SECTIONS + 1):
        best = min(tried, key=tried.__getitem__)
        if tried[best] == math.inf:
            return None
        if section < _SECTIONS:
            below = max((x for x in tried if x < best), default=best)
            above = min((x for x in tried if x > best), default=2 * best)
            rate = best + _GOLDEN * ((above if above - best > best - below else below) - best)
            tried[rate] = objective(rate)
    return min(tried, key=tried.__getitem__)
