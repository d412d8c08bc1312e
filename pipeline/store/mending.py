"""Mend what a broken copy has lost, so that a resume computes it again."""

import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import zarr

from ...numeric.core.results import Status
from .checksums import Checksums
from .filling import Store
from .grid import Region
from .integrity import lost_points
from .layout import Contents, chunk_key, is_undecodable
from .location import METADATA, Location
from .schema import Study
from .template import empty_store


def with_constants(location: Location, contents: Contents, study: Study) -> Contents:
    """Write back each constant whose files are gone, if the store was made with `study`'s."""
    checksums, keys = Checksums.read(location), set(location.keys())
    readable = contents.constants(location.zarr_store())
    for name, values in study.constants().items():
        # zarr keeps no file for a chunk of zeros.
        needs_a_file = values.dtype.kind != "f" or values.any()
        is_gone = name not in readable or (
            needs_a_file and chunk_key(name, contents.arrays[name], ()) not in keys
        )
        fits = contents.layout.sizes.get(name, len(values)) == len(values)
        if is_gone and fits and checksums.vouches_for(name, values):
            contents = with_arrays(contents, study, [name])
            location.confirm_lock()
            contents.open(name, location.zarr_store())[...] = values
    return contents


def with_arrays(contents: Contents, study: Study, names: Iterable[str]) -> Contents:
    """Describe those of `names` that the store has lost altogether."""
    if not (missing := [name for name in names if name not in contents.arrays]):
        return contents
    files, layout = empty_store(study), contents.layout
    added = {
        name: layout.applied_to(name, json.loads(files[f"{name}/{METADATA}"]), layout.separator)
        for name in missing
    }
    return replace(contents, arrays=contents.arrays | added)


def reopen_lost_points(store: Store) -> int:
    """Make pending again each certified point that lacks data, and return how many there were."""
    parts, count = store.study.results(), 0
    for region in store.regions():
        status = _read_or_clear(store, "status", region)
        # Where nothing is certified, a chunk that cannot be read would still stop the resume.
        values = {x.name: _read_or_clear(store, x.name, region) for x in parts}
        lacks_data = lost_points(parts, values, status.shape)
        for name in store.study.always_written():
            lacks_data |= not store.location.has(_key(store, name, region))
        lost = (status == Status.CERTIFIED) & lacks_data
        if lost.any():
            store.write(region, {"status": np.where(lost, np.int8(Status.PENDING), status)})
            count += int(lost.sum())
    return count


def _read_or_clear(store: Store, name: str, region: Region) -> np.ndarray:
    """Read one chunk. If it was cut short, remove it, which leaves it blank."""
    array: zarr.Array = store.arrays[name]
    try:
        return np.asarray(array[region])
    except (RuntimeError, ValueError) as error:
        if not is_undecodable(error):
            raise
        store.location.remove([_key(store, name, region)])
        return np.asarray(array[region])


def _key(store: Store, name: str, region: Region) -> str:
    sizes = store.arrays[name].chunks
    index = [part.start // size for part, size in zip(region, sizes, strict=False)]
    return chunk_key(name, store.contents.arrays[name], index)
