"""The two types of number that a header can use, and how values are written in them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...numeric.core.checks import Array
from ...numeric.core.errors import InputError

_LINE_LENGTH = 100
_INDENT = "    "


@dataclass(frozen=True)
class Precision:
    """`suffix` ends its literals and its functions, and `macro` begins its limits in float.h.

    `truncation` is the share of each entry of the flow that its series may leave out.
    `is_compensated` says that each state keeps what rounding leaves out of its updates.
    """

    name: str
    dtype: type[np.floating]
    suffix: str
    macro: str
    truncation: float
    is_compensated: bool

    @property
    def time_rounding(self) -> float:
        """By this share a gap may be off, since each dt, their sum and a limit are rounded."""
        return 4 * float(np.finfo(self.dtype).eps)

    def rounded(self, value: ArrayLike) -> Array:
        """Return the nearest values of this type. Devices differ on subnormals, so those are 0."""
        with np.errstate(over="ignore"):
            nearest = np.asarray(value, float).astype(self.dtype).astype(float)
        if not np.isfinite(nearest).all():
            other = "Export in double, or rescale" if self is FLOAT else "Rescale"
            raise InputError(
                f"The observer needs a number of the size {np.abs(value).max():.3g}, which a "
                f"{self.name} cannot hold. {other} the plant's units."
            )
        return np.where(np.abs(nearest) < np.finfo(self.dtype).tiny, 0.0, nearest)

    def initializer(self, value: ArrayLike, depth: int = 0) -> str:
        """Write a number or an array as C, with the fewest digits that give it back exactly."""
        array = np.asarray(value)
        if array.ndim == 0:
            return str(array) if array.dtype.kind == "i" else self._literal(array)
        items = [self.initializer(x, depth + 1) for x in array]
        if array.ndim > 1:
            lines = items
        elif len(short := ", ".join(items)) <= _LINE_LENGTH - 4 * depth - 3:
            return f"{{{short}}}"
        else:
            count = (_LINE_LENGTH - 4 * depth - 4) // (max(map(len, items)) + 2)
            lines = [", ".join(items[i : i + count]) for i in range(0, len(items), count)]
        body = "".join(f"{_INDENT * (depth + 1)}{line},\n" for line in lines)
        return f"{{\n{body}{_INDENT * depth}}}"

    def _literal(self, value: Array) -> str:
        x = self.dtype(self.rounded(value))
        if x == 0:
            return "0"
        if 1e-4 <= abs(x) < 1e6:
            return np.format_float_positional(x, trim="0") + self.suffix
        return np.format_float_scientific(x, trim="-") + self.suffix


class Sums:
    """A vector that takes changes as a header's does: by Kahan's summation, if it is compensated.

    `x` is changed in place. A change covers its first entries, and leaves out the held inputs.
    """

    def __init__(self, x: np.ndarray, precision: Precision) -> None:
        self.x, self._rest, self._is_compensated = x, np.zeros_like(x), precision.is_compensated

    def add(self, change: np.ndarray) -> None:
        x, rest = self.x[: len(change)], self._rest[: len(change)]
        wanted = change + rest
        total = x + wanted
        if self._is_compensated:
            rest[:] = wanted - (total - x)
        x[:] = total


def plus_product(start: np.ndarray, columns: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Add one column after another, as C does. `sum` and `@` take other orders."""
    return np.vstack([start, columns * x[:, None]]).cumsum(axis=0)[-1]


# In double, the last two digits would cost one more term, and no sensor has them. Nor does it need
# compensation: a billion updates, all rounded the same way, leave seven digits.
DOUBLE = Precision("double", np.float64, "", "DBL", truncation=1e-14, is_compensated=False)
FLOAT = Precision("float", np.float32, "f", "FLT", truncation=2.0**-24, is_compensated=True)
PRECISIONS = {x.name: x for x in (DOUBLE, FLOAT)}
