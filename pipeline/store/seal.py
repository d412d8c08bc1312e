"""A digest of each of a store's constants, which shows when another program has overwritten one.

``to_zarr(mode="a")`` writes a dataset's coordinates over the store's, in whatever order they are,
and every result would then stand at the wrong point. The digests are in a file that is no part of
the dataset, so that a copy of a selection does not carry them along.
"""

import hashlib
import uuid
from collections.abc import Mapping

import numpy as np
from zarr.abc.store import Store

from ...numeric.core.errors import InputError
from .layout import Contents
from .location import Location

# In the root, zarr would warn of a file that it does not know.
SEAL = "status/seal.json"


def write_seal(location: Location, contents: Contents, constants: Mapping[str, np.ndarray]) -> None:
    """Record the digests, under an id that stays for as long as the store does."""
    old = location.document(SEAL)
    new = {
        "id": old.get("id", uuid.uuid4().hex),
        "grid": contents.layout.sizes,
        "constants": {
            name: {"shape": list(x.shape), "sha256": _digest(x)}
            for name, x in constants.items()
            if x.dtype.kind == "f"
        },
    }
    if new != old:
        location.put(SEAL, new)


def check_seal(location: Location, contents: Contents, store: Store) -> bool:
    """Refuse a store whose constants were changed. Return whether the seal is of its grid."""
    seal = location.document(SEAL)
    for name, sealed in seal.get("constants", {}).items():
        # An axis of another length has been extended since, by version 0.1 or up to a crash.
        is_comparable = contents.arrays.get(name, {}).get("shape") == sealed["shape"]
        if is_comparable and _digest(contents.open(name, store)[...]) != sealed["sha256"]:
            raise overwritten(location, name)
    return seal.get("grid") == contents.layout.sizes


def overwritten(location: Location, name: str) -> InputError:
    return InputError(
        f"In {location.name}, {name} was overwritten, so the results no longer belong to it. Write"
        " back the values that the sweep had, an axis in ascending order, or sweep into another"
        " path."
    )


def _digest(values: object) -> str:
    # Adding zero makes one number of 0.0 and -0.0, which zarr does not always keep apart.
    return hashlib.sha256((np.asarray(values, float) + 0.0).astype("<f8").tobytes()).hexdigest()
