"""Parquet files, in and out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from ....numeric.core.errors import InputError
from ..access import MAX_LOG_BYTES, MEGABYTE, require
from ..text.tables import Row, Sheet, filled
from .cells import LONGEST_CELL, TEXT

if TYPE_CHECKING:
    from pyarrow import Array, Field

SIGNATURE = b"PAR1"
SUFFIXES = (".parquet", ".pq")

_ROWS_AT_ONCE = 10_000


def arrow() -> tuple[ModuleType, ModuleType]:
    """Return pyarrow, and its module for Parquet."""
    pa, pq = (require(x, "parquet", "Parquet files") for x in ("pyarrow", "pyarrow.parquet"))
    return pa, pq


def read_sheet(path: Path) -> Sheet:
    """Return the columns that hold one value a row. The first row counts as line 1."""
    pa, pq = arrow()
    with _as_damage(), path.open("rb") as file:
        metadata = pq.read_metadata(file)
        fields = [x for x in metadata.schema.to_arrow_schema() if not pa.types.is_nested(x.type)]
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    # A run of equal values is stored as one, so the declared bytes alone say too little.
    size = max(sum(x.total_byte_size for x in groups), 8 * metadata.num_rows * len(fields))
    if size > MAX_LOG_BYTES:
        raise InputError(
            f"The file unpacks to {size / MEGABYTE:.0f} MB, and the limit is"
            f" {MAX_LOG_BYTES // MEGABYTE} MB. Save only what is needed, or split the file."
        )
    if not fields:
        raise InputError("The file has no column of plain values. Flatten its lists and structs.")
    names = [field.name for field in fields]

    def rows() -> Iterator[Row]:
        yield 0, [_heading(field) for field in fields]
        with _as_damage(), path.open("rb") as file:
            batches = pq.ParquetFile(file, read_dictionary=names).iter_batches(
                _ROWS_AT_ONCE, columns=names, use_threads=False
            )
            records = (x for batch in batches for x in zip(*map(_cells, batch), strict=True))
            yield from enumerate(map(list, records), 1)

    return Sheet(lambda: filled(rows()), is_headed=True)


def write_columns(file: BinaryIO, columns: Mapping[str, np.ndarray]) -> None:
    """Write the columns. Text that is all numbers or all ISO dates becomes that."""
    pa, pq = arrow()

    def typed(values: np.ndarray) -> object:
        if values.dtype != TEXT:
            return values
        text = pa.array(values.tolist())
        for kind in (pa.int64(), pa.float64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
            with suppress(pa.ArrowInvalid):
                return text.cast(kind)
        return text

    pq.write_table(pa.table({name: typed(values) for name, values in columns.items()}), file)


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (arrow()[0].ArrowException, OSError, ValueError) as error:
        raise InputError(f"The Parquet file is damaged ({error}). Save it again.") from None


def _heading(field: "Field") -> str:
    # This is what pandas calls an index without a name.
    name = "index" if field.name.startswith("__index_level_") else field.name
    return f"{name} [{field.type.unit}]" if arrow()[0].types.is_duration(field.type) else name


def _cells(column: "Array") -> list[str]:
    pa, _ = arrow()
    if pa.types.is_dictionary(column.type):
        words = [*_cells(column.dictionary), ""]
        return [words[-1 if i is None else i] for i in column.indices.to_pylist()]
    if pa.types.is_timestamp(column.type) and column.type.tz:
        # Arrow keeps UTC, and would need a database of zones to print local times.
        return [x and f"{x}Z" for x in _cells(column.cast(pa.timestamp(column.type.unit)))]
    if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
        return [(x or b"")[:LONGEST_CELL].decode(errors="replace") for x in column.to_pylist()]
    return [(x or "")[:LONGEST_CELL] for x in column.cast(pa.string()).to_pylist()]
