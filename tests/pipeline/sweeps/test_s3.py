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
import zarr
from processes import wait_for
from stores import SMALL

import intersample as isa
from intersample.pipeline.store import lease, locking, retrying, template
from intersample.pipeline.store.location import Location
from intersample.pipeline.sweeps import blocks

pytestmark = pytest.mark.slow

# In a bucket named "plain", it answers as a server without conditional writes does.
SERVE = """
import logging
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
logging.disable()
moto = DomainDispatcherApplication(create_backend_app)
def serve(request, start):
    if request["PATH_INFO"].startswith("/plain/") and "HTTP_IF_NONE_MATCH" in request:
        start("501 Not Implemented", [("Content-Type", "application/xml")])
        return [b"<Error><Code>NotImplemented</Code><Message>A header</Message></Error>"]
    return moto(request, start)
server = make_server("127.0.0.1", 0, serve, threaded=True)
print(server.server_port, flush=True)
server.serve_forever()
"""
FEW = SMALL | {"T1": 0.5, "T2": [0.55, 0.6, 0.65, 0.7], "delta": 0.03}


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


def test_a_name_with_brackets_touches_no_other_store(plant, s3):
    url, options = s3[0].removesuffix("out.zarr"), s3[1]
    grid = FEW | {"T2": 0.7}
    before = isa.sweep(plant, f"{url}run1.zarr", storage_options=options, **grid).load()
    invalid = isa.sweep(plant, f"{url}run[1].zarr", storage_options=options, **grid | {"T2": 0.1})
    assert invalid.intersample.counts() == {"invalid": 1}
    xr.testing.assert_identical(stores.loaded(f"{url}run1.zarr", storage_options=options), before)


@pytest.mark.filterwarnings("ignore:.*had lost their data")
@pytest.mark.parametrize("late", ["F", "status"])
def test_a_writer_that_wakes_after_another_has_finished(plant, s3, store, monkeypatch, late):
    """It sleeps at the worst moment: between its look at the lease and its write of `late`."""
    url, options = s3
    whole, write, asleep = isa.sweep(plant, store, **FEW).load(), zarr.Array.__setitem__, []

    def sleepy_write(array, *arguments):
        if array.basename == late and not asleep:
            asleep.append(True)
            with monkeypatch.context() as patch:
                patch.setattr(lease._Holder, "is_alive", lambda _: False)
                isa.sweep(plant, url, storage_options=options, **FEW)
        write(array, *arguments)

    monkeypatch.setattr(blocks, "_BLOCK_POINTS", 2)
    monkeypatch.setattr(zarr.Array, "__setitem__", sleepy_write)
    with pytest.raises(OSError, match="taken over"):
        isa.sweep(plant, url, storage_options=options, **FEW)
    spoiled = stores.loaded(url, storage_options=options)
    assert [name for name in whole if not whole[name].equals(spoiled[name])] == [late]
    xr.testing.assert_identical(isa.sweep(plant, url, storage_options=options, **FEW).load(), whole)


def test_a_server_without_conditional_writes_is_named_at_once(plant, s3):
    options = s3[1]
    fsspec.filesystem("s3", **options).mkdir("plain")
    with pytest.raises(isa.InputError, match="does not implement conditional writes"):
        isa.sweep(plant, "s3://plain/out.zarr", storage_options=options, **FEW)


def test_the_marker_of_an_empty_folder_and_the_root_of_a_bucket(plant, s3):
    url, options = s3
    bucket, filesystem = url.split("/")[2], fsspec.filesystem("s3", **options)
    for root in (f"s3://{bucket}", f"s3://{bucket}/"):
        with pytest.raises(isa.InputError, match=f"root of a bucket.*as in {url}"):
            isa.sweep(plant, root, storage_options=options, **FEW)
    filesystem.call_s3("put_object", Bucket=bucket, Key="out.zarr/", Body=b"")
    ds = isa.sweep(plant, url, storage_options=options, **FEW)
    assert ds.intersample.counts() == {"certified": 4}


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
    monkeypatch.setattr(retrying, "OUTAGE_SECONDS", 0.7)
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
            patch.setattr(retrying, "OUTAGE_SECONDS", 1)
            patch.setattr(retrying, "_LAST_CHANCE_SECONDS", 0.3)
            outage.enter_context(processes.paused(server))

        pause_at_first_result(patch, start)
        with pytest.raises(OSError, match="did not answer for 1 seconds. What was saved is intact"):
            isa.sweep(plant, url, storage_options=options, **SMALL)
    assert stores.assert_part_of(url, whole, lambda x: stores.loaded(x, storage_options=options))
    xr.testing.assert_identical(
        isa.sweep(plant, url, storage_options=options, **SMALL).load(), whole
    )
