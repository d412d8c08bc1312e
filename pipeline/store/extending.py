"""Copy a store's arrays onto a larger grid, under chunk names that the old one does not use."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
import zarr

from ...numeric.core.errors import InputError
from ...numeric.core.interrupts import deferred_interrupt
from .layout import OTHER_SEPARATOR, Contents, Layout, can_grow, dims_of, separator_of
from .location import Location
from .schema import Study
from .template import chunk_shape


def extended(location: Location, old: Contents, study: Study) -> Contents:
    """Write the chunks of `study`'s grid, and return what describes them. This commits nothing."""
    axes, constants, confirm_lock = study.grid.axes, study.constants(), location.confirm_lock
    layout = Layout(
        dict(zip(axes, study.grid.shape, strict=True)),
        dict(zip(axes, chunk_shape(study), strict=True)),
        OTHER_SEPARATOR[old.layout.separator],
    )
    growing = [name for name, x in old.arrays.items() if not layout.fits(x)]
    if stuck := [name for name in growing if not can_grow(name, old.arrays[name])]:
        raise InputError(
            f"{location.name} holds {', '.join(stuck)}, which cannot be left blank at new points."
            " Store it as floats without shards, or move its folder out of the store."
        )
    # Version 0.1 expects one separator in all of our arrays, so the constants move too.
    moved = {
        name: layout.applied_to(name, x, OTHER_SEPARATOR[separator_of(x) or "/"])
        for name, x in old.arrays.items()
        if name in growing or name in constants
    }
    new, store = replace(old, arrays=old.arrays | moved), location.zarr_store()
    positions = {dim: np.searchsorted(x, old.open(dim, store)[...]) for dim, x in axes.items()}
    for name, array in moved.items():
        source = old.open(name, store)
        target = new.open(name, store, write_blanks=name in study.always_written())
        if name in axes:
            confirm_lock()
            with deferred_interrupt():
                target[...] = axes[name]
        else:
            sizes = zip(dims_of(array), source.shape, strict=True)
            _copy(source, target, [positions.get(x, np.arange(n)) for x, n in sizes], confirm_lock)
    return new


def _copy(
    source: zarr.Array,
    target: zarr.Array,
    positions: list[np.ndarray],
    confirm_lock: Callable[[], None],
) -> None:
    """Copy chunk by chunk. `positions` says, for each dimension, where the old values go."""
    cuts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(target.shape, target.chunks, strict=True)
    ]
    for region in product(*cuts):
        parts = list(zip(positions, region, strict=True))
        kept = tuple(slice(*np.searchsorted(x, [p.start, p.stop]).tolist()) for x, p in parts)
        if all(part.stop > part.start for part in kept):
            values = np.full([p.stop - p.start for p in region], target.fill_value, target.dtype)
            where = (x[part] - p.start for (x, p), part in zip(parts, kept, strict=True))
            values[np.ix_(*where)] = source[kept]
            confirm_lock()
            with deferred_interrupt():
                target[region] = values
