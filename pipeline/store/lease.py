"""An object store has no locks, so there a writer holds a lease, and keeps renewing it."""

import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pydantic

from ...numeric.core.errors import InputError
from .location import Location
from .retrying import NOT_IMPLEMENTED, http_status

# Version 0.1 takes over after this time too, so it cannot grow.
LEASE_SECONDS = 60.0
# With retrying.OUTAGE_SECONDS, the time between two renewals must fit within a lease.
_RENEWALS = 6
# The leases that this process has ended. An outage may have kept it from removing them.
_ended: set[str] = set()


class _Holder(pydantic.BaseModel, frozen=True, extra="forbid"):
    token: str
    host: str
    pid: int
    renewed: float

    def is_alive(self) -> bool:
        has_died = self.host == socket.gethostname() and not psutil.pid_exists(self.pid)
        has_lapsed = time.time() - self.renewed >= LEASE_SECONDS
        return not (has_died or has_lapsed or self.token in _ended)


class _ForeignFile(Exception):
    """The lease's place holds something that is not a lease."""


class Lease:
    """Unless it `is_needed`, a lease gives way to a file of someone else's, at any time."""

    def __init__(self, location: Location, path: str, *, is_needed: bool) -> None:
        self._location, self._path, self._is_needed = location, path, is_needed
        self._token = uuid.uuid4().hex

    def take(self, busy: str) -> None:
        with self._sparing_foreign_files():
            holder = self._holder()
            if holder and holder.is_alive():
                raise InputError(
                    f"{busy} A dead writer's lock lapses in {LEASE_SECONDS:g} seconds."
                )
            try:
                self._write("overwrite" if holder else "create")
            except FileExistsError:
                # It is ours if the reply to a first attempt was lost.
                if not self._is_ours():
                    raise InputError(busy) from None
            except OSError as error:
                if http_status(error) != NOT_IMPLEMENTED:
                    raise
                raise InputError(
                    f"The server of {self._location.name} does not implement conditional writes"
                    " (it answered If-None-Match with 501), and the store's lock needs them. Sweep"
                    " into a local folder, and copy that to the server."
                ) from None

    def confirm(self, then: Callable[[], object] = lambda: None) -> None:
        """Raise if the lease has passed to another writer. Call `then` only if it is ours."""
        with self._sparing_foreign_files():
            if self._is_ours():
                then()
            elif self._is_needed or self._holder():
                raise OSError(f"Another sweep has taken over {self._location.name}")

    def renew(self) -> None:
        with suppress(OSError):
            self.confirm(lambda: self._write("overwrite"))

    def end(self) -> None:
        _ended.add(self._token)
        with suppress(OSError):
            self.confirm(lambda: self._location.call("rm_file", self._path))

    def _write(self, mode: str) -> None:
        own = _Holder(
            token=self._token, host=socket.gethostname(), pid=os.getpid(), renewed=time.time()
        )
        self._location.call("pipe_file", self._path, own.model_dump_json().encode(), mode=mode)

    def _is_ours(self) -> bool:
        return (holder := self._holder()) is not None and holder.token == self._token

    def _holder(self) -> _Holder | None:
        try:
            return _Holder.model_validate_json(self._location.call("cat_file", self._path))
        except FileNotFoundError:
            return None
        except (pydantic.ValidationError, IsADirectoryError):
            raise _ForeignFile from None

    @contextmanager
    def _sparing_foreign_files(self) -> Iterator[None]:
        try:
            yield
        except _ForeignFile:
            if self._is_needed:
                raise OSError(f"{self._path} is not a lock of ours") from None


@contextmanager
def held(leases: list[Lease], busy: str) -> Iterator[Callable[[], None]]:
    """Take and renew `leases`. The function that this gives raises if one has been lost."""
    ended = threading.Event()

    def keep_renewing() -> None:
        while not ended.wait(LEASE_SECONDS / _RENEWALS):
            for lease in leases:
                lease.renew()

    def confirm() -> None:
        for lease in leases:
            lease.confirm()

    with ExitStack() as stack:
        for lease in leases:
            stack.callback(lease.end)
            lease.take(busy)
        (renewer := threading.Thread(target=keep_renewing, daemon=True)).start()
        stack.callback(renewer.join)
        stack.callback(ended.set)
        yield confirm
