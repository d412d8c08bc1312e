"""Create, mend, extend and fill a store, so that it is whole after a crash at any moment.

The root's zarr.json describes every array, and replacing that one file is the only commit.
docs/store.md gives the argument.
"""

import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...numeric.core.errors import InputError
from ...numeric.core.options import FREE_GAINS
from ...numeric.core.results import Status
from ..files.access import when_free
from .attributes import (
    completed,
    copy_of,
    has_run_before,
    unknown_options,
    warn_of_loss,
    with_run,
)
from .checksums import CHECKSUMS, Checksums
from .extending import extended
from .filling import Store
from .layout import OTHER_SEPARATOR, Contents, chunk_pattern, require_store, separator_of, survey
from .location import METADATA, PARTIAL, Document, Location
from .locking import sole_writer
from .mending import reopen_lost_points, with_arrays, with_constants
from .schema import GRID_AXES, Study
from .template import check_names, empty_store

# Before this release, a design for noise could end far from its optimum.
_OPTIMAL_FOR_NOISE_SINCE = (0, 3)


@contextmanager
def writable_store(location: Location, study: Study, *, any_solver: bool) -> Iterator[Store]:
    """Lock the store, and make it hold the grid of `study`, with every result that it had."""
    check_names(study.variables())
    # What is not a store gets not even a lock beside it.
    if not location.is_vacant():
        require_store(location)
    with sole_writer(location, create=partial(_create_beside, location, study)):
        if location.is_vacant() or _is_unfinished(location):
            _create_in_place(location, study)
        store = _resumed(location, study, any_solver)
        grid = store.study.grid.joined(study.grid)
        if grid.shape != store.study.grid.shape:
            _warn_of_old_designs(store)
            larger = replace(store.study, grid=grid)
            contents = extended(location, store.contents, larger)
            _commit(location, contents, larger)
            store = Store(location, contents)
        yield store


def _is_unfinished(location: Location) -> bool:
    return "under_construction" in location.document(METADATA).get("attributes", {})


def _create_beside(location: Location, study: Study) -> None:
    """Build a local store under another name, and rename it into place."""
    sibling = location.new_sibling()
    try:
        for key, content in empty_store(study).items():
            sibling.put(key, content)
        when_free(lambda: Path(sibling.root).rename(location.root))
    finally:
        shutil.rmtree(sibling.root, ignore_errors=True)


def _create_in_place(location: Location, study: Study) -> None:
    """Claim the place first, so that a later run can finish the store.

    An object store cannot rename, and an empty folder is its owner's, who may be working in it.
    """
    files = empty_store(study)
    earlier = location.document(METADATA).get("attributes", {}).get("files", [])
    location.remove(set(earlier).intersection(location.keys()) - {METADATA})
    claim = study.attributes() | {"under_construction": True, "files": list(files)}
    location.put(METADATA, {"zarr_format": 3, "node_type": "group", "attributes": claim})
    for key in sorted(files, key=lambda key: (key == METADATA, key.startswith("status/"))):
        location.put(key, files[key])


def _resumed(location: Location, study: Study, any_solver: bool) -> Store:
    """Refuse the store of another sweep. Mend this one's, and note the run in it."""
    found = survey(location)
    if "status" not in found.arrays:
        raise InputError(
            f"{location.name} has no status, so it cannot resume. Choose another path."
        )
    found = with_constants(location, found, study)
    Checksums.read(location).verify(location.name, found.constants(location.zarr_store()))
    attributes = completed(found.attributes, study.options())
    store = Store(location, replace(found, attributes=attributes))
    _require_same_sweep(location, study.differences(store.study), any_solver)
    if assumed := unknown_options(found.attributes):
        _require_same_sweep(location, _contradictions(store, attributes), any_solver)
        attributes["assumed"] = assumed
        taken = ", ".join(f"{name} = {attributes[name]}" for name in assumed)
        warn_of_loss(location.name, f"It is assumed that they were made as now, with {taken}.")
    attributes[GRID_AXES] = study.attributes()[GRID_AXES]
    attributes, status = with_run(attributes, study), found.arrays["status"]
    status = status | {"attributes": status.get("attributes", {}) | copy_of(attributes, study)}
    contents = replace(found, attributes=attributes, arrays=found.arrays | {"status": status})
    store = Store(location, with_arrays(contents, store.study, store.study.result_shapes()))
    # Before the commit, which makes every array look whole again to a reader.
    if lost := reopen_lost_points(store):
        warnings.warn(
            f"In {location.name}, {lost:,} certified points had lost their data, as after a broken"
            " copy. They are computed again.",
            stacklevel=5,
        )
    _commit(location, store.contents, store.study)
    return store


def _warn_of_old_designs(store: Store) -> None:
    is_old = has_run_before(store.contents.attributes, _OPTIMAL_FOR_NOISE_SINCE)
    if store.study.problem.noise is None or not is_old:
        return
    if any(np.any(store.arrays["status"][x] == Status.CERTIFIED) for x in store.regions()):
        warnings.warn(
            f"{store.location.name} holds designs for noise from an older version. Their"
            " certificates hold, but they may be far from their optimum, and so worse than the new"
            " points beside them. To compare like with like, sweep into another path.",
            stacklevel=5,
        )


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
    checksums = Checksums.read(location)
    if (updated := checksums.updated(contents.layout.sizes, study.constants())) != checksums:
        location.put(CHECKSUMS, updated.document)
