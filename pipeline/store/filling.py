"""A store that is open for writing, chunk by chunk."""

from collections.abc import Iterator

import numpy as np

from ...numeric.core.interrupts import deferred_interrupt
from .checksums import overwritten
from .grid import Region
from .layout import Contents
from .location import Location
from .schema import stored_study


class Store:
    """The arrays of `contents`. `results` names those of ours that have a value at each point."""

    def __init__(self, location: Location, contents: Contents) -> None:
        self.location, self.contents = location, contents
        target = location.zarr_store()
        constants = contents.constants(target)
        for name in contents.layout.sizes:
            if name not in constants or not (np.diff(constants[name]) > 0).all():
                raise overwritten(location.name, name)
        self.study = stored_study(contents.attributes, constants)
        self.results = [x for x in (*self.study.result_shapes(), "status") if x in contents.arrays]
        always = self.study.always_written()
        self.arrays = {x: contents.open(x, target, write_blanks=x in always) for x in self.results}

    def regions(self) -> Iterator[Region]:
        return self.study.grid.regions(self.arrays["status"].chunks)

    def read(self, region: Region) -> dict[str, np.ndarray]:
        return {name: np.ascontiguousarray(x[region]) for name, x in self.arrays.items()}

    def write(self, region: Region, values: dict[str, np.ndarray]) -> None:
        """Write the data, and only then the status that says it is there."""
        # zarr writes from another thread. After Ctrl-C, a write could overtake a later one.
        with deferred_interrupt():
            for name in sorted(values, key=lambda name: name == "status"):
                # A writer that is suspended past its lease then spoils one file at most.
                self.location.confirm_lock()
                self.arrays[name][region] = values[name]
            self.location.confirm_lock()
