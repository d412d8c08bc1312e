"""One writer at a time. The lock dies with its holder.

A local store is locked in up to three files:

- STORE/status/writer.lock, to which every path leads, such as a container's mount of the folder.
- STORE.intersample-lock, since a new store has no folder yet. Version 0.2 knows this one.
- STORE.lock, to keep version 0.1 out. Other programs use that name too, and their file is spared.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from ...numeric.core.errors import InputError
from .lease import Lease, held
from .location import INNER_LOCK, Location

_OWN, _SHARED = ".intersample-lock", ".lock"
# Only a STORE.lock with this content is ever removed.
_MARK = b"An intersample sweep is writing the store beside this file.\n"


@contextmanager
def sole_writer(
    location: Location, create: Callable[[], None] = lambda: None
) -> Iterator[Callable[[], None]]:
    """Hold the store's lock. The function that this gives raises if the lock has been lost.

    `create` is called under the lock if a local store has no folder yet.
    """
    busy = f"Another sweep is writing {location.name}. Wait for it to end, or choose another path."
    own, shared = location.root + _OWN, location.root + _SHARED
    with ExitStack() as stack:
        if location.is_local:
            folder = Path(location.root)
            # Beside a folder that is mounted on its own, we may have no right to write.
            if not folder.is_dir() or os.access(folder.parent, os.W_OK):
                stack.enter_context(_file_lock(Path(own), busy))
            stack.enter_context(_shared_lock(Path(shared), busy))
            if not folder.exists():
                create()
            if folder.is_dir():
                stack.callback(_remove_if_empty, (folder / INNER_LOCK).parent)
                stack.enter_context(_file_lock(folder / INNER_LOCK, busy))
        else:
            if "/" not in location.root:
                raise InputError(
                    f"{location.name} is the root of a bucket, which leaves no place for the lock"
                    f" beside the store. Add a name, as in {location.name.rstrip('/')}/out.zarr."
                )
            leases = [Lease(location, x, is_needed=x == own) for x in (own, shared)]
            location.confirm_lock = stack.enter_context(held(leases, busy))
        yield location.confirm_lock


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _file_lock(path: Path, busy: str) -> Iterator[None]:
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
