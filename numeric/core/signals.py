"""Time stamps, measurements and held inputs, as callers pass them."""

import datetime
import reprlib
import sys
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .errors import InputError
from .names import find_column, namings
from .systems import Plant
from .units import TIME_UNITS


def time_stamps(name: str, value: object) -> np.ndarray:
    """Return a flat array of integers, floats, or dates. Integers and dates stay exact."""
    try:
        stamps = np.atleast_1d(np.asarray(value))
    except ValueError:
        stamps = checks.real_array(name, value)
    if stamps.dtype.kind == "O" and all(isinstance(x, datetime.date) for x in stamps.flat):
        stamps = np.array([_as_utc(x) for x in stamps.flat if isinstance(x, datetime.date)])
    if stamps.dtype.kind in "Mm":
        if np.isnat(stamps).any():
            raise InputError(f"{name}[{np.isnat(stamps).argmax()}] is not a time. Drop that row.")
    elif stamps.dtype.kind in "iu":
        stamps = stamps.astype(np.int64)
    else:
        stamps = checks.real_array(name, stamps if stamps.dtype.kind == "f" else value)
    if stamps.squeeze().ndim > 1:
        raise InputError(f"{name} must be a flat array of times, but it has shape {stamps.shape}.")
    return stamps.ravel()


def elapsed(name: str, stamps: np.ndarray, origin: ArrayLike, time_unit: str | None) -> Array:
    """Return the time since `origin` in the plant's unit. Subtracting first loses no digits."""
    is_date, origin = stamps.dtype.kind in "Mm", np.asarray(origin)
    if (kind := origin.dtype.kind) != stamps.dtype.kind and (is_date or kind in "Mm"):
        raise InputError(f"{name} and the earlier times must be all dates or all numbers.")
    if not is_date:
        if time_unit is not None:
            raise InputError(
                f"time_unit={time_unit!r} is for dates, but {name} holds numbers. "
                "Leave it out, and give the numbers in the plant's unit of time."
            )
        return (stamps - origin).astype(np.float64)
    if time_unit is None:
        raise InputError(
            f"{name} holds dates and times. State the plant's unit of time, such as time_unit='s'."
        )
    unit = TIME_UNITS[checks.choice("time_unit", time_unit, tuple(TIME_UNITS))]
    return (stamps - origin) / np.timedelta64(unit, "ns")


def require_increasing(name: str, stamps: np.ndarray) -> None:
    """Name the first time that repeats or goes back."""
    if (bad := np.flatnonzero(stamps[1:] <= stamps[:-1])).size:
        i = bad[0] + 1
        fault = "repeats" if stamps[i] == stamps[i - 1] else "is out of order: it is earlier than"
        raise InputError(
            f"{name}[{i}] = {stamps[i]} {fault} {name}[{i - 1}] = {stamps[i - 1]}"
            + (f", and {bad.size - 1} more rows are at fault" if bad.size > 1 else "")
            + ". Sort the rows by time, and keep one row for each time."
        )


def signal(name: str, value: Any, rows: int, labels: tuple[str, ...]) -> Array:
    """Return a table with a row for each time, in which NaN marks a missing value."""
    columns = len(labels)
    if hasattr(value, "iloc") and (value.ndim == 2 or rows == 1):
        order = _named_columns(name, tuple(value.keys()), labels)
        value = value if order is None else value.take(order, axis=value.ndim - 1)
    table = checks.real_array(name, _with_nan(value), allow_nan=True)
    if table.ndim < 2 and 1 in (rows, columns) and table.size == rows * columns:
        table = table.reshape(rows, columns)
    if table.shape != (rows, columns):
        remedy = " Transpose it." if table.shape == (columns, rows) else ""
        raise InputError(
            f"{name} must have shape {(rows, columns)}, a row for each time, "
            f"but it has shape {table.shape}.{remedy}"
        )
    return table


@lru_cache(maxsize=64)
def _named_columns(
    name: str, keys: tuple[object, ...], labels: tuple[str, ...]
) -> list[int] | None:
    """Return the position of each of `labels` among a frame's `keys`, or None to go by order."""
    names = [key if isinstance(key, str) else "" for key in keys]
    for wanted in namings(labels, name[0]):
        found = [find_column(label, names) for label in wanted]
        known = [column for column in found if column is not None]
        if len(set(known)) == len(labels):
            return known
        if any(column not in (None, i) for i, column in enumerate(found)):
            lacking = next(x for i, x in enumerate(wanted) if found[i] in (None, *found[:i]))
            raise InputError(
                f"{name} has no column {lacking!r} among {reprlib.repr(names)}."
                f"{checks.suggestion(lacking, names)} Rename it, or pass an array in the plant's"
                " order."
            )
    if len(names) == len(labels) > 1 and any(names):
        warnings.warn(
            f"The columns of {name}, {reprlib.repr(names)}, are not named as the plant's"
            f" ({', '.join(labels)}), so they are taken in order.",
            stacklevel=4,
        )
    return None


def _with_nan(value: object) -> object:
    """Put NaN in the place of None and of pandas' NA."""
    try:
        cells = np.asarray(value)
    except (TypeError, ValueError):
        return value
    if cells.dtype.kind != "O" or hasattr(value, "toarray") or np.ma.isMaskedArray(value):
        return value
    # NA can only be there if the caller has imported pandas.
    NA = getattr(sys.modules.get("pandas"), "NA", None)
    missing = np.array([x is None or x is NA for x in cells.flat], bool).reshape(cells.shape)
    return np.where(missing, np.nan, cells) if missing.any() else value


@dataclass(frozen=True)
class HeldInput:
    """A known input that keeps each of its `values` from its time to the next."""

    times: Array
    values: Array

    @staticmethod
    def of(plant: Plant, u: object, times: Array) -> "HeldInput":
        """Check `u` against the plant and its `times`, which count from the start of the run."""
        if u is None:
            return HeldInput(np.zeros(1), np.zeros((1, plant.n_inputs)))
        if not plant.n_inputs:
            raise InputError(f"u is {reprlib.repr(u)}, but the plant has no B. Add B to the plant.")
        require_increasing("u_times", times)
        values = signal("u", u, len(times), plant.input_names)
        latest = np.where(np.isnan(values), 0, np.arange(len(times))[:, None])
        values = np.take_along_axis(values, np.maximum.accumulate(latest), axis=0)
        start = np.searchsorted(times, 0, side="right") - 1
        if start < 0 or np.isnan(values[start]).any():
            raise InputError("The input u is unknown at the start. Give a value at or before it.")
        return HeldInput(times[start:].clip(0), values[start:])

    def at(self, times: Array) -> Array:
        return self.values[np.searchsorted(self.times, times, side="right") - 1]


def _as_utc(moment: datetime.date) -> np.datetime64:
    if isinstance(moment, datetime.datetime) and moment.tzinfo:
        moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    return getattr(moment, "asm8", None) or np.datetime64(moment, "us")
