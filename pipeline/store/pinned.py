"""The view of a store that an open dataset has: of one grid, and never of a later one's files."""

import asyncio
import json
import re
from copy import deepcopy
from dataclasses import dataclass
from typing import Self

import numpy as np
import zarr
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import MemoryStore, StorePath, WrapperStore

from ...numeric.core.errors import InputError
from ...numeric.core.method import Part
from ...numeric.core.results import Status
from .checksums import CHECKSUMS
from .integrity import is_lost
from .layout import Layout, chunk_key, dims_of, separator_of
from .location import METADATA, Document

_STATUS_CHUNK = re.compile(r"status/c((?:[./]\d+)+)")


@dataclass(frozen=True)
class Pin:
    """A store as it was opened. `parts` are what each certified point must have.

    An array that is `undescribed` is not trusted until a resume has checked its values.
    """

    name: str
    root: Document
    store_id: str | None
    undescribed: frozenset[str]
    parts: tuple[Part, ...] = ()


class PinnedStore(WrapperStore[Store]):
    """Gives the pin's root as the root's zarr.json, and raises once the store has moved on from it.

    zarr reads a chunk that is gone as its fill value, which is "pending" for the status and NaN
    for a result. So where a result's file is gone, the status is given as pending too.
    """

    def __init__(self, store: Store, pin: Pin) -> None:
        super().__init__(store)
        self._pin, self._layout = pin, _layout_in(pin.root)

    def _with_store(self, store: Store) -> Self:
        return type(self)(store, self._pin)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key == METADATA:
            return prototype.buffer.from_bytes(json.dumps(self._pin.root).encode())
        value = await self._store.get(key, prototype, byte_range)
        if value is not None and byte_range is None and (chunk := _STATUS_CHUNK.fullmatch(key)):
            # Asked after the status was read: a writer puts the data first.
            index = [int(i) for i in re.findall(r"\d+", chunk[1])]
            blanks = await asyncio.gather(*(self._is_gone(x.name, index) for x in self._pin.parts))
            names = [x.name for x in self._pin.parts]
            if is_lost(self._pin.parts, dict(zip(names, blanks, strict=True))):
                value = await self._uncertified(value)
        # Asked last: a writer changes the descriptions before it touches an old chunk.
        await self.require_current()
        return value

    async def require_current(self) -> None:
        if not await self._is_current(default_buffer_prototype()):
            raise InputError(
                f"{self._pin.name} was extended, replaced or removed after this dataset was opened."
                " Reopen it with intersample.open_store."
            )

    async def _is_gone(self, name: str, index: list[int]) -> bool:
        """Say whether a result has no file for the status's chunk at `index`."""
        arrays = _arrays_in(self._pin.root)
        if name not in arrays or name in self._pin.undescribed:
            return True
        array, status = arrays[name], arrays["status"]
        # A saved selection may be cut in another way, and then its files tell nothing.
        is_cut_alike = (
            dims_of(array)[: len(index)] == dims_of(status)
            and _chunk_shape(array)[: len(index)] == _chunk_shape(status)
            and array["fill_value"] == "NaN"
            and separator_of(array) is not None
        )
        return is_cut_alike and not await self._store.exists(chunk_key(name, array, index))

    async def _uncertified(self, chunk: Buffer) -> Buffer | None:
        """Return a chunk of the status with its certified points made pending."""
        status = deepcopy(_arrays_in(self._pin.root)["status"])
        status["shape"] = _chunk_shape(status)
        key = chunk_key("status", status, ())
        files = {key: chunk}
        array = zarr.AsyncArray.from_dict(StorePath(MemoryStore(files), "status"), status)
        codes = await array.getitem(...)
        await array.setitem(..., np.where(codes == Status.CERTIFIED, Status.PENDING, codes))
        return files.get(key)

    async def _is_current(self, prototype: BufferPrototype) -> bool:
        async def document(key: str) -> Document:
            found = await self._store.get(key, prototype)
            return json.loads(found.to_bytes()) if found else {}

        if self._layout is None:
            return True
        if self._pin.store_id and (await document(CHECKSUMS)).get("id") != self._pin.store_id:
            return False
        if not (status := await document(f"status/{METADATA}")):
            is_as_opened = "status" in self._pin.undescribed
            return is_as_opened and _layout_in(await document(METADATA)) == self._layout
        own = Layout.of(status)
        # Just after an extension's commit, only the root tells of the new grid.
        return own == self._layout or (
            own.points < self._layout.points
            and _layout_in(await document(METADATA)) == self._layout
        )


def _arrays_in(root: Document) -> Document:
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def _chunk_shape(array: Document) -> list[int]:
    return list(array["chunk_grid"]["configuration"]["chunk_shape"])


def _layout_in(root: Document) -> Layout | None:
    status = _arrays_in(root).get("status")
    return Layout.of(status) if status else None
