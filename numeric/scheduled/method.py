"""The method "scheduled": a table of jump gains, and one quadratic function after each sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.method import OUTAGE_RATE, SCHEDULE, SQUARE, Effort, Part
from ..core.options import DECAY, MAX_F, MeanPoint
from ..engine.method import EngineMethod, Optimum
from ..exact.method import Exact, ExactPoint

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.claim import Claim
    from ..core.problem import Problem
    from ..core.results import Certificate, Design, Verdict
    from ..core.systems import Observer
    from ..core.timing import Timing
    from ..engine.measures import Measure


@dataclass(frozen=True, kw_only=True)
class ScheduledPoint(MeanPoint):
    decay: float | None = DECAY.field()
    max_F: float | None = MAX_F.field()

    @property
    def without_a_table(self) -> ExactPoint:
        return ExactPoint(T1=self.T1, T2=self.T2, **self.applied())


class Scheduled(EngineMethod[ScheduledPoint]):
    """Where no table beats a constant gain, the design has that gain and its certificate."""

    name = "scheduled"
    family = "exact"
    point = ScheduledPoint
    structures = ("scheduled",)

    def design(self, problem: Problem, point: ScheduledPoint, effort: Effort) -> Design:
        from .synthesis import design_scheduled

        return design_scheduled(problem, point, effort)

    def certify(
        self, problem: Problem, observer: Observer, point: ScheduledPoint, effort: Effort
    ) -> Verdict:
        from .analysis import certify_scheduled

        if observer.schedule is None:
            return Exact().certify(problem, observer, point.without_a_table, effort)
        return certify_scheduled(problem, observer, point, effort)

    def best_gains(
        self, problem: Problem, point: ScheduledPoint, measure: Measure, effort: Effort
    ) -> Optimum:
        from .synthesis import best_table

        return best_table(problem, point, measure, effort)

    def least_bound(
        self,
        problem: Problem,
        observer: Observer,
        point: ScheduledPoint,
        measure: Measure,
        effort: Effort,
    ) -> Optimum | None:
        from ..engine.mean_rate import least_unproved
        from .condition import ScheduleCondition

        if observer.schedule is None:
            return Exact().least_bound(problem, observer, point.without_a_table, measure, effort)
        condition = ScheduleCondition.of(problem, point.timing, measure, point.decay)
        return least_unproved(
            condition, condition.gains(observer.F, observer.schedule), effort.tick
        )

    def why_unproved(
        self, observer: Observer, certificate: Certificate, claims: Sequence[Claim]
    ) -> str | None:
        from ..proof.cells import why_unproved

        if observer.schedule:
            return why_unproved(observer, certificate, claims)
        if kept := sorted(name for name in certificate.parts if name.endswith("_after")):
            return f"a schedule and {' and '.join(kept)} go together"
        return Exact().why_unproved(observer, certificate, claims)

    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        """With a schedule, `tau` has a second column: the length of the whole interval."""
        if observer.schedule is None:
            return Exact().lyapunov(observer, certificate, x, tau.reshape(len(x), -1)[:, 0])
        from .condition import cost_to_go

        return cost_to_go(observer, certificate, x[:, : len(certificate.P)], *tau.T)

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        return (*SCHEDULE, OUTAGE_RATE) if "mean_interval" in problem.given else SCHEDULE

    def function_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        return (
            Part(f"{X}_after", f"{X} just after a sample", SQUARE, optional=True, group="schedule"),
        )

    def has_a_weak_rate(self, problem: Problem) -> bool:
        return True

    def slowest_decay(self, observer: Observer, timing: Timing) -> float:
        return Exact().slowest_decay(observer, timing)

    def exceeded_limit(self, design: Design, point: ScheduledPoint) -> str | None:
        from ..core.checks import exceeds_norm

        gains = [design.observer.F, *([table.F] if (table := design.observer.schedule) else [])]
        return "F exceeds max_F" if any(exceeds_norm(F, point.max_F) for F in gains) else None
