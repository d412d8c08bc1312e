"""Open a store for analysis."""

import json
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

import numpy as np
import xarray as xr
from zarr.core.sync import sync

from ...numeric.core.errors import InputError
from ...numeric.core.method import Part
from .attributes import WIDEST_OPTIONS, completed, unknown_options, warn_of_loss
from .checksums import Checksums
from .layout import Contents, survey
from .location import Location
from .pinned import Pin, PinnedStore
from .schema import GRID_AXES, stored_study


def open_store(
    store: str | PathLike[str],
    *,
    storage_options: Mapping[str, object] | None = None,
    dask: bool = True,
) -> xr.Dataset:
    """Open the store of a sweep, also one that is still being filled.

    This is `xarray.open_zarr` after a check of the format version and of the store's consistency.
    No result is loaded yet. Once the store has been extended, loading raises and says to reopen it.
    Points whose files are missing, as after a broken copy, read as pending.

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

    See Also
    --------
    sweep : Makes, resumes and extends a store.
    intersample.pipeline.store.accessor.SweepAccessor : What ``ds.intersample`` offers.

    Examples
    --------
    >>> import intersample as isa
    >>> ds = isa.sweep(isa.example("oscillator"), "sweep.zarr", T1=0.5, T2=[0.4, 0.8, 1.1])
    >>> isa.open_store("sweep.zarr").intersample.counts()
    {'certified': 2, 'invalid': 1}
    """
    location = Location.of(store, storage_options)
    if location.is_vacant():
        raise InputError(
            f"There is no store at {location.name}. Make one with `intersample sweep`."
        )
    checksums, contents = Checksums.read(location), survey(location)
    if contents.attributes.get("under_construction"):
        raise InputError(
            f"{location.name} is still being created. Run its sweep again to finish it."
        )
    if unknown := unknown_options(contents.attributes):
        warn_of_loss(location.name, f"Its {', '.join(unknown)} are unknown until it is resumed.")
    if checksums.store_id:
        # Only a sweep's own store has this id, so none of its axes has been dropped.
        contents.attributes.setdefault(GRID_AXES, json.dumps(list(contents.layout.sizes)))
    source = location.zarr_store(read_only=True)
    pin = Pin(location.name, contents.root(), checksums.store_id, contents.undescribed)
    if "status" in contents.arrays:
        constants = contents.constants(source)
        # If an extension has come between, that is the cause of any difference.
        sync(PinnedStore(source, pin).require_current())
        checksums.verify(location.name, constants)
        parts = _expected_parts(contents, constants, is_whole=bool(checksums.store_id))
        pin = replace(pin, parts=parts)
    view = PinnedStore(source, pin)
    ds = xr.open_zarr(view, chunks={} if dask else None, zarr_format=3)
    ds.encoding["source"] = location.name
    return ds


def _expected_parts(
    contents: Contents, constants: dict[str, np.ndarray], *, is_whole: bool
) -> tuple[Part, ...]:
    """List what a certified point must have. A saved selection need only have what it lists."""
    try:
        study = stored_study(completed(contents.attributes, WIDEST_OPTIONS), constants)
    except InputError:
        # A selection without its plant or its axes.
        return ()
    if is_whole:
        always = study.always_written()
        return tuple(replace(x, optional=False) if x.name in always else x for x in study.results())
    listed = contents.arrays.keys() | contents.undescribed
    return tuple(x for x in study.results() if x.name in listed)
