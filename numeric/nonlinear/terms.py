"""An unknown matrix that is a sum of one piecewise linear term for each clock.

Each condition on it is a constant plus one part for each clock. As in `proof.clocks`, each part
gets a bound, and the constant plus those bounds covers every combination of the clocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from ..core.checks import Array
from .affine import Affine, AffineProgram
from .setting import Frame


def total(parts: Sequence[Any]) -> Any:
    return reduce(add, parts)


def unknown_terms(program: AffineProgram, frame: Frame) -> list[Affine]:
    """Return each clock's term at its knots."""
    first = program.symmetric(frame.n, 1)
    terms = []
    for knots in frame.knots:
        # A constant can move from one term to another at no cost, so all start from one matrix.
        later = program.symmetric(frame.n, len(knots) - 1)
        terms.append(replace(first, columns=np.concatenate([first.columns, later.columns])))
    return terms


def require_flow(
    program: AffineProgram,
    frame: Frame,
    terms: Sequence[Any],
    rate: Callable[[Any, Any], Any],
    load: Any = 0.0,
) -> list[Affine]:
    """Ask ``rate(X, dX/dt) + load < 0`` at each corner, and return the bounds on each clock's part.

    `rate` is linear in the term, which is linear on each piece, so both ends of a piece cover it.
    """
    # With one clock, the bound is the same at every corner: the load with its sign turned.
    corners = len(frame.setting.corners) if len(terms) > 1 else 1
    bounds = [program.symmetric(frame.n, corners) for _ in terms]
    for knots, X, bound in zip(frame.knots, terms, bounds, strict=True):
        change = (X[1:] - X[:-1]) * (1 / np.diff(knots))[:, None, None]
        for end in (X[:-1], X[1:]):
            program.require_negative(rate(end, change) - bound[:, None])
    program.require_negative(total(bounds) + load)
    return bounds


def upper_bounds(program: AffineProgram, terms: Sequence[Any]) -> list[Affine]:
    """Return a new unknown for each term, which lies above it at every knot."""
    bounds = [program.symmetric(Affine.of(X).constant.shape[-1]) for X in terms]
    for X, bound in zip(terms, bounds, strict=True):
        program.require_negative(X - bound)
    return bounds


def largest(program: AffineProgram, stacks: Sequence[Affine]) -> list[Affine]:
    """Return a new unknown for each stack of numbers, which is at least each of them."""
    bounds = [program.symmetric(1) for _ in stacks]
    for stack, bound in zip(stacks, bounds, strict=True):
        program.require_semidefinite(bound - stack)
    return bounds


def require_above(program: AffineProgram, terms: Sequence[Any], floor: Any = 0.0) -> list[Affine]:
    """Ask that the sum is above `floor` at all clocks, and return each term's lower bound."""
    lower = [-x for x in upper_bounds(program, [-X for X in terms])]
    program.require_negative(floor - total(lower))
    return lower


def stacked(parts: Sequence[Affine], x: Array, n: int) -> Array:
    """Return the values of some stacks of n by n unknowns, one after the other."""
    return np.concatenate([np.empty((0, n, n)), *(p.at(x).reshape(-1, n, n) for p in parts)])
