"""Run blocks on dask workers. They compute and reply; only the client touches the store."""

import pickle
import queue
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
from distributed import Client, KilledWorker

from ...numeric.core.errors import InputError
from ...numeric.core.results import Status
from ..store.schema import versions
from .blocks import Block
from .work import Job, Results

_BLOCKS_PER_THREAD = 3
_ATTEMPTS = 3
_POLL_SECONDS = 1.0
_CONNECT_SECONDS = 10
_FETCH_SECONDS = 600


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    """Connect to a running scheduler."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a dask scheduler at {address!r}: {error}. Give the address that `dask"
            " scheduler` printed."
        ) from None
    with client:
        yield client


def results_from(
    client: Client, job: Job, blocks: Iterator[Block], while_idle: Callable[[], None]
) -> Generator[tuple[Block, Results], None, None]:
    """Yield each block with its results, as they finish. Only a few are out at any time."""
    pickled, own, task = pickle.dumps(job), versions(), _portable_task()
    running: dict[Any, tuple[Block, int]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    window, next_count, warned = 0, 0.0, set()

    def submit(block: Block, attempt: int) -> None:
        future = client.submit(task, own["intersample"], pickled, block.points, pure=False)
        running[future] = block, attempt
        future.add_done_callback(finished.put)

    try:
        while True:
            if time.monotonic() > next_count:
                window = _BLOCKS_PER_THREAD * _count_threads(client, warned)
                next_count = time.monotonic() + _POLL_SECONDS
            for block in islice(blocks, max(0, window - len(running))):
                submit(block, 1)
            if not running:
                return
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                while_idle()
                continue
            block, attempt = running.pop(future)
            if (reply := _reply(future)) is not None:
                yield block, _checked(reply, own, warned)
            elif attempt < _ATTEMPTS:
                # dask may have blamed a block that merely shared a worker with the culprit.
                submit(block, attempt + 1)
            else:
                yield block, {"status": np.full(len(block.positions), Status.FAILED)}
    finally:
        for future in running:
            future.release()


def _portable_task() -> Callable[..., dict[str, Any]]:
    """Return a function that pickles by value, so that it runs where this package is missing."""

    def intersample_block(version: str, pickled_job: bytes, points: Any) -> dict[str, Any]:
        from importlib import import_module

        from distributed import get_worker

        try:
            if (found := import_module("intersample").__version__) == version:
                return import_module("intersample.pipeline.sweeps.work").remote_results(
                    pickled_job, points
                )
            fault = f"has intersample {found}"
        except ImportError as error:
            fault = f"cannot import intersample ({error})"
        return {"fault": f"The worker at {get_worker().address} {fault}."}

    return intersample_block


def _count_threads(client: Client, warned: set[str]) -> int:
    threads: Any = client.nthreads()
    if not threads:
        _warn_once("The cluster has no workers. The sweep waits for one to join.", warned)
    return max(1, sum(threads.values()))


def _reply(future: Any) -> dict[str, Any] | None:
    """Return what a worker sent, or None if it was lost with the worker."""
    try:
        return future.result(timeout=_FETCH_SECONDS)
    except (KilledWorker, TimeoutError):
        return None
    except CancelledError as error:
        raise OSError(f"The dask scheduler dropped the work: {error}") from None


def _checked(reply: dict[str, Any], own: dict[str, str], warned: set[str]) -> Results:
    if "fault" in reply:
        raise InputError(
            f"{reply['fault']} Install intersample {own['intersample']} on every worker, and run "
            "the sweep again to resume it."
        )
    for name, version in reply["versions"].items():
        if version != own[name]:
            _warn_once(
                f"A worker has {name} {version} and the client {own[name]}, so digits may differ.",
                warned,
            )
    return reply["results"]


def _warn_once(message: str, warned: set[str]) -> None:
    if message not in warned:
        warned.add(message)
        warnings.warn(message, stacklevel=2)
