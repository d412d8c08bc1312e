"""Fit the results of a sweep into a page of bounded size.

The figures first lose digits, then the gains of the lesser designs are left out, and only then do
the axes lose values. Nothing is averaged: whatever is kept belongs to the point where it is shown.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...numeric.core.checks import Array
from ...numeric.core.method import SCHEDULE
from ...numeric.core.options import RANGE
from ...numeric.core.results import Status
from ..figures.conventions import role
from ..store.selections import metrics_of
from .packing import Packed, packed_figures

# With the plotting library's 5 MB, the page stays under the 20 MB that mail servers take.
MOST_CHARACTERS = 14_000_000
# The page looks at every point at each move of a slider, and lists every value of an axis.
MOST_POINTS = 2_000_000
MOST_AXIS_VALUES = 10_000
FULL_DIGITS = 6
_FEWER_DIGITS = (4, 3)
# Beyond this, six digits would hardly fit, and trying them takes long.
_MOST_FULL_FIGURES = 1_000_000
# The rest is kept for gains.
_SHARE_OF_FIGURES = 0.9
# Four bytes in base 64, should they not compress at all.
_CHARACTERS_PER_NUMBER = 5.4
_GAINS = (*"FLH", *(part.name for part in SCHEDULE))


@dataclass(frozen=True)
class Reduced:
    """What the page holds of a sweep.

    `status` has the grid that is kept, and its order of dimensions is that of all flat positions.
    `figures` are for the certified points, and `gains` for the positions `with_gains`.
    """

    status: xr.DataArray
    digits: int
    figures: dict[str, Packed]
    with_gains: np.ndarray
    gains: dict[str, Array]


def reduced(ds: xr.Dataset, metrics: Sequence[str]) -> Reduced:
    """Keep as much as fits of the status, the `metrics` and the gains."""
    # Neighbours along the longest axis differ least, so they pack best.
    dims = sorted(map(str, ds["status"].dims), key=lambda dim: ds.sizes[dim])
    points = MOST_POINTS
    while True:
        part = _thinned(ds, dims, points)
        # The status is read first: a sweep that is running writes it last.
        status = part["status"].transpose(*dims).compute()
        certified = np.flatnonzero(status.to_numpy() == Status.CERTIFIED)
        columns = metrics_of(part)
        values = {x: columns[x].transpose(*dims).to_numpy().ravel()[certified] for x in metrics}
        digits, figures = _with_most_digits(values)
        size = sum(map(len, figures.values()))
        if (excess := size / (_SHARE_OF_FIGURES * MOST_CHARACTERS)) <= 1 or status.size == 1:
            break
        # A coarser grid packs less well, hence the tenth to spare.
        points = max(1, int(0.9 * status.size / excess))
    gains = [part[name] for name in _GAINS if name in part]
    # One more number says where the gains belong.
    numbers = 1 + sum(gain.size // status.size for gain in gains)
    room = max(0, int((MOST_CHARACTERS - size) / (numbers * _CHARACTERS_PER_NUMBER)))
    chosen = _foremost(status, certified, values["objective"], room)
    return Reduced(
        status, digits, figures, chosen, {str(x.name): _rows(x, status, chosen) for x in gains}
    )


def _thinned(ds: xr.Dataset, dims: list[str], points: int) -> xr.Dataset:
    """Take values from the longest axes, evenly and with both ends, until `points` are left."""
    counts = {dim: min(ds.sizes[dim], MOST_AXIS_VALUES) for dim in dims}
    while math.prod(counts.values()) > points:
        counts[max(counts, key=counts.__getitem__)] -= 1
    return ds.isel(
        {
            dim: np.linspace(0, ds.sizes[dim] - 1, count).round().astype(int)
            for dim, count in counts.items()
            if count < ds.sizes[dim]
        }
    )


def _with_most_digits(values: dict[str, Array]) -> tuple[int, dict[str, Packed]]:
    """Pack with as many digits as fit, or else with the fewest."""
    is_small = sum(map(len, values.values())) <= _MOST_FULL_FIGURES
    digits, figures = FULL_DIGITS, {}
    for digits in (FULL_DIGITS, *_FEWER_DIGITS) if is_small else _FEWER_DIGITS:
        figures = {name: packed_figures(name, x, digits) for name, x in values.items()}
        if sum(map(len, figures.values())) <= _SHARE_OF_FIGURES * MOST_CHARACTERS:
            break
    return digits, figures


def _foremost(
    status: xr.DataArray, certified: np.ndarray, objective: Array, count: int
) -> np.ndarray:
    """Choose the best design for each range of intervals, then the second best, and so on."""
    if count >= len(certified):
        return certified
    ranges = np.zeros(len(certified), int)
    for dim, index in zip(status.dims, np.unravel_index(certified, status.shape), strict=True):
        if role(str(dim)) in RANGE:
            ranges = ranges * status.sizes[dim] + index
    order = np.lexsort((objective, ranges))
    places = np.arange(len(order)) - np.searchsorted(ranges[order], ranges[order])
    return np.sort(certified[order[np.lexsort((objective[order], places))[:count]]])


def _rows(gain: xr.DataArray, status: xr.DataArray, chosen: np.ndarray) -> Array:
    """Read `gain` at flat positions, without holding all of it in memory."""
    gain = gain.transpose(*status.dims, ...)
    if not chosen.size:
        return np.empty((0, *gain.shape[status.ndim :]))
    indices = np.unravel_index(chosen, status.shape)
    at = {dim: xr.Variable("point", i) for dim, i in zip(status.dims, indices, strict=True)}
    return gain.variable.isel(at).transpose("point", ...).to_numpy()
