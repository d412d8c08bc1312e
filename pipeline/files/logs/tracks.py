"""Read signals that share their rows, as in a plain table or one series, and merge them by time."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ..text import numerals
from .cells import TEXT, Text, as_text
from .column_names import is_value_name
from .columns import Column
from .sources import Source, key_columns, listed
from .table import NO_DATA, SKIP_ADVICE, LogOptions, Rows
from .time_columns import TimeColumns
from .times import Times, has_time, read_times


@dataclass(frozen=True)
class Track:
    """Increasing times, and a column of `values` for each source. `unit` is for people."""

    times: Times
    values: Array
    stamps: Text
    lines: np.ndarray
    unit: str
    dropped: Counter[str]


def read_track(sources: Sequence[Source], time: TimeColumns, options: LogOptions) -> Track:
    """Read `sources`, which have one table and one series."""
    signals = [source.column for source in sources]
    dated, numeric = time.columns[: time.dated], time.columns[time.dated :] + signals
    rows = Rows(sources[0].table, dated, numeric, sources[0].series)
    skipped = _skip_bad_lines(rows, time, signals) if options.skip_bad_lines else 0
    # A wrong column of times is the graver fault, so it is named first.
    times, stamps, unit = read_times(rows, time, options)
    values = _values(rows, signals)
    track = Track(times, values, stamps, rows.lines, unit, Counter({NO_DATA: skipped}))
    _refuse_stacked_series(track, sources, rows.kept, options.keep_last)
    return _in_order(track, options.keep_last)


def _skip_bad_lines(rows: Rows, time: TimeColumns, signals: list[Column]) -> int:
    """Drop the rows in which a cell that is used cannot be read, and count them."""
    is_good = has_time(rows, time)
    for column in signals:
        is_good &= ~np.isinf(rows.numbers(column))
    _refuse_another_table(rows, np.flatnonzero(~is_good), time.columns[0], signals)
    rows.keep(is_good)
    return int(np.count_nonzero(~is_good))


def _refuse_another_table(rows: Rows, bad: np.ndarray, time: Column, signals: list[Column]) -> None:
    """Below a header with other names, the same columns hold something else."""
    if not (time.name and rows.table.header.rows):
        return
    for row, column in product(bad[as_text(rows.cells[time][bad]) == time.name], signals):
        if (cell := rows.cell(column, row)) not in ("", column.name):
            raise InputError(
                f"Line {rows.lines[row]} starts another table, with {cell[:60]!r} in the place of"
                f" {column.name!r}. Give each table a file of its own."
            )


def _values(rows: Rows, signals: list[Column]) -> Array:
    values = np.column_stack([rows.numbers(x) for x in signals])
    if (bad := np.argwhere(np.isinf(values))).size:
        row, column = int(bad[0, 0]), signals[bad[0, 1]]
        cell = rows.cell(column, row)
        fault = "too large" if numerals.canonical(cell, rows.mark) else "not a plain number"
        raise InputError(
            f"{rows.place(column, row)} is {cell[:60]!r}, which is {fault}. Write it like"
            f" -1{rows.mark}5e3, leave it empty, or {SKIP_ADVICE}."
        )
    return values


def _refuse_stacked_series(
    track: Track, sources: Sequence[Source], kept: np.ndarray, keep_last: bool
) -> None:
    """Do not read the series of a long table as one signal."""
    table, ticks = sources[0].table, track.times.ticks
    is_ordered = bool((ticks[1:] >= ticks[:-1] if keep_last else ticks[1:] > ticks[:-1]).all())
    keys = [
        key
        for key in key_columns(table)
        if key not in [source.column for source in sources]
        if key.is_key or not is_ordered or _take_turns(key.sample)
    ]
    for key, cells in zip(keys, map(as_text, table.read(keys)), strict=True):
        for source, values in zip(sources, track.values.T, strict=True):
            has_value = ~np.isnan(values)
            words, series = np.unique(cells[kept[has_value]], return_inverse=True)
            if not 1 < len(words) < len(series) or "" in words:
                continue
            order = np.argsort(series, kind="stable")
            is_sorted = (np.diff(ticks[has_value][order]) > 0) | (np.diff(series[order]) > 0)
            if not (key.is_key or is_sorted.all()):
                continue
            example = ":".join(
                [words[0], *(word for _, word in source.series), source.column.label]
            )
            message = (
                f"{len(words)} series are stacked in the column {source.column.label!r}, and"
                f" {key.label!r} tells them apart: {listed(words.tolist())}. Name"
                f" one for each signal, as in --output-column {example!r}."
            )
            # A reading's type, or a column of any other name, may be no more than a remark on it.
            is_remark = key.words == ["type"] or not key.is_key
            if not is_ordered or (is_value_name(source.column.label) and not is_remark):
                raise InputError(message)
            warnings.warn(f"{message} They are read as one.", stacklevel=2)
            return


def _take_turns(words: list[str]) -> bool:
    """Series take turns from row to row, where a status stays for a while."""
    changes = sum(a != b for a, b in pairwise(words))
    return 2 * len(set(words)) <= len(words) < 2 * changes


def _in_order(track: Track, keep_last: bool) -> Track:
    """Join the rows of one time, where they fill different columns or the last is to be kept."""
    ticks = track.times.ticks
    if (ticks[1:] > ticks[:-1]).all():
        return track
    is_new, is_late = np.r_[True, ticks[1:] != ticks[:-1]], np.r_[False, ticks[1:] < ticks[:-1]]
    if is_late.any():
        raise InputError(
            _which_lines(track, is_late, "is out of order, after {} on")
            + "Sort the rows by time, or split the file if the clock starts again."
        )
    rows = np.arange(len(ticks))
    firsts, lasts = rows[is_new], np.r_[rows[is_new][1:], len(rows)] - 1
    has_value = ~np.isnan(track.values)
    latest = np.maximum.accumulate(np.where(has_value, rows[:, None], -1))
    first_of_time = firsts[np.cumsum(is_new) - 1]
    clashes = np.r_[False, (has_value[1:] & (latest[:-1] >= first_of_time[1:, None])).any(axis=1)]
    if clashes.any() and not keep_last:
        raise InputError(
            _which_lines(track, clashes, "repeats that of")
            + "Give --keep-last to keep the last row of each time."
        )
    values = np.take_along_axis(track.values, latest[lasts], axis=0)
    repeats = int(clashes.sum())
    counts = {
        "a repeated time": repeats,
        "joined to a row of their time": len(rows) - len(lasts) - repeats,
    }
    return replace(
        track,
        times=replace(track.times, ticks=ticks[lasts]),
        values=np.where(latest[lasts] >= firsts[:, None], values, np.nan),
        stamps=track.stamps[lasts],
        lines=track.lines[lasts],
        dropped=track.dropped + Counter(counts),
    )


def _which_lines(track: Track, is_faulty: np.ndarray, fault: str) -> str:
    (i, *others), lines, stamps = np.flatnonzero(is_faulty), track.lines, track.stamps
    fault = fault.format(stamps[i - 1])
    text = f"The time {stamps[i]} on line {lines[i]} {fault} line {lines[i - 1]}. "
    return text + (f"Lines {listed(lines[others].tolist())} are at fault too. " if others else "")


def merged(tracks: Mapping[tuple[int, ...], Track]) -> tuple[Array, Array, np.ndarray, np.ndarray]:
    """Return every time of any track, with the values, the stamp and the line that it has.

    The key of a track has the column of the result for each of its signals.
    """
    if len(forms := {track.times.form for track in tracks.values()}) > 1:
        raise InputError(
            f"The files' times are {' and '.join(sorted(forms))}, which cannot be merged. Export"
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
