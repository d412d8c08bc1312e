"""A dask cluster on this machine, for one sweep."""

import ctypes
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker

import dask.config
from distributed import Client, LocalCluster

from ...numeric.core.interrupts import deferred_interrupt

_SETTINGS = {
    # Solvers hold the GIL for long, and a worker that does so is not dead.
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.tick.limit": "1d",
    # These feed a dashboard that is not shown, and take the cores from the solvers.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Start worker processes that listen on loopback only, and leave the caller as it was."""
    with (
        _without_main_script(),
        _environment_kept(),
        dask.config.set(_SETTINGS),
        ExitStack() as stack,
    ):
        with deferred_interrupt(), _children_deaf_to_ctrl_c():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                env={"PJRT_NPROC": "1"},
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


@contextmanager
def _without_main_script() -> Iterator[None]:
    """Keep the workers from running the caller's script again, so it needs no __main__ guard."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    # A spawned process imports the main module, unless it has this name.
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _environment_kept() -> Iterator[None]:
    environment = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """Leave Ctrl-C to the client. Threads and processes inherit the mask that they start under."""
    if sys.platform == "win32":
        # There the console sends Ctrl-C to every process, but for those that inherit this flag.
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        return
    # Starting the tracker clears the mask, so it goes first.
    resource_tracker.ensure_running()
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
