"""The options of a design. Each is declared once, as a field of a kind's `Point`.

Python, the command line, studies and the axes of a sweep all follow from that declaration.
This module loads no library, because ``--help`` reads it.
"""

from dataclasses import dataclass, field, fields
from typing import Any

SOLVERS = ("auto", "clarabel", "scs")
AXES = ("T1", "T2", "delta", "eta", "alpha1", "alpha2", "decay", "max_F", "max_L")
FREE_GAINS = {"hybrid": "LFH", "jump": "F", "predictor": "LH", "hold": "L"}


@dataclass(frozen=True)
class Option:
    """An option that is one number, and so may be an axis of a sweep.

    `long_name` labels that axis. The flags say whether it applies to given gains, and to the
    search for the largest T2. `since` is the first format that can hold it.
    """

    long_name: str
    help: str
    may_be_zero: bool = False
    in_certify: bool = False
    in_limit: bool = True
    since: int = 1

    def field(self, default: float | None = None) -> Any:
        """Declare this option as a field of a `Point`."""
        return field(default=default, metadata={"option": self})


RANGE = {
    "T1": Option("shortest interval T1", "The shortest time between samples."),
    "T2": Option("longest interval T2", "The longest time between samples."),
}


@dataclass(frozen=True, kw_only=True)
class Point:
    """What may vary from one point of a sweep to the next. A kind adds its options to the range."""

    T1: float
    T2: float

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {x.name: x.metadata["option"] for x in fields(cls) if x.metadata}

    def applied(self) -> dict[str, float]:
        """Return the options that have a value."""
        return {name: x for name in self.options() if (x := getattr(self, name)) is not None}

    def fault(self) -> str | None:
        """Say why these values contradict each other, if they do."""
        if self.T1 <= self.T2:
            return None
        return (
            f"T1 = {self.T1} is above T2 = {self.T2}. T1 is the shortest time between two "
            "samples and T2 the longest: swap them, or raise T2."
        )

    @property
    def where(self) -> str:
        return f"[{self.T1:g}, {self.T2:g}]"
