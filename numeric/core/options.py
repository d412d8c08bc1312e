"""The options of a design. Each is declared once, as a field of a method's `Point`.

Python, the command line, studies and the axes of a sweep all follow from that declaration.
This module loads no library, because ``--help`` reads it.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from .rounding import shown_range
from .timing import Timing

SOLVERS = ("auto", "clarabel", "scs")
FREE_GAINS = {"hybrid": "LFH", "jump": "F", "predictor": "LH", "hold": "L", "scheduled": "F"}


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
    # Whether a negative value is left to `Point.why_invalid`, so that a sweep marks it invalid.
    signed: bool = False

    def field(self, default: float | None = None) -> Any:
        """Declare this option as a field of a `Point`."""
        return field(default=default, metadata={"option": self})


Ranges = tuple[tuple[float, float], ...]
RANGE = {
    "T1": Option("shortest interval T1", "The shortest time between samples."),
    "T2": Option("longest interval T2", "The longest time between samples."),
}
DECAY = Option("required decay rate", "The least decay rate, per unit of time.", may_be_zero=True)


@dataclass(frozen=True, kw_only=True)
class Point:
    """What may vary from one point of a sweep to the next. A method adds its options."""

    T1: float
    T2: float

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {x.name: x.metadata["option"] for x in fields(cls) if x.metadata}

    @classmethod
    def at(cls, ranges: Ranges, **options: float) -> Self:
        """Return the point with a range for each clock."""
        ((T1, T2),) = ranges
        return cls(T1=T1, T2=T2, **options)

    @property
    def ranges(self) -> Ranges:
        return ((self.T1, self.T2),)

    def applied(self) -> dict[str, float]:
        """Return the options that have a value."""
        return {name: x for name in self.options() if (x := getattr(self, name)) is not None}

    @property
    def timing(self) -> Timing:
        """What is assumed of the sampling. With sensors, ask `Problem.timing_at`."""
        return Timing(self.T1, self.T2)

    def why_invalid(self) -> str | None:
        """Say why these values contradict each other, if they do."""
        return self.timing.why_invalid()

    @property
    def where(self) -> str:
        return f"[{', '.join(shown_range(self.T1, self.T2))}]"


MAX_F = Option(
    "limit on the norm of F", "A hard bound on the spectral norm of F.", may_be_zero=True
)
_MEAN = Option(
    "mean interval",
    "Long gaps are rare: any k intervals in a row last at most k times this, plus the burst.",
    in_certify=True,
    since=2,
    signed=True,
)
_BURST = Option(
    "burst above the mean",
    "What a run of intervals may last beyond its mean. T2 less the mean if left out.",
    in_certify=True,
    since=2,
    signed=True,
)


@dataclass(frozen=True, kw_only=True)
class MeanPoint(Point):
    """A range in which long gaps may be declared rare."""

    mean_interval: float | None = _MEAN.field()
    burst: float | None = _BURST.field()

    @property
    def timing(self) -> Timing:
        return Timing.of(self.T1, self.T2, self.mean_interval, self.burst)
