"""Run blocks on dask workers. They compute and reply; only the client touches the store."""

import inspect
import pickle
import time
import uuid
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
from . import on_worker
from .blocks import Block
from .window import Window
from .work import Job, Results

_ATTEMPTS = 3  # dask may blame a block that merely shared a worker with the one that killed it.
_POLL_SECONDS = 0.02  # as_completed has no timed wait, and results must be saved while none comes.
_IDLE_SECONDS = 1.0  # After so long a silence, saving what has come keeps no worker waiting.
_REVIEW_SECONDS = 1.0  # As often as an adaptive cluster changes its size.
_CONNECT_SECONDS = 10  # A mistyped address should fail while its user is still watching.
_FETCH_SECONDS = 600  # A worker cannot send a result while a long solve holds Python's lock.

# A task goes as source text. A function would go by name, which needs this package on the scheduler
# and on every worker, or else as bytecode, which crashes another version of Python.
_RUN_SOURCE = "exec(source, globals()) or checked_results(*arguments)"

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
    pickled, source = pickle.dumps(job), inspect.getsource(on_worker)
    wanted = (on_worker.python_version(), versions()["intersample"])
    out: dict[Future, tuple[Block, int]] = {}
    finished = as_completed(loop=client.loop)
    warn_once = cache(lambda message: warnings.warn(message, stacklevel=2))
    window, next_review, last_result = Window(), 0.0, 0.0

    def submit(block: Block, attempt: int) -> None:
        names = {"source": source, "arguments": (*wanted, pickled, block.points)}
        key = f"intersample_block-{uuid.uuid4().hex}"
        future = client.submit(eval, _RUN_SOURCE, names, key=key)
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
        raise InputError(f"{reply} Then run the sweep again to resume it.")
    for name, theirs in reply["versions"].items():
        if theirs != own[name]:
            warn(f"A worker has {name} {theirs} and the client {own[name]}, so digits may differ.")
    return _Reply(reply["results"], reply["seconds"])


_own_versions = cache(versions)
