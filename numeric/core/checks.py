"""Turn what a caller passes into float64 values, or say what is wrong with it."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .timing import Timing

Array = NDArray[np.floating]


def real_array(name: str, value: Any, *, allow_nan: bool = False) -> Array:
    """Return a finite float64 copy of `value`, of any shape."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value * 1.0, np.nan)
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(
            f"{name} has rows of different lengths: {reprlib.repr(value)}. "
            "Give every row the same number of entries."
        ) from None
    if array.dtype.kind == "c":
        if np.imag(array).any():
            entry = array[np.imag(array) != 0].flat[0]
            raise InputError(
                f"{name} has the complex entry {entry}. Use a real realisation of the system."
            )
        array = np.real(array)
    array = _as_float(name, array, value)
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        raise InputError(
            f"{name}{index or ''} is {array[bad].flat[0]}. Replace it with a finite number."
        )
    return array


def _as_float(name: str, array: np.ndarray, value: object) -> Array:
    is_text = array.dtype.kind == "O" and any(isinstance(x, str | bytes | None) for x in array.flat)
    if array.dtype.kind in "biufO" and not is_text:
        try:
            return array.astype(np.float64, order="C")
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(f"{name} must hold real numbers, but it is {reprlib.repr(value)}.")


def matrix(name: str, value: object, shape: tuple[int, int]) -> Array:
    """Return `value` as a read-only matrix. A flat array may stand for one row or column."""
    array = real_array(name, value)
    if array.ndim < 2 and 1 in shape and array.size == math.prod(shape):
        array = array.reshape(shape)
    if array.shape != shape:
        remedy = " Transpose it." if array.shape == shape[::-1] else ""
        raise InputError(f"{name} must have shape {shape}, but it has shape {array.shape}.{remedy}")
    return frozen(array)


def vector(name: str, value: object, size: int) -> Array:
    """Return `value`, which may be a row or a column, as a flat array of `size` entries."""
    array = real_array(name, value)
    if array.size != size or array.squeeze().ndim > 1:
        raise InputError(f"{name} must have {size} entries, but it has shape {array.shape}.")
    return array.reshape(size)


def weight(name: str, value: object, size: int, *, semidefinite: bool = False) -> Array:
    """Return a symmetric positive definite matrix.

    A number means that multiple of I, and one row or column means its diagonal.
    """
    array = real_array(name, value)
    if array.ndim == 0:
        array = array * np.eye(size)
    elif is_flat(array):
        if array.size != size:
            raise InputError(
                f"{name} is a diagonal of {array.size} entries, but must have {size}. Give that "
                f"many, or one number, or a matrix of shape {(size, size)}."
            )
        array = np.diag(array.ravel())
    array = matrix(name, array, (size, size))
    # Judged at unit diagonal, so that the units of the states do not matter.
    scale = np.sqrt(np.abs(np.diag(array)))
    scale[scale == 0] = 1
    unit = array / scale / scale[:, None]
    if np.abs(unit - unit.T).max() > 1e-9:
        i, j = np.unravel_index(np.abs(unit - unit.T).argmax(), unit.shape)
        raise InputError(
            f"{name} must be symmetric, but {name}[{i}, {j}] = {array[i, j]:g} and "
            f"{name}[{j}, {i}] = {array[j, i]:g}."
        )
    rounding = 8 * size * np.finfo(float).eps
    if np.linalg.eigvalsh(unit)[0] <= (-rounding if semidefinite else rounding):
        kind, sign = ("semidefinite", "non-negative") if semidefinite else ("definite", "positive")
        raise InputError(
            f"{name} must be positive {kind}, but it has the eigenvalue "
            f"{np.linalg.eigvalsh(array)[0]:g}. Give a {sign} number, or such a matrix."
        )
    return frozen((array + array.T) / 2)


def is_flat(array: Array) -> bool:
    """Say whether `array` is a list, a row or a column, of several entries."""
    return array.ndim <= 2 and 1 < array.size == max(array.shape)


def number(name: str, value: object) -> float:
    """Return one finite real number."""
    array = real_array(name, value)
    if array.ndim or isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be one number, but it is {reprlib.repr(value)}.")
    return float(array)


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """Return one finite number above zero."""
    result = number(name, value)
    if result < 0 or (result == 0 and not or_zero):
        wanted = "zero or positive" if or_zero else "positive"
        raise InputError(f"{name} must be {wanted}, but it is {result:g}.")
    return result


def count(name: str, value: object, *, least: int = 0) -> int:
    """Return a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, but it is {value!r}.")
    return int(value)


def sampling_range(T1: object, T2: object) -> tuple[float, float]:
    """Return the shortest and the longest time between two samples."""
    shortest, longest = positive("T1", T1), positive("T2", T2)
    if reason := Timing(shortest, longest).why_invalid():
        raise InputError(reason)
    return shortest, longest


def choice(name: str, value: object, choices: Sequence[str]) -> str:
    """Return the one of `choices` that `value` spells, in any letter case."""
    if isinstance(value, str) and value.strip().lower() in choices:
        return value.strip().lower()
    listed = ", ".join(map(repr, choices))
    raise InputError(
        f"{name} must be one of {listed}, but it is {value!r}.{suggestion(str(value), choices)}"
    )


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" for the closest of `known`, or nothing if none is close."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[matches[0]]!r}?" if matches else ""


def exceeds_norm(gain: Array, limit: float | None) -> bool:
    """Say whether the spectral norm of `gain`, or of one in a stack, is above `limit`."""
    largest = np.linalg.norm(gain, 2, axis=(-2, -1)).max()
    # LAPACK's last digits differ from one machine to the next.
    return limit is not None and bool(largest > limit * (1 + 1e-13))


def frozen(array: Array) -> Array:
    """Forbid writes, so that a matrix cannot drift away from its certificate."""
    array.flags.writeable = False
    return array
