"""Find the intervals at which some function of T is worst. A search, never a proof."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.systems import Gains, Plant
from ..linalg.transitions import sampled_matrices

_ZOOM = np.linspace(0, 1, 9)


def flow_poles(plant: Plant, gains: Gains) -> np.ndarray:
    return np.linalg.eigvals(sampled_matrices(plant, gains, "N")[0])


def probes(plant: Plant, gains: Gains, T1: float, T2: float, also: ArrayLike = ()) -> Array:
    """Return intervals close enough to follow the oscillations and transients of the flow."""
    return probes_for(flow_poles(plant, gains), T1, T2, also)


def probes_for(poles: np.ndarray, T1: float, T2: float, also: ArrayLike = ()) -> Array:
    lasting = poles[np.real(poles) * T1 > -12]
    count = int(min(max(3 * np.abs(np.imag(lasting)).max(initial=0) * (T2 - T1), 25), 2000))
    shortest = T1 or min(T2 / 30, 0.1 / (np.abs(poles).max() or 1 / T2))
    steps = int(3 * math.log(T2 / shortest)) or 1
    early = shortest * (T2 / shortest) ** (np.arange(steps) / steps)
    even = T1 + (T2 - T1) / (count - 1) * np.arange(count - 1)
    return np.unique(np.concatenate([even, early, [T2], also]).clip(T1, T2))


def minima(
    function: Callable[[Array], Array],
    T: Array,
    *,
    most: int = 4,
    zooms: int = 3,
    tolerance: float = 0.0,
    trusts_ends: bool = False,
) -> tuple[Array, Array]:
    """Return the places and values of the lowest local minima on the grid `T`, lowest first.

    The zooms end early once no value promises to fall by the share `tolerance`. If it
    `trusts_ends`, there are none where the function only rises from the ends of the grid.
    """

    def values_at(times: Array) -> Array:
        with np.errstate(all="ignore"):
            values = function(times.ravel()).reshape(times.shape)
        return np.fmax(values, -np.inf)

    values = values_at(T)
    padded = np.concatenate([[np.inf], values, [np.inf]])
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    dips = dips[np.argsort(values[dips], kind="stable")[:most]]
    places, lowest = T[dips], values[dips]
    low, high = T[np.maximum(dips - 1, 0)], T[np.minimum(dips + 1, len(T) - 1)]
    is_plain = len(T) < 2 or (trusts_ends and all(_rises_from(i, T, values) for i in dips))
    for _ in range(0 if is_plain else zooms):
        grid = low[:, None] * _ZOOM[::-1] + high[:, None] * _ZOOM
        values = values_at(grid)
        least = values.min(axis=1)
        places = np.where(least < lowest, grid[np.arange(len(dips)), values.argmin(axis=1)], places)
        lowest = np.minimum(least, lowest)
        if all(_promise(row) < tolerance * abs(min(row)) for row in values.tolist()):
            break
        spacing = (high - low) * _ZOOM[1]
        low, high = np.maximum(places - spacing, T[0]), np.minimum(places + spacing, T[-1])
    order = np.argsort(lowest, kind="stable")
    return places[order].clip(T[0], T[-1]), lowest[order]


def _rises_from(i: int, T: Array, values: Array) -> bool:
    """Say whether `i` is an end of the grid, and a parabola through its neighbours rises there."""
    if len(T) < 3 or 0 < i < len(T) - 1:
        return False
    near, far = (i - 1, i - 2) if i else (1, 2)
    share = (T[near] - T[i]) / (T[far] - T[i])
    return bool(
        np.isfinite(values[i]) and values[near] - values[i] > share**2 * (values[far] - values[i])
    )


def _promise(values: list[float]) -> float:
    """Return how far a parabola dips below the least of these evenly spaced values."""
    middle = min(max(values.index(min(values)), 1), len(values) - 2)
    before, here, after = values[middle - 1 : middle + 2]
    slope, curvature = (after - before) / 2, before - 2 * here + after
    return min(values) - here + slope * slope / (2 * curvature) if abs(slope) < curvature else 0.0
