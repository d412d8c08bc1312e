"""Open a store for analysis."""

import json
from collections.abc import Mapping
from os import PathLike

import xarray as xr

from ...numeric.core.errors import InputError
from .attributes import unknown_options, warn_of_loss
from .layout import survey
from .location import Location
from .pinned import PinnedStore
from .schema import GRID_AXES
from .seal import SEAL, check_seal


def open_store(
    store: str | PathLike[str],
    *,
    storage_options: Mapping[str, object] | None = None,
    dask: bool = True,
) -> xr.Dataset:
    """Open the store of a sweep, also one that is still being filled.

    This is `xarray.open_zarr` after a check of the format version and of the store's consistency.
    No result is loaded yet. Once the store has been extended, loading raises and says to reopen it.

    Parameters
    ----------
    store : path or URL
        The folder, or an fsspec URL such as ``s3://bucket/out.zarr``.
    storage_options : dict, optional
        Passed to fsspec.
    dask : bool
        Whether the variables are dask arrays. Pass False if a default `Client` is running whose
        workers cannot see the store.

    Returns
    -------
    xarray.Dataset
        With the accessor ``ds.intersample``.
    """
    location = Location.of(store, storage_options)
    if location.is_vacant():
        raise InputError(
            f"There is no store at {location.name}. Make one with `intersample sweep`."
        )
    seal_id, contents = location.document(SEAL).get("id"), survey(location)
    if contents.attributes.get("under_construction"):
        raise InputError(
            f"{location.name} is still being created. Run its sweep again to finish it."
        )
    if unknown := unknown_options(contents.attributes):
        warn_of_loss(location.name, f"Its {', '.join(unknown)} are unknown until it is resumed.")
    if seal_id:
        # Only a sweep's own store has this id, so none of its axes has been dropped.
        contents.attributes.setdefault(GRID_AXES, json.dumps(list(contents.layout.sizes)))
    view = PinnedStore(location.zarr_store(read_only=True), location.name, contents.root(), seal_id)
    if seal_id:
        check_seal(location, contents, view)
    ds = xr.open_zarr(view, chunks={} if dask else None, zarr_format=3)
    ds.encoding["source"] = location.name
    return ds
