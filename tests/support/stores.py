"""Look at a store as a user without this package would."""

import numpy as np
import xarray as xr
import zarr

SMALL = {"T1": [0.2, 0.5], "T2": [0.4, 0.7, 1.1], "delta": [0.03, 0.3], "eta": 1e-4}


def loaded(store, **options):
    return xr.open_zarr(store, chunks=None, **options).load()


def points_done(store):
    if not (store / "zarr.json").exists():
        return 0
    return np.count_nonzero(zarr.open_group(store, mode="r")["status"][...])


def assert_part_of(store, whole):
    """Assert that every point marked as done holds what it holds in `whole`."""
    ds = loaded(store)
    done = ds.status != 0
    whole = whole.sel({dim: ds[dim] for dim in done.dims})
    results = [name for name in ds.data_vars if "T1" in ds[name].dims]
    xr.testing.assert_equal(ds[results].where(done), whole[results].where(done))
    return int(done.sum())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
