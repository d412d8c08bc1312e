"""Look at a store as a user without this package would."""

import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

SMALL = {"T1": [0.2, 0.5], "T2": [0.4, 0.7, 1.1], "delta": [0.03, 0.3], "eta": 1e-4}


def loaded(store, **options):
    return xr.open_zarr(store, chunks=None, **options).load()


def points_done(store):
    if not (store / "zarr.json").exists():
        return 0
    return np.count_nonzero(zarr.open_group(store, mode="r")["status"][...])


def assert_part_of(store, whole, read=loaded):
    """Assert that every point marked as done holds what it holds in `whole`."""
    ds = read(store)
    done = ds.status != 0
    whole = whole.sel({dim: ds[dim] for dim in done.dims})
    results = [name for name, x in whole.data_vars.items() if set(done.dims) <= set(x.dims)]
    xr.testing.assert_equal(ds[results].where(done), whole[results].where(done))
    return int(done.sum())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def snapshots_of(store, folder):
    """Copy the store before every step that changes what it holds, as a crash there leaves it."""
    copies, one_at_a_time = [], threading.RLock()

    def snapshotting(step):
        def wrapped(path, *arguments, **options):
            with one_at_a_time:
                if store.exists() and path.is_relative_to(store) and path.exists():
                    copies.append(shutil.copytree(store, folder / f"{len(copies)}.zarr"))
                return step(path, *arguments, **options)

        return wrapped

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, snapshotting(getattr(Path, name)))
        yield copies
