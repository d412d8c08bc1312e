"""A .mat or .npz file as a log: its vectors of one length are the columns."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ....numeric.core.errors import InputError
from ....numeric.core.names import folded
from ....numeric.core.systems import MAX_SIGNALS
from ..access import MAX_TEXT_BYTES, MEGABYTE
from ..models import octave
from ..models.workspace import Variable, listing
from ..text.tables import SNIFFED_LINES, Row, Sheet, filled
from .cells import Cells, as_text
from .column_names import TimeHint, time_likelihood

_Columns = dict[str, Cells]


def holds_vectors(path: Path, start: bytes) -> bool:
    """MATLAB's ``save -ascii`` and Octave's of one matrix give a plain table, whatever its name."""
    if octave.is_octave_text(path):
        return path.read_bytes().count(b" name: ") > 1
    is_binary = start.startswith((b"MATLAB", b"PK")) or start.count(0) > len(start) // 2
    return is_binary and path.suffix.lower() in (".mat", ".npz")


def is_log(path: Path) -> bool:
    """Tell a log from a plant in such a file: it has a vector of times, and no square A."""
    from .. import archives

    if not (path.is_file() and path.suffix.lower() in (".mat", ".npz")):
        return False
    shapes = {x.rpartition(".")[2]: y.shape for x, y in archives.read_variables(path).items()}
    squares = {name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1]}
    has_plant = "ABCD" in shapes or not squares.isdisjoint({"A", "a"})
    return not has_plant and any(
        time_likelihood(name) >= TimeHint.DESCRIBES and max(shape, default=0) > 1
        for name, shape in shapes.items()
    )


def read_sheet(path: Path, wanted: Sequence[str], encoding: str | None) -> Sheet:
    """Return the vectors of one length: that with the `wanted` names, or a time, or the most."""
    # SciPy's reader takes long to import, and most logs do without it.
    from .. import archives

    variables = archives.read_variables(path, encoding, fits=_fits)
    by_length = defaultdict[int, _Columns](dict)
    for name, variable in variables.items():
        for label, values in _columns_of(name, variable):
            by_length[len(values)][label] = values
    names = set(map(folded, wanted))

    def fitness(columns: _Columns) -> tuple[int, bool, int]:
        has_time = any(time_likelihood(x) >= TimeHint.DESCRIBES for x in columns)
        return sum(folded(x) in names for x in columns), has_time, sum(map(len, columns.values()))

    tables = [_shortened(x, names) for x in by_length.values() if len(x) > 1]
    if not tables:
        raise InputError(
            f"The file has no two vectors of one length. It holds {listing(variables)}. Save the"
            f" times and each signal as a vector of at most {MAX_TEXT_BYTES // MEGABYTE} MB."
        )
    table = max(tables, key=fitness)
    columns = list(table.values())

    def rows() -> Iterator[Row]:
        yield 0, list(table)
        top = (as_text(x[:SNIFFED_LINES]).tolist() for x in columns)
        yield from enumerate(map(list, zip(*top, strict=True)), 1)

    return Sheet(lambda: filled(rows()), is_headed=True, column=columns.__getitem__)


def _fits(shape: tuple[int, ...]) -> bool:
    return 8 * np.prod(shape, dtype=float) <= MAX_TEXT_BYTES


def _columns_of(name: str, variable: Variable) -> Iterator[tuple[str, Cells]]:
    """Yield a vector, or a matrix along its longer side as NAME1, NAME2 and so on."""
    if variable.value is None or variable.value.dtype.kind not in "biufM":
        return
    values = variable.value.squeeze()
    if values.dtype.kind == "b":
        values = values.astype(float)
    elif values.dtype == np.float32:
        # Widened as it is, 0.1 would become 0.10000000149, and gaps of 0.1 would differ.
        values = values.astype(str).astype(float)
    if values.ndim == 1 and values.size:
        yield name, values
    elif values.ndim == 2 and 0 < min(values.shape) <= MAX_SIGNALS:
        columns = values.T if len(values) >= values.shape[1] else values
        yield from ((f"{name}{i}", x) for i, x in enumerate(columns, 1))


def _shortened(columns: _Columns, wanted: set[str]) -> _Columns:
    """Leave out the name of a struct that holds all the columns, unless it is asked for."""
    structs = {name.rpartition(".")[0] for name in columns}
    if len(structs) > 1 or any(folded(x) in wanted for x in columns):
        return columns
    return {name.rpartition(".")[2]: x for name, x in columns.items()}
