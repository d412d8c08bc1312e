"""Octave's text format, which its ``save`` writes by default, whatever the file's name."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .workspace import OBJECT, STRUCT_DEPTH, TOO_DEEP, TOO_LARGE, Fits, Variable

_START = re.compile(rb"\W*[#%] (?:Created by Octave|name: .*\s+[#%] type: )")
_NAME = re.compile(r"^[#%] name: *", re.MULTILINE)
_KEYWORD = re.compile(r"^[#%] (\w+): *(.*)", re.MULTILINE)
_REAL = re.compile(r"(?:float |u?int[0-9]+ )?(?:scalar|matrix)|bool(?: matrix)?|null_matrix")


@dataclass(frozen=True)
class _Block:
    """One variable, or one member of a struct or a cell array. Its own members follow it."""

    name: str
    kind: str
    shape: tuple[int, ...]
    keywords: dict[str, str]
    words: list[str]

    @property
    def members(self) -> int:
        if self.kind == "cell":
            return math.prod(self.shape)
        has_fields = self.kind in ("scalar struct", "struct", "class", "function handle")
        return int(self.keywords.get("length", 0)) if has_fields else 0


def is_octave_text(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                # Without its zeros, UTF-16 reads as ASCII.
                return bool(_START.match(file.read(400).replace(b"\0", b"")))
    return False


def read_variables(text: str, fits: Fits) -> Iterator[tuple[str, Variable]]:
    blocks = map(_block, _NAME.split(text)[1:])
    for block in blocks:
        yield from _variables(block, blocks, "", fits)


def _block(text: str) -> _Block:
    name, *lines = text.split("\n")
    keywords = {key: value.strip() for key, value in _KEYWORD.findall(text)}
    words = [word for line in lines if not line.startswith(("#", "%")) for word in line.split()]
    if ndims := int(keywords.get("ndims", 0)):
        shape, words = words[:ndims], words[ndims:]
    else:
        shape = [keywords.get("rows", 1), keywords.get("columns", 1)]
    kind = keywords["type"].removeprefix("global ")
    return _Block(name.strip(), kind, tuple(map(int, shape)), keywords, words)


def _variables(
    block: _Block, rest: Iterator[_Block], prefix: str, fits: Fits
) -> Iterator[tuple[str, Variable]]:
    name = prefix + block.name
    if block.kind == "scalar struct" and name.count(".") < STRUCT_DEPTH:
        for _ in range(block.members):
            yield from _variables(next(rest), rest, f"{name}.", fits)
        return
    unread = block.members
    while unread:
        unread += next(rest).members - 1
    yield name, _variable(block, fits)


def _variable(block: _Block, fits: Fits) -> Variable:
    kind, shape = block.kind, block.shape
    is_diagonal, is_sparse = (
        kind in ("diagonal matrix", "float diagonal matrix"),
        kind == "sparse matrix",
    )
    if not (is_diagonal or is_sparse or _REAL.fullmatch(kind)):
        obstacle = OBJECT if kind == "class" else TOO_DEEP if "struct" in kind else f"a {kind[:40]}"
        return Variable((), obstacle=obstacle)
    if not fits(shape):
        return Variable(shape, obstacle=TOO_LARGE)
    values = np.array(["nan" if word == "NA" else word for word in block.words], float)
    matrix = np.zeros(shape)
    if is_diagonal:
        np.fill_diagonal(matrix, values.reshape(min(shape)))
    elif is_sparse:
        rows, columns, entries = values.reshape(int(block.keywords["nnz"]), 3).T
        matrix[rows.astype(int) - 1, columns.astype(int) - 1] = entries
    else:
        matrix = values.reshape(shape, order="F" if "ndims" in block.keywords else "C")
    return Variable(shape, matrix)
