"""MATLAB's arithmetic on real matrices, for the expressions that a script assigns.

Every value is a two-dimensional array. What MATLAB would answer with a complex number, an infinity,
a least-squares solution or a warning is refused.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np
import scipy.linalg

from ....numeric.core import expressions
from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from ..text import matrices
from .workspace import TOO_LARGE, fits

# Work is counted in entries computed. Reading one operand takes as long as about forty of them.
_MOST_WORK, _WORK_OF_OPERAND = 20_000_000, 40
_OPERAND = re.compile(r"[\w.]+")
_WORST_CONDITION = 1e14


class Calculator:
    """Computes the expressions of one file, within a limit on their work in all."""

    def __init__(self) -> None:
        self._work = 0
        self._unary, self._binary = (
            {name: partial(self._checked, x) for name, x in table.items()}
            for table in (_UNARY, _BINARY)
        )
        self._functions = {
            name: (counts, partial(self._checked, x)) for name, (counts, x) in _FUNCTIONS.items()
        }

    def value(
        self, text: str, variables: Mapping[str, Array], hidden: Collection[str] = ()
    ) -> Array:
        """Return the value of `text`. The script has its own meaning for the `hidden` names."""
        operands = _OPERAND.subn("", text)[1]
        if not fits((math.isqrt(operands),) * 2):
            raise InputError(f"It is {TOO_LARGE}.")
        self._spend(operands * _WORK_OF_OPERAND)
        if (literal := _literal(text)) is not None:
            return literal
        arithmetic = expressions.Arithmetic(
            number=lambda x: np.array([[x]]),
            unary=self._unary,
            binary=self._binary,
            functions={name: x for name, x in self._functions.items() if name not in hidden},
            brackets=partial(self._checked, _concatenated),
        )
        constants = {} if "pi" in hidden else {"pi": np.array([[np.pi]])}
        tree = expressions.parse(text, expressions.MATLAB)
        return expressions.evaluate(tree, constants | dict(variables), arithmetic)

    def _checked(self, operation: Callable[..., Array], *operands: object) -> Array:
        try:
            with np.errstate(all="ignore"):
                result = np.atleast_2d(operation(*operands)).astype(float)
        except InputError:
            raise
        except ValueError:
            raise InputError("The sizes of its matrices do not agree.") from None
        if not np.isfinite(result).all():
            raise InputError("Its value is not a finite real number.")
        _require_small(*result.shape)
        self._spend(result.size)
        return result

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise InputError("The script holds too much arithmetic.")


def _literal(text: str) -> Array | None:
    """Read plain numbers, also with Fortran's exponents and typographic signs."""
    # Python's [[1, 2], [3, 4]] has two rows, but MATLAB's has one.
    if text.count("[") > 1 or re.search(r"[*/]|[A-Za-z](?<![0-9.].)", text):
        return None
    try:
        value = matrices.from_string("", text.replace(",", " ").replace("].'", "]'"))
    except InputError:
        return None
    return np.atleast_2d(value) if text.startswith("[") or not value.ndim else None


def _require_small(rows: int, columns: int) -> None:
    if not fits((rows, columns)):
        raise InputError(f"It is {TOO_LARGE}.")


def _concatenated(rows: Sequence[Sequence[Array]]) -> Array:
    blocks = [filled for row in rows if (filled := [x for x in row if x.size])]
    if not blocks:
        return np.zeros((0, 0))
    widths = (sum(x.shape[1] for x in row) for row in blocks)
    _require_small(sum(len(row[0]) for row in blocks), max(widths))
    return np.vstack([np.hstack(row) for row in blocks])


def _product(left: Array, right: Array) -> Array:
    return left * right if 1 in (left.size, right.size) else left @ right


def _solved(matrix: Array, right: Array) -> Array:
    if matrix.size == 1:
        return right / matrix
    if len(matrix) != matrix.shape[1] or not np.linalg.cond(matrix) < _WORST_CONDITION:
        raise InputError("It divides by a matrix that has no inverse.")
    return np.linalg.solve(matrix, right)


def _inverse(matrix: Array) -> Array:
    return _solved(matrix, np.eye(len(matrix)))


def _power(base: Array, exponent: Array) -> Array:
    if base.size == exponent.size == 1:
        return base**exponent
    power = _whole(exponent)
    return np.linalg.matrix_power(_inverse(base) if power < 0 else base, abs(power))


def _whole(value: Array) -> int:
    if value.size != 1 or value.item() % 1:
        raise InputError("A size, or the power of a matrix, must be one whole number.")
    return int(value.item())


def _shape(*sizes: Array) -> tuple[int, int]:
    """Read the arguments n, or m and n, or [m n]."""
    lengths = [max(0, _whole(x)) for size in sizes for x in size.reshape(-1, 1)]
    rows, columns = lengths * 2 if len(lengths) == 1 else lengths
    _require_small(rows, columns)
    return rows, columns


def _size(matrix: Array, axis: Array | None = None) -> Array:
    return np.array(matrix.shape if axis is None else matrix.shape[(1, 2).index(_whole(axis))])


def _diagonal(matrix: Array, offset: Array | None = None) -> Array:
    k = 0 if offset is None else _whole(offset)
    _require_small(abs(k), abs(k))
    return np.diag(matrix.ravel(), k) if 1 in matrix.shape else np.diag(matrix, k)[:, None]


def _block_diagonal(*blocks: Array) -> Array:
    _require_small(*np.sum([x.shape for x in blocks], axis=0))
    return np.asarray(scipy.linalg.block_diag(*blocks))


_UNARY = {"-": np.negative, "'": np.transpose, ".'": np.transpose}
_BINARY = {
    "+": np.add,
    "-": np.subtract,
    "*": _product,
    "/": lambda left, right: _solved(right.T, left.T).T,
    "\\": _solved,
    "^": _power,
    ".*": np.multiply,
    "./": np.divide,
    ".\\": lambda left, right: right / left,
    ".^": np.power,
}
_ENTRYWISE = "sqrt exp log log10 abs sin cos tan asin acos atan sinh cosh tanh deg2rad rad2deg"
# For each function, the numbers of arguments that it takes, and what computes it.
_FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Array]]] = {
    **{name: ((1,), getattr(np, name)) for name in _ENTRYWISE.split()},
    "eye": ((1, 2), lambda *sizes: np.eye(*_shape(*sizes))),
    "zeros": ((1, 2), lambda *sizes: np.zeros(_shape(*sizes))),
    "ones": ((1, 2), lambda *sizes: np.ones(_shape(*sizes))),
    "size": ((1, 2), _size),
    "length": ((1,), lambda x: np.array(max(x.shape) if x.size else 0)),
    "diag": ((1, 2), _diagonal),
    "blkdiag": (tuple(range(1, 21)), _block_diagonal),
    "inv": ((1,), _inverse),
}
