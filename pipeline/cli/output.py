"""How commands answer: a table for people, or one JSON object."""

import json
import math
from collections.abc import Mapping, Sequence
from enum import Enum, IntEnum
from pathlib import PurePath
from typing import Any, NoReturn, TypeVar, cast

import click

from ...numeric.claims import shown

_Value = TypeVar("_Value")
_WANTS_JSON = "intersample.json"


class ExitStatus(IntEnum):
    YES = 0
    NO = 1
    BAD_INPUT = 2
    FAILURE = 3
    INTERRUPTED = 130


def _remember_json(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    context.meta[_WANTS_JSON] = wanted


json_option = click.option(
    "--json",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_remember_json,
    help="Print one JSON object in place of the table.",
)


def answer(
    fields: Mapping[str, object], text: str, status: ExitStatus = ExitStatus.YES
) -> NoReturn:
    """Print `fields` under ``--json``, and `text` otherwise. Then exit with `status`."""
    click.echo(_as_json(fields) if _wants_json() else text)
    raise click.exceptions.Exit(status)


def fail(status_name: str, message: str, status: ExitStatus) -> NoReturn:
    """Report a command that has no result."""
    if _wants_json():
        click.echo(_as_json({"status": status_name, "message": message}))
    label = "Error" if status is ExitStatus.BAD_INPUT else status_name.capitalize()
    click.echo(f"{label}: {printable(message)}", err=True)
    raise click.exceptions.Exit(status)


def table(rows: Sequence[Sequence[object]]) -> str:
    """Align rows of cells: text to the left, numbers to the right."""
    cells = [[_cell(value) for value in row] for row in rows]
    columns = range(max(map(len, rows), default=0))
    widths = [max(len(row[i]) for row in cells if i < len(row)) for i in columns]
    # A column of pure numbers under one heading reads best aligned right.
    numeric = [
        all(isinstance(row[i], int | float) for row in rows[1:] if i < len(row)) for i in columns
    ]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=False)
        ).rstrip()
        for row in cells
    )


def outwards(name: str, value: _Value) -> _Value | float | str:
    """Round the figure `name` to the digits of a table, in the direction that keeps it true."""
    if getattr(value, "ndim", 0) == 1:
        return ", ".join(shown(name, x) for x in cast("list[float]", value))
    return float(shown(name, value)) if isinstance(value, float) else value


def printable(text: str) -> str:
    """Escape control characters, so that a name from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "-" if value is None else printable(str(value)).replace("\n", "\\n")


def _wants_json() -> bool:
    return bool(click.get_current_context().meta.get(_WANTS_JSON))


def _as_json(fields: Mapping[str, object]) -> str:
    return json.dumps(_plain(fields), allow_nan=False)


def _plain(value: Any) -> object:
    if isinstance(value, Enum):
        return value.name.lower()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value
