"""A variable of a file, whichever its format."""

import math
from dataclasses import dataclass

import numpy as np

from ....numeric.core.systems import MAX_STATES

STRUCT_DEPTH = 4
TOO_LARGE = f"too large: the limit is {MAX_STATES} rows or columns"
TOO_DEEP = "a struct array or a deep struct; save its matrices alone"
OBJECT = (
    "a MATLAB object, which only MATLAB can read; for an ss object, save its matrices there "
    "with [A,B,C,D] = ssdata(sys); save('plant.mat','A','B','C','D')"
)


@dataclass(frozen=True)
class Variable:
    """A variable's shape and its value, or else why it has none."""

    shape: tuple[int, ...]
    value: np.ndarray | None = None
    obstacle: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, ["x".join(map(str, self.shape)), self.obstacle])) or "scalar"


def fits(shape: tuple[int, ...]) -> bool:
    """Say whether a matrix is small enough to load. One may hold all of A, B, C and D."""
    return max(shape, default=0) <= 2 * MAX_STATES and math.prod(shape) <= (2 * MAX_STATES) ** 2
