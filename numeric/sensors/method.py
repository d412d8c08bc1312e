"""The method "sensors": one jump gain for each sensor, for every interleaving of their clocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ..core.method import SQUARE, Effort, Part
from ..core.options import DECAY, Point, Ranges
from ..core.timing import Timing
from ..engine.method import EngineMethod, Optimum

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.claim import Claim
    from ..core.problem import Problem
    from ..core.results import Certificate, Design, Verdict
    from ..core.systems import Observer
    from ..engine.measures import Measure

MOST_PIECES = 96
_ON_EACH_TERM = "bound on each term of the {} condition of {}"


@dataclass(frozen=True, kw_only=True)
class SensorsPoint(Point):
    """T1 is the least of the sensors', and T2 the largest."""

    each: Ranges
    decay: float | None = DECAY.field()

    @classmethod
    def at(cls, ranges: Ranges, **options: float) -> Self:
        shortest, longest = zip(*ranges, strict=True)
        return cls(T1=min(shortest), T2=max(longest), each=ranges, **options)

    @property
    def ranges(self) -> Ranges:
        return self.each

    def why_invalid(self) -> str | None:
        return next(filter(None, (Timing(T1, T2).why_invalid() for T1, T2 in self.each)), None)


class Sensors(EngineMethod[SensorsPoint]):
    name = "sensors"
    family = "exact"
    point = SensorsPoint
    structures = ("hybrid", "jump")
    takes_sensors = True

    def design(self, problem: Problem, point: SensorsPoint, effort: Effort) -> Design:
        from .synthesis import design_sensors

        return design_sensors(problem, point, effort.tick)

    def certify(
        self, problem: Problem, observer: Observer, point: SensorsPoint, effort: Effort
    ) -> Verdict:
        from .analysis import certify_sensors

        return certify_sensors(problem, observer, point, effort)

    def best_gains(
        self, problem: Problem, point: SensorsPoint, measure: Measure, effort: Effort
    ) -> Optimum:
        from .synthesis import best_sensor_gains

        return best_sensor_gains(problem, point, measure, effort.tick)

    def least_bound(
        self,
        problem: Problem,
        observer: Observer,
        point: SensorsPoint,
        measure: Measure,
        effort: Effort,
    ) -> Optimum | None:
        from .analysis import least_clock_bound

        return least_clock_bound(problem, observer, point, measure)

    def why_unproved(
        self, observer: Observer, certificate: Certificate, claims: Sequence[Claim]
    ) -> str | None:
        from ..proof.clocks import why_unproved

        return why_unproved(observer, certificate, claims)

    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        """Here `tau` has a column for each sensor: the time since its last sample."""
        from ..proof.clocks import ClockSum

        return ClockSum.of(certificate, "P").quadratic(x[:, : len(certificate.P)], tau)

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        most = len(problem.sensors) * (MOST_PIECES + 1)
        return (Part("knots", "values of each sensor's clock, from zero", ("knot",), most),)

    def function_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        count = len(problem.sensors)
        knots, pairs = count * (MOST_PIECES + 1), count * (count - 1)
        return (
            _stack(f"{X}_knots", f"each sensor's term of {X} at its knots", "knot", knots),
            _stack(f"{X}_upper", f"upper bound on each term of {X}", "sensor", count),
            _stack(f"{X}_flow", _ON_EACH_TERM.format("flow", X), "sensor", count),
            _stack(f"{X}_jump", f"bound on each other term of {X} at each sample", "pair", pairs),
        )

    def envelope_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        count = len(problem.sensors)
        return (
            _stack(f"{X}_lower", f"lower bound on each term of {X}", "sensor", count),
            _stack(f"{X}_decay", _ON_EACH_TERM.format("decay", X), "sensor", count),
        )

    def has_a_weak_rate(self, problem: Problem) -> bool:
        return True

    def slowest_decay(self, observer: Observer, timing: Timing) -> float:
        from .slowest import slowest_decay

        return slowest_decay(observer)

    def seconds_per_point(self, problem: Problem) -> float:
        return len(problem.sensors) * max(1, problem.plant.n_states / 4) ** 2


def _stack(name: str, long_name: str, along: str, most: int) -> Part:
    return Part(name, long_name, (along, *SQUARE), most)
