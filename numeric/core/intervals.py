"""The range of an expression over a box, by interval arithmetic with outward rounding.

mpmath does the arithmetic. This module adds the domains: an operation that is not defined and
continuous on all of its argument raises `Undefined`. An infinite end stands for values that are
finite but have no bound. Where a name occurs twice, one evaluation overestimates the range, so the
box is bisected where the bound is worst (the Moore-Skelboe algorithm).
"""

import heapq
import math
import operator
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np
from mpmath.ctx_iv import MPIntervalContext

from .checks import Array
from .expressions import Arithmetic, Tree, evaluate
from .nonlinear import FLOATS

Range = tuple[float, float]
Box = Mapping[str, Range]

# A context of our own, since mpmath's has a precision that any program may change. The digits
# beyond a float's absorb the last-place errors of its elementary functions.
_iv: Any = MPIntervalContext()
_iv.prec = 100
_MOST_BISECTIONS, _MOST_HALVINGS, _SAMPLES = 200, 20, 2000
# Bisection stops once an end is known to this share of the range.
_TOLERANCE = 0.01
# Beyond these arguments mpmath would work with huge numbers, for no gain.
_LARGEST_ANGLE, _LARGEST_EXPONENT = 1e15, 1e4


class Undefined(ArithmeticError):
    """An expression may have no value, or may jump, somewhere in a box."""


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Undefined(otherwise)


def _hull(*parts: Any) -> Any:
    return _iv.mpf([min(x.a for x in parts), max(x.b for x in parts)])


def _multiply(x: Any, y: Any) -> Any:
    product = x * y
    if math.isfinite(float(product.delta)):
        return product
    # mpmath takes zero times infinity for anything, but here the values themselves are finite.
    ends = [(a, b) for a in (x.a, x.b) for b in (y.a, y.b)]
    return _hull(*(_iv.mpf(0) if a == 0 or b == 0 else a * b for a, b in ends))


def _divide(x: Any, y: Any) -> Any:
    _require(y.a > 0 or y.b < 0, "a divisor can be zero")
    return _multiply(x, 1 / y)


def _power(x: Any, exponent: Any) -> Any:
    if exponent.b < 0:
        return _divide(_iv.mpf(1), _power(x, -exponent))
    if exponent.a == exponent.b and exponent.a == int(exponent.a):
        return x ** int(exponent.a)
    _require(x.a >= 0 and exponent.a > 0, "the base of a root or a power can be negative")
    ends = (end if end in (0, math.inf) else _exp(exponent * _iv.log(end)) for end in (x.a, x.b))
    return _hull(*ends)


def _exp(x: Any) -> Any:
    def at(end: Any) -> Any:
        if abs(end) <= _LARGEST_EXPONENT:
            return _iv.exp(end)
        if end > 0:
            return _hull(_iv.exp(_LARGEST_EXPONENT), _iv.mpf(math.inf))
        return _hull(_iv.mpf(0), _iv.exp(-_LARGEST_EXPONENT))

    return _hull(at(x.a), at(x.b))


def _log(x: Any) -> Any:
    _require(x.a > 0, "the argument of log can be zero or negative")
    return _iv.log(x)


def _sqrt(x: Any) -> Any:
    _require(x.a >= 0, "the argument of sqrt can be negative")
    return _iv.sqrt(x)


def _wave(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: function(x) if abs(x).b < _LARGEST_ANGLE else _iv.mpf([-1, 1])


def _tan(x: Any) -> Any:
    cosine = _wave(_iv.cos)(x)
    _require(cosine.a > 0 or cosine.b < 0, "the argument of tan can reach a pole")
    return _hull(*(_iv.sin(end) / _iv.cos(end) for end in (x.a, x.b)))


def _atan2(y: Any, x: Any) -> Any:
    _require(x.a > 0 or y.a > 0 or y.b < 0, "atan2(y, x) jumps where y is zero and x <= 0")
    if x.a > 0:
        return _atan(_divide(y, x))
    return _sign(y) * _iv.pi / 2 - _atan(_divide(x, y))


def _atan(x: Any) -> Any:
    def at(end: Any) -> Any:
        return _sign(end) * _iv.pi / 2 if abs(end) == math.inf else _iv.atan2(end, 1)

    return _hull(at(x.a), at(x.b))


def _asin(x: Any) -> Any:
    _require(x.a >= -1 and x.b <= 1, "the argument of asin or acos can be beyond 1")
    return _hull(*(2 * _atan(end / (1 + _iv.sqrt(abs(1 - end**2)))) for end in (x.a, x.b)))


def _cosh(x: Any) -> Any:
    return _hull(*((_exp(end) + _exp(-end)) / 2 for end in (abs(x).a, abs(x).b)))


def _sign(x: Any) -> Any:
    return _iv.mpf([int(end > 0) - int(end < 0) for end in (x.a, x.b)])


_OF_ONE = {
    "sin": _wave(_iv.sin),
    "cos": _wave(_iv.cos),
    "tan": _tan,
    "asin": _asin,
    "acos": lambda x: _iv.pi / 2 - _asin(x),
    "atan": _atan,
    "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
    "cosh": _cosh,
    "tanh": lambda x: 1 - 2 / (_exp(2 * x) + 1),
    "exp": _exp,
    "log": _log,
    "sqrt": _sqrt,
    "abs": abs,
    "sign": _sign,
}
_OF_TWO = {
    "atan2": _atan2,
    "min": lambda x, y: _iv.mpf([min(x.a, y.a), min(x.b, y.b)]),
    "max": lambda x, y: _iv.mpf([max(x.a, y.a), max(x.b, y.b)]),
}
_INTERVALS = Arithmetic(
    number=_iv.mpf,
    unary={"-": operator.neg},
    binary={"+": operator.add, "-": operator.sub, "*": _multiply, "/": _divide}
    | dict.fromkeys(("**", "^"), _power),
    functions={name: ((1,), x) for name, x in _OF_ONE.items()}
    | {name: ((2,), x) for name, x in _OF_TWO.items()},
)


def enclosure(tree: Tree, box: Box) -> Range:
    """Return two floats that enclose `tree` on `box`, from one evaluation. May raise Undefined."""
    value = evaluate(tree, {name: _iv.mpf(list(x)) for name, x in box.items()}, _INTERVALS)
    return _as_float(value.a, -math.inf), _as_float(value.b, math.inf)


def _as_float(end: Any, outwards: float) -> float:
    """Keep an end that is a float. Move any other out by at least one whole step between floats."""
    near = float(end)
    return near if end == near else math.nextafter(math.nextafter(near, outwards), outwards)


def require_continuous(tree: Tree, box: Box) -> None:
    """Raise Undefined unless `tree`, which has no ``sign``, is proved continuous on `box`."""
    boxes = [(box, 0)]
    for bisections in count():
        if not boxes:
            return
        part, depth = boxes.pop()
        try:
            enclosure(tree, part)
        except Undefined:
            if bisections > _MOST_BISECTIONS or not (halves := _halves(part, depth)):
                raise
            boxes += [(half, depth + 1) for half in halves]


def tight_enclosure(tree: Tree, box: Box) -> Range:
    """Enclose `tree` on `box` more tightly. An end is infinite if no bound was found."""
    values = _sampled(tree, box)
    slack = _TOLERANCE * (values.max() - values.min())

    def bound(part: Box, side: int) -> float:
        """Return a lower bound of ``side * tree``."""
        try:
            return min(side * end for end in enclosure(tree, part))
        except Undefined:
            return -math.inf

    def least(side: int) -> float:
        # The newest box wins a tie, so that a singularity is followed to the end at once.
        order, reached = count(0, -1), (side * values).min()
        boxes = [(bound(box, side), next(order), 0, box)]
        for _ in range(_MOST_BISECTIONS):
            worst, _, depth, part = boxes[0]
            is_tight = math.isfinite(worst) and worst >= reached - slack
            if is_tight or not (halves := _halves(part, depth)):
                break
            heapq.heappop(boxes)
            for half in halves:
                heapq.heappush(boxes, (bound(half, side), next(order), depth + 1, half))
        return boxes[0][0]

    return least(1), 0.0 - least(-1)


def _sampled(tree: Tree, box: Box) -> Array:
    """Return some values of `tree`, which only tell when to stop. Many lie on the boundary."""
    # Multiples of these powers, modulo 1, fill a cube evenly.
    steps = 2 ** (np.arange(1, len(box) + 1) / (len(box) + 1))
    shares = np.clip(2 * (np.outer(steps, np.arange(_SAMPLES)) % 1) - 0.5, 0, 1)
    points = {}
    for (name, (low, high)), share in zip(box.items(), shares, strict=True):
        is_finite = math.isfinite(high - low)
        points[name] = np.clip(
            low + share * (high - low) if is_finite else 20 * share - 10, low, high
        )
    with np.errstate(all="ignore"):
        return np.clip(np.nan_to_num(evaluate(tree, points, FLOATS)), -1e300, 1e300)


def _halves(box: Box, depth: int) -> list[Box]:
    """Cut the box across each of its finite sides in turn."""
    names = [name for name, (low, high) in box.items() if math.isfinite(high - low)]
    if not names or depth > _MOST_HALVINGS * len(names):
        return []
    name = names[depth % len(names)]
    low, high = box[name]
    middle = low + (high - low) / 2
    return [{**box, name: (low, middle)}, {**box, name: (middle, high)}]
