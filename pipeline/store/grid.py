"""The grid of a sweep: its axes, and how it is cut into chunks. It is never built in full."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import pydantic

from ...numeric.core import checks
from ...numeric.core.checks import Array
from ...numeric.core.errors import InputError
from ...numeric.core.options import Option
from ...numeric.core.problem import checked
from ..files.text.documents import Strict, validated

MAX_POINTS = 100_000_000
MAX_AXIS_VALUES = 1_000_000

_SAME = 1e-12

Region = tuple[slice, ...]


class _Range(Strict):
    start: float
    stop: float
    num: int = pydantic.Field(ge=1)
    scale: Literal["linear", "log"] = "linear"

    def values(self) -> Array:
        spaced = (np.geomspace if self.scale == "log" else np.linspace)(
            self.start, self.stop, self.num
        )
        # Twelve digits give the 0.45 that a person types, not 0.45000000000000007.
        return np.array([float(f"{x:.12g}") for x in spaced])


@dataclass(frozen=True)
class Grid:
    """The sorted values of each axis, in the store's order of dimensions."""

    axes: dict[str, Array]

    @staticmethod
    def of(given: Mapping[str, object], options: Mapping[str, Option]) -> "Grid":
        """Check the axes: each a number, a list, or a mapping of start, stop, num and scale."""
        axes = {name: _parsed(name, given[name]) for name in options if name in given}
        _check_size({name: x.num if isinstance(x, _Range) else len(x) for name, x in axes.items()})
        return Grid(
            {
                name: _checked(name, options[name], x.values() if isinstance(x, _Range) else x)
                for name, x in axes.items()
            }
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def joined(self, other: "Grid") -> "Grid":
        """Add the values of `other` that differ from these by more than rounding."""
        axes = {}
        for name, own in self.axes.items():
            new = other.axes[name]
            is_known = np.searchsorted(own, new - abs(new) * _SAME) < np.searchsorted(
                own, new + abs(new) * _SAME, "right"
            )
            axes[name] = np.union1d(own, new[~is_known])
        _check_size({name: len(x) for name, x in axes.items()})
        return Grid(axes)

    def chunk_shape(self, points: int) -> tuple[int, ...]:
        """Return an even cut of the grid into chunks of at most `points`."""
        sizes = {}
        for name in self._fastest_first():
            length = len(self.axes[name])
            sizes[name] = math.ceil(length / math.ceil(length / points))
            points //= sizes[name]
        return tuple(sizes[name] for name in self.axes)

    def regions(self, chunk_shape: tuple[int, ...]) -> Iterator[Region]:
        """Yield the slices of every chunk."""
        cuts = zip(self.shape, chunk_shape, strict=True)
        return product(
            *([slice(i, min(i + step, size)) for i in range(0, size, step)] for size, step in cuts)
        )

    def work_order(self, region: Region) -> np.ndarray:
        """Return the flat positions within `region` in the order in which they are computed."""
        shape, names = [part.stop - part.start for part in region], list(self.axes)
        slowest_first = [names.index(name) for name in reversed(self._fastest_first())]
        return np.arange(math.prod(shape)).reshape(shape).transpose(slowest_first).ravel()

    def points(self, region: Region, positions: np.ndarray) -> dict[str, Array]:
        """Return the value of each axis at flat `positions` within `region`."""
        indices = np.unravel_index(positions, [part.stop - part.start for part in region])
        return {
            name: x[part][i]
            for (name, x), part, i in zip(self.axes.items(), region, indices, strict=True)
        }

    def _fastest_first(self) -> list[str]:
        """A T1 by T2 slice then reads few files, and an infeasible point settles its neighbours."""
        return sorted(self.axes, key=lambda name: name.startswith(("T1", "T2")))[::-1]


def _parsed(name: str, value: object) -> _Range | Array:
    if isinstance(value, Mapping):
        spaced = validated(_Range, dict(value), f"The axis {name}")
        if spaced.scale == "log" and min(spaced.start, spaced.stop) <= 0:
            raise InputError(
                f"The axis {name} is logarithmic from {spaced.start:g} to {spaced.stop:g}. Make"
                " both positive."
            )
        return spaced
    values = np.atleast_1d(checks.real_array(name, value).squeeze())
    if values.ndim != 1 or not values.size:
        raise InputError(
            f"The axis {name} has shape {values.shape}. Give one number, or a flat list of them."
        )
    return values


def _checked(name: str, option: Option, values: Array) -> Array:
    checked(name, option, values.min())
    return np.unique(values)


def _check_size(lengths: dict[str, int]) -> None:
    if (size := math.prod(lengths.values())) > MAX_POINTS or max(
        lengths.values()
    ) > MAX_AXIS_VALUES:
        raise InputError(
            f"The grid has {size:,} points"
            f" ({' x '.join(f'{n:,} {name}' for name, n in lengths.items())}). The limits are"
            f" {MAX_POINTS:,} points, and {MAX_AXIS_VALUES:,} values on one axis. Use fewer values,"
            " or several stores."
        )
