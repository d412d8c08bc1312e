"""How many blocks may be out at once: enough for a cluster to grow, and few enough for memory."""

from collections import Counter

import dask.config
from dask.utils import parse_timedelta

from .blocks import Block

_BLOCKS_PER_THREAD = 3  # One runs, one waits and one is on its way, so that no thread idles.
_GROWTH = 3  # An adaptive cluster is shown work for this many times its present size.
_MOST_BLOCKS = 1024  # Each holds its points in the client, some 25 kB.
_MOST_CHUNKS = 4  # Each is in the client's memory, with up to 16 MB, while it has a block out.
_SMOOTHING = 0.2  # Neighbouring blocks differ tenfold, so average over about five of them.


class Window:
    """The blocks that are out, on a cluster of `threads` threads."""

    def __init__(self) -> None:
        self.threads = 1
        self._out: Counter[object] = Counter()
        # An adaptive cluster asks for one thread for each such stretch of work that it can see.
        self._stretch = parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
        self._block_seconds: float | None = None

    def has_room(self) -> bool:
        if (blocks := self._out.total()) < _BLOCKS_PER_THREAD * self.threads:
            return True
        if self._block_seconds is None or blocks >= _MOST_BLOCKS:
            return False
        shows_too_little = blocks * self._block_seconds < _GROWTH * self.threads * self._stretch
        return shows_too_little and len(self._out) < _MOST_CHUNKS * self.threads

    def add(self, block: Block) -> None:
        self._out += Counter([block.chunk])

    def remove(self, block: Block) -> None:
        self._out -= Counter([block.chunk])

    def note_duration(self, seconds: float) -> None:
        """Take account of how long a worker took over a block."""
        mean = self._block_seconds or seconds
        self._block_seconds = mean + _SMOOTHING * (seconds - mean)
