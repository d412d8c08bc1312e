"""The files of an empty store, built in memory."""

import math
import re
import warnings
from collections.abc import Iterable

import numpy as np
import zarr
from zarr.core.buffer import Buffer
from zarr.storage import MemoryStore

from ...numeric.core.errors import InputError
from .attributes import copy_of
from .schema import STATUS_ATTRIBUTES, Study

# A million points make a few hundred files, and a chunk of all results takes at most 16 MB.
CHUNK_POINTS = 32_768
_CHUNK_ENTRIES = 2**21
# What Windows bars from a folder's name. A store must survive being copied there.
_NOT_PORTABLE = re.compile(r'[\x00-\x1f<>:"/\\|?*]|[. ]$')


def check_names(names: Iterable[str]) -> None:
    """Refuse variables that could not each have a folder of their own on every system."""
    folded: set[str] = set()
    for name in names:
        if _NOT_PORTABLE.search(name) or name.casefold() in folded:
            raise InputError(
                f"{name!r} cannot name a variable of a store. Give its sensor a name of letters"
                " and digits, which differs from the others in more than case."
            )
        folded.add(name.casefold())


def chunk_shape(study: Study) -> tuple[int, ...]:
    entries = sum(map(math.prod, study.result_shapes().values()))
    return study.grid.chunk_shape(max(1, min(CHUNK_POINTS, _CHUNK_ENTRIES // entries)))


def empty_store(study: Study) -> dict[str, bytes]:
    """Return each file by its key."""
    files: dict[str, Buffer] = {}
    attributes, parts = study.attributes(), study.variables()
    group = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=attributes)

    def create(name: str, leading: Iterable[str] = (), **layout: object) -> zarr.Array:
        dims, labels = (*leading, *parts[name].dims), {"long_name": parts[name].long_name}
        if name == "status":
            labels |= STATUS_ATTRIBUTES | copy_of(attributes, study)
        return group.create_array(name, dimension_names=dims, attributes=labels, **layout)  # pyright: ignore

    for name, value in study.constants().items():
        layout = {"shape": value.shape, "chunks": value.shape, "dtype": value.dtype}
        create(name, **layout)[...] = value
    grid, chunks = study.grid, chunk_shape(study)
    create("status", grid.axes, shape=grid.shape, chunks=chunks, dtype="int8", fill_value=0)
    for name, shape in study.result_shapes().items():
        layout = {"shape": grid.shape + shape, "chunks": chunks + shape, "dtype": "float64"}
        create(name, grid.axes, fill_value=np.nan, **layout)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
    return {key: buffer.to_bytes() for key, buffer in files.items()}
