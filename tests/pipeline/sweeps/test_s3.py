"""A store on S3, as a moto server in a process of its own gives it, on loopback."""

import json
import os
import sys
import threading
import time
import uuid
from contextlib import ExitStack

import fsspec
import processes
import pytest
import stores
import xarray as xr
from processes import wait_for
from stores import SMALL

import intersample as isa
from intersample.pipeline.store import lease, locking, patience, template
from intersample.pipeline.store.location import Location
from intersample.pipeline.sweeps import blocks

pytestmark = pytest.mark.slow

SERVE = """
import logging, threading
from moto.server import ThreadedMotoServer
logging.disable()
(server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
print(server.get_host_and_port()[1], flush=True)
threading.Event().wait()
"""


@pytest.fixture(scope="module")
def server():
    with processes.started(sys.executable, "-c", SERVE, stderr=None) as process:
        process.port = int(process.stdout.readline())
        yield process


@pytest.fixture
def s3(server, monkeypatch):
    """The URL of a store in a new bucket, and the options that reach it."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    options = {"key": "test", "secret": "test", "endpoint_url": f"http://127.0.0.1:{server.port}"}
    fsspec.filesystem("s3", **options).mkdir(bucket := uuid.uuid4().hex)
    return f"s3://{bucket}/out.zarr", options


def test_a_store_on_s3_is_filled_extended_and_read(plant, s3, store):
    url, options = s3
    before = isa.sweep(plant, url, storage_options=options, **SMALL | {"T2": 0.7})
    isa.sweep(plant, url, storage_options=options, **SMALL)
    with pytest.raises(isa.InputError, match="Reopen it"):
        before.intersample.counts()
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


@pytest.mark.parametrize("content", [b"", b"[[package]]", b"{}", b'{"nodes": 1}', b"[1]"])
def test_on_s3_a_user_s_lock_file_is_kept_and_writers_still_exclude_each_other(s3, content):
    location = Location.of(*s3)
    location.filesystem.pipe_file(path := f"{location.root}.lock", content)
    with locking.sole_writer(location) as confirm:
        with pytest.raises(isa.InputError, match="Another sweep"), locking.sole_writer(location):
            pass
        confirm()
    assert location.filesystem.cat_file(path) == content
    assert location.filesystem.find(path.partition("/")[0]) == [path]


def pause_at_first_result(monkeypatch, start_pause):
    record, pauses = blocks.Ledger.record, [start_pause]

    def recording(*arguments):
        record(*arguments)
        if pauses:
            pauses.pop()()

    monkeypatch.setattr(template, "CHUNK_POINTS", 6)
    monkeypatch.setattr(blocks.Ledger, "record", recording)


def impatient(options):
    """With these, botocore gives up on a request after a fraction of a second."""
    return options | {"config_kwargs": {"read_timeout": 0.3, "retries": {"max_attempts": 0}}}


def test_a_sweep_rides_out_a_short_outage(plant, s3, server, store, monkeypatch):
    url, options = s3
    whole = isa.sweep(plant, store, **SMALL).load()
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    with ExitStack() as outage:

        def start():
            outage.enter_context(processes.paused(server))
            threading.Timer(2, outage.close).start()

        pause_at_first_result(monkeypatch, start)
        isa.sweep(plant, url, storage_options=impatient(options), **SMALL)
    xr.testing.assert_identical(stores.loaded(url, storage_options=options), whole)


def test_the_lease_is_renewed_after_an_outage(s3, server, monkeypatch):
    url, options = s3
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1.0)
    monkeypatch.setattr(patience, "OUTAGE_SECONDS", 0.7)
    location = Location.of(url, impatient(options))
    with locking.sole_writer(location):
        with processes.paused(server):
            time.sleep(2)
        back, path = time.time(), f"{location.root}.lock"
        wait_for(lambda: json.loads(location.call("cat_file", path))["renewed"] > back + 0.5, 20)


def test_a_long_outage_ends_the_sweep_and_it_resumes(plant, s3, server, store, monkeypatch):
    url, options = s3
    whole = isa.sweep(plant, store, **SMALL).load()
    with ExitStack() as outage, monkeypatch.context() as patch:

        def start():
            patch.setattr(patience, "OUTAGE_SECONDS", 1)
            patch.setattr(patience, "_LAST_CHANCE_SECONDS", 0.3)
            outage.enter_context(processes.paused(server))

        pause_at_first_result(patch, start)
        with pytest.raises(OSError, match="did not answer for 1 seconds. What was saved is intact"):
            isa.sweep(plant, url, storage_options=options, **SMALL)
    assert stores.assert_part_of(url, whole, lambda x: stores.loaded(x, storage_options=options))
    xr.testing.assert_identical(
        isa.sweep(plant, url, storage_options=options, **SMALL).load(), whole
    )
