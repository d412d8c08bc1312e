"""Reported bounds, rounded so that they still bound the truth."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .checks import Array

# The directions in which a number may be rounded and stay true.
UP, DOWN = ROUND_CEILING, ROUND_FLOOR


def upper_trace(weight: "Array", X: "Array") -> float:
    """Return the least float that is no smaller than the exact ``trace(weight X)``."""
    pairs = zip(weight.T.ravel().tolist(), X.ravel().tolist(), strict=True)
    return _above([Fraction(a) * Fraction(b) for a, b in pairs if a])


def upper_quadratic(P: "Array", e: "Array") -> float:
    """Return the least float that is no smaller than the exact ``e' P e``."""
    exact = list(enumerate(map(Fraction, e.tolist())))
    return _above([a * Fraction(P.item(i, j)) * b for i, a in exact for j, b in exact])


def upper_weighted_squares(weights: "Array", values: "Array") -> float:
    """Return the least float that is no smaller than the exact sum of ``weights * values^2``."""
    pairs = zip(weights.tolist(), values.tolist(), strict=True)
    return _above([Fraction(weight) * Fraction(x) ** 2 for weight, x in pairs])


def float_above(exact: Fraction) -> float:
    """Return the least float that is no smaller than `exact`."""
    return _above([exact])


def written(value: float, direction: str | None, digits: int = 6) -> str:
    """Write `value` with fewer digits, rounded UP, DOWN, or for None to the nearest."""
    if direction and math.isfinite(value):
        # From the shortest form, so that a T2 typed as 1.1 stays 1.1.
        value = float(Context(digits, direction).create_decimal(repr(float(value))))
    return f"{value:.{digits}g}"


def shown_range(T1: float, T2: float) -> tuple[str, str]:
    """Write the ends of a range inwards, or in full where rounding would make them cross."""
    low, high = written(T1, UP), written(T2, DOWN)
    return (low, high) if float(low) <= float(high) else (repr(float(T1)), repr(float(T2)))


def _above(terms: list[Fraction]) -> float:
    try:
        nearest = float(total := sum(terms))
    except OverflowError:
        return math.inf
    return nearest if nearest >= total else math.nextafter(nearest, math.inf)
