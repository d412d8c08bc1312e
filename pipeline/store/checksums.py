"""Checksums of a store's constants, which show when another program has overwritten one.

``to_zarr(mode="a")`` writes a dataset's coordinates over the store's, in whatever order they are.
Every result would then stand at the wrong point, or under the wrong name. The checksums are in a
file that is no part of the dataset, so that a copy of a selection does not carry them along.
"""

import hashlib
import uuid
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...numeric.core.errors import InputError
from .location import Document, Location

# In the root, zarr would warn of a file that it does not know. Released stores fix the name.
CHECKSUMS = "status/seal.json"


@dataclass(frozen=True)
class Checksums:
    """The file's content. It is empty for a saved selection, and for a store of version 0.1."""

    document: Document

    @staticmethod
    def read(location: Location) -> "Checksums":
        return Checksums(location.document(CHECKSUMS))

    @property
    def store_id(self) -> str | None:
        """A random id, which stays for as long as the store does."""
        return self.document.get("id")

    def updated(self, sizes: dict[str, int], constants: Mapping[str, np.ndarray]) -> "Checksums":
        """Return those of `constants`, on a grid of these `sizes`."""
        numbers = {name: x for name, x in constants.items() if x.dtype.kind == "f"}
        return Checksums(
            {
                "id": self.store_id or uuid.uuid4().hex,
                "grid": sizes,
                "constants": {name: _entry(x) for name, x in numbers.items()},
                # Apart, since version 0.2 takes all of "constants" for numbers.
                "names": {name: x.tolist() for name, x in constants.items() if name not in numbers},
            }
        )

    def vouches_for(self, name: str, values: np.ndarray) -> bool:
        """Say whether the store was made with these very values."""
        if values.dtype.kind == "f":
            return self.document.get("constants", {}).get(name) == _entry(values)
        return self.document.get("names", {}).get(name) == values.tolist()

    def verify(self, where: str, constants: Mapping[str, np.ndarray]) -> None:
        """Refuse a store whose `constants` were changed, or are gone."""
        for name, entry in self.document.get("constants", {}).items():
            found = constants.get(name)
            # An axis of another length has been extended since, by version 0.1 or up to a crash.
            is_extended = found is not None and list(found.shape) != entry["shape"]
            if found is None or not (is_extended or _entry(found) == entry):
                raise overwritten(where, name)
        for name, labels in self.document.get("names", {}).items():
            if name not in constants or constants[name].tolist() != labels:
                raise overwritten(where, name, f"the names {labels}, in this order")
        verify_names(where, constants)


def verify_names(where: str, arrays: Mapping[str, np.ndarray]) -> None:
    """Hold the names of rows against those of columns, which needs no checksum."""
    for name in ("state", "output"):
        rows, columns = (np.ravel(arrays.get(x, ())).tolist() for x in (name, f"{name}2"))
        if rows != columns and sorted(rows) == sorted(columns):
            raise InputError(
                f"In {where}, {name} is {rows} but {name}2 is {columns}, so one was overwritten or"
                " sorted, and the results may stand under the wrong names. Put both in the"
                " plant's order, or sweep into another path."
            )


def overwritten(
    where: str, name: str, wanted: str = "the values that the sweep had, an axis in ascending order"
) -> InputError:
    return InputError(
        f"In {where}, {name} was overwritten or lost, so the results no longer belong to it. Write"
        f" back {wanted}, or sweep into another path. If only its files are missing, run the sweep"
        " again as it was."
    )


def _entry(values: np.ndarray) -> Document:
    # Adding zero makes one number of 0.0 and -0.0, which zarr does not always keep apart.
    content = (np.asarray(values, float) + 0.0).astype("<f8").tobytes()
    return {"shape": list(values.shape), "sha256": hashlib.sha256(content).hexdigest()}
