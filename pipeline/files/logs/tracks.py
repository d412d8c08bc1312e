"""Read signals that share their rows: those of a plain table, or of one series of a long one."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import cast

import numpy as np

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ....numeric.core.units import TIME_UNITS
from ..text import dates, numerals
from .cells import TEXT, Content, Text, decimal_mark, numbers
from .column_names import is_key_name, is_value_name, words_of
from .columns import Source, key_columns, listed, rows_of
from .table import NO_DATA, SKIP_ADVICE, LogOptions
from .time_columns import TimeColumns
from .times import Times, Where, added, dated_times, numeric_times, unit_of

_LISTED_LINES = 10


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
    rows = _Rows(sources, time, options)
    skipped = rows.skip_bad_lines() if options.skip_bad_lines else 0
    # A wrong column of times is the graver fault, so it is named first.
    times, stamps, unit = rows.times()
    track = Track(times, rows.values(), stamps, rows.lines, unit, Counter({NO_DATA: skipped}))
    _refuse_stacked_series(track, sources, rows.kept, options.keep_last)
    return _in_order(track, options.keep_last)


class _Rows:
    """The cells of a track, from the rows `kept` of its table."""

    def __init__(self, sources: Sequence[Source], time: TimeColumns, options: LogOptions) -> None:
        self.table, self.time, self.options = sources[0].table, time, options
        self.signals = [source.column for source in sources]
        columns = time.columns + self.signals
        self.cells = dict(zip(columns, self.table.columns(columns), strict=True))
        self.lines = self.table.lines
        self.kept = np.arange(len(self.lines))
        self._keep(rows_of(self.table, sources[0].series))
        numeric = [self.cells[i] for i in columns[time.dated :]]
        self.mark = decimal_mark(numeric, self.table.delimiter, options.decimal)

    def _keep(self, rows: np.ndarray) -> None:
        if not rows.any():
            raise InputError("No line holds data in the columns that are taken. Check their names.")
        if not rows.all():
            self.cells = {i: cells[rows] for i, cells in self.cells.items()}
            self.lines, self.kept = self.lines[rows], self.kept[rows]

    def _place(self, column: int) -> Where:
        return lambda row: f"Line {self.lines[row]}, column {self.table.header.label(column)!r}"

    def _joined(self, columns: Sequence[int]) -> Text:
        first, *others = (self.cells[i] for i in columns)
        for cells in others:
            first = np.strings.add(np.strings.add(first, " "), cells)
        return first

    def _dates(self) -> Text:
        cells, spelling = self._joined(self.time.columns[: self.time.dated]), self.time.spelling
        return np.array(list(map(spelling.plain, cells)), TEXT) if spelling else cells

    def skip_bad_lines(self) -> int:
        """Drop the rows in which a cell that is used cannot be read, and count them."""
        good = np.ones(len(self.lines), bool)
        if self.time.dated:
            good &= np.fromiter(map(dates.is_date, self._dates()), bool)
        for column in self.time.columns[self.time.dated :]:
            if self.table.contents[column] is not Content.MISSING:
                good &= np.isfinite(numbers(self.cells[column], self.mark))
        for column in self.signals:
            good &= ~np.isinf(numbers(self.cells[column], self.mark))
        self._refuse_another_table(np.flatnonzero(~good))
        self._keep(good)
        return int(np.count_nonzero(~good))

    def _refuse_another_table(self, rows: np.ndarray) -> None:
        """Below a header with other names, the same columns hold something else."""
        names, time = self.table.header.names, self.time.columns[0]
        for row in rows[self.cells[time][rows] == names[time]] if names[time] else ():
            for i in self.signals:
                if self.table.header.rows and self.cells[i][row] not in ("", names[i]):
                    raise InputError(
                        f"Line {self.lines[row]} starts another table, with"
                        f" {self.cells[i][row][:60]!r} in the place of {names[i]!r}. Give each"
                        " table a file of its own."
                    )

    def values(self) -> Array:
        values = np.column_stack([numbers(self.cells[i], self.mark) for i in self.signals])
        if (bad := np.argwhere(np.isinf(values))).size:
            row, column = int(bad[0, 0]), self.signals[bad[0, 1]]
            cell = self.cells[column][row]
            fault = "too large" if numerals.canonical(cell, self.mark) else "not a plain number"
            raise InputError(
                f"{self._place(column)(row)} is {cell[:60]!r}, which is {fault}. Write it like"
                f" -1{self.mark}5e3, leave it empty, or {SKIP_ADVICE}."
            )
        return values

    def times(self) -> tuple[Times, Text, str]:
        """Return the times in the plant's unit, the times as written, and the log's unit."""
        time, first, wanted = self.time, self.time.columns[0], self.options.time_unit
        if time.step and self.table.contents[first] is Content.MISSING:
            self.cells[first] = np.arange(len(self.lines)).astype(TEXT)
        stamps = self._joined(time.columns)
        if time.dated:
            times = dated_times(
                self._dates(), self._place(time.columns[time.dated - 1]), self.options
            )
            return self._with_parts(times, cast(str, wanted), "d"), stamps, times.kind
        times = numeric_times(self.cells[first], self._place(first), self.mark)
        if self.mark == ",":
            stamps = np.array([numerals.canonical(x, ",") or x for x in stamps], TEXT)
        if len(time.columns) > 1:
            unit = time.units[0] if time.units[0] in TIME_UNITS else "s"
            times = self._with_parts(times, unit, unit)
            description = " and ".join([unit, *self._units_of_parts()])
            if not wanted and unit != "s":
                raise InputError(
                    f"The times are in {description}. State the plant's unit of time, such as"
                    " --time-unit s."
                )
        else:
            unit, description = unit_of(
                self.table.header.label(first), time, stamps[0], self.options
            )
        if time.step:
            times, description = times.scaled(time.step), f"samples {float(time.step):g} s apart"
        return times.scaled(_ratio(unit, wanted)) if unit and wanted else times, stamps, description

    def _units_of_parts(self) -> list[str]:
        units = self.time.units[self.time.dated or 1 :]
        return [x if x in TIME_UNITS else self.options.log_time_unit or x for x in units]

    def _with_parts(self, times: Times, unit: str, larger: str) -> Times:
        """Add the remaining columns to `times` in `unit`. Each has a smaller unit than the last."""
        columns = self.time.columns[self.time.dated or 1 :]
        for column, part in zip(columns, self._units_of_parts(), strict=True):
            if TIME_UNITS.get(part, np.inf) >= TIME_UNITS[larger]:
                raise InputError(
                    "Several columns of time must be a date and a clock, or go from the largest"
                    " unit to the smallest. Give the last one's with --log-time-unit, or name one."
                )
            own = numeric_times(self.cells[column], self._place(column), self.mark)
            times, larger = added(times, own.scaled(_ratio(part, unit))), part
        return times


def _ratio(unit: str, other: str) -> Fraction:
    return Fraction(TIME_UNITS[unit], TIME_UNITS[other])


def _refuse_stacked_series(
    track: Track, sources: Sequence[Source], kept: np.ndarray, keep_last: bool
) -> None:
    """Do not read the series of a long table as one signal."""
    table, ticks = sources[0].table, track.times.ticks
    is_ordered = bool((ticks[1:] >= ticks[:-1] if keep_last else ticks[1:] > ticks[:-1]).all())
    keys = [i for i in key_columns(table) if i not in [source.column for source in sources]]
    keys = [
        i
        for i in keys
        if is_key_name(table.header.names[i]) or not is_ordered or _take_turns(table.sample[i])
    ]
    for key, cells in zip(keys, table.columns(keys), strict=True):
        for source, values in zip(sources, track.values.T, strict=True):
            has_value = ~np.isnan(values)
            words, series = np.unique(cells[kept[has_value]], return_inverse=True)
            if not 1 < len(words) < len(series) or "" in words:
                continue
            order = np.argsort(series, kind="stable")
            is_sorted = (np.diff(ticks[has_value][order]) > 0) | (np.diff(series[order]) > 0)
            if not (is_key_name(table.header.names[key]) or is_sorted.all()):
                continue
            example = ":".join([words[0], *(word for _, word in source.series), source.name])
            message = (
                f"{len(words)} series are stacked in the column {source.name!r}, and"
                f" {table.header.label(key)!r} tells them apart: {listed(words.tolist())}. Name"
                f" one for each signal, as in --output-column {example!r}."
            )
            # A reading's type, or a column of any other name, may be no more than a remark on it.
            name = table.header.names[key]
            is_remark = words_of(name) == ["type"] or not is_key_name(name)
            if not is_ordered or (is_value_name(source.name) and not is_remark):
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
            _fault(track, is_late, "is out of order, after {} on")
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
            _fault(track, clashes, "repeats that of")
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


def _fault(track: Track, is_faulty: np.ndarray, fault: str) -> str:
    (i, *others), lines, stamps = np.flatnonzero(is_faulty), track.lines, track.stamps
    shown = ", ".join(str(lines[k]) for k in others[:_LISTED_LINES])
    fault = fault.format(stamps[i - 1])
    return (
        f"The time {stamps[i]} on line {lines[i]} {fault} line {lines[i - 1]}. "
        + f"Lines {shown}{', ...' * (len(others) > _LISTED_LINES)} are at fault too. "
        * bool(others)
    )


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
