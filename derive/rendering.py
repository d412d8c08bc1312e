"""The derivation as a document: plain text, Markdown or LaTeX."""

import re
import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import sympy
from sympy import BlockMatrix, MatrixExpr

from . import symbols as s
from .algebra import blocks
from .chain import Derivation, derivation
from .document import Equation, Section
from .model import Model
from .printing import Latex, Numbers, Text
from .steps import steps

FORMATS = ("text", "markdown", "latex")
_TITLE = "Derivation of the observer's conditions"
_INTRODUCTION = (
    "SymPy derives everything below from the model and the Lyapunov functions. "
    "Symmetric matrices are given by their upper blocks."
)
# Above this size a matrix of numbers is listed once, and not written into each formula.
_INLINE_STATES = 4
_COLUMNS_AT_ONCE = 5
_ROWS_AT_ONCE = 30


def render(model: Model | None = None, *, format: str = "text", plant: Any = None) -> str:
    """Write out the derivation of a model.

    Parameters
    ----------
    model : Model, optional
        By default the paper's.
    format : {"text", "markdown", "latex"}
        "latex" is a whole document.
    plant : Plant, optional
        Puts in the numbers of its A and C, and lists its nonlinear terms with their slopes.

    Returns
    -------
    str

    See Also
    --------
    derivation : The same as SymPy objects.

    Examples
    --------
    >>> from intersample import derive
    >>> derive.render(format="markdown").splitlines()[0]
    "# Derivation of the observer's conditions"
    """
    if format not in FORMATS:
        raise ValueError(f"format must be one of {FORMATS}, but it is {format!r}.")
    derived = derivation(model)
    sections, numbers = steps(derived), {}
    if plant is not None:
        values = {s.A: _exact_zeros(plant.A), s.C: _exact_zeros(plant.C)}
        sections.insert(0, _plant_step(derived, values))
        if getattr(plant, "nonlinear", None):
            sections.insert(1, _nonlinear_step(plant))
        numbers = values if len(plant.A) <= _INLINE_STATES else {}
    writer = {"text": _text, "markdown": _markdown, "latex": _latex}[format]
    return "\n\n".join(writer(sections, numbers)) + "\n"


def _exact_zeros(array: Any) -> sympy.ImmutableMatrix:
    return sympy.ImmutableMatrix(
        [[int(x) if x.is_integer() and abs(x) < 1e6 else x for x in row] for row in array.tolist()]
    )


def _plant_step(derived: Derivation, values: Numbers) -> Section:
    items: list[Equation | str] = []
    for name, matrix in (("A", values[s.A]), ("C", values[s.C]), ("CA", values[s.C] @ values[s.A])):
        items += _in_tiles(name, matrix)
    outputs, states = values[s.C].shape
    if states <= _INLINE_STATES:
        gains = {x: sympy.ImmutableMatrix(_entries(x.name, states, outputs)) for x in (s.L, s.F)}
        gains[s.H] = sympy.ImmutableMatrix(_entries("H", outputs, outputs))
        items.append(
            "The error system that is derived below reads, entry by entry and where not zero:"
        )
        for text, latex, matrix in (("Flow", "F", derived.error.F), ("Jump", "G", derived.error.G)):
            explicit = _explicit(matrix, {**values, **gains, s.n_z: states, s.n_y: outputs})
            items += [
                Equation(f"{text}({i + 1},{j + 1})", rf"\mathsf{{{latex}}}({i + 1},{j + 1})", x)
                for (i, j), x in sorted(explicit.todok().items())
            ]
    return Section("The plant's numbers", items)


def _nonlinear_step(plant: Any) -> Section:
    def verbatim(text: str) -> str:
        escaped = text.replace("_", r"\_")
        return rf"${text}|\texttt{{{escaped}}}$"

    terms, names = plant.nonlinear, plant.state_names
    items: list[Equation | str] = [
        f"The rate of {verbatim(name)} has the further term {verbatim(text)}."
        for name, text in zip(names, terms.f, strict=True)
        if text != "0"
    ]
    items += [
        f"The region keeps {verbatim(name)} from {low:g} to {high:g}."
        for name, (low, high) in terms.region.items()
    ]
    items.append(
        r"The error's flow has $A + Delta(t)|A + \Delta(t)$ in place of $A$. Interval arithmetic "
        r"encloses the Jacobian of these terms, and so each entry of $Delta|\Delta$. The flow "
        "conditions on the clocks are asked at each corner of that box."
    )
    for i, j in terms.slope_trees():
        low, high = plant.slopes.shown(i, j)
        items.append(
            f"The slope of {verbatim(names[i])} in {verbatim(names[j])} is "
            f"{verbatim(terms.jacobian[i][j])}, and its entry lies from {low} to {high}."
        )
    return Section("The nonlinear terms", items)


def _entries(name: str, rows: int, columns: int) -> list[list[Any]]:
    return [[sympy.Symbol(f"{name}{i + 1}{j + 1}") for j in range(columns)] for i in range(rows)]


def _explicit(matrix: BlockMatrix, values: dict[Any, Any]) -> Any:
    rows = [
        [sympy.Matrix(block.xreplace(values).doit()) for block in row] for row in blocks(matrix)
    ]
    return sympy.Matrix.vstack(*(sympy.Matrix.hstack(*row) for row in rows)).expand()


def _in_tiles(name: str, matrix: Any) -> Iterator[Equation]:
    """Cut a large matrix into pieces that fit a page."""
    for i in range(0, matrix.rows, _ROWS_AT_ONCE):
        for j in range(0, matrix.cols, _COLUMNS_AT_ONCE):
            tile = matrix[i : i + _ROWS_AT_ONCE, j : j + _COLUMNS_AT_ONCE]
            where = f"({i + 1}:{i + tile.rows}, {j + 1}:{j + tile.cols})"
            label = name + ("" if tile.shape == matrix.shape else where)
            yield Equation(label, label, tile)


def _text(sections: list[Section], numbers: Numbers) -> Iterator[str]:
    write = Text(numbers)
    yield _TITLE.upper()
    yield textwrap.fill(_INTRODUCTION, 100)
    for number, step in enumerate(sections, 1):
        yield f"{number}. {step.title}"
        for group in _paragraphs(step):
            if isinstance(group, str):
                yield textwrap.fill(_FORMULA.sub(r"\1", group), 100)
            else:
                yield "\n".join(f"    {x.text} = {write(x.value)}" for x in group)


def _markdown(sections: list[Section], numbers: Numbers) -> Iterator[str]:
    yield f"# {_TITLE}"
    yield f"This page is the output of `intersample derive --format markdown`. {_INTRODUCTION}"
    for step in sections:
        yield f"## {step.title}"
        for group in _paragraphs(step):
            if isinstance(group, str):
                yield _with_latex(group)
            else:
                yield f"```math\n{_aligned('aligned', group, numbers)}\n```"


def _latex(sections: list[Section], numbers: Numbers) -> Iterator[str]:
    preamble = [
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        r"\usepackage[margin=2cm]{geometry}",
    ]
    yield "\n".join(
        [*preamble, r"\allowdisplaybreaks", r"\setlength{\parindent}{0pt}", r"\begin{document}"]
    )
    yield rf"\section*{{{_TITLE}}}" + "\n" + _INTRODUCTION
    for step in sections:
        yield rf"\subsection*{{{step.title}}}" + "".join(
            (
                "\n" + _with_latex(group)
                if isinstance(group, str)
                else "\n" + _aligned("align*", group, numbers)
            )
            for group in _paragraphs(step)
        )
    yield r"\end{document}"


_FORMULA = re.compile(r"\$([^$|]*)(?:\|([^$]*))?\$")


def _with_latex(sentence: str) -> str:
    return _FORMULA.sub(lambda match: f"${match[2] or match[1]}$", sentence)


def _paragraphs(step: Section) -> Iterator[Any]:
    """Yield each sentence, and each run of equations as a list."""
    for is_sentence, run in groupby(step.items, lambda item: isinstance(item, str)):
        items = list(run)
        yield from items if is_sentence else [items]


def _aligned(environment: str, equations: list[Equation], numbers: Numbers) -> str:
    write, lines = Latex(numbers), []
    for equation in equations:
        is_grid = isinstance(equation.value, BlockMatrix | sympy.MatrixBase)
        parts = [write(equation.value)] if is_grid else write.summands(equation.value) or ["0"]
        per_line = 2 if numbers and isinstance(equation.value, MatrixExpr) else 6
        rows = [" ".join(parts[i : i + per_line]) for i in range(0, len(parts), per_line)]
        lines.append(f"{equation.latex} &= " + " \\\\\n&\\quad ".join(rows))
    return "\n".join(
        [rf"\begin{{{environment}}}", " \\\\\n".join(lines), rf"\end{{{environment}}}"]
    )
