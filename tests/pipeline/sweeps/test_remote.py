"""A scheduler and workers that were started apart, and a store on S3. All on loopback."""

import json
import os
import socket
import subprocess
import uuid
from contextlib import contextmanager

import fsspec
import processes
import pytest
import stores
import xarray as xr
from distributed import Client
from moto.server import ThreadedMotoServer
from processes import BIN, INTERSAMPLE, wait_for
from stores import SMALL

import intersample as isa
from intersample.pipeline.store import locking
from intersample.pipeline.store.location import Location
from intersample.pipeline.sweeps import cluster

ON_LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
WITHOUT_PACKAGE = "import sys; sys.modules['intersample'] = None"
BLIND_TO_STORES = """
import sys
def hide(event, arguments):
    if event in ("open", "os.mkdir", "os.scandir", "os.listdir") and ".zarr" in str(arguments[0]):
        raise PermissionError("this worker cannot see the store")
sys.addaudithook(hide)
"""


@pytest.fixture
def scheduler(tmp_path):
    file = tmp_path / "scheduler.json"
    options = ("--port", 0, "--scheduler-file", file, "--preload", WITHOUT_PACKAGE)
    with processes.started(
        BIN / "dask", "scheduler", *ON_LOOPBACK, *options, cwd=tmp_path, **QUIET
    ):
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"]


@contextmanager
def worker(address, preload=BLIND_TO_STORES):
    options = ("--nthreads", 2, "--no-nanny", "--preload", preload)
    with processes.started(
        BIN / "dask", "worker", address, *ON_LOOPBACK, *options, **QUIET
    ) as process:
        yield process


def test_workers_that_cannot_see_the_store_join_and_leave(
    scheduler, long_study, store, uninterrupted
):
    with processes.started(
        *INTERSAMPLE, "sweep", long_study, "-o", store, "--scheduler", scheduler
    ) as client:
        assert "waits for one to join" in client.stderr.readline()
        with worker(scheduler):
            wait_for(lambda: stores.points_done(store))
        assert stores.assert_part_of(store, uninterrupted) < uninterrupted.status.size
        with worker(scheduler):
            assert client.wait(timeout=240) == 0
    xr.testing.assert_identical(stores.loaded(store), uninterrupted)


def test_the_caller_s_client_is_used_and_left_open(plant, scheduler, store, tmp_path):
    with worker(scheduler), Client(scheduler) as client:
        client.wait_for_workers(1)
        ds = isa.sweep(plant, store, client=client, **SMALL).load()
        assert client.submit(abs, -1).result() == 1
    xr.testing.assert_identical(ds, isa.sweep(plant, tmp_path / "local.zarr", **SMALL).load())


@pytest.mark.filterwarnings("ignore:The cluster has no workers")
@pytest.mark.parametrize(
    ("preload", "fault"),
    [
        (WITHOUT_PACKAGE, "cannot import intersample"),
        ("import intersample; intersample.__version__ = '0.0.1'", "has intersample 0.0.1"),
    ],
)
def test_a_worker_with_the_wrong_software_is_named(plant, scheduler, store, preload, fault):
    message = f"worker at tcp://127.0.0.1:.* {fault}.*Install intersample {isa.__version__}"
    with worker(scheduler, preload), pytest.raises(isa.InputError, match=message):
        isa.sweep(plant, store, client=scheduler, **SMALL)
    assert stores.points_done(store) == 0


def test_an_address_without_a_scheduler(plant, store, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(isa.InputError, match="Cannot reach a dask scheduler"):
            isa.sweep(plant, store, client=f"tcp://127.0.0.1:{reserved.getsockname()[1]}", **SMALL)


@pytest.fixture
def s3(monkeypatch):
    """The URL of a store in a new bucket, and the options that reach it."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {
        "key": "test",
        "secret": "test",
        "endpoint_url": "http://{}:{}".format(*server.get_host_and_port()),
    }
    fsspec.filesystem("s3", **options).mkdir(bucket := uuid.uuid4().hex)
    yield f"s3://{bucket}/out.zarr", options
    server.stop()


def test_a_store_on_s3_is_filled_extended_and_read(plant, s3, store):
    url, options = s3
    isa.sweep(plant, url, storage_options=options, **SMALL | {"T2": 0.7})
    isa.sweep(plant, url, storage_options=options, **SMALL)
    local = isa.sweep(plant, store, **SMALL).load()
    xr.testing.assert_identical(stores.loaded(url, storage_options=options), local)


def test_on_s3_a_live_lease_blocks_and_a_lapsed_one_does_not(plant, s3):
    url, options = s3
    location = Location.of(url, options)
    with locking.sole_writer(location) as confirm:
        with pytest.raises(isa.InputError, match="Another sweep is writing"):
            isa.sweep(plant, url, storage_options=options, **SMALL)
        lapsed = {"token": "other", "host": "elsewhere", "pid": os.getpid(), "renewed": 0}
        location.filesystem.pipe_file(f"{location.root}.lock", json.dumps(lapsed).encode())
        with pytest.raises(OSError, match="taken over"):
            confirm()
    assert (
        "certified" in isa.sweep(plant, url, storage_options=options, **SMALL).intersample.counts()
    )


def test_on_s3_foreign_objects_and_a_missing_bucket_get_a_message(plant, s3):
    url, options = s3
    fsspec.filesystem("s3", **options).pipe_file(f"{url}/thesis.tex", b"mine")
    with pytest.raises(isa.InputError, match="not an intersample store"):
        isa.sweep(plant, url, storage_options=options, **SMALL)
    with pytest.raises(OSError, match="s3://absent/out.zarr stopped.*bucket"):
        isa.sweep(plant, "s3://absent/out.zarr", storage_options=options, **SMALL)
