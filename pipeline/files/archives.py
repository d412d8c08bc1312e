"""The variables of a .mat, .npz or .m file. Large ones are listed, but never loaded."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io
import scipy.io.matlab
import scipy.sparse

from ...numeric.core.errors import InputError
from .access import MAX_BINARY_BYTES, MAX_TEXT_BYTES, MEGABYTE, existing_file, read_text
from .models import hdf5, octave, scripts
from .models.workspace import OBJECT, STRUCT_DEPTH, TOO_DEEP, TOO_LARGE, Fits, Variable, fits

_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def holds_variables(path: Path) -> bool:
    """Say whether this is a file that `read_variables` reads."""
    return path.suffix.lower() in (".mat", ".npz", ".m") or octave.is_octave_text(path)


def read_variables(
    value: object, encoding: str | None = None, fits: Fits = fits
) -> dict[str, Variable]:
    """Return the variables by name. The fields of a struct are named like ``sys.A``."""
    path = existing_file(value, MAX_BINARY_BYTES)
    if path.suffix.lower() == ".m" and not octave.is_octave_text(path):
        return scripts.read_variables(read_text(path, encoding))
    if octave.is_octave_text(path):
        variables = octave.read_variables(read_text(path, encoding), fits)
    else:
        variables = _npz(path, fits) if path.suffix.lower() == ".npz" else _mat(path, fits)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(_within_limit(variables))
    except InputError:
        raise
    except Exception as error:  # On a damaged file, these libraries raise almost anything.
        raise InputError(
            f"The file is damaged, or is not a {path.suffix} file ({error}). Save it again."
        ) from None


def _within_limit(variables: Iterator[tuple[str, Variable]]) -> Iterator[tuple[str, Variable]]:
    size = 0
    for name, variable in variables:
        if (size := size + getattr(variable.value, "nbytes", 0)) > MAX_BINARY_BYTES:
            raise InputError(
                f"The file unpacks to more than the limit of {MAX_BINARY_BYTES // MEGABYTE} MB."
                " Save only the plant's matrices."
            )
        yield name, variable


def _npz(path: Path, fits: Fits) -> Iterator[tuple[str, Variable]]:
    npy = np.lib.format
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                continue
            with archive.open(member) as file:
                is_first = npy.read_magic(file) == (1, 0)
                shape, _, dtype = (
                    npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                )(file)
                file.seek(0)
                if dtype.hasobject:
                    variable = Variable(shape, obstacle="pickled objects, which are never loaded")
                elif not fits(shape) or dtype.itemsize * math.prod(shape) > MAX_TEXT_BYTES:
                    variable = Variable(shape, obstacle=TOO_LARGE)
                else:
                    variable = Variable(shape, npy.read_array(file, allow_pickle=False))
            yield member.removesuffix(".npy"), variable


def _mat(path: Path, fits: Fits) -> Iterator[tuple[str, Variable]]:
    with path.open("rb") as file:
        major, _ = scipy.io.matlab.matfile_version(file)
        if major == 2:
            yield from hdf5.read_variables(path, fits)
            return
        file.seek(0)
        # One variable at a time, since a single object makes SciPy fail to list any.
        for piece in [file] if major == 0 else _single_variables(file):
            yield from _variables_of(piece, fits)


def _single_variables(file: BinaryIO) -> Iterator[BinaryIO]:
    """Yield each top-level element of a v5 file as a file of its own."""
    header = file.read(_MAT_HEADER_BYTES)
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    while start := file.read(tag.size):
        kind, size = tag.unpack(start)
        body = file.read(min(size, MAX_BINARY_BYTES))
        if len(body) < size:
            raise ValueError("it ends too early")
        if kind == _MAT_COMPRESSED:
            # Cut short, a variable too large to unpack can still be listed.
            start, body = b"", zlib.decompressobj().decompress(body, MAX_TEXT_BYTES)
        yield io.BytesIO(header + start + body[:MAX_TEXT_BYTES])


def _variables_of(file: BinaryIO, fits: Fits) -> Iterator[tuple[str, Variable]]:
    try:
        listed = scipy.io.whosmat(file)
    except TypeError:
        yield "(unnamed)", Variable((), obstacle=OBJECT)
        return
    is_cut = isinstance(file, io.BytesIO) and len(file.getbuffer()) >= MAX_TEXT_BYTES
    for name, shape, kind in listed:
        if name.startswith("__"):
            continue
        if is_cut or not (kind == "char" or fits(shape)):
            yield name, Variable(shape, obstacle=TOO_LARGE)
        else:
            yield from _fields(name, scipy.io.loadmat(file, variable_names=[name])[name], 0, fits)


def _dense(matrix: scipy.sparse.csc_array, shape: tuple[int, ...], fits: Fits) -> Variable:
    if not fits(shape):
        return Variable(shape, obstacle=TOO_LARGE)
    matrix.check_format()
    return Variable(shape, matrix.toarray())


def _fields(name: str, value: np.ndarray, depth: int, fits: Fits) -> Iterator[tuple[str, Variable]]:
    if isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction):
        yield name, Variable((), obstacle=OBJECT)
    elif scipy.sparse.issparse(value):
        yield name, _dense(scipy.sparse.csc_array(value), value.shape, fits)
    elif not value.dtype.names:
        yield name, Variable(value.shape, value)
    elif value.size != 1 or depth == STRUCT_DEPTH:
        yield name, Variable(value.shape, obstacle=TOO_DEEP)
    else:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value.flat[0][field], depth + 1, fits)
