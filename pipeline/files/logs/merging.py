"""Merge the tracks of several series and files by time."""

import warnings
from collections.abc import Mapping

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from .cells import TEXT
from .tracks import Track


def merged(tracks: Mapping[tuple[int, ...], Track]) -> tuple[Array, Array, np.ndarray, np.ndarray]:
    """Return every time of any track, with the values, the stamp and the line that it has.

    The key of a track has the column of the result for each of its signals.
    """
    if len(kinds := {track.times.kind for track in tracks.values()}) > 1:
        raise InputError(
            f"The files' times are {' and '.join(sorted(kinds))}, which cannot be merged. Export"
            " them alike."
        )
    start = min(track.times.start for track in tracks.values())
    with np.errstate(over="ignore", invalid="ignore"):
        times = [track.times.since(start) for track in tracks.values()]
        if not all(np.isfinite(x[-1]) and (np.diff(x) > 0).all() for x in times):
            raise InputError("The times lie too far apart for their gaps to show. Check the first.")
    if len(tracks) == 1:
        (track,) = tracks.values()
        return times[0], track.values, track.stamps, track.lines
    if max(x[0] for x in times) > min(x[-1] for x in times):
        warnings.warn(
            "One signal ends before another begins. Check that they share a clock and a unit.",
            stacklevel=2,
        )
    t, firsts = np.unique(np.concatenate(times), return_index=True)
    values = np.full((len(t), sum(map(len, tracks))), np.nan)
    for (places, track), own in zip(tracks.items(), times, strict=True):
        values[np.ix_(np.searchsorted(t, own), np.array(places))] = track.values
    stamps = np.concatenate([track.stamps for track in tracks.values()])[firsts]
    if len({track.unit.partition(",")[0] for track in tracks.values()}) > 1:
        stamps = t.astype(TEXT)
    return t, values, stamps, np.concatenate([track.lines for track in tracks.values()])[firsts]
