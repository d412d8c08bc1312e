"""TOML and JSON files, and the keys in them."""

import json
import re
import tomllib
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, TypeVar

import pydantic

from ....numeric.core.checks import suggestion
from ....numeric.core.errors import InputError
from ..access import as_path, naming, read_text

MAX_NESTING = 32
SUFFIXES = (".toml", ".json")

_Schema = TypeVar("_Schema", bound=pydantic.BaseModel)
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'|#.*)')


class Strict(pydantic.BaseModel):
    """A table that allows no other keys, and does not take text or booleans for numbers."""

    model_config = pydantic.ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


def read_document(path: object, encoding: str | None = None) -> dict[str, object]:
    """Return the top table of a JSON file, or of a TOML file."""
    text = read_text(path, encoding)
    is_json = as_path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    parts = _STRING_OR_COMMENT.split(text)
    parts[::2] = [part.replace("\u2212", "-").replace("\u00a0", " ") for part in parts[::2]]
    with naming(path):
        _check_nesting("".join(parts[::2]))
        try:
            text = "".join(parts)
            document = (
                json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
            )
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"This is not valid {'JSON' if is_json else 'TOML'}: {error}. "
                'Write a matrix as [[1, 2], [3, 4]], or in quotes as "[1 2; 3 4]".'
            ) from None
        if not isinstance(document, dict):
            raise InputError('The file must hold one object, such as {"A": ..., "C": ...}.')
    return document


def keyed(table: object, known: Iterable[str], where: str) -> dict[str, Any]:
    """Return `table` with its keys spelt as in `known`, whatever their case and stray spaces."""
    if not isinstance(table, dict):
        raise InputError(
            f"{where} must be a table of keys and values, but it is {str(table)[:60]}."
        )
    spelling, result = {name.lower(): name for name in known}, {}
    for key, value in table.items():
        if (name := spelling.get(str(key).strip().lower())) is None:
            advice = (
                suggestion(str(key).strip(), spelling.values())
                or f" It takes {', '.join(spelling.values())}."
            )
            raise InputError(f"{where} has the unknown key {str(key)[:60]!r}.{advice}")
        if name in result:
            raise InputError(f"{where} gives {name} twice. Keep one.")
        result[name] = value
    return result


def validated(schema: type[_Schema], table: object, where: str) -> _Schema:
    """Check `table` against `schema`, and word the first fault for people."""
    try:
        return schema.model_validate(keyed(table, schema.model_fields, where))
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "missing":
            raise InputError(f"{where} lacks {key}. Add it.") from None
        raise InputError(
            f"In {where}, {key} is {repr(fault['input'])[:60]}. {fault['msg']}."
        ) from None


def _check_nesting(code: str) -> None:
    brackets = max(
        accumulate(1 if x in "[{" else -1 for x in re.findall(r"[][{}]", code)), default=0
    )
    dotted = re.search(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}", code)
    if brackets > MAX_NESTING or dotted:
        raise InputError(
            f"The file nests more than {MAX_NESTING} deep. A matrix needs only two levels."
        )


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"The key {key[:60]!r} is given twice. Keep one.")
        table[key] = value
    return table
