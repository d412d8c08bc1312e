"""A v7.3 .mat file, which is HDF5. Nothing outside the file is followed."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..access import MAX_TEXT_BYTES, require
from .workspace import OBJECT, STRUCT_DEPTH, TOO_DEEP, TOO_LARGE, Fits, Variable

if TYPE_CHECKING:
    from h5py import Dataset, Group

_NUMERIC = ("double", "single", "logical", "int", "uint")


def read_variables(path: Path, fits: Fits) -> Iterator[tuple[str, Variable]]:
    with require("h5py", "hdf5", "MATLAB's v7.3 files").File(path, "r", locking=False) as file:
        yield from _members(file, "", set(), fits)


def _members(
    group: "Group", prefix: str, seen: set[object], fits: Fits
) -> Iterator[tuple[str, Variable]]:
    import h5py

    seen.add(group.id)
    for key in map(str, group):
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        name, member = prefix + key, group[key]
        kind = np.asarray(member.attrs.get("MATLAB_class", "double")).astype(str).item()
        if "MATLAB_object_decode" in member.attrs:
            yield name, Variable((), obstacle=OBJECT)
        elif isinstance(member, h5py.Dataset):
            yield name, _dense(member, kind, fits)
        elif not isinstance(member, h5py.Group):
            continue
        elif "MATLAB_sparse" in member.attrs:
            yield name, _sparse(member, fits)
        elif name.count(".") == STRUCT_DEPTH or member.id in seen:
            yield name, Variable((), obstacle=TOO_DEEP)
        else:
            yield from _members(member, f"{name}.", seen, fits)


def _dense(dataset: "Dataset", kind: str, fits: Fits) -> Variable:
    if dataset.attrs.get("MATLAB_empty"):
        return Variable((0, 0), np.zeros((0, 0)))
    # MATLAB stores by columns, so HDF5 shows the transpose.
    shape = tuple(dataset.shape[::-1])
    if not kind.startswith(_NUMERIC) or dataset.dtype.hasobject:
        return Variable(shape, obstacle="no matrix of numbers")
    if not (fits(shape) and _is_small(dataset)):
        return Variable(shape, obstacle=TOO_LARGE)
    return Variable(shape, _numbers(dataset).T)


def _sparse(group: "Group", fits: Fits) -> Variable:
    import h5py
    import scipy.sparse

    parts = {
        key: part
        for key in ("data", "ir", "jc")
        if isinstance(group.get(key, getlink=True), h5py.HardLink)
        if isinstance(part := group[key], h5py.Dataset)
    }
    shape = (int(np.asarray(group.attrs["MATLAB_sparse"]).item()), len(parts["jc"]) - 1)
    if not (fits(shape) and all(map(_is_small, parts.values()))):
        return Variable(shape, obstacle=TOO_LARGE)
    if "data" not in parts:
        return Variable(shape, np.zeros(shape))
    matrix = scipy.sparse.csc_array(tuple(map(_numbers, parts.values())), shape)
    matrix.check_format()
    return Variable(shape, matrix.toarray())


def _is_small(dataset: "Dataset") -> bool:
    """A chunk is unpacked whole, however little of it is used."""
    if dataset.is_virtual or dataset.external:
        raise ValueError("it refers to other files")
    entries = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    return entries * dataset.dtype.itemsize <= MAX_TEXT_BYTES


def _numbers(dataset: "Dataset") -> np.ndarray:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
