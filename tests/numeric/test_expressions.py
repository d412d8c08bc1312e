"""The parser of arithmetic, against Python's own reading and MATLAB's rules."""

import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intersample import InputError
from intersample.numeric.core.expressions import MATLAB, Arithmetic, evaluate, parse

BINARY = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
FLOATS = Arithmetic(
    number=float,
    unary={"-": operator.neg},
    binary=BINARY | {"^": operator.pow, "**": operator.pow},
    functions={"sin": ((1,), math.sin), "max": ((2,), max)},
)
MATRICES = Arithmetic(
    number=np.atleast_2d,
    unary={"-": operator.neg, "'": np.transpose},
    binary=BINARY | {"^": operator.pow, "./": operator.truediv},
    functions={"eye": ((1,), lambda n: np.eye(int(n.item())))},
    brackets=np.block,
)


def value(text):
    return evaluate(parse(text), {"a": 2.0, "lambda": 3.0, "θ": 0.5, "spring": 4.0}, FLOATS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -4),
        ("2**-1 * 3", 1.5),
        ("8 / a / a - 1 - 1", 0),
        ("a - -+-lambda", -1),
        ("2.*a + 2./a + .5e1 + 1.e1", 20),
        ("max(sin(θ),\n 0)", math.sin(0.5)),
        ("+".join(["1"] * 1999), 1999),
    ],
    ids=lambda x: str(x)[:20],
)
def test_precedence_and_spellings(text, expected):
    assert value(text) == expected


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.recursive(
        st.sampled_from(["a", "3.", "0.7"]),
        lambda x: (
            st.tuples(x, st.sampled_from([" + ", "-", "*", "*-", "/3*"]), x).map("".join)
            | x.map("-({})**2".format)
            | x.map("sin({})".format)
        ),
        max_leaves=8,
    )
)
def test_text_means_what_it_does_in_python(text):
    assert value(text) == eval(text, {"a": 2.0, "sin": math.sin})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2, 1 - 2, 1-2]", [[1, -2, -1, -1]]),
        ("[0 1\n -p.k/2 (1 -2);]", [[0, 1], [-2, -1]]),
        ("[p.k (2)]'", [[4], [2]]),
        ("[eye(2) [1;2]]", [[1, 0, 1], [0, 1, 2]]),
        ("2./[1 2^-1]", [[2, 4]]),
    ],
)
def test_matlab_brackets(text, expected):
    names = {"p.k": np.atleast_2d(4.0)}
    assert evaluate(parse(text, MATLAB), names, MATRICES).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sprng * a", "Did you mean 'spring'"),
        ("sinn(a)", "Did you mean 'sin'"),
        ("max(a)", "max takes 2 arguments, not 1"),
        ("2 a", "has 'a' at character 3, where it needs an operator"),
        ("a+" * 30 + "2 a" + "+a" * 30, r"'\.\.\.[a+]+2 [a+]+\.\.\.' has 'a' at character 63"),
        ("a.real", "has '.' at character 2"),
        ("__import__('os')", "where it needs a number"),
        ("[a]", "where it needs a number"),
        ("(a", "ends at character 3"),
        ("", "ends at character 1"),
        ("9^9^9", "which power comes first"),
        ("2^(9*9)", "beyond the limit of 64"),
        ("1e999", "below 1.8e308"),
        ("(" * 33 + "a" + ")" * 33, "at most 32 parentheses"),
        ("a+" * 2000 + "a", "the limit is 4000"),
    ],
    ids=lambda x: x[:20],
)
def test_refusals_say_where_and_why(text, message):
    with pytest.raises(InputError, match=message):
        value(text)
