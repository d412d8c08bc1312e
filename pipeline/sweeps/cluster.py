"""Run blocks on dask workers. They compute and reply; only the client touches the store."""

import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
from distributed import Client, Future, KilledWorker, as_completed

from ...numeric.core.errors import InputError
from ...numeric.core.results import Status
from ..store.schema import versions
from .blocks import Block
from .window import Window
from .work import Job, Results

_ATTEMPTS = 3  # dask may blame a block that merely shared a worker with the one that killed it.
_POLL_SECONDS = 0.02  # as_completed has no timed wait, and results must be saved while none comes.
_IDLE_SECONDS = 1.0  # After so long a silence, saving what has come keeps no worker waiting.
_REVIEW_SECONDS = 1.0  # As often as an adaptive cluster changes its size.
_CONNECT_SECONDS = 10  # A mistyped address should fail while its user is still watching.
_FETCH_SECONDS = 600  # A worker cannot send a result while a long solve holds Python's lock.

Warn = Callable[[str], None]


@dataclass(frozen=True)
class _Reply:
    results: Results
    seconds: float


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
    """Yield each block with its results, as they finish. A `Window` limits how many are out."""
    pickled, version, task = pickle.dumps(job), versions()["intersample"], _portable_task()
    out: dict[Future, tuple[Block, int]] = {}
    finished = as_completed(loop=client.loop)
    warn_once = cache(lambda message: warnings.warn(message, stacklevel=2))
    window, next_review, last_result = Window(), 0.0, 0.0

    def submit(block: Block, attempt: int) -> None:
        future = client.submit(task, version, pickled, block.points, pure=False)
        out[future] = block, attempt
        finished.add(future)
        window.add(block)

    try:
        while True:
            if time.monotonic() >= next_review:
                window.threads = _count_threads(client, warn_once)
                next_review = time.monotonic() + _REVIEW_SECONDS
            while window.has_room() and (block := next(blocks, None)):
                submit(block, 1)
            if not out:
                return
            if not finished.has_ready():
                if time.monotonic() - last_result > _IDLE_SECONDS:
                    while_idle()
                time.sleep(_POLL_SECONDS)
                continue
            last_result = time.monotonic()
            block, attempt = out.pop(future := next(finished))
            window.remove(block)
            if reply := _fetched(future, warn_once):
                window.note_duration(reply.seconds)
                yield block, reply.results
            elif attempt < _ATTEMPTS:
                submit(block, attempt + 1)
            else:
                yield block, {"status": np.full(len(block.positions), Status.FAILED)}
    finally:
        for future in out:
            future.release()


def _portable_task() -> Callable[..., object]:
    """Return a function that pickles by value, so that it runs where this package is missing."""

    def intersample_block(version: str, pickled_job: bytes, points: object) -> object:
        from importlib import import_module
        from time import perf_counter

        from distributed import get_worker

        try:
            if (found := import_module("intersample").__version__) == version:
                work = import_module("intersample.pipeline.sweeps.work")
                started = perf_counter()
                reply = work.remote_results(pickled_job, points)
                return reply | {"seconds": perf_counter() - started}
            fault = f"has intersample {found}"
        except ImportError as error:
            fault = f"cannot import intersample ({error})"
        return f"The worker at {get_worker().address} {fault}."

    return intersample_block


def _count_threads(client: Client, warn: Warn) -> int:
    if not (threads := client.nthreads()):
        warn("The cluster has no workers. The sweep waits for one to join.")
    return max(1, sum(threads.values()))  # pyright: ignore[reportAttributeAccessIssue]


def _fetched(future: Future, warn: Warn) -> _Reply | None:
    """Return what a worker computed, or None if it was lost with the worker."""
    try:
        reply = future.result(timeout=_FETCH_SECONDS)
    except (KilledWorker, TimeoutError):
        return None
    except CancelledError as error:
        raise OSError(f"The dask scheduler dropped the work: {error}") from None
    own = _own_versions()
    if isinstance(reply, str):
        raise InputError(
            f"{reply} Install intersample {own['intersample']} on every worker, and run the sweep"
            " again to resume it."
        )
    for name, theirs in reply["versions"].items():
        if theirs != own[name]:
            warn(f"A worker has {name} {theirs} and the client {own[name]}, so digits may differ.")
    return _Reply(reply["results"], reply["seconds"])


_own_versions = cache(versions)
