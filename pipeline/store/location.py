"""Where a store lives: a local folder, or an fsspec URL."""

import json
import posixpath
import re
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import fsspec
import fsspec.asyn
from fsspec.implementations.local import LocalFileSystem
from zarr.storage import FsspecStore, LocalStore

from ...numeric.core.errors import InputError
from ..files.access import as_path, replacing, when_free
from .retrying import RetryingStore, RetryPolicy

METADATA = "zarr.json"
# How we and zarr name a file until it is whole.
PARTIAL = r"\.[0-9a-f]{32}\.partial"
# The lock that every path to a local store leads to. In the root, zarr would warn of it.
INNER_LOCK = "status/writer.lock"
# One letter before the colon is a drive.
_URL = re.compile(r"[^/\\]{2,}://")

# JSON as it was found in a store.
Document = dict[str, Any]


class _LiteralStore(FsspecStore):
    """zarr deletes with fsspec's `rm`, to which ``run[1]`` is a pattern that matches ``run1``."""

    async def delete(self, key: str) -> None:
        self._check_writable()
        with suppress(FileNotFoundError):
            await self.fs._rm_file(f"{self.path}/{key}")


class Location:
    """`name` is for messages, and `root` is the path within `filesystem`.

    While a writer holds the lock, `confirm_lock` raises if it has passed to another.
    """

    def __init__(
        self,
        name: str,
        filesystem: fsspec.AbstractFileSystem,
        root: str,
        storage_options: Mapping[str, object] | None = None,
    ) -> None:
        self.name, self.filesystem, self.root = name, filesystem, root
        self.is_local = isinstance(filesystem, LocalFileSystem)
        self._options = dict(storage_options or {})
        self._retry_policy = RetryPolicy(name, is_local=self.is_local)
        self.confirm_lock: Callable[[], None] = lambda: None

    @staticmethod
    def of(store: object, storage_options: Mapping[str, object] | None = None) -> "Location":
        if isinstance(store, str) and _URL.match(store):
            try:
                filesystem, root = fsspec.url_to_fs(store, **(storage_options or {}))
            except (ImportError, ValueError) as error:
                raise InputError(
                    f"Cannot reach {store}: {error}. For S3, install the extra intersample[s3]."
                ) from None
            if not isinstance(filesystem, LocalFileSystem):
                return Location(store, filesystem, root.rstrip("/"), storage_options)
            # Writes through a file:// URL would not be atomic.
            store = root
        return Location(str(store), LocalFileSystem(), as_path(store).resolve().as_posix())

    def zarr_store(self, *, read_only: bool = False) -> RetryingStore:
        store = (
            LocalStore(self.root, read_only=read_only)
            if self.is_local
            else _LiteralStore.from_url(self.name, self._options, read_only=read_only)
        )
        return RetryingStore(store, self._retry_policy)

    def new_sibling(self) -> "Location":
        """Make a local folder beside this one."""
        (path := Path(f"{self.root}.{uuid.uuid4().hex[:8]}.partial")).mkdir()
        return Location.of(path)

    def call(self, method: str, path: str, *arguments: object, **options: object) -> Any:
        """Call a method of the filesystem, past its cache and through a short outage."""
        system = self.filesystem
        system.invalidate_cache()
        if not isinstance(system, fsspec.asyn.AsyncFileSystem):
            return when_free(partial(getattr(system, method), path, *arguments, **options))
        action = partial(getattr(system, f"_{method}"), path, *arguments, **options)
        size = sum(len(x) for x in arguments if isinstance(x, bytes))
        return fsspec.asyn.sync(system.loop, self._retry_policy.request, action, size)

    def is_vacant(self) -> bool:
        """Say whether nothing is here, but for what a first write has left."""
        names = [posixpath.basename(x["name"].rstrip("/")) for x in self._entries()]
        others = [name for name in names if not re.fullmatch(PARTIAL, name)]
        if others != ["status"] or self.folders() != ["status"]:
            return not others
        return set(self.keys("status")) <= {INNER_LOCK}

    def folders(self) -> list[str]:
        found = [x["name"].rstrip("/") for x in self._entries() if x["type"] != "file"]
        return sorted(map(posixpath.basename, found))

    def keys(self, member: str = "") -> list[str]:
        """Return the files of the store, or of one `member`, as paths from the root."""
        found = self.call("find", posixpath.join(self.root, member))
        return [path.removeprefix(self.root).lstrip("/") for path in found]

    def has(self, key: str) -> bool:
        return self.call("exists", f"{self.root}/{key}")

    def document(self, key: str) -> Document:
        """Return a JSON file, or nothing if there is none."""
        path = f"{self.root}/{key}"
        try:
            found = json.loads(self.call("cat_file", path))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            return {}
        return found if isinstance(found, dict) else {}

    def put(self, key: str, content: bytes | Document) -> None:
        """Write one file atomically."""
        path = f"{self.root}/{key}"
        if not isinstance(content, bytes):
            content = json.dumps(content, indent=2).encode()
        self.confirm_lock()
        if not self.is_local:
            return self.call("pipe_file", path, content)
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)

    def remove(self, keys: Iterable[str]) -> None:
        for key in keys:
            self.confirm_lock()
            self.call("rm_file", f"{self.root}/{key}")

    def _entries(self) -> list[Document]:
        try:
            entries = self.call("ls", self.root, detail=True)
        except (FileNotFoundError, NotADirectoryError):
            return []
        # A console's "create folder" leaves an empty object of this name.
        return [x for x in entries if x["name"] != f"{self.root}/" or x.get("size")]
