"""Create, mend, extend and fill a store, so that it is whole after a crash at any moment.

The root's zarr.json describes every array, and replacing that one file is the only commit.
docs/store.md gives the argument.
"""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from ...numeric.core.errors import InputError
from ...numeric.core.interrupts import deferred_interrupt
from ...numeric.core.options import FREE_GAINS
from ...numeric.core.results import Status
from ..files.access import when_free
from .attributes import completed, copy_of, unknown_options, warn_of_loss, with_run
from .extending import extended
from .grid import Region
from .layout import OTHER_SEPARATOR, Contents, chunk_pattern, require_store, separator_of, survey
from .location import METADATA, PARTIAL, Document, Location
from .locking import sole_writer
from .schema import GRID_AXES, Study, stored_study
from .seal import check_seal, overwritten, write_seal
from .template import check_names, empty_store

# No constant of ours is larger, and an array that a user has added may not fit in memory.
_LARGEST_CONSTANT = 1_000_000


class Store:
    """The arrays of `contents`. `results` names those of ours that have a value at each point."""

    def __init__(
        self, location: Location, contents: Contents, confirm_lock: Callable[[], None]
    ) -> None:
        self.contents, self._confirm_lock = contents, confirm_lock
        target, layout = location.zarr_store(), contents.layout
        constants = {
            name: np.asarray(contents.open(name, target)[...])
            for name, x in contents.arrays.items()
            if name in layout.sizes
            or (
                x["shape"] and not layout.is_spanned_by(x) and prod(x["shape"]) <= _LARGEST_CONSTANT
            )
        }
        for name in layout.sizes:
            if name not in constants or not (np.diff(constants[name]) > 0).all():
                raise overwritten(location, name)
        self.study = stored_study(contents.attributes, constants)
        self.results = [x for x in (*self.study.result_shapes(), "status") if x in contents.arrays]
        self.arrays = {name: contents.open(name, target) for name in self.results}

    def regions(self) -> Iterator[Region]:
        return self.study.grid.regions(self.arrays["status"].chunks)

    def read(self, region: Region) -> dict[str, np.ndarray]:
        return {name: np.ascontiguousarray(x[region]) for name, x in self.arrays.items()}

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
    check_names(study.variables())
    # What is not a store gets not even a lock beside it.
    if not location.is_vacant():
        require_store(location)
    with sole_writer(location) as confirm_lock:
        if location.is_vacant() or _is_unfinished(location):
            _create(location, study)
        store = _resumed(location, study, any_solver, confirm_lock)
        grid = store.study.grid.joined(study.grid)
        if grid.shape != store.study.grid.shape:
            larger = replace(store.study, grid=grid)
            contents = extended(location, store.contents, larger, confirm_lock)
            confirm_lock()
            _commit(location, contents, larger)
            store = Store(location, contents, confirm_lock)
        yield store


def _is_unfinished(location: Location) -> bool:
    return "under_construction" in location.document(METADATA).get("attributes", {})


def _create(location: Location, study: Study) -> None:
    files = empty_store(study)
    if location.is_local and not Path(location.root).exists():
        sibling = location.new_sibling()
        try:
            for key, content in files.items():
                sibling.put(key, content)
            when_free(lambda: Path(sibling.root).rename(location.root))
        finally:
            shutil.rmtree(sibling.root, ignore_errors=True)
        return
    # An object store cannot rename, and an empty folder is its owner's, who may be working in it.
    # So claim the place, for a later run to finish.
    earlier = location.document(METADATA).get("attributes", {}).get("files", [])
    location.remove(set(earlier).intersection(location.keys()) - {METADATA})
    claim = study.attributes() | {"under_construction": True, "files": list(files)}
    location.put(METADATA, {"zarr_format": 3, "node_type": "group", "attributes": claim})
    for key in sorted(files, key=lambda key: (key == METADATA, key.startswith("status/"))):
        location.put(key, files[key])


def _resumed(
    location: Location, study: Study, any_solver: bool, confirm_lock: Callable[[], None]
) -> Store:
    """Refuse the store of another sweep. Mend this one's, and note the run in it."""
    found = survey(location)
    if "status" not in found.arrays:
        raise InputError(
            f"{location.name} has no status, so it cannot resume. Choose another path."
        )
    is_sealed = check_seal(location, found, location.zarr_store())
    attributes = completed(found.attributes, study.options())
    store = Store(location, replace(found, attributes=attributes), confirm_lock)
    _require_same_sweep(location, study.differences(store.study), any_solver)
    if assumed := unknown_options(found.attributes):
        _require_same_sweep(location, _contradictions(store, attributes), any_solver)
        attributes["assumed"] = assumed
        taken = ", ".join(f"{name} = {attributes[name]}" for name in assumed)
        warn_of_loss(location.name, f"It is assumed that they were made as now, with {taken}.")
    if not is_sealed and attributes["format_version"] == 1:
        _reopen_emptied_points(store)
    attributes[GRID_AXES] = study.attributes()[GRID_AXES]
    attributes, status = with_run(attributes, study), found.arrays["status"]
    status = status | {"attributes": status.get("attributes", {}) | copy_of(attributes, study)}
    store.contents = replace(found, attributes=attributes, arrays=found.arrays | {"status": status})
    confirm_lock()
    _commit(location, store.contents, store.study)
    return store


def _require_same_sweep(location: Location, differences: dict[str, str], any_solver: bool) -> None:
    if any_solver:
        differences.pop("solver", None)
    if differences:
        retry = ", or retry its failed points with --retry-failed"
        raise InputError(
            f"{location.name} holds another sweep ({'; '.join(differences.values())}). Choose"
            f" another path{retry if [*differences] == ['solver'] else ''}."
        )


def _contradictions(store: Store, options: Document) -> dict[str, str]:
    """Hold the `options` that a store has forgotten against its results."""
    found, structure = {}, options["structure"]
    for name in sorted(set("LFH").difference(FREE_GAINS[structure]).intersection(store.arrays)):
        if any(np.nan_to_num(store.arrays[name][region]).any() for region in store.regions()):
            found["structure"] = f"structure: {name} is not zero in the store, {structure} here"
    if not options["runs"] and "sim_cost_max" in store.contents.arrays:
        found["runs"] = "runs: some in the store, 0 here"
    return found


def _reopen_emptied_points(store: Store) -> None:
    """Make pending again each certified point without data. Version 0.1 could leave such points."""
    for region in store.regions():
        status = np.array(store.arrays["status"][region])
        if (certified := status == Status.CERTIFIED).any():
            for values in store.read(region).values():
                is_blank = np.isnan(values).reshape(*status.shape, -1).any(axis=-1)
                status[certified & is_blank] = Status.PENDING
            if (status[certified] == Status.PENDING).any():
                store.write(region, {"status": status})


def _commit(location: Location, contents: Contents, study: Study) -> None:
    """Write the root, bring each array's own zarr.json in line, and only then remove anything."""
    # With `status` first, a mix of old and new descriptions always settles on the new grid.
    names = sorted(contents.arrays, key=lambda name: name != "status")
    documents = {f"{name}/{METADATA}": contents.arrays[name] for name in names}
    for key, document in ({METADATA: contents.root()} | documents).items():
        if location.document(key) != document:
            location.put(key, document)
    patterns = [PARTIAL, *(f"{re.escape(name)}/.*{PARTIAL}" for name in study.variables())] + [
        chunk_pattern(name, OTHER_SEPARATOR[separator])
        for name, array in contents.arrays.items()
        if (separator := separator_of(array))
    ]
    location.remove(filter(re.compile("|".join(patterns)).fullmatch, location.keys()))
    write_seal(location, contents, study.constants())
