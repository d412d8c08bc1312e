"""A record, checked and laid out as rows for the observer."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.errors import InputError
from ..core.signals import HeldInput, elapsed, require_increasing, signal, time_stamps
from .runner import Row
from .system import System

# Rows go through in pieces of this many matrix entries, which stay in the processor's cache.
_ENTRIES_AT_ONCE = 2**17
# Fewer would not pay for the exponentials that each piece fits its polynomial to.
_FEWEST_ROWS = 128


class Piece(NamedTuple):
    """zhat just before and just after some `rows`, and the covariances of its error, if known."""

    rows: slice
    prior: Array
    posterior: Array
    S_prior: Array | None
    S_posterior: Array | None


@dataclass(frozen=True)
class Record:
    """The caller's rows, and an empty row at each further time at which something happens.

    Attributes
    ----------
    times
        The time since the first row, in the plant's unit.
    stamps
        The times as given, from which gaps are exact. An empty row repeats the one before.
    reported
        Whether each sensor (column) has all its outputs in each row.
    held
        The known input, held from each of its times to the next.
    given, wanted
        Which rows are the caller's, and which are at the `output_times`.
    """

    times: Array
    stamps: np.ndarray
    y: Array
    reported: np.ndarray
    held: HeldInput
    given: slice | np.ndarray
    wanted: np.ndarray

    @staticmethod
    def of(
        system: System,
        t: ArrayLike,
        y: ArrayLike,
        u: ArrayLike | None,
        u_times: ArrayLike | None,
        output_times: ArrayLike | None,
        time_unit: str | None,
    ) -> "Record":
        plant, stamps = system.observer.plant, time_stamps("t", t)
        if not stamps.size:
            raise InputError("t is empty. Give at least one row.")
        require_increasing("t", stamps)

        def since_start(name: str, value: object) -> Array:
            return elapsed(name, time_stamps(name, value), stamps[0], time_unit)

        times = since_start("t", stamps)
        y = signal("y", y, len(times), plant.output_names)
        if u is None and u_times is not None:
            raise InputError("u_times is given, but u is not. Give both, or neither.")
        if u is None and plant.D is not None and plant.D.any():
            warnings.warn(
                "The plant has a non-zero D, but no u was given: it is taken as zero.", stacklevel=3
            )
        held = HeldInput.of(plant, u, times if u_times is None else since_start("u_times", u_times))
        wanted = np.empty(0) if output_times is None else since_start("output_times", output_times)
        if (wanted < 0).any():
            raise InputError(
                f"output_times[{wanted.argmin()}] is before t[0], where the estimate starts."
            )

        further, given = wanted, slice(None)
        if u_times is not None:
            end = max(times[-1], wanted.max(initial=0))
            further = np.r_[wanted, held.times[held.times < end]]
        if further.size:
            events = np.union1d(times, further)
            given, readings = np.searchsorted(events, times), y
            y = np.full((len(events), plant.n_outputs), np.nan)
            y[given] = readings
            stamps, times = stamps[np.searchsorted(times, events, side="right") - 1], events
        missing = np.isnan(y)
        reported = np.column_stack([~missing[:, mask].any(axis=1) for mask in system.masks])
        return Record(times, stamps, y, reported, held, given, np.searchsorted(times, wanted))

    def pieces(self, system: System, first: int = 0) -> Iterator[slice]:
        """Split the rows from `first` on, so that memory beyond the results stays bounded."""
        length = max(_FEWEST_ROWS, _ENTRIES_AT_ONCE // system.flow.size)
        for start in range(first, len(self.times), length):
            yield slice(start, min(start + length, len(self.times)))

    def durations_after(self, rows: slice) -> Array:
        """Return the time from each of these rows to the next, which is zero after the last."""
        following = self.times[min(rows.stop, len(self.times) - 1)]
        return np.diff(self.times[rows], append=following)

    def one_by_one(self, system: System, rows: slice) -> Iterator[tuple[Row, float]]:
        """Yield each of these rows for `Runner.after`, with the time since the row before it."""
        stamps, reported = self.stamps[rows], self.reported[rows]
        durations = np.diff(self.times[rows], prepend=self.times[max(rows.start - 1, 0)])
        columns = (
            list(stamps) if stamps.dtype.kind in "Mm" else stamps.tolist(),
            reported.tolist(),
            np.where(reported @ system.masks, self.y[rows], 0).tolist(),
            self.held.at(self.times[rows]).tolist(),
        )
        return zip(map(Row, *columns), durations.tolist(), strict=True)
