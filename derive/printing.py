"""Write derived expressions as plain text, as LaTeX or as NumPy code."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import sympy
from sympy import BlockMatrix, Expr, Inverse, MatrixExpr, MatrixSymbol, Transpose

from .algebra import Word, blocks, terms

Numbers = Mapping[MatrixSymbol, sympy.ImmutableMatrix]


class Text:
    """Plain text, and the base of the other notations. `numbers` gives values to some symbols."""

    times = " "

    def __init__(self, numbers: Numbers | None = None) -> None:
        self._numbers = numbers or {}

    def __call__(self, expression: Any) -> str:
        if isinstance(expression, BlockMatrix):
            return self.grid([[self(block) for block in row] for row in blocks(expression)])
        if isinstance(expression, sympy.MatrixBase):
            return self.grid([[self.scalar(x) for x in row] for row in expression.tolist()])
        if not isinstance(expression, MatrixExpr):
            return self.scalar(expression)
        return " ".join(self.summands(expression)) or self.zero(expression)

    def summands(self, expression: Any) -> list[str]:
        """Return the terms of a sum, shortest first, each but the first with its sign."""
        if not isinstance(expression, MatrixExpr):
            first, *rest = map(self.scalar, expression.as_ordered_terms())
            return [first, *(x if x.startswith("-") else f"+ {x}" for x in rest)]
        parts = []
        for word, scalar in sorted(terms(expression).items(), key=_reading_order):
            negative = scalar.could_extract_minus_sign()
            scalar = -scalar if negative else scalar
            product = self.times.join(self._factors(word)) or self.identity(expression)
            sign = ("- " if negative else "+ ") if parts else ("-" if negative else "")
            parts.append(sign + (product if scalar == 1 else self.scaled(scalar, product)))
        return parts

    def _factors(self, word: Word) -> list[str]:
        """Write each factor, after multiplying out the neighbours that have numbers."""
        factors = []
        for known, run in groupby(word, lambda x: x.free_symbols <= self._numbers.keys()):
            if known:
                factors.append(self(sympy.prod(x.xreplace(self._numbers).doit() for x in run)))
            else:
                factors += [self.factor(x) for x in run]
        return factors

    def scaled(self, scalar: Expr, product: str) -> str:
        return (
            f"({self.scalar(scalar)}) {product}"
            if scalar.is_Add
            else f"{self.scalar(scalar)} {product}"
        )

    def factor(self, factor: Any) -> str:
        if isinstance(factor, Transpose):
            return self.factor(factor.arg) + "'"
        return f"inv({factor.arg})" if isinstance(factor, Inverse) else factor.name

    def scalar(self, scalar: Expr) -> str:
        return sympy.sstr(_short(scalar), full_prec=False).replace("**", "^").replace("*", " ")

    def identity(self, like: MatrixExpr) -> str:
        return "I"

    def zero(self, like: MatrixExpr) -> str:
        return "0"

    def grid(self, rows: Sequence[Sequence[str]]) -> str:
        return "[" + "; ".join(", ".join(row) for row in rows) + "]"


class Latex(Text):
    """LaTeX that needs amsmath alone, and that Markdown viewers render too."""

    def factor(self, factor: Any) -> str:
        if isinstance(factor, Transpose | Inverse):
            return self.factor(factor.arg) + (
                r"^\top" if isinstance(factor, Transpose) else "^{-1}"
            )
        return self.scalar(sympy.Symbol(factor.name))

    def scalar(self, scalar: Expr) -> str:
        names = {x: _LATEX_NAMES[str(x)] for x in scalar.free_symbols if str(x) in _LATEX_NAMES}
        return sympy.latex(_short(scalar), symbol_names=names)

    def grid(self, rows: Sequence[Sequence[str]]) -> str:
        body = r" \\ ".join(" & ".join(row) for row in rows)
        # Unlike bmatrix, an array may have more than ten columns.
        return rf"\left[\begin{{array}}{{{'c' * len(rows[0])}}} {body} \end{{array}}\right]"


class Code(Text):
    """NumPy code."""

    times = " @ "

    def factor(self, factor: Any) -> str:
        return f"{factor.arg}.T" if isinstance(factor, Transpose) else factor.name

    def scaled(self, scalar: Expr, product: str) -> str:
        return f"({scalar}) * {product}"

    def identity(self, like: MatrixExpr) -> str:
        return f"np.eye({like.rows})"

    def zero(self, like: MatrixExpr) -> str:
        return f"np.zeros(({like.rows}, {like.cols}))"

    def grid(self, rows: Sequence[Sequence[str]]) -> str:
        return "np.block([" + ", ".join(f"[{', '.join(row)}]" for row in rows) + "])"


_LATEX_NAMES = {
    "QF": "Q_F",
    "QJ": "Q_J",
    "dP": r"\dot{P}",
    "dS": r"\dot{S}",
    "P_next": "P^+",
    "S_next": "S^+",
    "mean": r"\bar{T}",
    "burst": r"\bar{b}",
    "e": r"\varepsilon",
    "zhat": r"\hat{z}",
    "theta_tilde": r"\tilde{\theta}",
    "mu_tilde": r"\tilde{\mu}",
}


def _reading_order(term: tuple[Word, Expr]) -> tuple[int, bool, str]:
    word, scalar = term
    return len(word), scalar.could_extract_minus_sign(), str(word)


def _short(scalar: Expr) -> sympy.Basic:
    return scalar.xreplace({x: sympy.Float(x, 6) for x in scalar.atoms(sympy.Float)})
