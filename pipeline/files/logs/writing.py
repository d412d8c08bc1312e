"""The table of estimates that answers a log."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from ....numeric.core.errors import InputError
from ....numeric.estimation.result import Estimate
from ..access import as_path, replacing
from . import parquet
from .log import Log

# A spreadsheet that splits at another delimiter than ours ignores our quotes, so a cell may start
# after any of them. Some take the full-width signs for a formula too.
_FORMULA_START = re.compile(r'(?:^|(?<=[,;|]))(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_ROWS_AT_ONCE = 10_000

_Column = tuple[str, np.ndarray]


def check_estimates_path(path: object) -> None:
    """Refuse, before the work, a kind of file that cannot be written."""
    suffix = as_path(path).suffix.lower()
    if suffix in parquet.SUFFIXES:
        parquet.arrow()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} would be a workbook. End the name in .csv or .parquet.")


def write_estimates(path: object, log: Log, estimate: Estimate) -> None:
    """Write the log's times, and the estimate just after each row with all that is known of it."""
    is_merged = any(":" in name for name in log.columns["time"][1:])
    columns = {"time" if is_merged else " ".join(log.columns["time"]): log.stamps}
    for name, values in _named_columns(estimate):
        while name in columns:
            name += "_"
        columns[name] = values
    with replacing(path) as file:
        if as_path(path).suffix.lower() in parquet.SUFFIXES:
            parquet.write_columns(file, columns)
        else:
            _write_csv(file, columns)


def _named_columns(estimate: Estimate) -> Iterator[_Column]:
    """Programs read these by position too, so a new one goes last."""
    states, outputs = estimate.observer.plant.state_names, estimate.observer.plant.output_names

    def each(pattern: str, names: Sequence[str], table: np.ndarray) -> Iterator[_Column]:
        return ((pattern.format(name), table[:, i]) for i, name in enumerate(names))

    def any_and_each_sensor(flag: str, table: np.ndarray) -> Iterator[_Column]:
        yield flag, np.asarray(table.any(axis=1))
        yield from each(flag + "_{}", estimate.sensor_names, table)

    yield from each("{}", states, estimate.posterior)
    yield "sampled", estimate.sampled
    yield from any_and_each_sensor("outside", estimate.outside_by_sensor)
    yield from any_and_each_sensor("overdue", estimate.overdue)
    yield from each("residual_{}", outputs, estimate.residual)
    if estimate.std is not None and estimate.nis is not None:
        yield from each("std_{}", states, estimate.std)
        yield "nis", estimate.nis
        yield "inconsistent", np.asarray(estimate.inconsistent.any(axis=1))
        yield from any_and_each_sensor("rejected", estimate.rejected)
    if estimate.outside_region is not None:
        yield "outside_region", estimate.outside_region
    if estimate.error_bound is not None:
        yield "implausible", estimate.implausible


def _write_csv(file: BinaryIO, columns: Mapping[str, np.ndarray]) -> None:
    csv.writer(header := io.StringIO(), lineterminator="\n").writerow(map(_as_text, columns))
    file.write(header.getvalue().encode())
    stamps, *others = columns.values()
    numbers = [x.view(np.uint8) if x.dtype == bool else x for x in others]
    # The csv module is slower. Only a stamp can need quotes, and it holds none itself.
    has_comma = (np.strings.find(stamps, ",") >= 0).any()
    row = ('"%s"' if has_comma else "%s") + ",%r" * len(numbers) + "\n"
    for start in range(0, len(stamps), _ROWS_AT_ONCE):
        block = (x[start : start + _ROWS_AT_ONCE].tolist() for x in (stamps, *numbers))
        file.write("".join(map(row.__mod__, zip(*block, strict=True))).encode())


def _as_text(name: str) -> str:
    """Return a name that no spreadsheet breaks into lines, or runs as a formula."""
    one_line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)
    return _FORMULA_START.sub("'", one_line)
