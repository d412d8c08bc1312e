"""Check the argument `typical`, and turn it into a list of gaps for each clock."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.options import Point
from ..core.problem import Problem
from ..core.timing import Timing
from ..engine.method import EngineMethod

# Enough draws of a pattern to meet a gap that comes once in ten thousand.
_DRAWS = 50_000
# Differences of time stamps may miss the range by this share. Nothing is proved of these gaps.
_ROUNDING = 1e-4
# The mean of the draws may exceed the pattern's own by this share.
_SCATTER = 0.01


@runtime_checkable
class Pattern(Protocol):
    """What is needed here of a `Sampling`."""

    @property
    def T1(self) -> float: ...
    @property
    def T2(self) -> float: ...
    def intervals(self, runs: int, samples: int) -> Array: ...


Gaps: TypeAlias = ArrayLike | Pattern
Typical: TypeAlias = Gaps | Mapping[str, Gaps]


def why_not_tunable(problem: Problem) -> str | None:
    """Say why the gains of `problem` cannot be tuned for typical gaps, if they cannot."""
    if problem.plant.nonlinear:
        return "typical is for linear plants, whose variance is known. Leave it out."
    if problem.noise is None:
        return "typical lowers the mean variance under noise. Give noise too, or leave it out."
    clashes = sorted(problem.given - {"mean_interval", "burst"})
    if problem.disturbance:
        clashes.append("disturbance")
    if problem.structure in ("predictor", "hold"):
        clashes.append(f"structure={problem.structure!r}")
    if not isinstance(problem.method, EngineMethod):
        clashes.append(f"method={problem.method.name!r}")
    if not clashes:
        return None
    return (
        f"typical does not go with {clashes[0]}. The nearest that works leaves out "
        f"{' and '.join(clashes)}, or else typical."
    )


def checked_gaps(typical: Typical, problem: Problem, point: Point) -> list[Array]:
    """Return the typical gaps of each sensor, or of the one clock."""
    if reason := why_not_tunable(problem):
        raise InputError(reason)
    timing, names = problem.timing_at(point), [sensor.name for sensor in problem.sensors]
    if not isinstance(typical, Mapping):
        if len(names) > 1:
            raise InputError(
                f"With several sensors, typical is a dict with the gaps of each of {names}."
            )
        return [_of_one_clock("typical", typical, timing)]
    if not names:
        raise InputError("typical is a dict by sensor, but there is one clock. Give its gaps.")
    if unknown := [name for name in typical if name not in names]:
        raise InputError(
            f"typical has gaps for {unknown[0]!r}, but the sensors are {names}."
            f"{checks.suggestion(str(unknown[0]), names)}"
        )
    if missing := [name for name in names if name not in typical]:
        raise InputError(
            f"typical has no gaps for the sensor {missing[0]!r}. Give them, if only as its period."
        )
    clocks = zip(names, timing.clocks(), strict=True)
    return [_of_one_clock(f"typical[{name!r}]", typical[name], clock) for name, clock in clocks]


def _of_one_clock(name: str, given: Gaps, timing: Timing) -> Array:
    if isinstance(given, Pattern):
        gaps, ends = given.intervals(1, _DRAWS)[0], (given.T1, given.T2)
    else:
        gaps = checks.real_array(name, given).ravel()
        if not gaps.size:
            raise InputError(f"{name} is empty. Give at least one gap, or leave it out.")
        ends = gaps.min(), gaps.max()
    for gap in ends:
        if not timing.T1 * (1 - _ROUNDING) <= gap <= timing.longest_gap * (1 + _ROUNDING):
            raise InputError(
                f"{name} has a gap of {gap:g}, but the design covers {timing.T1:g} to "
                f"{timing.longest_gap:g}. Give the gaps between samples, such as np.diff(t), and "
                "widen the range or leave out those beyond it."
            )
    mean = timing.mean_interval
    if mean is not None and gaps.mean() > mean * (1 + _SCATTER) + timing.burst / len(gaps):
        raise InputError(
            f"The gaps in {name} have a mean of {gaps.mean():g}, which is above mean_interval = "
            f"{mean:g}. Raise that, or leave it out."
        )
    return gaps.clip(timing.T1, timing.longest_gap)
