"""The nonlinear terms f of ``dz/dt = A z + B u + f(z, u)``, as text that NumPy evaluates.

Nothing here needs SymPy, so a saved design runs without it.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .errors import InputError
from .expressions import EQUATIONS, Arithmetic, Tree, evaluate, names_in, parse

FUNCTIONS: dict[str, np.ufunc] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
OPERATORS |= dict.fromkeys(EQUATIONS.powers, operator.pow)
# The Jacobian of a kink has a sign.
_OF_SLOPES = FUNCTIONS | {"sign": np.sign}
FLOATS = Arithmetic(
    number=np.float64,
    unary={"-": operator.neg},
    binary=OPERATORS,
    functions={name: ((x.nin,), x) for name, x in _OF_SLOPES.items()},
)
# The product rule makes a slope longer than its function.
_SLOPES = replace(EQUATIONS, max_length=10 * EQUATIONS.max_length)
EVERYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True, repr=False)
class NonlinearTerms:
    """What a plant's equations have beyond ``A z + B u``. `Plant.from_equations` makes it.

    Attributes
    ----------
    states, inputs : tuple of str
        The names that the texts may use.
    f : tuple of str
        What adds to the rate of each state.
    jacobian : tuple of tuple of str
        ``df_i / dz_j``. A proof derives it again.
    ranges : tuple of (float, float)
        The ends of the region, for each state and then each input. They may be infinite.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    f: tuple[str, ...]
    jacobian: tuple[tuple[str, ...], ...]
    ranges: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        n = len(self.states)
        if {len(self.f), len(self.jacobian), *map(len, self.jacobian)} != {n}:
            raise InputError(f"f must have {n} entries, and its Jacobian {n} rows of as many.")
        if not len(set(self.names)) == len(self.names) == len(self.ranges):
            raise InputError("Each state and input needs a name of its own, and one range.")
        # This refuses whatever is not arithmetic in these names.
        _ = self._f_steps, self._jacobian_steps

    @cached_property
    def _f_steps(self) -> "_Steps":
        trees = {(i,): parse(text) for i, text in enumerate(self.f) if text != "0"}
        return _Steps(trees, self.names, FUNCTIONS)

    @cached_property
    def _jacobian_steps(self) -> "_Steps":
        return _Steps(self.slope_trees(), self.names, _OF_SLOPES)

    def slope_trees(self) -> dict[tuple[int, int], Tree]:
        """Parse the entries of the Jacobian that are not zero."""
        return {
            (i, j): parse(text, _SLOPES)
            for i, row in enumerate(self.jacobian)
            for j, text in enumerate(row)
            if text != "0"
        }

    @property
    def names(self) -> tuple[str, ...]:
        """The states, and then the inputs."""
        return self.states + self.inputs

    @property
    def region(self) -> dict[str, tuple[float, float]]:
        """The range of each state and input that has one."""
        return {k: x for k, x in zip(self.names, self.ranges, strict=True) if x != EVERYWHERE}

    @property
    def used_names(self) -> set[str]:
        """The states and inputs on which f depends."""
        return set().union(*(names_in(parse(text)) for text in self.f))

    def f_at(self, z: ArrayLike, u: ArrayLike | None = None) -> Array:
        """Return f for states (..., n) and inputs (..., m). An observer passes ``clipped(z)``."""
        values, shape = self._values(z, u)
        return self._f_steps.fill(np.zeros((*shape, len(self.states))), values)

    def jacobian_at(self, z: ArrayLike, u: ArrayLike | None = None) -> Array:
        """Return ``df/dz``, with the shape (..., n, n). At a kink it is the mean of both sides."""
        values, shape = self._values(z, u)
        n = len(self.states)
        return self._jacobian_steps.fill(np.zeros((*shape, n, n)), values)

    def clipped(self, z: ArrayLike) -> Array:
        """Return the nearest states in the region."""
        low, high = np.array(self.ranges[: len(self.states)]).T
        return np.minimum(np.maximum(z, low), high)

    def is_outside(self, z: ArrayLike, u: ArrayLike | None = None) -> np.ndarray:
        """Say for each state and then each input whether it is out of the region: (..., n + m)."""
        values = np.stack(np.broadcast_arrays(*self._values(z, u)[0]), axis=-1)
        low, high = np.array(self.ranges).T
        return (values < low) | (values > high)

    def with_states(self, names: Sequence[str]) -> "NonlinearTerms":
        """Return the terms of a plant with more states, which take no part in f."""
        n, zeros = len(self.states), ("0",) * len(names)
        rows = [row + zeros for row in self.jacobian] + [("0",) * n + zeros] * len(names)
        ranges = self.ranges[:n] + (EVERYWHERE,) * len(names) + self.ranges[n:]
        states = (*self.states, *names)
        return NonlinearTerms(states, self.inputs, self.f + zeros, tuple(rows), ranges)

    def as_table(self) -> dict[str, Any]:
        """Return what a file keeps. JSON has no infinity, so an open end is None."""
        region = {k: [x if math.isfinite(x) else None for x in r] for k, r in self.region.items()}
        return {"f": list(self.f), "jacobian": list(map(list, self.jacobian)), "region": region}

    @staticmethod
    def from_table(table: Any, states: Sequence[str], inputs: Sequence[str]) -> "NonlinearTerms":
        """The inverse of `as_table`, for a table that nobody has checked."""

        def is_texts(value: object) -> bool:
            return isinstance(value, list) and all(isinstance(x, str) for x in value)

        if not (
            isinstance(table, dict)
            and {"f", "jacobian"} <= table.keys() <= {"f", "jacobian", "region"}
            and is_texts(table["f"])
            and isinstance(table["jacobian"], list)
            and all(map(is_texts, table["jacobian"]))
        ):
            raise InputError(
                "The nonlinear terms must be the texts f and jacobian, and a region, as a saved "
                "design has them. In a plant file, write the table [equations] instead."
            )
        ranges = checked_ranges(table.get("region", {}), (*states, *inputs))
        rows = tuple(map(tuple, table["jacobian"]))
        return NonlinearTerms(tuple(states), tuple(inputs), tuple(table["f"]), rows, ranges)

    def _values(self, z: ArrayLike, u: ArrayLike | None) -> tuple[list[Any], tuple[int, ...]]:
        z = np.asarray(z, dtype=float)
        u = np.zeros(len(self.inputs)) if u is None else np.asarray(u, dtype=float)
        if (z.shape[-1:], u.shape[-1:]) != ((len(self.states),), (len(self.inputs),)):
            raise InputError(
                f"z and u have the shapes {z.shape} and {u.shape}, but their last axes must have "
                f"{len(self.states)} and {len(self.inputs)} entries."
            )
        values = [x[..., i] for x in (z, u) for i in range(x.shape[-1])]
        if u.ndim == 1:
            return values, z.shape[:-1]
        return values, np.broadcast_shapes(z.shape[:-1], u.shape[:-1])

    def __repr__(self) -> str:
        terms = {name: text for name, text in zip(self.states, self.f, strict=True) if text != "0"}
        return f"NonlinearTerms({terms}, region={self.region})"


def checked_ranges(
    region: object, names: Sequence[str], number: Callable[[str, Any], float] = checks.number
) -> tuple[tuple[float, float], ...]:
    """Return a range for each of `names`. An end that is None or infinite is open."""
    if not isinstance(region, Mapping):
        raise InputError(f"region is {region!r}. Give a range by name, as in {{'x': (-1, 1)}}.")
    ranges = dict.fromkeys(names, EVERYWHERE)
    for key, ends in region.items():
        if (name := str(key)) not in ranges:
            hint = checks.suggestion(name[:100], names) or f" They are {', '.join(names)}."
            raise InputError(f"The region names {name[:100]!r}, which is no state or input.{hint}")
        if (
            not isinstance(ends, list | tuple | np.ndarray)
            or not np.iterable(ends)
            or len(ends) != 2
        ):
            raise InputError(f"The region of {name} is {ends!r}. Give its two ends, as in (-1, 1).")
        low, high = (
            infinite
            if end is None or (isinstance(end, float) and end == infinite)
            else number(f"An end of the region of {name}", end)
            for end, infinite in zip(ends, EVERYWHERE, strict=True)
        )
        if not low < high:
            raise InputError(
                f"The region of {name} runs from {low:g} to {high:g}. Give the lower end first, "
                "and a higher one after it."
            )
        ranges[name] = (low, high)
    return tuple(ranges.values())


class _Steps:
    """A list of operations that computes some expressions, each on the results of earlier ones.

    An integrator runs it thousands of times, and it is far quicker than a walk of the trees.
    """

    def __init__(self, trees: Mapping[Any, Tree], names: Sequence[str], functions: Any) -> None:
        self._inputs, self._steps = len(names), list[tuple[Callable[..., Any], tuple[int, ...]]]()
        recording = Arithmetic(
            number=lambda value: self._record(partial(np.float64, value)),
            unary={"-": partial(self._record, operator.neg)},
            binary={mark: partial(self._record, x) for mark, x in OPERATORS.items()},
            functions={k: ((x.nin,), partial(self._record, x)) for k, x in functions.items()},
        )
        places = {name: (i,) for i, name in enumerate(names)}
        self._results = {k: evaluate(tree, places, recording)[0] for k, tree in trees.items()}

    def _record(self, function: Callable[..., Any], *operands: tuple[int]) -> tuple[int]:
        """Return the place of the result, wrapped so that it is not taken for a number."""
        self._steps.append((function, sum(operands, ())))
        return (self._inputs + len(self._steps) - 1,)

    def fill(self, result: Array, values: list[Any]) -> Array:
        """Write each expression into `result`, at the index that is its key."""
        for function, operands in self._steps:
            values.append(function(*[values[i] for i in operands]))
        for index, place in self._results.items():
            result[..., *index] = values[place]
        return result
