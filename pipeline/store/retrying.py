"""Ride out a short outage of a store's filesystem, and end a long one with an OSError."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Self, TypeVar

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from ..files import access

# A writer gives up before its lease can lapse, so that no write of its own follows another's.
OUTAGE_SECONDS = 45.0
# Once it has given up, saving and unlocking each get one brief chance.
_LAST_CHANCE_SECONDS = 2.0
# The slowest upload that is not taken for an outage.
_BYTES_PER_SECOND = 50_000
# Matched by name, since botocore and aiohttp are optional and their errors are no OSError.
_BROKEN_CONNECTIONS = {
    "ConnectionError",
    "TimeoutError",
    "HTTPClientError",
    "IncompleteReadError",
    "ClientConnectionError",
    "ClientPayloadError",
}
_SERVER_FAULT = 500
# This fault of a server is no outage: it will not pass.
NOT_IMPLEMENTED = 501

T = TypeVar("T")


class RetryPolicy:
    """Repeats requests to one place, which must be safe to repeat."""

    def __init__(self, name: str, *, is_local: bool) -> None:
        self._name, self._is_local, self._has_given_up = name, is_local, False

    async def request(self, action: Callable[[], Awaitable[T]], size: int | None = 0) -> T:
        """Do `action`, which sends `size` bytes. With None, one attempt may take any time."""
        if self._is_local:
            return await _repeated(action, access.IN_USE_SECONDS, _is_in_use)
        seconds = _LAST_CHANCE_SECONDS if self._has_given_up else OUTAGE_SECONDS
        try:
            # A server that is silent, and not gone, would hold one attempt for many minutes.
            async with asyncio.timeout(
                None if size is None else seconds + size / _BYTES_PER_SECOND
            ):
                result = await _repeated(action, seconds, _is_outage)
        except Exception as error:
            if _is_outage(error):
                self._has_given_up = True
                raise ConnectionError(
                    f"the server of {self._name} did not answer for {OUTAGE_SECONDS:g} seconds"
                ) from error
            if isinstance(error, OSError):
                raise
            raise OSError(str(error)) from error
        self._has_given_up = False
        return result


class RetryingStore(WrapperStore[Store]):
    """A zarr store whose requests go through `policy`."""

    def __init__(self, store: Store, policy: RetryPolicy) -> None:
        super().__init__(store)
        self._policy = policy

    def _with_store(self, store: Store) -> Self:
        return type(self)(store, self._policy)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        # A reader may ask for thousands of chunks at once, which then wait for each other.
        size = None if self.read_only else 0
        return await self._policy.request(
            partial(self._store.get, key, prototype, byte_range), size
        )

    async def exists(self, key: str) -> bool:
        return await self._policy.request(partial(self._store.exists, key), None)

    async def set(self, key: str, value: Buffer) -> None:
        await self._policy.request(partial(self._store.set, key, value), len(value))

    async def delete(self, key: str) -> None:
        await self._policy.request(partial(self._store.delete, key))


async def _repeated(
    action: Callable[[], Awaitable[T]], seconds: float, may_pass: Callable[[Exception], bool]
) -> T:
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    while True:
        try:
            return await action()
        except Exception as error:
            if not may_pass(error) or clock() >= deadline:
                raise
        await asyncio.sleep(access.RETRY_SECONDS)


def _is_in_use(error: Exception) -> bool:
    return isinstance(error, PermissionError)


def http_status(error: Exception) -> int | None:
    """Return the code with which an S3 server has answered, if `error` comes from an answer."""
    reply = getattr(error.__cause__, "response", None)
    if not isinstance(reply, dict):
        return None
    return reply.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)


def _is_outage(error: Exception) -> bool:
    if (code := http_status(error)) is not None:
        return code >= _SERVER_FAULT and code != NOT_IMPLEMENTED
    return any(kind.__name__ in _BROKEN_CONNECTIONS for kind in type(error).__mro__)
