"""Whatever stops a sweep, its store opens, tells the truth, and resumes to the same result."""

import os
import signal
import sys
from contextlib import contextmanager

import processes
import psutil
import pytest
import stores
import xarray as xr
from processes import INTERSAMPLE, posix_only, wait_for
from stores import SMALL

import intersample as isa
from intersample.pipeline.files.studies import read_study
from intersample.pipeline.store import template

pytestmark = pytest.mark.slow


@contextmanager
def sweep_in_mid_run(study, store, workers):
    with processes.started(
        *INTERSAMPLE, "sweep", study, "-o", store, "--workers", workers
    ) as client:
        wait_for(lambda: stores.points_done(store))
        yield client


def assert_resumes(study, store, uninterrupted):
    assert stores.assert_part_of(store, uninterrupted) < uninterrupted.status.size
    isa.sweep(store=store, workers=1, **read_study(study))
    xr.testing.assert_identical(stores.loaded(store), uninterrupted)
    assert [path.name for path in store.parent.iterdir()] == [store.name]
    assert not list(store.rglob("*.partial"))


def test_kill_9_of_the_client(long_study, store, uninterrupted):
    with sweep_in_mid_run(long_study, store, 2) as client:
        children = psutil.Process(client.pid).children(recursive=True)
        with pytest.raises(isa.InputError, match="Another sweep is writing"):
            isa.sweep(store=store, **read_study(long_study))
        client.kill()
        client.wait()
        wait_for(lambda: not any(map(is_alive, children)))
    assert_resumes(long_study, store, uninterrupted)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c(long_study, store, uninterrupted, workers):
    with sweep_in_mid_run(long_study, store, workers) as client:
        os.killpg(client.pid, signal.SIGINT)
        _, errors = client.communicate(timeout=120)
    assert client.returncode == 130
    assert (
        errors
        == "Interrupted: The finished points are saved. Run the same command again to resume.\n"
    )
    assert_resumes(long_study, store, uninterrupted)


@posix_only
def test_ctrl_c_while_the_workers_start(long_study, store):
    command = (*INTERSAMPLE, "sweep", long_study, "-o", store, "--workers", 2)
    with processes.started(*command) as client:
        wait_for(lambda: len(psutil.Process(client.pid).children()) > 1)
        os.killpg(client.pid, signal.SIGINT)
        _, errors = client.communicate(timeout=120)
    assert (client.returncode, errors.count("\n")) == (130, 1), errors


def test_a_killed_worker_loses_nothing_and_the_cluster_is_on_loopback(
    long_study, store, uninterrupted
):
    with sweep_in_mid_run(long_study, store, 2) as client:
        family = [psutil.Process(client.pid), *psutil.Process(client.pid).children(recursive=True)]
        listeners = [
            (x, c.laddr.ip) for x in family for c in x.net_connections() if c.status == "LISTEN"
        ]
        listeners[-1][0].kill()
        assert listeners[-1][0].pid != client.pid
        assert {address for _, address in listeners} == {"127.0.0.1"}
        assert stores.assert_part_of(store, uninterrupted) < uninterrupted.status.size
        _, errors = client.communicate(timeout=240)
    assert (client.returncode, errors) == (0, "")
    xr.testing.assert_identical(stores.loaded(store), uninterrupted)


@posix_only
def test_a_disk_that_takes_no_more(long_study, store, uninterrupted):
    """The system refuses to grow any file beyond 40 kB, which the chunks reach in mid-run."""
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))\n"
        "from intersample.pipeline.cli import main; main()"
    )
    arguments = ("sweep", long_study, "-o", store, "--workers", 1)
    status, _, errors = processes.finished(sys.executable, "-B", "-c", code, *arguments)
    assert (status, len(errors.splitlines())) == (3, 1), errors
    assert "File too large. What was saved is intact" in errors
    assert stores.points_done(store)
    assert_resumes(long_study, store, uninterrupted)


def test_a_crash_at_every_step_of_filling_and_extending(plant, store, tmp_path, monkeypatch):
    monkeypatch.setattr(template, "CHUNK_POINTS", 4)
    small = SMALL | {"T1": 0.5, "T2": [0.6, 0.7, 1.1]}
    large = small | {"T2": [0.55, 0.6, 0.7, 1.1]}
    whole = isa.sweep(plant, tmp_path / "whole.zarr", **large).load()
    with stores.snapshots_of(store, tmp_path) as copies:
        isa.sweep(plant, store, **small)
        isa.sweep(plant, store, **large)
    done = [stores.assert_part_of(copy, whole) for copy in copies]
    assert len(done) > 60
    assert done == sorted(done)
    for copy in copies[::9]:
        xr.testing.assert_identical(isa.sweep(plant, copy, **large).load(), whole)
