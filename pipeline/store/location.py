"""Where a store lives: a local folder, or an fsspec URL."""

import json
import posixpath
import uuid
from dataclasses import dataclass
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem
from zarr.storage import FsspecStore, LocalStore

from ...numeric.core.errors import InputError
from ..files.access import as_path, replacing

METADATA = "zarr.json"


@dataclass(frozen=True)
class Location:
    """`name` is for messages, and `root` is the path within `filesystem`."""

    name: str
    filesystem: Any
    root: str
    storage_options: dict[str, Any] | None = None

    @staticmethod
    def of(store: Any, storage_options: dict[str, Any] | None = None) -> "Location":
        if not (isinstance(store, str) and "://" in store):
            return Location(str(store), LocalFileSystem(), as_path(store).resolve().as_posix())
        try:
            filesystem, root = fsspec.url_to_fs(store, **(storage_options or {}))
        except (ImportError, ValueError) as error:
            raise InputError(
                f"Cannot reach {store}: {error}. For S3, install the extra intersample[s3]."
            ) from None
        # Writes through a file:// URL would not be atomic.
        if isinstance(filesystem, LocalFileSystem):
            return Location.of(root)
        return Location(store, filesystem, root.rstrip("/"), storage_options)

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, LocalFileSystem)

    def zarr_store(self, *, read_only: bool = False) -> Any:
        if self.is_local:
            return LocalStore(self.root, read_only=read_only)
        return FsspecStore.from_url(
            self.name, storage_options=self.storage_options, read_only=read_only
        )

    def sibling(self) -> "Location":
        """Return an unused local folder beside this one."""
        return Location.of(f"{self.root}.{uuid.uuid4().hex[:8]}.partial")

    def is_vacant(self) -> bool:
        self.filesystem.invalidate_cache()
        if not self.filesystem.exists(self.root):
            return True
        return self.filesystem.isdir(self.root) and not self.filesystem.ls(self.root)

    def keys(self) -> list[str]:
        self.filesystem.invalidate_cache()
        return [path.removeprefix(f"{self.root}/") for path in self.filesystem.find(self.root)]

    def metadata(self, member: str = "") -> dict[str, Any]:
        """Return the zarr.json of the root or of a `member`, or nothing if there is none."""
        try:
            root = json.loads(self.filesystem.cat_file(posixpath.join(self.root, member, METADATA)))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            return {}
        return root if isinstance(root, dict) else {}

    def put(self, key: str, content: bytes) -> None:
        """Write one file atomically."""
        path = f"{self.root}/{key}"
        if not self.is_local:
            return self.filesystem.pipe_file(path, content)
        as_path(path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)

    def remove(self, keys: list[str]) -> None:
        for key in keys:
            self.filesystem.rm_file(f"{self.root}/{key}")
