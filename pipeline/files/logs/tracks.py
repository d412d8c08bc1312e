"""Read signals that share their rows, as in a plain table or one series, and merge them by time."""

import shlex
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ..text import numerals
from ..text.tables import SNIFFED_LINES
from . import markers
from .cells import TEXT, Text, as_text, number_and_unit
from .column_names import is_value_name
from .columns import Column
from .sources import Source, key_columns, listed
from .table import NO_DATA, KeptRows, LogOptions, LogTable
from .time_columns import TimeColumns
from .times import Times, has_time, read_times


@dataclass(frozen=True)
class Track:
    """Increasing times, and a column of `values` for each source. `unit` is for people.

    `marked` counts the values that stood for no reading.
    """

    times: Times
    values: Array
    stamps: Text
    lines: np.ndarray
    unit: str
    dropped: Counter[str]
    marked: Counter[float]

    def at(self, rows: np.ndarray) -> "Track":
        """Return these rows, in this order. Any others have none of the signals."""
        return replace(
            self,
            times=replace(self.times, ticks=self.times.ticks[rows]),
            values=self.values[rows],
            stamps=self.stamps[rows],
            lines=self.lines[rows],
            dropped=self.dropped + Counter({"of other signals": len(self.lines) - len(rows)}),
        )


def read_track(sources: Sequence[Source], time: TimeColumns, options: LogOptions) -> Track:
    """Read `sources`, which have one table and one series."""
    signals = [source.column for source in sources]
    dated, numeric = time.columns[: time.dated], time.columns[time.dated :] + signals
    rows = KeptRows(sources[0].table, dated, numeric, sources[0].series)
    skipped = _skip_bad_lines(rows, time, signals) if options.skip_bad_lines else 0
    # A wrong column of times is the graver fault, so it is named first.
    times, stamps, unit = read_times(rows, time, options)
    values = _values(rows, signals)
    marked = _without_markers(values, rows.table, signals)
    track = Track(times, values, stamps, rows.lines, unit, Counter({NO_DATA: skipped}), marked)
    is_sure = bool(options.time_column or time.dated or time.columns[0].likelihood)
    order = _order_of_rows(track, may_reverse=is_sure)
    if order is not None:
        track = track.at(order)
    kept = rows.kept if order is None else rows.kept[order]
    _refuse_stacked_series(track, sources, kept, options.keep_last)
    return _in_order(track, options.keep_last)


def _skip_bad_lines(rows: KeptRows, time: TimeColumns, signals: list[Column]) -> int:
    """Drop the rows in which a cell that is used cannot be read, and count them."""
    is_good = has_time(rows, time)
    for column in signals:
        is_good &= ~np.isinf(rows.numbers(column))
    _refuse_another_table(rows, np.flatnonzero(~is_good), time.columns[0], signals)
    rows.keep(is_good)
    return int(np.count_nonzero(~is_good))


def _refuse_another_table(
    rows: KeptRows, bad: np.ndarray, time: Column, signals: list[Column]
) -> None:
    """Below a header with other names, the same columns hold something else."""
    if not (time.name and rows.table.header.rows):
        return
    for row, column in product(bad[as_text(rows.cells[time][bad]) == time.name], signals):
        if (cell := rows.cell(column, row)) not in ("", column.name):
            raise InputError(
                f"Line {rows.lines[row]} starts another table, with {cell[:60]!r} in the place of"
                f" {column.name!r}. Give each table a file of its own."
            )


def _values(rows: KeptRows, signals: list[Column]) -> Array:
    values = np.column_stack([rows.numbers(x) for x in signals])
    if (bad := np.argwhere(np.isinf(values))).size:
        row, column = int(bad[0, 0]), signals[bad[0, 1]]
        raise InputError(_why_unreadable(rows, column, row))
    if rows.table.hides_errors and np.isnan(values).any():
        warnings.warn(
            "In a binary workbook, an error such as #REF! reads as an empty cell, and the signals"
            " have some. To have them checked, save it as .xlsx.",
            stacklevel=2,
        )
    return values


def _why_unreadable(rows: KeptRows, column: Column, row: int) -> str:
    """Say what is wrong with a cell. No remedy may cost the readings of other cells."""
    cell = rows.cell(column, row)
    start, unit = f"{rows.place(column, row)} is {cell[:60]!r}", number_and_unit(cell)[1]
    if cell.startswith("="):
        return f"{start}, a formula without its value. Open it in a spreadsheet, and save it again."
    if unit:
        cells = as_text(rows.cells[column])[row : row + SNIFFED_LINES]
        units = dict.fromkeys([column.suffix, *(number_and_unit(x)[1] for x in cells)])
        if len(mixed := [x for x in units if x]) > 1:
            return (
                f"{start}, and the column mixes the units {listed(mixed)}. Units are not"
                " converted, so export it in one."
            )
    fault = "too large" if numerals.canonical(cell, rows.mark) else "not a plain number"
    advice = f"{start}, which is {fault}. Write it like -1{rows.mark}5e3."
    if unit or any(map(str.isdigit, cell.removeprefix("#DIV/0"))):
        return f"{advice} If the line is no data, drop it with --skip-bad-lines."
    return (
        f"{advice} If it stands for no reading, give --missing {shlex.quote(cell[:60])}. If the"
        " line is no data, drop it with --skip-bad-lines."
    )


def _without_markers(values: Array, table: LogTable, signals: list[Column]) -> Counter[float]:
    """Put NaN for each number that stands for no reading, and count them."""
    marked = Counter[float]()
    for marker in table.markers:
        is_marked = values == marker
        marked[marker] += int(is_marked.sum())
        values[is_marked] = np.nan
    for column, own in zip(signals, values.T, strict=True):
        markers.mention_suspects(own, column.label)
    return marked


def _order_of_rows(track: Track, may_reverse: bool) -> np.ndarray | None:
    """Return the rows in the order of time, if the file has another order that is no fault.

    It may have the newest row first, or a block of rows for each signal. Either way, each signal's
    own times run one way, as they do not when a clock starts again.
    """
    ticks, has_value = track.times.ticks, ~np.isnan(track.values)
    if (ticks[1:] >= ticks[:-1]).all() or not has_value.any():
        return None
    steps = np.concatenate([np.diff(ticks[own]) for own in has_value.T])
    rows = np.flatnonzero(has_value.any(axis=1))
    if (steps < 0).any():
        # A single step back may as well be a row that came late.
        if not may_reverse or (steps > 0).any() or len(np.unique(ticks[rows])) < 3:
            return None
        warnings.warn("The times run backwards, so the last row is taken first.", stacklevel=2)
        rows = rows[::-1]
    return rows[np.argsort(ticks[rows], kind="stable")]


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
            + "If another column has a finer time, name it with --time-column. Or else --keep-last"
            f" keeps the last row of each time, and drops {clashes.sum():,} of {len(rows):,}."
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
