"""Parquet files, in and out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from ....numeric.core.errors import InputError
from ..access import MAX_LOG_BYTES, MEGABYTE, require
from ..text.tables import SNIFFED_LINES, Row, Sheet, filled
from .cells import LONGEST_CELL, TEXT, Cells, as_text, joined

if TYPE_CHECKING:
    from pyarrow import Array, DataType, Field, Schema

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
        schema = metadata.schema.to_arrow_schema()
        places = [i for i, x in enumerate(schema) if not pa.types.is_nested(_stored(x.type))]
        fields, ranges = [schema[i] for i in places], _ranges(schema, metadata.num_rows)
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

    def batches(i: int) -> Iterator["Array"]:
        name = fields[i].name
        # Asking for a name gives every column that has it.
        occurrence = schema.get_all_field_indices(name).index(places[i])
        with _as_damage(), path.open("rb") as file:
            reader = pq.ParquetFile(file, metadata=metadata, read_dictionary=[name])
            for batch in reader.iter_batches(_ROWS_AT_ONCE, columns=[name], use_threads=False):
                yield batch[batch.schema.get_all_field_indices(name)[occurrence]]

    def sample(i: int) -> list[str]:
        return [cell for x in islice(batches(i), 1) for cell in _sample(x[:SNIFFED_LINES])]

    def rows() -> Iterator[Row]:
        yield 0, [*map(_heading, fields), *ranges]
        top = [sample(i) for i in range(len(fields))]
        top += [list(map(str, x[:SNIFFED_LINES])) for x in ranges.values()]
        yield from enumerate(map(list, zip(*top, strict=False)), 1)

    def column(i: int) -> Cells:
        if i < len(fields):
            return joined(list(map(_cells, batches(i))))
        index = list(ranges.values())[i - len(fields)]
        return index.start + index.step * np.arange(len(index))

    return Sheet(lambda: filled(rows()), is_headed=True, column=column)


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


def _stored(kind: "DataType") -> "DataType":
    """Return the type in which an extension, such as a UUID or a tensor, keeps its values."""
    return getattr(kind, "storage_type", kind)


def _ranges(schema: "Schema", rows: int) -> dict[str, range]:
    """Return an index with even steps by its name: pandas keeps it in the metadata alone."""
    with suppress(ValueError, TypeError, KeyError, AttributeError, OverflowError):
        for index in (schema.pandas_metadata or {}).get("index_columns", []):
            if isinstance(index, dict) and index["kind"] == "range" and index["name"]:
                values = range(index["start"], index["stop"], index["step"])
                # A program that filters the rows may leave the metadata as it was.
                if len(values) == rows:
                    return {str(index["name"]): values}
    return {}


def _heading(field: "Field") -> str:
    # This is what pandas calls an index without a name.
    name = "index" if field.name.startswith("__index_level_") else field.name
    return f"{name} [{field.type.unit}]" if arrow()[0].types.is_duration(field.type) else name


def _sample(column: "Array") -> list[str]:
    # Arrow keeps UTC, and would need a database of zones to print local times.
    cells = as_text(_cells(column)).tolist()
    if getattr(column.type, "tz", None):
        return [x and (f"{x}Z" if ":" in x else f"{x} 00:00:00Z") for x in cells]
    return cells


def _cells(column: "Array") -> Cells:
    pa, _ = arrow()
    column = getattr(column, "storage", column)
    types, kind = pa.types, column.type
    if types.is_dictionary(kind):
        words = np.append(as_text(_cells(column.dictionary)), np.array([""], TEXT))
        return words[column.indices.fill_null(-1).to_numpy()]
    if types.is_float32(kind):
        # Widened as it is, 0.1 would become 0.10000000149, and gaps of 0.1 would differ.
        column = column.cast(pa.string()).cast(pa.float64())
    elif types.is_duration(kind):
        column = column.cast(pa.int64())
    elif types.is_time(kind):
        column = column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    # NumPy has no empty integer, and a float would lose the last digits of a time.
    is_whole = types.is_integer(column.type) and not column.null_count
    if is_whole or types.is_floating(column.type) or types.is_temporal(column.type):
        return column.to_numpy(zero_copy_only=False)
    if types.is_binary(kind) or types.is_large_binary(kind) or types.is_fixed_size_binary(kind):
        cells = [(x or b"").decode(errors="replace") for x in column.to_pylist()]
    else:
        cells = [x or "" for x in column.cast(pa.string()).to_pylist()]
    return np.array([x[:LONGEST_CELL].strip() for x in cells], TEXT)
