"""Create, extend and fill a store, so that it is whole after a crash at any moment.

The root's zarr.json describes every array, and replacing that one file is the only commit.
docs/store.md gives the argument.
"""

import json
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import StorePath

from ...numeric.core.errors import InputError
from ...numeric.core.interrupts import deferred_interrupt
from .grid import Region
from .location import METADATA, Location
from .locking import sole_writer
from .schema import FORMAT, FORMAT_VERSION, LONG_NAMES, Study, check_format, stored_study, versions
from .template import empty_store


class Store:
    """The arrays that `root` describes, whether or not it has been committed."""

    def __init__(
        self, location: Location, root: dict[str, Any], confirm_lock: Callable[[], None]
    ) -> None:
        self.root, self._confirm_lock, target = root, confirm_lock, location.zarr_store()
        self.arrays: dict[str, Any] = {
            name: zarr.Array.from_dict(StorePath(target, name), json.loads(json.dumps(metadata)))
            for name, metadata in _members(root).items()
        }
        status = self.arrays["status"]
        self.chunk_shape: tuple[int, ...] = status.chunks
        ours = {name: x for name, x in self.arrays.items() if name in LONG_NAMES}
        self.results = [name for name, x in ours.items() if _dims(x)[:2] == ("T1", "T2")]
        constants = {name: x[...] for name, x in ours.items() if name not in self.results}
        self.study = stored_study(root["attributes"], constants)

    def regions(self) -> Iterator[Region]:
        return self.study.grid.regions(self.chunk_shape)

    def read(self, region: Region) -> dict[str, np.ndarray]:
        return {name: np.ascontiguousarray(self.arrays[name][region]) for name in self.results}

    def write(self, region: Region, values: dict[str, np.ndarray]) -> None:
        """Write the data, and only then the status that says it is there."""
        # zarr writes from another thread. After Ctrl-C, a write could overtake a later one.
        with deferred_interrupt():
            self._confirm_lock()
            for name in sorted(values, key=lambda name: name == "status"):
                self.arrays[name][region] = values[name]


@contextmanager
def writable_store(location: Location, study: Study, *, any_solver: bool) -> Iterator[Store]:
    """Lock the store, and make it hold the grid of `study`, with every result that it had."""
    _existing_root(location)
    with sole_writer(location) as confirm_lock:
        root = _existing_root(location) or _create(location, study)
        store = Store(location, root, confirm_lock)
        stored = store.study
        differences = study.differences(stored)
        if any_solver:
            differences.pop("solver", None)
        if differences:
            raise InputError(
                f"{location.name} holds another sweep ({'; '.join(differences.values())}). Choose"
                " another path"
                + (
                    ", or retry its failed points with --retry-failed."
                    if [*differences] == ["solver"]
                    else "."
                )
            )
        _tidy(location, root)
        _note_run(location, root, study)
        grid = stored.grid.joined(study.grid)
        if grid.shape != stored.grid.shape:
            store = _extend(location, store, replace(stored, grid=grid), confirm_lock)
        yield store


def _existing_root(location: Location) -> dict[str, Any] | None:
    if location.is_vacant():
        return None
    root = location.metadata()
    check_format(root.get("attributes", {}), location.name)
    if root["attributes"].get("under_construction"):
        return None
    if not root.get("consolidated_metadata"):
        raise InputError(
            f"{location.name} has lost its consolidated metadata. Run zarr.consolidate_metadata"
            " on it."
        )
    return root


def _create(location: Location, study: Study) -> dict[str, Any]:
    files = empty_store(study, study.attributes(), "/")
    target = location.sibling() if location.is_local else location
    try:
        if not location.is_local:
            # Nothing can be renamed here, so claim the place, for a later run to finish.
            claim = {"format": FORMAT, "format_version": FORMAT_VERSION, "under_construction": True}
            location.put(
                METADATA,
                json.dumps({"zarr_format": 3, "node_type": "group", "attributes": claim}).encode(),
            )
        for key in sorted(files, key=lambda key: key == METADATA):
            target.put(key, files[key])
        if location.is_local:
            if Path(location.root).is_dir():
                Path(location.root).rmdir()
            Path(target.root).rename(location.root)
    finally:
        if location.is_local:
            shutil.rmtree(target.root, ignore_errors=True)
    return json.loads(files[METADATA])


def _extend(
    location: Location, old: Store, study: Study, confirm_lock: Callable[[], None]
) -> Store:
    """Copy the results into a larger grid, under chunk names that the old one does not use."""
    files = empty_store(study, old.root["attributes"], "." if _separator(old.root) == "/" else "/")
    if added := sorted(old.arrays.keys() - LONG_NAMES.keys()):
        raise InputError(
            f"{location.name} holds {', '.join(added)}, which a larger grid would lose. Extend a"
            " copy without it."
        )
    for key, content in files.items():
        if not key.endswith(METADATA):
            location.put(key, content)
    new = Store(location, json.loads(files[METADATA]), confirm_lock)
    axes = zip(study.grid.axes.values(), old.study.grid.axes.values(), strict=True)
    positions = [np.searchsorted(larger, smaller) for larger, smaller in axes]
    for region in new.regions():
        source = tuple(
            slice(*np.searchsorted(x, [part.start, part.stop]).tolist())
            for x, part in zip(positions, region, strict=True)
        )
        if all(part.stop > part.start for part in source):
            target = np.ix_(
                *(
                    x[inner] - part.start
                    for x, inner, part in zip(positions, source, region, strict=True)
                )
            )
            values = new.read(region)
            for name, kept in old.read(source).items():
                values[name][target] = kept
            new.write(region, values)
    confirm_lock()
    location.put(METADATA, files[METADATA])
    _tidy(location, new.root)
    return new


def _tidy(location: Location, root: dict[str, Any]) -> None:
    """Bring each array's own zarr.json in line with the root, and remove what a crash has left."""
    members = {name: x for name, x in _members(root).items() if name in LONG_NAMES}
    for name, metadata in members.items():
        if location.metadata(name) != metadata:
            location.put(f"{name}/{METADATA}", json.dumps(metadata, indent=2).encode())
    other = r"\." if _separator(root) == "/" else "/"
    names = "|".join(map(re.escape, members))
    leftover = re.compile(rf"({names})/(c({other}\d+)+|.*\.partial)|\.[0-9a-f]{{32}}\.partial")
    location.remove([key for key in location.keys() if leftover.fullmatch(key)])  # noqa: SIM118


def _note_run(location: Location, root: dict[str, Any], study: Study) -> None:
    """Record a solver or versions other than those with which the store began."""
    attributes, run = root["attributes"], {"solver": study.problem.solver, "versions": versions()}
    later = attributes.get("later_runs", [])
    if run not in [{name: attributes[name] for name in run}, *later]:
        attributes["later_runs"] = [*later, run]
        location.put(METADATA, json.dumps(root, indent=2).encode())


def _members(root: dict[str, Any]) -> dict[str, Any]:
    return root["consolidated_metadata"]["metadata"]


def _separator(root: dict[str, Any]) -> str:
    return _members(root)["status"]["chunk_key_encoding"]["configuration"]["separator"]


def _dims(array: Any) -> tuple[str, ...]:
    return tuple(array.metadata.dimension_names or ())
