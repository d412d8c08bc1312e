"""The kind "exact": one quadratic function that falls from each sample to the next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.kind import Effort, Kind, Part
from ..core.options import Option, Point

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.problem import Problem
    from ..core.results import Certificate, Design, Verdict
    from ..core.systems import Observer

DECAY = Option("required decay rate", "The least decay rate, per unit of time.", may_be_zero=True)
MAX_F = Option(
    "limit on the norm of F", "A hard bound on the spectral norm of F.", may_be_zero=True
)
MAX_L = Option(
    "limit on the norm of L", "A hard bound on the spectral norm of L.", may_be_zero=True
)
MEAN_INTERVAL = Option(
    "mean interval",
    "Long gaps are rare: any k intervals in a row last at most k * mean_interval + burst.",
    in_certify=True,
    since=2,
)
BURST = Option(
    "burst",
    "How far a run of intervals may exceed the mean. By default, by one longest gap.",
    may_be_zero=True,
    in_certify=True,
    since=2,
)
OUTAGE_RATE = Part("outage_rate", "rate c that weighs long gaps against short ones")


@dataclass(frozen=True, kw_only=True)
class ExactPoint(Point):
    decay: float | None = DECAY.field()
    max_F: float | None = MAX_F.field()
    max_L: float | None = MAX_L.field()
    mean_interval: float | None = MEAN_INTERVAL.field()
    burst: float | None = BURST.field()

    @property
    def allowed_burst(self) -> float:
        """`burst`, or its default."""
        return (
            max(0.0, self.T2 - (self.mean_interval or self.T2))
            if self.burst is None
            else self.burst
        )

    @property
    def longest_period(self) -> float:
        """The longest interval that may be repeated for ever."""
        return min(self.T2, self.mean_interval or self.T2)

    @property
    def longest_gap(self) -> float:
        from ..proof.claims import longest_gap

        return longest_gap(self.T2, self.mean_interval, self.allowed_burst)

    @property
    def posed(self) -> str:
        """The range and the options, for a message."""
        options = ", ".join(f"{name} = {value:g}" for name, value in self.applied().items())
        return f"{self.where} with {options}" if options else self.where

    def applied(self) -> dict[str, float]:
        resolved = {} if self.mean_interval is None else {"burst": self.allowed_burst}
        return super().applied() | resolved

    def fault(self) -> str | None:
        if self.mean_interval is None and self.burst is not None:
            return f"burst = {self.burst:g} is the excess over a mean. Give mean_interval as well."
        if self.allowed_burst < 0:
            return f"burst = {self.burst:g} is negative. Give zero or more, or leave it out."
        if self.mean_interval is not None and self.mean_interval < self.T1:
            return (
                f"mean_interval = {self.mean_interval} is below T1 = {self.T1}, so no sequence "
                "keeps to it. Raise mean_interval, or lower T1."
            )
        return super().fault()


class Exact(Kind[ExactPoint]):
    name = "exact"
    point = ExactPoint
    structures = ("hybrid", "jump", "predictor", "hold")
    takes_noise = True
    since = 1

    def design(self, problem: Problem, point: ExactPoint, effort: Effort) -> Design:
        from .synthesis import design_exact

        return design_exact(problem, point, effort.tick)

    def certify(
        self, problem: Problem, observer: Observer, point: ExactPoint, effort: Effort
    ) -> Verdict:
        from .analysis import certify_exact

        return certify_exact(problem, observer, point, effort.tick)

    def flaw(self, observer: Observer, certificate: Certificate) -> str | None:
        from ..proof.claims import flaw

        return flaw(observer, certificate)

    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        from ..linalg.transitions import cost_to_go

        return cost_to_go(observer, certificate.QF, certificate.P, x, tau)

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        return (OUTAGE_RATE,) if "mean_interval" in problem.given else ()

    def unmet(self, design: Design, point: ExactPoint) -> str | None:
        from ..core.checks import exceeds_norm

        if design.certificate.decay_rate < (point.decay or 0):
            return f"the decay rate is below decay = {point.decay:g}"
        if exceeds_norm(design.observer.F, point.max_F):
            return "F exceeds max_F"
        return "L exceeds max_L" if exceeds_norm(design.observer.L, point.max_L) else None

    def seconds_per_point(self, problem: Problem) -> float:
        size = max(1, problem.plant.n_states / 2)
        is_convex = problem.structure in ("hybrid", "jump") and "max_F" not in problem.given
        rates = 10 if "mean_interval" in problem.given else 1
        return 0.03 * max(1, size / 4) ** 4 * (1 if is_convex else 10 * size) * rates
