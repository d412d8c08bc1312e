"""The pieces of which the rendered derivation is made."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Equation:
    """A left side, in plain text and in LaTeX, and its value."""

    text: str
    latex: str
    value: Any


@dataclass(frozen=True)
class Section:
    """A heading over equations and sentences. In a sentence, ``$text|latex$`` is a formula."""

    title: str
    items: list[Equation | str]
