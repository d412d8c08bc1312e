"""The view of a store that an open dataset has: of one grid, and never of a later one's files."""

import json
from typing import Self

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from ...numeric.core.errors import InputError
from .layout import Layout
from .location import METADATA, Document
from .seal import SEAL


class PinnedStore(WrapperStore[Store]):
    """Gives `root` as the root's zarr.json, and raises once the store has moved on from it.

    zarr reads a chunk that is gone as its fill value, which here means "pending".
    """

    def __init__(self, store: Store, name: str, root: Document, seal_id: str | None) -> None:
        super().__init__(store)
        self._name, self._root, self._seal_id = name, root, seal_id
        self._layout = _layout_in(root)

    def _with_store(self, store: Store) -> Self:
        return type(self)(store, self._name, self._root, self._seal_id)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key == METADATA:
            return prototype.buffer.from_bytes(json.dumps(self._root).encode())
        value = await self._store.get(key, prototype, byte_range)
        # Asked afterwards: a writer changes the descriptions before it touches an old chunk.
        if not await self._is_current(prototype):
            raise InputError(
                f"{self._name} was extended, replaced or removed after this dataset was opened."
                " Reopen it with intersample.open_store."
            )
        return value

    async def _is_current(self, prototype: BufferPrototype) -> bool:
        async def document(key: str) -> Document:
            found = await self._store.get(key, prototype)
            return json.loads(found.to_bytes()) if found else {}

        if self._layout is None:
            return True
        if self._seal_id and (await document(SEAL)).get("id") != self._seal_id:
            return False
        if not (status := await document(f"status/{METADATA}")):
            return False
        own = Layout.of(status)
        # Just after an extension's commit, only the root tells of the new grid.
        return own == self._layout or (
            own.points < self._layout.points
            and _layout_in(await document(METADATA)) == self._layout
        )


def _layout_in(root: Document) -> Layout | None:
    status = (root.get("consolidated_metadata") or {}).get("metadata", {}).get("status")
    return Layout.of(status) if status else None
