"""A file that is not ours is never changed, and one that is in use is waited for."""

import os
from pathlib import Path

import filelock
import pytest
import stores
import xarray as xr
from processes import posix_only

import intersample as isa
from intersample.pipeline.files import access
from intersample.pipeline.store import locking
from intersample.pipeline.store.location import Location

pytestmark = pytest.mark.slow

POINT = {"T1": 0.5, "T2": 0.7, "delta": 0.03, "eta": 1e-4}


@pytest.mark.parametrize("content", [b"[[package]]", b"", b"x" * len(locking._MARK)])
def test_a_user_s_lock_file_is_kept(plant, tmp_path, content):
    (path := tmp_path / "poetry.lock").write_bytes(content)
    os.utime(path, (1e9, 1e9))
    with (
        locking.sole_writer(Location.of(tmp_path / "poetry")),
        pytest.raises(isa.InputError, match="Another sweep"),
    ):
        isa.sweep(plant, tmp_path / "poetry", **POINT)
    isa.sweep(plant, tmp_path / "poetry", **POINT)
    assert (path.read_bytes(), path.stat().st_mtime) == (content, 1e9)
    assert sorted(x.name for x in tmp_path.iterdir()) == ["poetry", "poetry.lock"]


@posix_only
@pytest.mark.parametrize("make", [Path.mkdir, lambda x: x.symlink_to("absent"), os.fspath])
def test_whatever_else_has_the_lock_s_name_is_kept(tmp_path, make):
    """In the last case, the file is written while the sweep runs."""
    make(path := tmp_path / "poetry.lock")
    with locking.sole_writer(Location.of(tmp_path / "poetry")):
        if path.is_file():
            path.write_bytes(b"[[package]]")
    assert list(tmp_path.iterdir()) == [path]


def test_version_0_1_and_this_one_exclude_each_other(plant, store):
    theirs = filelock.FileLock(f"{store}.lock", timeout=0)
    with locking.sole_writer(Location.of(store)), pytest.raises(filelock.Timeout):
        theirs.acquire()
    with theirs, pytest.raises(isa.InputError, match="Another sweep"):
        isa.sweep(plant, store, **POINT)


@posix_only
@pytest.mark.parametrize("is_empty", [True, False])
def test_a_second_path_to_the_folder_leads_to_the_same_lock(plant, store, tmp_path, is_empty):
    """Renamed, it is the same folder under a path that shares nothing, as in another container."""
    store.mkdir() if is_empty else isa.sweep(plant, store, **POINT)
    with locking.sole_writer(Location.of(store)):
        mounted = store.rename(tmp_path / "data")
        with pytest.raises(isa.InputError, match="Another sweep is writing"):
            isa.sweep(plant, mounted, **POINT)
    assert isa.sweep(plant, mounted, **POINT).intersample.counts() == {"certified": 1}


def test_files_in_and_beside_the_store_are_kept(plant, store, tmp_path):
    isa.sweep(plant, store, **POINT)
    names = ("out.zarr/notes.txt", "out.zarr/L/draft.partial", "out.zarr.partial")
    for name in names:
        (tmp_path / name).write_bytes(b"mine")
    isa.sweep(plant, store, **POINT | {"T2": 0.6})
    assert [(tmp_path / name).read_bytes() for name in names] == [b"mine"] * 3


def test_an_empty_folder_is_filled_in_place_whenever_that_is_cut_short(plant, store, tmp_path):
    store.mkdir()
    identity = store.stat()
    with stores.snapshots_of(store, tmp_path) as copies:
        isa.sweep(plant, store, **POINT | {"T2": [0.6, 0.7], "eta": None, "alpha1": 1, "T1": 0.8})
    assert os.path.samestat(store.stat(), identity)
    whole = isa.sweep(plant, tmp_path / "whole.zarr", **POINT).load()
    for copy in (copies[0], copies[1], copies[30]):
        with pytest.raises(isa.InputError, match="no store|still being created"):
            isa.open_store(copy)
        xr.testing.assert_identical(isa.sweep(plant, copy, **POINT).load(), whole)


def test_a_drive_letter_is_no_protocol(in_tmp_path):
    assert Location.of("C://runs/out.zarr").is_local


@pytest.fixture
def as_on_windows(monkeypatch):
    monkeypatch.setattr(access, "IN_USE_SECONDS", 0.2)
    monkeypatch.setattr(access, "RETRY_SECONDS", 0.001)


def test_a_sweep_waits_for_files_in_use(plant, store, tmp_path, as_on_windows, monkeypatch):
    """Windows refuses these calls while a reader or a virus scanner has the file open."""
    whole = isa.sweep(plant, tmp_path / "whole.zarr", **POINT | {"T2": [0.6, 0.7]}).load()
    refused = set()

    def refusing_once(step):
        def wrapped(*paths, **options):
            if (key := (step.__name__, str(paths[-1]))) not in refused and ".part" not in key[1]:
                refused.add(key)
                raise PermissionError(13, "Access is denied")
            return step(*paths, **options)

        return wrapped

    for name in ("replace", "rename", "remove"):
        monkeypatch.setattr(os, name, refusing_once(getattr(os, name)))
    isa.sweep(plant, store, **POINT)
    xr.testing.assert_identical(isa.sweep(plant, store, **POINT | {"T2": 0.6}).load(), whole)
    assert {name for name, _ in refused} == {"replace", "rename", "remove"}


def test_a_file_that_stays_in_use_is_named_before_the_work(tmp_path, as_on_windows, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "The file is being used by another process")

    (path := tmp_path / "estimates.csv").touch()
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(isa.InputError, match="estimates.csv is .* open in another program"):
        access.writable(path)
