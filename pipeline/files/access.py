"""Open files for reading, within limits, and for writing, atomically."""

import codecs
import os
import re
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import BinaryIO, TypeVar

from ...numeric.core.checks import suggestion
from ...numeric.core.errors import InputError

MEGABYTE = 2**20
MAX_TEXT_BYTES = 16 * MEGABYTE
MAX_BINARY_BYTES = 512 * MEGABYTE
MAX_LOG_BYTES = 1024 * MEGABYTE

# Windows refuses to replace, rename or remove a file that anyone has open. A reader of a store,
# a virus scanner or an indexer lets go of it well within this time.
IN_USE_SECONDS = 5.0 if sys.platform == "win32" else 0.0
RETRY_SECONDS = 0.1

T = TypeVar("T")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FENCED = re.compile(r"\s*```\w*[ ]*(\n.*\n)```\s*", re.DOTALL)


def as_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{value!r} is not a path. Give a string or a pathlib.Path.")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path.expanduser raises on "~unknown")


def existing_file(value: object, limit: int) -> Path:
    """Return the path of a readable file of at most `limit` bytes."""
    path = as_path(value)
    try:
        if not path.is_file():
            neighbours = [x.name for x in path.parent.glob("*") if x.is_file()]
            raise InputError(f"There is no file {path}.{suggestion(path.name, neighbours)}")
        with path.open("rb"):
            size = path.stat().st_size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if size > limit:
        raise InputError(
            f"{path} has {size / MEGABYTE:.0f} MB, and the limit is {limit // MEGABYTE} MB. "
            "Save only what is needed, or split the file."
        )
    return path


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path}: {error}") from None


def read_text(
    value: object, encoding: str | None = None, limit: int = MAX_TEXT_BYTES, zero: str = "\0"
) -> str:
    """Return a file's text with plain line ends, and with `zero` in the place of a zero byte."""
    path = existing_file(value, limit)
    with naming(path):
        text = (
            _decoded(path, encoding)
            .removeprefix("\ufeff")
            .replace("\r\n", "\n")
            .replace("\r", "\n")
            .replace("\0", zero)
        )
        if "\0" in text:
            raise InputError("This is not a text file. Unpack it, or save it as CSV, TOML or JSON.")
        if not text or text.isspace():
            raise InputError("The file is empty. Save or export it again.")
    fenced = _FENCED.fullmatch(text)
    return fenced[1] if fenced else text


def _decoded(path: Path, encoding: str | None) -> str:
    data = path.read_bytes()
    encoding = encoding or _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"The file is not valid {encoding}. Name its --encoding.") from None
    # Digits are the same in every code page, so a wrong guess can only garble a name.
    warnings.warn(
        f"{path} is not UTF-8, so it was read as cp1252. If a name looks wrong, give --encoding.",
        stacklevel=2,
    )
    return data.decode("cp1252", errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every ASCII character.
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if len(data) >= 8 and not any(data[start:8:2]) and all(data[1 - start : 8 : 2]):
            return encoding
    return None


def when_free(action: Callable[[], T]) -> T:
    """Do `action`, waiting a little if its file is in use."""
    deadline = time.monotonic() + IN_USE_SECONDS
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(RETRY_SECONDS)


def writable(value: object) -> Path:
    """Return the path of a file that can be made. Ask before long work, so that none is lost."""
    path = as_path(value)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")
    if IN_USE_SECONDS and path.is_file():
        try:
            when_free(lambda: path.open("r+b")).close()
        except PermissionError:
            raise InputError(
                f"{path} is read-only, or open in another program. Close it, or name another file."
            ) from None
    return path


@contextmanager
def replacing(value: object) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `value` only once it is whole."""
    path = writable(value).resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"{value} is not a regular file. Name a file to write.")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        when_free(lambda: partial.replace(path))
    finally:
        when_free(lambda: partial.unlink(missing_ok=True))


def write_text(value: object, text: str) -> None:
    with replacing(value) as file:
        file.write(text.encode())


def figure_path(value: object) -> Path:
    """Return the path of a figure that can be written."""
    if (path := writable(value)).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} is not a kind of figure. End the name in .png, .svg or .pdf.")
    return path


def output_folder(value: object) -> Path:
    """Return a folder to write into, made if need be."""
    if (path := as_path(value)).exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Name a folder to write into.")
    path.mkdir(parents=True, exist_ok=True)
    return path


def require(module: str, extra: str, files: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that these `files` need."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{files} need {module.partition('.')[0]}. Install it with: pip install"
            f' "intersample[{extra}]"'
        ) from None
