"""Algebra on matrix symbols of any size.

SymPy neither knows that P1 is symmetric nor differentiates a quadratic form reliably, so every
expression is brought to one normal form here: a sum of scalars times words in the symbols.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy import (
    Basic,
    BlockMatrix,
    Expr,
    Identity,
    Inverse,
    MatAdd,
    MatMul,
    MatPow,
    MatrixExpr,
    MatrixSymbol,
    Transpose,
    ZeroMatrix,
)

from .symbols import SYMMETRIC

Word = tuple[MatrixExpr, ...]
Terms = dict[Word, Expr]
# What to put in the place of some symbols.
Values = Mapping[Any, Any]


class DerivationError(ValueError):
    """The model is outside what the derivation can handle.

    See Also
    --------
    Model : The equations, and what they may be.

    Examples
    --------
    A Lyapunov function must be positive.

    >>> from dataclasses import replace
    >>> from intersample import derive
    >>> try:
    ...     derive.derivation(replace(derive.MODEL, V1=-derive.MODEL.V1)).conditions
    ... except derive.DerivationError:
    ...     print("refused")
    refused
    """


def terms(expression: Basic) -> Terms:
    """Return the scalar coefficient of each word of `expression`."""
    collected: Terms = {}
    for word, scalar in _expanded(expression):
        collected[word] = collected.get(word, sympy.S.Zero) + scalar
    return {word: scalar for word, scalar in collected.items() if sympy.expand(scalar) != 0}


def _expanded(expression: Any) -> Iterator[tuple[Word, Expr]]:
    if not isinstance(expression, MatrixExpr):
        yield (), expression
    elif isinstance(expression, Identity):
        yield (), sympy.S.One
    elif isinstance(expression, MatAdd):
        for summand in expression.args:
            yield from _expanded(summand)
    elif isinstance(expression, Transpose):
        for word, scalar in _expanded(expression.arg):
            yield tuple(_transposed(factor) for factor in reversed(word)), scalar
    elif isinstance(expression, MatrixSymbol | Inverse):
        yield (expression,), sympy.S.One
    elif isinstance(expression, MatMul):
        yield from _product(expression.args)
    elif isinstance(expression, MatPow):
        yield from _product(expression.args[:1] * int(str(expression.exp)))
    elif not isinstance(expression, ZeroMatrix):
        raise DerivationError(f"Cannot expand {expression}. Use sums, products and transposes.")


def _product(factors: Sequence[Basic]) -> list[tuple[Word, Expr]]:
    result: list[tuple[Word, Expr]] = [((), sympy.S.One)]
    for factor in factors:
        right = list(_expanded(factor))
        result = [(_joined(a, b), x * y) for a, x in result for b, y in right]
    return result


def _joined(left: Word, right: Word) -> Word:
    while left and right and _are_inverses(left[-1], right[0]):
        left, right = left[:-1], right[1:]
    return left + right


def _are_inverses(a: MatrixExpr, b: MatrixExpr) -> bool:
    return (isinstance(a, Inverse) and a.arg == b) or (isinstance(b, Inverse) and b.arg == a)


def _transposed(factor: MatrixExpr) -> Any:
    if factor in SYMMETRIC or (isinstance(factor, Inverse) and factor.arg in SYMMETRIC):
        return factor
    return factor.arg if isinstance(factor, Transpose) else Transpose(factor)


def from_terms(summands: Terms, shape: tuple[Basic, Basic]) -> Any:
    """The inverse of `terms`."""
    products = []
    for word, scalar in summands.items():
        factors = [*([] if scalar == 1 else [scalar]), *(word or [Identity(shape[0])])]
        products.append(MatMul(*factors) if len(factors) > 1 else factors[0])
    if not products:
        return ZeroMatrix(*shape)
    return MatAdd(*products) if len(products) > 1 else products[0]


def normal(expression: Any) -> MatrixExpr:
    """Expand `expression`, cancel what cancels, and use the symmetry of the weights."""
    return from_terms(terms(expression), expression.shape)


def substituted(expression: Expr, values: Values) -> MatrixExpr:
    """Replace symbols, and return the normal form."""
    return normal(expression.xreplace(values))


def map_scalars(expression: Any, function: Callable[[Expr], Expr]) -> MatrixExpr:
    """Apply `function` to the scalar coefficient of every word."""
    mapped = {word: function(scalar) for word, scalar in terms(expression).items()}
    return normal(from_terms(mapped, expression.shape))


def coefficient(
    expression: Any, right: MatrixExpr, *, left: MatrixExpr | None = None
) -> MatrixExpr:
    """Return the matrix K of the part ``K right``, or ``left K right``, of `expression`."""
    start = 0 if left is None else 1
    inner = {
        word[start:-1]: scalar
        for word, scalar in terms(expression).items()
        if word[-1:] == (right,) and (left is None or word[0] == left)
    }
    return from_terms(inner, (expression.rows if left is None else left.cols, right.rows))


def jacobian(expressions: Sequence[Expr], vectors: Sequence[MatrixExpr]) -> BlockMatrix:
    """Return the block matrix that multiplies `vectors` in the linear `expressions`."""
    return BlockMatrix([[coefficient(row, vector) for vector in vectors] for row in expressions])


def quadratic_form(expression: Expr, vectors: Sequence[MatrixExpr]) -> BlockMatrix:
    """Return the symmetric block matrix M for which `expression` is ``x' M x``."""
    symmetric = normal((expression + Transpose(expression)) / 2)
    return BlockMatrix(
        [[coefficient(symmetric, b, left=Transpose(a)) for b in vectors] for a in vectors]
    )


def along(expression: Any, rates: Values) -> MatrixExpr:
    """Differentiate `expression` by the product rule, given the rate of each vector in it."""
    rates = {**rates, **{Transpose(vector): Transpose(rate) for vector, rate in rates.items()}}
    total = ZeroMatrix(*expression.shape)
    for word, scalar in terms(expression).items():
        for i, factor in enumerate(word):
            if factor in rates:
                total = MatAdd(total, MatMul(scalar, *word[:i], rates[factor], *word[i + 1 :]))
    return normal(total)


def solved(left: MatrixExpr, right: Expr, unknown: MatrixExpr) -> MatrixExpr:
    """Solve ``left = right`` for `unknown`, which must end one word and appear in no other."""
    rest = terms(right - left)
    words = [word for word in rest if any(factor.has(unknown) for factor in word)]
    if len(words) != 1 or words[0][-1] != unknown or not SYMMETRIC.issuperset(words[0][:-1]):
        raise DerivationError(f"Cannot solve {left} = {right} for {unknown}.")
    scalar = rest.pop(words[0])
    inverses = [Inverse(factor) for factor in reversed(words[0][:-1])]
    return normal(MatMul(-1 / scalar, *inverses, from_terms(rest, left.shape)))


def blocks(matrix: BlockMatrix) -> list[list[MatrixExpr]]:
    """Return the blocks of `matrix`, row by row."""
    return matrix.blocks.tolist()  # pyright: ignore[reportAttributeAccessIssue]


def map_blocks(matrix: BlockMatrix, function: Callable[[MatrixExpr], MatrixExpr]) -> BlockMatrix:
    """Apply `function` to every block."""
    return BlockMatrix([[function(block) for block in row] for row in blocks(matrix)])
