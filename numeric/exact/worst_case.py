"""Find the intervals at which some function of T is worst. A search, never a proof."""

from collections.abc import Callable, Iterable

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains, Plant
from ..linalg.transitions import sampled_matrices

_ZOOM_POINTS = 9


def probes(plant: Plant, gains: Gains, T1: float, T2: float, also: Iterable[float] = ()) -> Array:
    """Return intervals close enough to follow the oscillations and transients of the flow."""
    (N,) = sampled_matrices(plant, gains, "N")
    poles = np.linalg.eigvals(N)
    lasting = poles[poles.real * T1 > -12]
    count = int(np.clip(3 * np.abs(lasting.imag).max(initial=0) * (T2 - T1), 25, 2000))
    shortest = T1 or min(T2 / 30, 0.1 / (np.abs(poles).max() or 1 / T2))
    early = np.geomspace(shortest, T2, int(3 * np.log(T2 / shortest)) + 1)
    return np.unique(np.r_[np.linspace(T1, T2, count), early, list(also)].clip(T1, T2))


def minima(
    function: Callable[[Array], Array], T: Array, *, most: int = 4, zooms: int = 3
) -> tuple[Array, Array]:
    """Return the places and values of the lowest local minima on the grid `T`, lowest first."""

    def values_at(times: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(function(times.ravel()), nan=-np.inf, neginf=-np.inf).reshape(
                times.shape
            )

    values = values_at(T)
    padded = np.r_[np.inf, values, np.inf]
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    dips = dips[np.argsort(values[dips], kind="stable")[:most]]
    places, lowest = T[dips], values[dips]
    low, high = T[np.maximum(dips - 1, 0)], T[np.minimum(dips + 1, len(T) - 1)]
    for _ in range(zooms if len(T) > 1 else 0):
        grid = np.linspace(low, high, _ZOOM_POINTS, axis=1)
        values = values_at(grid)
        better = values.min(axis=1) < lowest
        places = np.where(better, grid[np.arange(len(dips)), values.argmin(axis=1)], places)
        lowest = np.where(better, values.min(axis=1), lowest)
        spacing = (high - low) / (_ZOOM_POINTS - 1)
        low, high = np.maximum(places - spacing, T[0]), np.minimum(places + spacing, T[-1])
    order = np.argsort(lowest, kind="stable")
    return places[order], lowest[order]
