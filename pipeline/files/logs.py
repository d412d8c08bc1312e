"""Logs of measurements, and the tables of estimates that answer them."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np

from ...numeric.core.checks import Array, choice
from ...numeric.core.errors import InputError
from ...numeric.core.signals import TIME_UNITS, elapsed
from ...numeric.core.systems import Plant
from ...numeric.estimation.recorded import Estimate
from .access import MAX_LOG_BYTES, naming, read_text, replacing
from .text import numerals, tables
from .text.columns import MISSING, Header, find_header, signal_columns, time_columns
from .text.dates import is_date, read_dates

_PLAIN_COLUMN = re.compile(r"[-+0-9.eE \n]*")
# A spreadsheet that splits at another delimiter than ours ignores our quotes, so a cell may start
# after any of them. Some take the full-width signs for a formula too.
_FORMULA_START = re.compile(r'(?:^|(?<=[,;|]))(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])')
# From this size on, a float has too few digits left for the gaps.
_LARGE_TIME = 1e4
_ROWS_AT_ONCE = 50_000
# Both span about the years 2000 to 2100.
_SPREADSHEET_DAYS = (36_500, 73_000)
_EPOCH_SECONDS = (9.5e8, 4.1e9)

_Where = Callable[[int], str]


@dataclass(frozen=True)
class Log:
    """`t` counts from the first row in the plant's unit, and `stamps` are the times as written."""

    t: Array
    y: Array
    u: Array | None
    stamps: Sequence[str]
    lines: Sequence[int]
    columns: dict[str, list[str]]

    def sampling_range(self) -> tuple[float, float]:
        """Return the shortest and the longest gap between samples."""
        gaps = np.diff(self.t[~np.isnan(self.y).any(axis=1)])
        if not gaps.size:
            raise InputError(
                "The log has fewer than two samples, so it shows no interval. Give --T1 and --T2."
            )
        return float(gaps.min()), float(gaps.max())


def read_log(
    path: Any,
    plant: Plant,
    *,
    with_inputs: bool = True,
    time_column: str | None = None,
    output_column: Sequence[str] = (),
    input_column: Sequence[str] = (),
    time_unit: str | None = None,
    log_time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Read a delimited log of the signals of `plant`. docs/files.md gives the rules."""
    with naming(path):
        table = tables.split(read_text(path, encoding, MAX_LOG_BYTES))
        header = find_header(table, time_column)
        times = time_columns(header, time_column)
        outputs, inputs = signal_columns(header, plant, times, output_column, input_column)
        rows, lines = table.rows[header.start :], table.lines[header.start :]
        _check_widths(rows, lines, header, table.delimiter)
        cells = {
            i: [row[i] if i < len(row) else "" for row in rows] for i in times + outputs + inputs
        }
        stamps = [" ".join(parts).strip() for parts in zip(*(cells[i] for i in times), strict=True)]
        is_dated = not numerals.is_number(stamps[0]) and is_date(stamps[0])
        numeric = outputs + inputs + ([] if is_dated else times)
        mark = numerals.decimal_mark(
            chain.from_iterable(cells[i] for i in numeric), table.delimiter, decimal
        )

        def place(column: int) -> _Where:
            return lambda row: f"Line {lines[row]}, column {header.names[column]!r}"

        def signals(columns: list[int]) -> Array:
            return np.column_stack([_numbers(cells[i], place(i), mark) for i in columns])

        if is_dated:
            t = _dated_times(stamps, place(times[-1]), date_order, time_unit)
        else:
            t = _numeric_times(stamps, place(times[-1]), mark)
            name, stated = header.names[times[-1]], log_time_unit or header.time_unit(times[-1])
            if not stated:
                _query_hidden_unit(name, numerals.number(stamps[0], name, mark))
            t *= _per_unit(name, stated, time_unit)
            stamps = stamps if mark == "." else [numerals.canonical(x, mark) or x for x in stamps]
        _check_order(t, stamps, lines)
        used = {"time": times, "outputs": outputs, "inputs": inputs}
        names = {role: [header.names[i] for i in columns] for role, columns in used.items()}
        y, u = signals(outputs), signals(inputs) if inputs else None
        _check_sampled(y, names["outputs"])
        if with_inputs and plant.n_inputs and (u is None or np.isnan(u).all(axis=0).any()):
            warnings.warn(
                "The log has no values for an input, so it is taken as zero. See --input-column.",
                stacklevel=2,
            )
        return Log(t, y, u, stamps, lines, names)


def write_estimates(path: Any, log: Log, estimate: Estimate) -> None:
    """Write the log's times, the estimate just after each row, and its two flags."""
    names = [
        " ".join(log.columns["time"]),
        *estimate.observer.plant.state_names,
        "sampled",
        "outside",
    ]
    names = [_as_text(name) for name in names]
    with replacing(path) as file:
        for start in range(0, len(log.t), _ROWS_AT_ONCE):
            here, text = slice(start, start + _ROWS_AT_ONCE), io.StringIO()
            flags = [x[here].astype(int).tolist() for x in (estimate.sampled, estimate.outside)]
            rows = zip(log.stamps[here], *estimate.posterior[here].T.tolist(), *flags, strict=True)
            csv.writer(text, lineterminator="\n").writerows(chain([] if start else [names], rows))
            file.write(text.getvalue().encode())


def _as_text(name: str) -> str:
    """Return a name that no spreadsheet breaks into lines, or runs as a formula."""
    one_line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    return _FORMULA_START.sub("'", one_line)


def _check_widths(
    rows: list[list[str]], lines: list[int], header: Header, delimiter: str | None
) -> None:
    if not rows:
        raise InputError("The log has a header, but no rows of data. Export it again.")
    for row, line in zip(rows, lines, strict=True):
        if len(row) > len(header.names):
            raise InputError(
                f"Line {line} has {len(row)} cells, but there are {len(header.names)} columns. "
                "Name every column, and put a number that holds a comma in quotes."
            )
        if not delimiter and 1 < len(row) < len(header.names):
            raise InputError(
                f"Line {line} has {len(row)} cells for the columns {header}, and spaces do not show"
                " which is missing. Write NaN for it, and put a name that holds a space in quotes."
            )


def _check_sampled(y: Array, names: list[str]) -> None:
    if np.isnan(y).any(axis=1).all():
        raise InputError(
            f"No row has a value for every output ({', '.join(names)}), so there is no sample. "
            "Check the columns, or name others with --output-column."
        )


def _numbers(cells: Sequence[str], where: _Where, mark: str) -> Array:
    """Return a column of numbers, with NaN for a missing one."""
    text = "\n".join(cells)
    if mark == "," and "." not in text:
        text = text.replace(",", ".")
    elif mark == ",":
        text = ","
    try:
        if not _PLAIN_COLUMN.fullmatch(text) or len(plain := text.split("\n")) != len(cells):
            raise ValueError
        values = np.array([float(x or "nan") for x in plain])
    except ValueError:
        values = np.array(
            [
                np.nan if x.strip().lower() in MISSING else numerals.number(x, where(i), mark)
                for i, x in enumerate(cells)
            ]
        )
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax())
        raise InputError(
            f"{where(row)} is {cells[row][:60]!r}, which is too large. Mend it, or leave it empty."
        )
    return values


def _numeric_times(stamps: Sequence[str], where: _Where, mark: str) -> Array:
    t = _numbers(stamps, where, mark)
    if np.isnan(t).any():
        raise InputError(
            f"{where(int(np.isnan(t).argmax()))} holds no time. Add it, or drop the row."
        )
    if abs(t[0]) < _LARGE_TIME:
        return t - t[0]
    exact = [Decimal(numerals.canonical(x, mark) or x) for x in stamps]
    return np.array([float(x - exact[0]) for x in exact])


def _dated_times(
    stamps: Sequence[str], where: _Where, order: str | None, time_unit: str | None
) -> Array:
    moments = read_dates(stamps, where, order)
    if time_unit is None:
        raise InputError(
            f"The times are dates, such as {stamps[0]!r}. State the plant's unit of time, such as"
            " --time-unit s."
        )
    return elapsed("The time column", moments, moments[0], time_unit)


def _query_hidden_unit(name: str, first: float) -> None:
    """Do not take in silence, as in the plant's unit, a number that looks like a recent date."""
    remedy = "State its unit with --log-time-unit, and the plant's with --time-unit."
    if (
        re.search("date|stamp", name.lower())
        and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]
    ):
        raise InputError(
            f"The column {name!r} is ambiguous: {first} may be a spreadsheet's date, which counts "
            f"days (d). {remedy}"
        )
    for unit in ("ms", "us", "ns"):
        if _EPOCH_SECONDS[0] < first * TIME_UNITS[unit] / TIME_UNITS["s"] < _EPOCH_SECONDS[1]:
            warnings.warn(
                f"The column {name!r} is read in the plant's unit, but looks like {unit} since "
                f"1970. {remedy}",
                stacklevel=3,
            )


def _per_unit(name: str, stated: str | None, time_unit: str | None) -> float:
    """Return the plant's units of time in one of the column's."""
    stated = stated and choice("log_time_unit", stated, tuple(TIME_UNITS))
    time_unit = time_unit and choice("time_unit", time_unit, tuple(TIME_UNITS))
    if stated and time_unit:
        return TIME_UNITS[stated] / TIME_UNITS[time_unit]
    if stated not in (None, "s"):
        raise InputError(
            f"The column {name!r} is in {stated}. State the plant's unit of time,"
            " such as --time-unit s."
        )
    return 1.0


def _check_order(t: Array, stamps: Sequence[str], lines: list[int]) -> None:
    if (bad := np.flatnonzero(np.diff(t) <= 0) + 1).size:
        i = bad[0]
        fault = (
            "repeats that of" if t[i] == t[i - 1] else f"is out of order, after {stamps[i - 1]} on"
        )
        others = ", ".join(str(lines[k]) for k in bad[1:10]) + ", ..." * (bad.size > 10)
        raise InputError(
            f"The time {stamps[i]} on line {lines[i]} {fault} line {lines[i - 1]}. "
            + (f"Lines {others} are at fault too. " if others else "")
            + "Sort the rows by time, and keep one row for each time."
        )
