"""Put values into a derived expression.

`sympy.lambdify` writes ``.dot``, which neither cvxpy, stacks of matrices nor balls support.
"""

import operator
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy

from ...derive.algebra import blocks
from ..core.checks import Array
from ..core.systems import Observer, Plant

Values = Mapping[str, Any]


class Arithmetic:
    """NumPy arithmetic on stacks of matrices. A scalar of a stack has shape (..., 1, 1).

    Subclasses evaluate the same expressions on other kinds of number.
    """

    def constant(self, array: Array) -> Any:
        return array

    def scalar(self, expression: Any, values: Values) -> Any:
        return _scalar_function(expression)(values, self)

    def exact(self, number: float) -> Any:
        return number

    def rounded(self, number: float) -> Any:
        """Return a constant, such as 1/3, of which `number` is the nearest float."""
        return number

    def exp(self, scalar: Any) -> Any:
        return np.exp(scalar)

    def transpose(self, matrix: Any) -> Any:
        return matrix.mT

    def inverse(self, matrix: Any) -> Any:
        return np.linalg.inv(matrix)

    def block(self, rows: list[list[Any]]) -> Any:
        return stacked_block(rows)


NUMPY = Arithmetic()
_Function = Callable[[Values, Arithmetic], Any]


def evaluate(expression: Any, values: Values, arithmetic: Arithmetic = NUMPY) -> Any:
    """Return the value of a SymPy matrix or scalar, given a value for each symbol's name."""
    if isinstance(expression, sympy.MatrixExpr):
        return _matrix_function(expression)(values, arithmetic)
    return arithmetic.scalar(expression, values)


def plant_values(plant: Plant) -> dict[str, Any]:
    """Return the values of the plant's symbols."""
    B = np.zeros((plant.n_states, 0)) if plant.B is None else plant.B
    D = np.zeros((plant.n_outputs, 0)) if plant.D is None else plant.D
    sizes = {"n_z": plant.n_states, "n_y": plant.n_outputs, "n_u": plant.n_inputs}
    return {"A": plant.A, "B": B, "C": plant.C, "D": D, **sizes}


def observer_values(observer: Observer) -> dict[str, Any]:
    """Return the values of the plant's symbols and of the gains."""
    return plant_values(observer.plant) | {"L": observer.L, "F": observer.F, "H": observer.H}


def stacked_block(rows: list[list[Array]]) -> Array:
    """Like `numpy.block`, for blocks that may be stacks of different shapes."""
    if stacks := {part.shape[:-2] for row in rows for part in row if part.ndim > 2}:
        stack = np.broadcast_shapes(*stacks)
        rows = [[_spread(part, stack) for part in row] for row in rows]
    return np.concatenate([np.concatenate(row, axis=-1) for row in rows], axis=-2)


def _spread(part: Array, stack: tuple[int, ...]) -> Array:
    # On small matrices this copy takes a fifth of the time of `numpy.broadcast_to`.
    whole = np.empty(stack + part.shape[-2:], part.dtype)
    whole[...] = part
    return whole


@cache
def _matrix_function(node: Any) -> _Function:
    if isinstance(node, sympy.MatrixSymbol):
        name = node.name
        return lambda values, _: values[name]
    if isinstance(node, sympy.Identity | sympy.ZeroMatrix):
        sizes = [str(size) for size in node.shape]
        filled = np.eye if isinstance(node, sympy.Identity) else lambda *shape: np.zeros(shape)
        return lambda values, on: on.constant(filled(*(values[size] for size in sizes)))
    if isinstance(node, sympy.BlockMatrix):
        rows = [[_matrix_function(part) for part in row] for row in blocks(node)]
        return lambda values, on: on.block([[part(values, on) for part in row] for row in rows])
    if isinstance(node, sympy.Transpose):
        inner = _matrix_function(node.arg)
        return lambda values, on: on.transpose(inner(values, on))
    if isinstance(node, sympy.Inverse):
        inner = _matrix_function(node.arg)
        return lambda values, on: on.inverse(inner(values, on))
    if isinstance(node, sympy.MatAdd):
        return _folded(operator.add, [_matrix_function(part) for part in node.args])
    if isinstance(node, sympy.MatMul):
        scalar, factors = node.as_coeff_matrices()
        product = _folded(operator.matmul, [_matrix_function(part) for part in factors])
        if scalar == 1:
            return product
        return lambda values, on: on.scalar(scalar, values) * product(values, on)
    raise NotImplementedError(f"Cannot evaluate the matrix {node}.")


@cache
def _scalar_function(node: Any) -> _Function:
    if node.is_Symbol:
        name = node.name
        return lambda values, _: values[name]
    if node.is_Number:
        number = float(node)
        if sympy.Rational(number) == sympy.Rational(node):
            return lambda values, on: on.exact(number)
        return lambda values, on: on.rounded(number)
    if isinstance(node, sympy.exp):
        inner = _scalar_function(node.args[0])
        return lambda values, on: on.exp(inner(values, on))
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return _folded(operator.mul, [_scalar_function(node.base)] * int(node.exp))
    if node.is_Add or node.is_Mul:
        operation = operator.add if node.is_Add else operator.mul
        return _folded(operation, [_scalar_function(part) for part in node.args])
    raise NotImplementedError(f"Cannot evaluate the scalar {node}.")


def _folded(operation: Callable[[Any, Any], Any], parts: list[_Function]) -> _Function:
    return lambda values, on: reduce(operation, [part(values, on) for part in parts])
