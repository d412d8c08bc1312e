"""Open a store for analysis."""

from os import PathLike
from typing import Any

import xarray as xr

from ...numeric.core.errors import InputError
from .location import Location
from .schema import check_format


def open_store(
    store: str | PathLike[str], *, storage_options: dict[str, Any] | None = None, dask: bool = True
) -> xr.Dataset:
    """Open the store of a sweep, also one that is still being filled.

    This is `xarray.open_zarr` after a check of the format version. Nothing is loaded yet.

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
    attributes = location.metadata().get("attributes", {})
    check_format(attributes, location.name)
    if attributes.get("under_construction"):
        raise InputError(
            f"{location.name} is still being created. Run its sweep again to finish it."
        )
    return xr.open_zarr(location.zarr_store(read_only=True), chunks={} if dask else None)
