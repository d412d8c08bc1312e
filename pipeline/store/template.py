"""The files of an empty store, built in memory."""

import math
import warnings
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from .schema import LONG_NAMES, MATRIX_DIMS, STATUS_ATTRIBUTES, Study

CHUNK_POINTS = 32_768
_CHUNK_ENTRIES = 2**21


def empty_store(study: Study, attributes: dict[str, Any], separator: str) -> dict[str, bytes]:
    """Return each file by its key. `separator` goes between the parts of a chunk's name."""
    files: dict[str, Any] = {}
    group = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=attributes)

    def create(name: str, dims: tuple[str, ...], extra: Any = None, **layout: Any) -> Any:
        return group.create_array(
            name,
            dimension_names=dims,
            attributes={"long_name": LONG_NAMES[name]} | (extra or {}),
            chunk_key_encoding={"name": "default", "separator": separator},  # pyright: ignore
            **layout,
        )

    for name, value in study.constants().items():
        layout = {"shape": value.shape, "chunks": value.shape, "dtype": value.dtype}
        create(name, MATRIX_DIMS.get(name, (name,)), **layout)[...] = value
    grid, results = study.grid, study.result_shapes()
    entries = sum(map(math.prod, results.values()))
    chunks = grid.chunk_shape(max(1, min(CHUNK_POINTS, _CHUNK_ENTRIES // entries)))
    create(
        "status",
        (*grid.axes,),
        STATUS_ATTRIBUTES,
        shape=grid.shape,
        chunks=chunks,
        dtype="int8",
        fill_value=0,
    )
    for name, shape in results.items():
        dims = (*grid.axes, *MATRIX_DIMS.get(name, ()))
        create(
            name,
            dims,
            shape=grid.shape + shape,
            chunks=chunks + shape,
            dtype="float64",
            fill_value=np.nan,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
    return {key: buffer.to_bytes() for key, buffer in files.items()}
