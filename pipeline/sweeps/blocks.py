"""Cut the unfinished points of a store into blocks, and take their results back in."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numeric.core.checks import Array
from ...numeric.core.results import Status
from ..store.filling import Store
from ..store.grid import Region
from .work import Results

_BLOCK_SECONDS = 0.5
_BLOCK_POINTS = 512
_SAVE_SECONDS = 1.0
_SHARE_SPENT_SAVING = 0.02


@dataclass(eq=False)
class _Chunk:
    region: Region
    values: dict[str, np.ndarray]
    blocks_out: int
    unsaved: bool = False


@dataclass(frozen=True, eq=False)
class Block:
    """Some points of one chunk, and their flat `positions` in it."""

    chunk: _Chunk
    positions: np.ndarray
    points: dict[str, Array]


class Ledger:
    """Holds in memory only the chunks that have blocks out, and saves them every few seconds."""

    def __init__(self, store: Store, retry_failed: bool) -> None:
        self._store = store
        self._wanted = [Status.PENDING, *([Status.FAILED] if retry_failed else [])]
        self._open: list[_Chunk] = []
        self._next_save = time.monotonic()

    def count(self) -> int:
        """Return the number of points left to compute."""
        return sum(int(self._is_wanted(region).sum()) for region in self._store.regions())

    def blocks(self) -> Iterator[Block]:
        """Yield the work. The cuts depend on the grid alone, not on what is done already."""
        study = self._store.study
        seconds = study.problem.method.seconds_per_point(study.problem)
        fewest = study.problem.method.fewest_points_in_a_block(study.problem)
        size = min(max(int(_BLOCK_SECONDS / seconds), fewest), _BLOCK_POINTS)
        for region in self._store.regions():
            if not (wanted := self._is_wanted(region)).any():
                continue
            order = study.grid.work_order(region)
            parts = [part[wanted[part]] for part in np.split(order, range(size, len(order), size))]
            parts = [part for part in parts if part.size]
            self._open.append(chunk := _Chunk(region, self._store.read(region), len(parts)))
            yield from (Block(chunk, part, study.grid.points(region, part)) for part in parts)

    def record(self, block: Block, results: Results) -> None:
        """Take in the results of a block. A variable that they lack is NaN."""
        chunk = block.chunk
        where = np.unravel_index(block.positions, chunk.values["status"].shape)
        for name in sorted(chunk.values, key=lambda name: name == "status"):
            chunk.values[name][where] = results.get(name, np.nan)
        chunk.unsaved, chunk.blocks_out = True, chunk.blocks_out - 1
        if not chunk.blocks_out or time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        """Write every result that is only in memory."""
        started = time.monotonic()
        for chunk in self._open:
            if chunk.unsaved:
                self._store.write(chunk.region, chunk.values)
                chunk.unsaved = False
        self._open = [chunk for chunk in self._open if chunk.blocks_out]
        self._next_save = started + max(
            _SAVE_SECONDS, (time.monotonic() - started) / _SHARE_SPENT_SAVING
        )

    def _is_wanted(self, region: Region) -> np.ndarray:
        return np.isin(self._store.arrays["status"][region], self._wanted).ravel()
