"""A scheduler and workers that were started apart. All on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import processes
import pytest
import stores
import xarray as xr
from distributed import Client, LocalCluster
from processes import BIN, INTERSAMPLE, wait_for
from stores import SMALL

import intersample as isa
from intersample.pipeline.sweeps import blocks, cluster

pytestmark = pytest.mark.slow

ON_LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
WITHOUT_PACKAGE = "import sys; sys.modules['intersample'] = None"
INSTALL = f"Install intersample {isa.__version__}"
# An editable installation is found only after the folders of sys.path, and so it is here.
BESIDE_A_FOLDER = """
import importlib.machinery, importlib.util, pathlib, sys
pathlib.Path("intersample").mkdir(exist_ok=True)
spec = importlib.machinery.PathFinder.find_spec("intersample", ["."])
sys.modules["intersample"] = importlib.util.module_from_spec(spec)
"""
# As another version would, it dies of any bytecode that is sent to it.
OTHER_PYTHON = """
import os, platform, sys
platform.python_version_tuple = lambda: ("3", "99", "0")
sys.addaudithook(lambda event, x: event == "code.__new__" and "intersample" in x[1] and os._exit(1))
"""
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
        (WITHOUT_PACKAGE, f"cannot import intersample.*{INSTALL}"),
        ("import intersample; intersample.__version__ = '0.0.1'", f"intersample 0.0.1.*{INSTALL}"),
        (BESIDE_A_FOLDER, f"takes .*intersample for the package.*another folder.*{INSTALL}"),
        (OTHER_PYTHON, f"runs Python 3.99, and the client Python 3.{sys.version_info.minor}"),
    ],
    ids=["no package", "other version", "a folder of that name", "other Python"],
)
def test_a_worker_with_the_wrong_software_is_named(
    plant, scheduler, store, in_tmp_path, preload, fault
):
    message = f"worker at tcp://127.0.0.1:.* {fault}"
    with worker(scheduler, preload), pytest.raises(isa.InputError, match=message):
        isa.sweep(plant, store, client=scheduler, **SMALL)
    assert stores.points_done(store) == 0


def test_an_address_without_a_scheduler(plant, store, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(isa.InputError, match="Cannot reach a dask scheduler"):
            isa.sweep(plant, store, client=f"tcp://127.0.0.1:{reserved.getsockname()[1]}", **SMALL)


def test_a_warm_adaptive_cluster_grows_while_few_chunks_are_in_memory(plant, tmp_path, monkeypatch):
    class Grown(Exception):
        pass

    def record(ledger, block, results):
        assert len(ledger._open) <= 4 * max(1, len(adaptive.workers))
        if len(adaptive.scheduler.workers) > 1:
            raise Grown
        plain_record(ledger, block, results)

    plain_record = blocks.Ledger.record
    grid = SMALL | {
        "T1": np.linspace(0.1, 0.3, 25),
        "T2": np.linspace(0.3, 0.7, 40),
        "delta": np.geomspace(0.01, 0.5, 500),
    }
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as adaptive, Client(adaptive) as client:
        # The first block loads the solvers, and takes long enough to make any cluster grow.
        isa.sweep(plant, tmp_path / "warm.zarr", client=client, **grid | {"delta": [0.1, 0.2, 0.3]})
        adaptive.adapt(minimum=1, maximum=2)
        monkeypatch.setattr(blocks.Ledger, "record", record)
        with pytest.raises(Grown):
            isa.sweep(plant, tmp_path / "out.zarr", client=client, **grid)
