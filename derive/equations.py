"""A plant's own equations: their linear part, the Jacobian of the rest, and both as text.

SymPy rewrites numbers as it goes: ``exp(x - 1000.0)`` becomes ``5e-435 exp(x)``, and
``3 * 0.1`` is rounded. So each number is held as a `Literal`, which is a symbol to SymPy. The
Jacobian is then exact, and it is printed with the very numbers that went in.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Add, Expr, Function, Mul, Pow, Rational, Symbol
from sympy.printing.str import StrPrinter

from .algebra import DerivationError

MOST_TERMS = 1000


class Literal(Symbol):
    """A positive float, which is named by its shortest digits."""

    @staticmethod
    def of(value: float) -> Any:
        if value in (-1, 0, 1):
            return sympy.Integer(int(value))
        size = Literal(repr(abs(float(value))).removesuffix(".0"))
        return size if value > 0 else -size


# SymPy's own Abs, Min and Max have derivatives for complex arguments, or with a Heaviside function.
# Where the argument of a `Sign` is zero for a while, what multiplies it is zero too, so the chain
# rule holds almost everywhere along any line.
class Sign(Function):
    text = "sign"


class Absolute(Function):
    text = "abs"

    def fdiff(self, argindex: int = 1) -> Any:
        return Sign(self.args[0])


class Larger(Function):
    text = "max"

    def fdiff(self, argindex: int = 1) -> Any:
        return (1 + _lead_of(self.args, argindex)) / 2


class Smaller(Function):
    text = "min"

    def fdiff(self, argindex: int = 1) -> Any:
        return (1 - _lead_of(self.args, argindex)) / 2


def _lead_of(arguments: Any, index: int) -> Any:
    """Return 1 where the argument of that `index` is the larger of the two, or else -1."""
    first_leads: Any = Sign(arguments[0] - arguments[1])
    return first_leads if index == 1 else -first_leads


class Power(Function):
    """``x**c`` for a literal c. SymPy's own slope ``c x**c / x`` has no value at zero."""

    def fdiff(self, argindex: int = 1) -> Any:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1)  # pyright: ignore[reportOperatorIssue]


SMOOTH = {
    name: getattr(sympy, name)
    for name in "sin cos tan asin acos atan atan2 sinh cosh tanh exp log".split()  # noqa: SIM905
}
FUNCTIONS = SMOOTH | {"sqrt": sympy.sqrt, "abs": Absolute, "max": Larger, "min": Smaller}


def is_constant(expression: Expr) -> bool:
    return all(isinstance(x, Literal) for x in expression.free_symbols)


def value_of(constant: Any) -> float:
    """Return the float nearest to an expression in literals."""
    exact = {x: Rational(float(x.name)) for x in constant.atoms(Literal)}
    return float(constant.xreplace(exact))


def linear_split(expression: Expr, variables: Sequence[Symbol]) -> tuple[list[float], Expr]:
    """Expand, and return each variable's coefficient and the rest.

    A term that yields nothing linear, such as ``(x - y)**3``, stays as it was written. Interval
    arithmetic is tighter on that form, and floating point more accurate.
    """
    expanded, kept = [], []
    for term in Add.make_args(expression):
        parts = _expanded(term)
        has_linear_part = any(_factors(part)[1] in variables for part in parts)
        expanded += parts
        kept += parts if has_linear_part else [term]
    coefficients = _collected(expanded)
    linear = [coefficients.pop(x, 0.0) for x in variables]
    if not any(coefficients.values()):
        return linear, sympy.S.Zero
    rest = (Literal.of(c) * x for x, c in _collected(kept).items() if x not in variables)
    return linear, Add(*rest)


def _factors(term: Expr) -> tuple[Expr, Expr]:
    """Return the constant factor of a term, and the other."""
    factors = Mul.make_args(term)
    constant = Mul(*(x for x in factors if is_constant(x)))
    return constant, Mul(*(x for x in factors if not is_constant(x)))


def _collected(terms: Sequence[Expr]) -> dict[Expr, float]:
    constants = defaultdict(list)
    for constant, varying in map(_factors, terms):
        constants[varying].append(constant)
    values = {varying: value_of(Add(*x)) for varying, x in constants.items()}
    if not all(map(math.isfinite, values.values())):
        raise DerivationError("A coefficient is beyond 1.8e308. Choose other units.")
    return values


def _expanded(term: Expr) -> list[Any]:
    """Multiply out sums and their whole powers, but nothing inside a function or a denominator."""
    masks: dict[Expr, Symbol] = defaultdict(sympy.Dummy)

    def masked(node: Any) -> tuple[Any, int]:
        """Return the node as a polynomial, with the most terms that it can have."""
        if node.is_Add or node.is_Mul:
            parts, counts = zip(*map(masked, node.args), strict=True)
            return node.func(*parts), sum(counts) if node.is_Add else math.prod(counts)
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            base, count = masked(node.base)
            return base**node.exp, math.comb(min(count, MOST_TERMS) + node.exp.p - 1, node.exp.p)
        return node if node.is_Atom else masks[node], 1

    polynomial, count = masked(term)
    if count > MOST_TERMS:
        raise DerivationError(
            f"Multiplied out, it has more than {MOST_TERMS} terms. Lower the powers of its sums."
        )
    unmasked = {mask: node for node, mask in masks.items()}
    return [x.xreplace(unmasked) for x in Add.make_args(sympy.expand(polynomial))]


def jacobian(f: Sequence[Expr], states: Sequence[Symbol]) -> list[list[Expr]]:
    """Return ``df_i / dz_j``."""
    return [[x.diff(z) if x.has(z) else sympy.S.Zero for z in states] for x in f]


def as_text(expression: Expr) -> str:
    """Write an expression in the language of a plant's equations, without rounding anything."""
    known = (Add, Mul, Pow, Symbol, Rational, Sign, Absolute, Larger, Smaller, Power)
    for node in sympy.preorder_traversal(expression):
        # SymPy's E or I would be read back as a name of the user's.
        if not isinstance(node, (*known, *SMOOTH.values())):
            raise DerivationError(f"It leads to {node}, which is no real function of the states.")
        if isinstance(node, Rational) and max(abs(node.p), node.q) > 2**53:
            raise DerivationError("It leads to a whole number of over 15 digits. Lower its powers.")
    return _Printer().doprint(expression)


class _Printer(StrPrinter):
    def _print_Function(self, expr: Any) -> str:
        name = getattr(expr, "text", expr.func.__name__)
        return f"{name}({self.stringify(expr.args, ', ')})"

    def _print_Power(self, expr: Any) -> str:
        base, exponent = (x.name if x.is_Symbol else f"({self._print(x)})" for x in expr.args)
        return f"({base}**{exponent})"
