"""Arithmetic in text, which is parsed and never run.

`parse` turns text into a small tree by recursive descent on

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = {"+" | "-"} power
    power   = atom ["^" {"+" | "-"} atom]
    atom    = number | name | name "(" [sum {"," sum}] ")" | "(" sum ")"

`evaluate` folds a tree with the caller's own functions and operators. So one tree gives a float,
an array, an interval or a SymPy expression, and text can reach nothing that is not in those tables.
"""

import math
import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

from .checks import suggestion
from .errors import InputError

MAX_NESTING = 32
MAX_EXPONENT = 64


class Number(NamedTuple):
    """A literal: finite, and without a sign."""

    value: float


class Name(NamedTuple):
    """A variable or a constant."""

    name: str


class Call(NamedTuple):
    """``function(arguments)``."""

    function: str
    arguments: tuple["Tree", ...]


class Unary(NamedTuple):
    """A minus sign before the operand, or a transpose after it."""

    operator: str
    operand: "Tree"


class Chain(NamedTuple):
    """``first op operand op operand ...``, from left to right. A long sum stays a shallow tree."""

    first: "Tree"
    rest: tuple[tuple[str, "Tree"], ...]


class Brackets(NamedTuple):
    """MATLAB's ``[a b; c d]``."""

    rows: tuple[tuple["Tree", ...], ...]


Tree = Number | Name | Call | Unary | Chain | Brackets


@dataclass(frozen=True)
class Syntax:
    """What a language's text may hold, beside numbers, sums, calls and parentheses."""

    name: str  # A regular expression.
    products: tuple[str, ...]
    powers: tuple[str, ...]
    transposes: tuple[str, ...] = ()
    has_brackets: bool = False
    max_length: int = 4000


EQUATIONS = Syntax(name=r"[^\W\d]\w*+", products=("*", "/"), powers=("**", "^"))
MATLAB = Syntax(
    name=r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+",
    products=("*", "/", "\\", ".*", "./", ".\\"),
    powers=("^", ".^"),
    transposes=("'", ".'"),
    has_brackets=True,
    max_length=2_000_000,
)
_POWERS = frozenset(EQUATIONS.powers + MATLAB.powers)


@dataclass(frozen=True)
class Arithmetic:
    """What the parts of a tree mean. Whatever is not in these tables is refused."""

    number: Callable[[float], Any]
    unary: Mapping[str, Callable[[Any], Any]]
    binary: Mapping[str, Callable[[Any, Any], Any]]
    # For each function, the numbers of arguments that it takes, and what computes it.
    functions: Mapping[str, tuple[tuple[int, ...], Callable[..., Any]]]
    brackets: Callable[[list[list[Any]]], Any] | None = None
    # For a function that users will try, the rest of a sentence that says why it is missing.
    refusals: Mapping[str, str] = field(default_factory=dict)


def parse(text: str, syntax: Syntax = EQUATIONS) -> Tree:
    """Return the tree of one expression, or raise an InputError that says where it is wrong."""
    if len(text) > syntax.max_length:
        raise InputError(
            f"{reprlib.repr(text)} has {len(text)} characters, and the limit is "
            f"{syntax.max_length}. Shorten it."
        )
    return _Parser(text, syntax).whole()


def evaluate(tree: Tree, names: Mapping[str, Any], arithmetic: Arithmetic) -> Any:
    """Return the value of `tree` in the given arithmetic, with the given values for its names."""

    def value(node: Tree) -> Any:
        match node:
            case Number():
                return arithmetic.number(node.value)
            case Name():
                return _look_up("name", node.name, names)
            case Call():
                function = _function(node, arithmetic)
                return function(*map(value, node.arguments))
            case Unary():
                return _look_up("operator", node.operator, arithmetic.unary)(value(node.operand))
            case Chain():
                result = value(node.first)
                for operator, operand in node.rest:
                    right = value(operand)
                    if operator in _POWERS:
                        _refuse_large_exponent(right)
                    result = _look_up("operator", operator, arithmetic.binary)(result, right)
                return result
            case Brackets():
                if arithmetic.brackets is None:
                    raise InputError("A matrix cannot stand here. Write each entry on its own.")
                return arithmetic.brackets([list(map(value, row)) for row in node.rows])

    return value(tree)


def names_in(tree: Tree) -> set[str]:
    """Return the variables and constants that `tree` uses."""
    match tree:
        case Number():
            return set()
        case Name():
            return {tree.name}
        case Call():
            parts = tree.arguments
        case Unary():
            parts = (tree.operand,)
        case Chain():
            parts = (tree.first, *(operand for _, operand in tree.rest))
        case Brackets():
            parts = tuple(entry for row in tree.rows for entry in row)
    return set().union(*map(names_in, parts))


def _look_up(what: str, name: str, known: Mapping[str, Any]) -> Any:
    if name not in known:
        listed = f" The {what}s are {', '.join(known)}." if 0 < len(known) <= 30 else ""
        hint = suggestion(name[:100], known) or listed
        raise InputError(f"The {what} {reprlib.repr(name)} is unknown.{hint}")
    return known[name]


def _function(call: Call, arithmetic: Arithmetic) -> Callable[..., Any]:
    if reason := arithmetic.refusals.get(call.function.lower()):
        raise InputError(f"{call.function} {reason}")
    counts, function = _look_up("function", call.function, arithmetic.functions)
    if len(call.arguments) not in counts:
        wanted = " or ".join(map(str, counts))
        noun = "argument" if wanted == "1" else "arguments"
        raise InputError(f"{call.function} takes {wanted} {noun}, not {len(call.arguments)}.")
    return function


def _refuse_large_exponent(exponent: Any) -> None:
    if getattr(exponent, "size", None) == 1:
        exponent = exponent.item()
    if isinstance(exponent, int | float) and abs(exponent) > MAX_EXPONENT:
        raise InputError(
            f"An exponent is beyond the limit of {MAX_EXPONENT}. Write a large number as 1e80."
        )


class _Token(NamedTuple):
    kind: str  # "number", "name", "mark" or "end"
    text: str
    position: int
    follows_space: bool


def _tokens(text: str, syntax: Syntax) -> list[_Token]:
    operators = [*syntax.products, *syntax.powers, *syntax.transposes]
    marks = "|".join(map(re.escape, sorted(operators, key=len, reverse=True)))
    # In MATLAB's 2./x, the point belongs to the operator.
    point = r"\.(?![*/\\^'])" if "./" in operators else r"\."
    number = rf"(?:[0-9]++(?:{point}[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
    pattern = re.compile(rf"(?P<number>{number})|(?P<name>{syntax.name})|(?P<mark>{marks}|\S|\n)")
    tokens, end = list[_Token](), 0
    for match in pattern.finditer(text):
        if match[0] != "\n" or syntax.has_brackets:
            tokens.append(
                _Token(match.lastgroup or "", match[0], match.start(), match.start() > end)
            )
            end = match.end()
    return [*tokens, _Token("end", "", len(text), False)]


class _Parser:
    """One method for each rule of the grammar."""

    def __init__(self, text: str, syntax: Syntax) -> None:
        self.text, self.syntax = text, syntax
        self.tokens, self.index = _tokens(text.rstrip(), syntax), 0
        self.open_marks: list[str] = []

    def whole(self) -> Tree:
        tree = self._sum()
        if self._next.kind != "end":
            self._refuse("an operator, such as *")
        return tree

    @property
    def _next(self) -> _Token:
        return self.tokens[self.index]

    def _take(self, *marks: str) -> str | None:
        """Pass over the next token and return it, if it is one of `marks`."""
        token = self._next
        if token.kind != "mark" or token.text not in marks:
            return None
        self.index += 1
        return token.text

    def _spaces_separate(self) -> bool:
        """Say whether the next token follows a space directly inside brackets."""
        return self.open_marks[-1:] == ["["] and self._next.follows_space

    def _sum(self) -> Tree:
        first, rest = self._product(), []
        while self._next.text in ("+", "-"):
            # [a -b] has two entries, while [a - b] and [a-b] have one.
            if self._spaces_separate() and not self.tokens[self.index + 1].follows_space:
                break
            rest.append((self._take("+", "-"), self._product()))
        return Chain(first, tuple(rest)) if rest else first

    def _product(self) -> Tree:
        first, rest = self._signed(self._power), []
        while operator := self._take(*self.syntax.products):
            rest.append((operator, self._signed(self._power)))
        return Chain(first, tuple(rest)) if rest else first

    def _signed(self, operand: Callable[[], Tree]) -> Tree:
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        return Unary("-", operand()) if is_negative else operand()

    def _power(self) -> Tree:
        base = self._transposed(self._atom())
        operator = self._take(*self.syntax.powers)
        if operator is None:
            return base
        power = self._transposed(Chain(base, ((operator, self._signed(self._atom)),)))
        if self._next.text in self.syntax.powers:
            # Python reads a^b^c from the right, and MATLAB from the left.
            self._refuse("parentheses that say which power comes first")
        return power

    def _transposed(self, tree: Tree) -> Tree:
        if not self._spaces_separate() and (operator := self._take(*self.syntax.transposes)):
            return Unary(operator, tree)
        return tree

    def _atom(self) -> Tree:
        token = self._next
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self._refuse("a number below 1.8e308")
            self.index += 1
            return Number(float(token.text))
        if token.kind == "name":
            self.index += 1
            # [a (b)] has two entries.
            if not self._spaces_separate() and self._take("("):
                return Call(token.text, self._enclosed("(", ")", self._arguments))
            return Name(token.text)
        if self._take("("):
            return self._enclosed("(", ")", self._sum)
        if self.syntax.has_brackets and self._take("["):
            return Brackets(self._enclosed("[", "]", self._rows))
        self._refuse("a number, a name or (")

    def _enclosed(self, opening: str, closing: str, contents: Callable[[], Any]) -> Any:
        self.open_marks.append(opening)
        if len(self.open_marks) > MAX_NESTING:
            self._refuse(f"at most {MAX_NESTING} parentheses inside each other")
        result = contents()
        if not self._take(closing):
            self._refuse(f"an operator or {closing}")
        self.open_marks.pop()
        return result

    def _arguments(self) -> tuple[Tree, ...]:
        arguments = [] if self._next.text == ")" else [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        return tuple(arguments)

    def _rows(self) -> tuple[tuple[Tree, ...], ...]:
        rows: list[list[Tree]] = [[]]
        while self._next.text != "]" and self._next.kind != "end":
            if self._take(";", "\n"):
                rows.append([])
                continue
            rows[-1].append(self._sum())
            is_last = self._next.text in ("]", ";", "\n", "")
            if not (is_last or self._take(",") or self._next.follows_space):
                self._refuse("an operator, a comma or a space")
        return tuple(tuple(row) for row in rows if row)

    def _refuse(self, expected: str) -> NoReturn:
        token = self._next
        found = "ends" if token.kind == "end" else f"has {reprlib.repr(token.text)}"
        start, end = max(0, token.position - 40), token.position + 40
        before, after = "..." if start else "", "..." if end < len(self.text) else ""
        shown = f"{before}{self.text[start:end].strip()}{after}"
        raise InputError(
            f"{shown!r} {found} at character {token.position + 1}, where it needs {expected}."
        )
