"""The files of an empty store, built in memory."""

import math
import warnings

import numpy as np
import zarr
from zarr.core.buffer import Buffer
from zarr.storage import MemoryStore

from .attributes import copy_of
from .schema import LONG_NAMES, MATRIX_DIMS, STATUS_ATTRIBUTES, Study

# A million points make a few hundred files, and a chunk of all results takes at most 16 MB.
CHUNK_POINTS = 32_768
_CHUNK_ENTRIES = 2**21


def chunk_shape(study: Study) -> tuple[int, ...]:
    entries = sum(map(math.prod, study.result_shapes().values()))
    return study.grid.chunk_shape(max(1, min(CHUNK_POINTS, _CHUNK_ENTRIES // entries)))


def empty_store(study: Study) -> dict[str, bytes]:
    """Return each file by its key."""
    files: dict[str, Buffer] = {}
    attributes = study.attributes()
    group = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=attributes)

    def create(name: str, dims: tuple[str, ...], **layout: object) -> zarr.Array:
        labels = {"long_name": LONG_NAMES.get(name, name)}
        if name == "status":
            labels |= STATUS_ATTRIBUTES | copy_of(attributes, study)
        return group.create_array(name, dimension_names=dims, attributes=labels, **layout)  # pyright: ignore

    for name, value in study.constants().items():
        layout = {"shape": value.shape, "chunks": value.shape, "dtype": value.dtype}
        create(name, MATRIX_DIMS.get(name, (name,)), **layout)[...] = value
    grid, chunks = study.grid, chunk_shape(study)
    create("status", (*grid.axes,), shape=grid.shape, chunks=chunks, dtype="int8", fill_value=0)
    for name, shape in study.result_shapes().items():
        dims = (*grid.axes, *MATRIX_DIMS.get(name, ()))
        layout = {"shape": grid.shape + shape, "chunks": chunks + shape, "dtype": "float64"}
        create(name, dims, fill_value=np.nan, **layout)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
    return {key: buffer.to_bytes() for key, buffer in files.items()}
