"""From a user's equations to ``A, B, C, D`` and the nonlinear terms, by way of SymPy.

Text reaches SymPy only as a parsed tree, through the tables of `_SYMBOLIC`. It never meets
``sympify``, which would run it.
"""

import math
import operator
import re
import reprlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy

from ...derive import equations as derived
from ...derive.algebra import DerivationError
from . import checks
from .errors import InputError
from .expressions import (
    EQUATIONS,
    MAX_EXPONENT,
    MAX_NESTING,
    Arithmetic,
    Call,
    Chain,
    Name,
    Number,
    Tree,
    Unary,
    evaluate,
    parse,
)
from .nonlinear import FUNCTIONS, OPERATORS, NonlinearTerms, checked_ranges
from .slopes import slopes_of

_JUMPS = ("sign", "sgn", "heaviside", "step", "floor", "ceil", "ceiling", "round", "mod")
_JUMP_REFUSAL = (
    "can jump, and then its slope has no bound. Leave that term out, and give its size as "
    "disturbance=Disturbance(process=...). Or smooth it, with tanh, min or max."
)


def plant_arguments(
    equations: object, outputs: object, inputs: object, parameters: object, region: object
) -> dict[str, Any]:
    """Return the keywords of `Plant` for the arguments of `Plant.from_equations`."""
    rates = _table("equations", equations, '{"angle": "rate", "rate": "-sin(angle)"}')
    if not isinstance(outputs, Mapping):
        outputs = {name: name for name in _listed(outputs)}
    readings = _table("outputs", outputs, '{"encoder": "angle"}')
    given = _table("parameters", parameters, '{"g": 9.81}') if parameters else {}
    states, input_names = tuple(rates), _listed(inputs)
    _check_names([*states, *input_names, *given])

    constants: dict[str, Any] = {} if "pi" in (*states, *input_names) else {"pi": math.pi}
    for name, value in given.items():
        constants[name] = _constant(constants, f"The parameter {name}", value)
    symbols = {name: sympy.Symbol(name) for name in (*states, *input_names)}
    ranges = checked_ranges(
        {} if region is None else region, tuple(symbols), partial(_constant, constants)
    )

    def split(where: str, equation: object) -> tuple[list[float], str]:
        with _blaming(where):
            expression = _as_sympy(evaluate(_tree(equation), constants | symbols, _SYMBOLIC))
            row, rest = derived.linear_split(expression, list(symbols.values()))
            return row, derived.as_text(rest)

    flow, f = zip(*(split(f"the equation of {k}", x) for k, x in rates.items()), strict=True)
    measured, rests = zip(*(split(f"the output {k}", x) for k, x in readings.items()), strict=True)
    for name, rest in zip(readings, rests, strict=True):
        if rest != "0":
            raise InputError(
                f"The output {name} has the term {rest[:200]}, but outputs must be linear in the "
                "states and inputs. Convert the readings first, or make what is measured a state."
            )
    terms = None
    if any(text != "0" for text in f):
        terms = NonlinearTerms(states, input_names, f, _jacobian(f, states, input_names), ranges)
        slopes_of(terms)
    elif region:
        warnings.warn(
            "The equations are linear, so certificates hold everywhere. The region is left out.",
            stacklevel=3,
        )
    (A, B), (C, D) = (np.hsplit(np.array(rows), [len(states)]) for rows in (flow, measured))
    names = {"state_names": states, "output_names": tuple(readings), "input_names": input_names}
    return {"A": A, "B": B, "C": C, "D": D, "nonlinear": terms} | names


@lru_cache(maxsize=32)
def derived_again(terms: NonlinearTerms) -> NonlinearTerms:
    """Return `terms` with the Jacobian that follows from their f, whatever a file has said."""
    return replace(terms, jacobian=_jacobian(terms.f, terms.states, terms.inputs))


def as_sympy(terms: NonlinearTerms) -> tuple[list[Any], list[Any], sympy.Matrix, sympy.Matrix]:
    """Return real symbols for the states and for the inputs, and f and its Jacobian in them.

    These have SymPy's own functions and floats, for ``lambdify`` and the C printer. The symbols are
    called ``z0, z1, ...`` and ``u0, ...``, since a user's name may be a keyword there.
    """
    z = [sympy.Symbol(f"z{i}", real=True) for i in range(len(terms.states))]
    u = [sympy.Symbol(f"u{i}", real=True) for i in range(len(terms.inputs))]
    functions = derived.SMOOTH | {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
    functions |= {"sqrt": sympy.sqrt, "sign": sympy.sign}
    plain = Arithmetic(
        # 17 digits bring every float back from print.
        number=lambda x: sympy.Integer(x) if x.is_integer() and x < 1e6 else sympy.Float(x, 17),
        unary={"-": operator.neg},
        binary=OPERATORS,
        # Left unevaluated, exp(x - 1000.0) does not become 5e-435 exp(x).
        functions={k: ((1, 2), partial(x, evaluate=False)) for k, x in functions.items()},
    )
    symbols = dict(zip(terms.names, z + u, strict=True))
    f = sympy.Matrix([evaluate(parse(text), symbols, plain) for text in terms.f])
    jacobian = sympy.zeros(len(z))
    for place, tree in terms.slope_trees().items():
        jacobian[place] = evaluate(tree, symbols, plain)
    return z, u, f, jacobian


def _jacobian(
    f: Sequence[str], states: Sequence[str], inputs: Sequence[str]
) -> tuple[tuple[str, ...], ...]:
    """Differentiate the texts themselves, since they are what an observer runs."""
    symbols, rows = {name: sympy.Symbol(name) for name in (*states, *inputs)}, []
    for state, text in zip(states, f, strict=True):
        with _blaming(f"the equation of {state}"):
            term = _as_sympy(evaluate(parse(text), symbols, _SYMBOLIC))
            (slopes,) = derived.jacobian([term], [symbols[name] for name in states])
            rows.append(tuple("0" if x == 0 else derived.as_text(x) for x in slopes))
    return tuple(rows)


@contextmanager
def _blaming(where: str) -> Iterator[None]:
    try:
        yield
    except (InputError, DerivationError) as error:
        raise InputError(f"In {where}: {error}") from None


def _table(name: str, value: object, example: str) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{name} is {reprlib.repr(value)}. Give a table such as {example}.")
    table = {str(key): entry for key, entry in value.items()}
    if len(table) < len(value):
        raise InputError(f"Two keys of {name} have the same name. Keep one.")
    return table


def _listed(names: Any) -> tuple[str, ...]:
    if names is None:
        return ()
    return tuple(map(str, names if np.iterable(names) and not isinstance(names, str) else [names]))


def _check_names(names: Sequence[str]) -> None:
    seen = set[str]()
    for name in names:
        if not re.fullmatch(EQUATIONS.name, name) or len(name) > 100:
            raise InputError(
                f"{reprlib.repr(name)} cannot stand in an equation. Name each state, input and "
                "parameter with letters, digits and underscores, and begin with a letter."
            )
        if name in seen:
            raise InputError(
                f"{name!r} names two of the states, inputs and parameters. Rename one."
            )
        seen.add(name)


def _constant(constants: Mapping[str, float], what: str, value: object) -> float:
    """Return a number, which may be written as a formula in the `constants`."""
    if not isinstance(value, str | sympy.Basic):
        return checks.number(what, value)
    with _blaming(what[0].lower() + what[1:]):
        return evaluate(_tree(value), constants, _SYMBOLIC)


def _tree(equation: Any, depth: int = 0) -> Tree:
    """Parse text, or walk a SymPy expression."""
    if isinstance(equation, str):
        return parse(equation)
    if not isinstance(equation, sympy.Basic) or equation.is_number:
        value = checks.number("The value", equation)
        return Unary("-", Number(-value)) if value < 0 else Number(value)
    if isinstance(equation, sympy.Symbol):
        return Name(equation.name)
    if depth > 2 * MAX_NESTING:
        raise InputError(f"The expression is nested over {2 * MAX_NESTING} deep. Simplify it.")
    name = type(equation).__name__.lower()
    if name == "piecewise":
        raise InputError(f"Piecewise {_JUMP_REFUSAL}")
    first, *rest = [_tree(x, depth + 1) for x in equation.args] or [Name(name)]
    if mark := {"add": "+", "mul": "*", "pow": "**"}.get(name):
        return Chain(first, tuple((mark, x) for x in rest))
    if name in ("min", "max"):
        return reduce(lambda a, b: Call(name, (a, b)), rest, first)
    return Call(name, (first, *rest))


def _as_sympy(value: Any) -> Any:
    return derived.Literal.of(value) if isinstance(value, float) else value


def _operation(name: str, numeric: Callable[..., Any], symbolic: Callable[..., Any]) -> Any:
    """Return an operation that gives a float if no state or input is left, else an expression."""

    def apply(*operands: Any) -> Any:
        with np.errstate(all="ignore"):
            if all(isinstance(x, float) for x in operands):
                value = float(numeric(*map(np.float64, operands)))
            else:
                expression = symbolic(*map(_as_sympy, operands))
                if expression.has(sympy.zoo, sympy.nan, sympy.I):
                    value = math.nan
                elif derived.is_constant(expression):
                    value = derived.value_of(expression)
                else:
                    return expression
        if not math.isfinite(value):
            shown = " and ".join(f"{x:g}" if isinstance(x, float) else "a term" for x in operands)
            raise InputError(f"{name} of {shown} is no finite real number. Check the parameters.")
        return value

    return apply


def _power(base: Any, exponent: Any) -> Any:
    if not derived.is_constant(exponent):
        if derived.is_constant(base) and derived.value_of(base) <= 0:
            return sympy.nan
        return sympy.exp(exponent * sympy.log(base))
    twice = 2 * derived.value_of(exponent)
    if not twice.is_integer():
        return derived.Power(base, exponent)
    power = base ** sympy.Rational(int(twice), 2)
    # Powers of powers multiply, and would soon make numbers that fill the memory.
    is_large = any(abs(x.exp) > MAX_EXPONENT for x in power.atoms(sympy.Pow))
    if is_large or any(max(abs(x.p), x.q) > 2**MAX_EXPONENT for x in power.atoms(sympy.Rational)):
        raise InputError(f"Its powers multiply to more than {MAX_EXPONENT}. Lower them.")
    return power


_OPERATIONS = {"+": "The sum", "-": "The difference", "*": "The product", "/": "The quotient"}
_SYMBOLIC = Arithmetic(
    number=float,
    unary={"-": operator.neg},
    binary={k: _operation(name, OPERATORS[k], OPERATORS[k]) for k, name in _OPERATIONS.items()}
    | {mark: _operation("The power", operator.pow, _power) for mark in EQUATIONS.powers},
    functions={k: ((x.nin,), _operation(k, x, derived.FUNCTIONS[k])) for k, x in FUNCTIONS.items()},
    refusals=dict.fromkeys(_JUMPS, _JUMP_REFUSAL),
)
