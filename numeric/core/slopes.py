"""The box of slopes: a range for each entry of the matrix Delta in ``de/dt = (A + Delta(t)) e``.

The observer evaluates f at its estimate clipped to the region. While the true state z is in the
region too, so is the line between the two. By the mean value theorem along that line,

    f(z, u) - f(clip(zhat), u) = M (z - clip(zhat)),

where each entry of M lies in the range of that entry of ``df/dz`` over the region. Clipping
shortens a state's error by a factor between 0 and 1. So ``Delta = M diag(factors)``, and in the
column of a clipped state each range is widened to hold zero.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .checks import Array, frozen
from .errors import InputError
from .expressions import Call, Chain, Number, Tree, Unary, evaluate, names_in, parse
from .intervals import Box, Undefined, require_continuous, tight_enclosure
from .nonlinear import EVERYWHERE, FLOATS, NonlinearTerms
from .rounding import DOWN, UP, written


class Slopes(NamedTuple):
    """Each entry of Delta lies from `low` to `high`."""

    low: Array
    high: Array

    @property
    def varying(self) -> np.ndarray:
        """The row and the column of each entry that has more than one value."""
        return np.argwhere(self.low < self.high)

    def shown(self, i: int, j: int) -> tuple[str, str]:
        """Write the ends of one entry with six digits, rounded outwards."""
        return written(float(self.low[i, j]), DOWN), written(float(self.high[i, j]), UP)

    def corners(self) -> Array:
        """Return the stack of the box's vertices."""
        count = len(self.varying)
        corners = np.tile(self.low, (2**count, 1, 1))
        for bit, (i, j) in enumerate(self.varying):
            corners[np.arange(2**count) >> bit & 1 == 1, i, j] = self.high[i, j]
        return corners


@lru_cache(maxsize=32)
def slopes_of(terms: NonlinearTerms) -> Slopes:
    """Enclose the Jacobian that `terms` state, or say which name needs a region."""
    for state, text in zip(terms.states, terms.f, strict=True):
        tree = _with_constants_computed(parse(text))
        box = _box_for(tree, terms)
        try:
            require_continuous(tree, box)
        except Undefined as error:
            raise InputError(
                f"The equation of {state} is not defined and continuous on the whole region: in "
                f"{text[:200]}, {error}. Give {' and '.join(box)} a region that avoids this."
            ) from None
    low, high = np.zeros((2, len(terms.states), len(terms.states)))
    for (i, j), tree in terms.slope_trees().items():
        box = _box_for(tree, terms)
        low[i, j], high[i, j] = tight_enclosure(tree, box)
        if not math.isfinite(float(high[i, j]) - float(low[i, j])):
            raise InputError(
                f"The slope of {terms.states[i]}'s equation in {terms.states[j]} is "
                f"{terms.jacobian[i][j][:200]}, for which no bound was found. {_remedy(tree, box)}"
            )
        if terms.ranges[j] != EVERYWHERE:
            low[i, j], high[i, j] = min(low[i, j], 0), max(high[i, j], 0)
    return Slopes(frozen(low), frozen(high))


def _with_constants_computed(tree: Tree) -> Tree:
    """Do in floats each operation on constants alone, as the observer and the Jacobian do.

    So all three are about one function, even where that rounding changes its shape.
    """
    if not names_in(tree):
        with np.errstate(all="ignore"):
            value = float(evaluate(tree, {}, FLOATS))
        if not math.isfinite(value):
            raise InputError(
                "A constant in the equations is no finite number. Check the parameters."
            )
        return Number(value)
    match tree:
        case Call():
            return Call(tree.function, tuple(map(_with_constants_computed, tree.arguments)))
        case Unary():
            return Unary(tree.operator, _with_constants_computed(tree.operand))
        case Chain():
            # A chain runs from the left, so constants at its start meet only each other.
            first, rest = tree.first, list(tree.rest)
            while not (names_in(first) or names_in(rest[0][1])):
                first = _with_constants_computed(Chain(first, (rest.pop(0),)))
            later = tuple((mark, _with_constants_computed(x)) for mark, x in rest)
            return Chain(_with_constants_computed(first), later)
    return tree


def lost_slopes(terms: NonlinearTerms) -> list[tuple[int, int]]:
    """List the entries of the Jacobian whose range holds zero only because a state is clipped."""
    ranges = {
        (i, j): tight_enclosure(tree, _box_for(tree, terms))
        for (i, j), tree in terms.slope_trees().items()
        if terms.ranges[j] != EVERYWHERE
    }
    return [place for place, (low, high) in ranges.items() if low > 0 or high < 0]


def _box_for(tree: Tree, terms: NonlinearTerms) -> Box:
    used = names_in(tree)
    return {name: x for name, x in zip(terms.names, terms.ranges, strict=True) if name in used}


def _remedy(tree: Tree, box: Box) -> str:
    """Name the states and inputs whose open range leaves the slope without a bound."""
    endless = [name for name, (low, high) in box.items() if math.isinf(high - low)]
    if not endless:
        return f"Narrow the region of {' or '.join(box)}, to where that slope is finite."

    def is_needed(name: str) -> bool:
        others = {other: (0.5, 0.75) for other in endless if other != name}
        return not all(map(math.isfinite, tight_enclosure(tree, {**box, **others})))

    needed = [name for name in endless if is_needed(name)] or endless
    example = ", ".join(f"{name!r}: (low, high)" for name in needed)
    return f"Give {' and '.join(needed)} a region, as in region={{{example}}}."
