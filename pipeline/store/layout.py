"""What a store holds, worked out from its files, whatever a crash or another program has left.

Each array is described twice: in its own zarr.json, and in the root's. An extension changes these
one by one, and zarr.consolidate_metadata copies them, so they may disagree. The larger of the two
descriptions of `status` decides the grid, and every other array is held to it.
"""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from math import prod

import numpy as np
import zarr
from zarr.abc.store import Store
from zarr.core.array_spec import ArrayConfig
from zarr.storage import StorePath

from ...numeric.core.errors import InputError
from .attributes import sweep_attributes
from .location import METADATA, Document, Location

OTHER_SEPARATOR = {"/": ".", ".": "/"}
# No constant of ours is larger, and an array that a user has added may not fit in memory.
_LARGEST_CONSTANT = 1_000_000


@dataclass(frozen=True)
class Layout:
    """A grid's sizes and chunks, and the `separator` between the parts of a chunk's name."""

    sizes: dict[str, int]
    chunks: dict[str, int]
    separator: str

    @staticmethod
    def of(status: Document) -> "Layout":
        dims, chunks = dims_of(status), status["chunk_grid"]["configuration"]["chunk_shape"]
        return Layout(
            dict(zip(dims, status["shape"], strict=False)),
            dict(zip(dims, chunks, strict=False)),
            separator_of(status) or "/",
        )

    @property
    def points(self) -> int:
        return prod(self.sizes.values())

    def is_spanned_by(self, array: Document) -> bool:
        return not self.sizes.keys().isdisjoint(dims_of(array))

    def fits(self, array: Document) -> bool:
        own = zip(dims_of(array), array["shape"], strict=False)
        return all(self.sizes.get(dim, size) == size for dim, size in own)

    def applied_to(self, name: str, array: Document, separator: str) -> Document:
        """Return the description that the array has on this grid."""
        array, cuts = deepcopy(array), self.sizes if name in self.sizes else self.chunks
        chunks = array["chunk_grid"]["configuration"]["chunk_shape"]
        for i, dim in enumerate(dims_of(array)):
            if dim in self.sizes:
                array["shape"][i], chunks[i] = self.sizes[dim], cuts[dim]
        array["chunk_key_encoding"] = {"name": "default", "configuration": {"separator": separator}}
        return array


@dataclass(frozen=True)
class Contents:
    """The root's attributes, and the description of each array and of what is in sub-groups.

    `undescribed` are the arrays that the root lists, but that have lost their own zarr.json.
    """

    attributes: Document
    arrays: dict[str, Document]
    groups: dict[str, Document]
    undescribed: frozenset[str] = frozenset()

    @property
    def layout(self) -> Layout:
        return Layout.of(self.arrays["status"])

    def root(self) -> Document:
        members = dict(sorted((self.arrays | self.groups).items()))
        return {
            "attributes": self.attributes,
            "zarr_format": 3,
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": members,
            },
            "node_type": "group",
        }

    def open(self, name: str, store: Store, *, write_blanks: bool = False) -> zarr.Array:
        """Open an array. Unless it is to `write_blanks`, a chunk of fill values has no file."""
        metadata = deepcopy(self.arrays[name])
        config = ArrayConfig(order="C", write_empty_chunks=write_blanks)
        return zarr.Array(zarr.AsyncArray(metadata, StorePath(store, name), config))  # pyright: ignore

    def constants(self, store: Store) -> dict[str, np.ndarray]:
        """Read the axes, and the arrays that are the same at every point."""
        layout, found = self.layout, {}
        for name, x in self.arrays.items():
            is_small = bool(x["shape"]) and prod(x["shape"]) <= _LARGEST_CONSTANT
            if name in layout.sizes or (is_small and not layout.is_spanned_by(x)):
                try:
                    found[name] = np.asarray(self.open(name, store)[...])
                except (RuntimeError, ValueError) as error:
                    # One whose file was cut short is left out, and so counts as lost.
                    if not is_undecodable(error):
                        raise
        return found


def require_store(location: Location) -> None:
    """Refuse what is not a store of ours. Unlike `survey`, this is safe beside a writer."""
    root = location.document(METADATA)
    status = location.document(f"status/{METADATA}") if root else {}
    sweep_attributes(root.get("attributes", {}), status.get("attributes", {}), (), location.name)


def survey(location: Location) -> Contents:
    """Read the store's descriptions, and make them agree, in memory. Refuse what is not ours."""
    root = location.document(METADATA)
    listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
    folders = location.folders() if root else []
    own = {name: location.document(f"{name}/{METADATA}") for name in folders}
    arrays = {name: x for name, x in own.items() if x.get("node_type") == "array"}
    undescribed = {
        name
        for name, x in listed.items()
        if x.get("node_type") == "array" and "/" not in name and not own.get(name)
    }
    # A folder that is gone altogether may be one that its owner has moved out.
    arrays |= {name: listed[name] for name in undescribed if name in folders}
    attributes = sweep_attributes(
        root.get("attributes", {}),
        arrays.get("status", {}).get("attributes", {}),
        arrays,
        location.name,
    )
    if "status" in arrays and not attributes.get("under_construction"):
        told = {name: [x, listed.get(name, x)] for name, x in arrays.items()}
        layout = max(map(Layout.of, told["status"]), key=lambda x: x.points)
        arrays = {name: _settled(location, layout, name, x) for name, x in told.items()}
    groups = {
        path: x
        for path, x in listed.items()
        if own.get(path.partition("/")[0], {}).get("node_type") == "group"
    }
    return Contents(attributes, arrays, groups, frozenset(undescribed))


def dims_of(array: Document) -> list[str]:
    return array.get("dimension_names") or []


def separator_of(array: Document) -> str | None:
    """Return None for chunk names of a kind that has no twin."""
    encoding = array["chunk_key_encoding"]
    is_default = encoding["name"] == "default"
    return encoding.get("configuration", {}).get("separator", "/") if is_default else None


def chunk_key(name: str, array: Document, index: Sequence[int]) -> str:
    """Return the file of the chunk at `index`, which is zero along any further dimensions."""
    padded = [*index, *[0] * (len(array["shape"]) - len(index))]
    return (separator_of(array) or "/").join([f"{name}/c", *map(str, padded)])


def is_undecodable(error: Exception) -> bool:
    """Say whether zarr raised `error` over a chunk's content. It has no class of error for that."""
    return re.search("decompress|cannot reshape|larger dtype", str(error)) is not None


def chunk_pattern(name: str, separator: str) -> str:
    return rf"{re.escape(name)}/c(?:{re.escape(separator)}\d+)+"


def can_grow(name: str, array: Document) -> bool:
    """Say whether the array can move to a larger grid, and tell the new points from the old."""
    is_sharded = any(codec["name"] == "sharding_indexed" for codec in array["codecs"])
    has_blank = name == "status" or dims_of(array) == [name] or array["fill_value"] == "NaN"
    return has_blank and not is_sharded and separator_of(array) is not None


def _settled(location: Location, layout: Layout, name: str, told: list[Document]) -> Document:
    """Return the array's description on `layout`, given those that the store has of it."""
    array = next(filter(layout.fits, told), told[0])
    separator, fits = separator_of(array), layout.fits(array)
    is_result = layout.is_spanned_by(array) and name not in layout.sizes
    if fits and (separator in (None, layout.separator) or is_result):
        return array
    if separator and (fits or can_grow(name, array)):
        if name in layout.sizes and separator != layout.separator:
            return layout.applied_to(name, array, layout.separator)
        # An extension leaves both copies whole until every description is of the new one.
        present = _separators_in_use(location.keys(name), name)
        if OTHER_SEPARATOR[separator] in present:
            return layout.applied_to(name, array, OTHER_SEPARATOR[separator])
        if fits:
            return array
        if not present and name not in layout.sizes:
            return layout.applied_to(name, array, layout.separator)
    raise InputError(
        f"In {location.name}, {name} has the shape {tuple(array['shape'])}, and the grid is"
        f" {_told(layout.sizes)}. If you added it, move its folder out of the store. If not,"
        " another program has resized it: sweep into another path."
    )


def _separators_in_use(keys: list[str], name: str) -> set[str]:
    return {
        x for x in OTHER_SEPARATOR if any(re.fullmatch(chunk_pattern(name, x), k) for k in keys)
    }


def _told(sizes: Mapping[str, int]) -> str:
    return " x ".join(f"{size} {dim}" for dim, size in sizes.items())
