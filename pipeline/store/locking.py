"""One writer at a time. The lock is a file beside the store, and dies with its holder."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import psutil

from ...numeric.core.errors import InputError
from .location import Location

# An object store has no locks, so there the writer renews a lease.
LEASE_SECONDS = 60.0


def sole_writer(location: Location) -> AbstractContextManager[Callable[[], None]]:
    """Hold the store's lock. The function that this gives raises if the lock has been lost."""
    return _local_lock(location) if location.is_local else _lease(location)


@contextmanager
def _local_lock(location: Location) -> Iterator[Callable[[], None]]:
    Path(location.root).parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(f"{location.root}.lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(_busy(location)) from None
    try:
        yield lambda: None
    finally:
        # Removed while still held. filelock sees that a file it has just locked is gone.
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


@contextmanager
def _lease(location: Location) -> Iterator[Callable[[], None]]:
    lease, ended = _Lease(location), threading.Event()
    lease.take()

    def keep_renewing() -> None:
        while not ended.wait(LEASE_SECONDS / 6):
            with suppress(OSError):
                lease.confirm()
                lease.write("overwrite")

    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield lease.confirm
    finally:
        ended.set()
        renewer.join()
        with suppress(OSError):
            lease.confirm()
            location.filesystem.rm_file(lease.path)


class _Lease:
    def __init__(self, location: Location) -> None:
        self._location, self.path = location, f"{location.root}.lock"
        self._own = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid()}

    def take(self) -> None:
        holder = self._holder()
        if holder and _is_alive(holder):
            raise InputError(
                f"{_busy(self._location)} A dead writer's lock lapses in {LEASE_SECONDS:g} seconds."
            )
        try:
            self.write("overwrite" if holder else "create")
        except FileExistsError:
            raise InputError(_busy(self._location)) from None

    def write(self, mode: str) -> None:
        content = json.dumps(self._own | {"renewed": time.time()}).encode()
        self._location.filesystem.pipe_file(self.path, content, mode=mode)

    def confirm(self) -> None:
        if (self._holder() or {}).get("token") != self._own["token"]:
            raise OSError(f"Another sweep has taken over {self._location.name}")

    def _holder(self) -> dict[str, Any] | None:
        self._location.filesystem.invalidate_cache()
        try:
            return json.loads(self._location.filesystem.cat_file(self.path))
        except FileNotFoundError:
            return None
        except ValueError:
            raise InputError(
                f"{self._location.name}.lock is not a lock of ours. Choose another path."
            ) from None


def _is_alive(holder: dict[str, Any]) -> bool:
    if holder["host"] == socket.gethostname() and not psutil.pid_exists(holder["pid"]):
        return False
    return time.time() - holder["renewed"] < LEASE_SECONDS


def _busy(location: Location) -> str:
    return f"Another sweep is writing {location.name}. Wait for it to end, or choose another path."
