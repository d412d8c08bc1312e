"""Fields with a column for each sensor, which a record for one clock can work out for itself."""

import numpy as np


def left_out() -> np.ndarray:
    """Stand for a table that was not given. A real one has two axes."""
    return np.empty(0)


def fill_in(record: object, **columns: np.ndarray) -> None:
    """Fill each table of a frozen `record` that was left out. A flat array is one column."""
    for name, column in columns.items():
        if np.ndim(getattr(record, name)) == 1:
            vars(record)[name] = column if np.ndim(column) == 2 else np.reshape(column, (-1, 1))
