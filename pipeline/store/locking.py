"""One writer at a time. The lock is a file beside the store, and dies with its holder.

Version 0.1 locks STORE.lock, a name that other programs use too. So our lock has a name of its
own, and STORE.lock is held as well, to keep that version out, unless it is someone else's file.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from ...numeric.core.errors import InputError
from .lease import Lease, held
from .location import Location

_OWN, _SHARED = ".intersample-lock", ".lock"
# Only a STORE.lock with this content is ever removed.
_MARK = b"An intersample sweep is writing the store beside this file.\n"


@contextmanager
def sole_writer(location: Location) -> Iterator[Callable[[], None]]:
    """Hold the store's lock. The function that this gives raises if the lock has been lost."""
    busy = f"Another sweep is writing {location.name}. Wait for it to end, or choose another path."
    own, shared = location.root + _OWN, location.root + _SHARED
    if location.is_local:
        with _own_lock(Path(own), busy), _shared_lock(Path(shared), busy):
            yield lambda: None
    else:
        leases = [Lease(location, own, is_needed=True), Lease(location, shared, is_needed=False)]
        with held(leases, busy) as confirm:
            yield confirm


@contextmanager
def _own_lock(path: Path, busy: str) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(busy) from None
    try:
        yield
    finally:
        # Removed while still held: filelock sees that a file it has just locked is gone. Windows
        # cannot remove an open file, and there filelock removes it after closing it.
        if sys.platform != "win32":
            with suppress(OSError):
                path.unlink()
        lock.release()


@contextmanager
def _shared_lock(path: Path, busy: str) -> Iterator[None]:
    """Lock `path` as version 0.1 does, but without a change to a file that we did not make."""
    with ExitStack() as stack:
        # A file that cannot be opened or locked is of no use to that version either.
        with suppress(OSError):
            with suppress(FileExistsError), path.open("xb") as new:
                new.write(_MARK)
            # That version's own file is empty. A file with other content is left even unlocked.
            if path.is_file() and not path.is_symlink() and path.stat().st_size in (0, len(_MARK)):
                file = stack.enter_context(path.open("r+b", buffering=0))
                if not filelock.lock_descriptor(file.fileno(), blocking=False):
                    raise InputError(busy)
                stack.callback(_release, path, file.fileno(), file.close)
        yield


def _release(path: Path, descriptor: int, close: Callable[[], None]) -> None:
    with suppress(OSError):
        is_same_file = os.path.samestat(os.fstat(descriptor), path.stat())
        is_ours = is_same_file and os.read(descriptor, len(_MARK) + 1) == _MARK
        if sys.platform == "win32":
            filelock.unlock_descriptor(descriptor)
            close()
        if is_ours:
            path.unlink()
