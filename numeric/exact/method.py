"""The method "exact": one quadratic function that falls from each sample to the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.method import OUTAGE_RATE, Effort, Part
from ..core.options import DECAY, MAX_F, MeanPoint, Option
from ..engine.method import EngineMethod, Optimum

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.claim import Claim
    from ..core.problem import Problem
    from ..core.results import Certificate, Design, Verdict
    from ..core.systems import Observer
    from ..core.timing import Timing
    from ..engine.measures import Measure

MAX_L = Option(
    "limit on the norm of L", "A hard bound on the spectral norm of L.", may_be_zero=True
)


@dataclass(frozen=True, kw_only=True)
class ExactPoint(MeanPoint):
    decay: float | None = DECAY.field()
    max_F: float | None = MAX_F.field()
    max_L: float | None = MAX_L.field()


class Exact(EngineMethod[ExactPoint]):
    name = "exact"
    point = ExactPoint
    structures = ("hybrid", "jump", "predictor", "hold")
    since = 1

    def design(self, problem: Problem, point: ExactPoint, effort: Effort) -> Design:
        from .synthesis import design_exact

        return design_exact(problem, point, effort.tick)

    def certify(
        self, problem: Problem, observer: Observer, point: ExactPoint, effort: Effort
    ) -> Verdict:
        from .analysis import certify_exact

        return certify_exact(problem, observer, point, effort)

    def best_gains(
        self, problem: Problem, point: ExactPoint, measure: Measure, effort: Effort
    ) -> Optimum:
        from .synthesis import best_constant_gains

        return best_constant_gains(problem, point, measure, effort.tick)

    def least_bound(
        self,
        problem: Problem,
        observer: Observer,
        point: ExactPoint,
        measure: Measure,
        effort: Effort,
    ) -> Optimum | None:
        from ..engine.mean_rate import least_unproved
        from .condition import ExactCondition

        condition = ExactCondition.of(problem, point.timing, measure, point.decay)
        return least_unproved(condition, observer.gains, effort.tick)

    def why_unproved(
        self, observer: Observer, certificate: Certificate, claims: Sequence[Claim]
    ) -> str | None:
        from ..proof.maps import why_unproved

        return why_unproved(observer, certificate, claims)

    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        from ..linalg.transitions import cost_to_go

        return cost_to_go(observer, certificate.QF, certificate.P, x, tau)

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        return (OUTAGE_RATE,) if "mean_interval" in problem.given else ()

    def has_a_weak_rate(self, problem: Problem) -> bool:
        return "mean_interval" in problem.given

    def slowest_decay(self, observer: Observer, timing: Timing) -> float:
        from ..engine.slowest import slowest_decay

        return slowest_decay(observer, timing)

    def exceeded_limit(self, design: Design, point: ExactPoint) -> str | None:
        from ..core.checks import exceeds_norm

        if exceeds_norm(design.observer.F, point.max_F):
            return "F exceeds max_F"
        return "L exceeds max_L" if exceeds_norm(design.observer.L, point.max_L) else None

    def slow_from_states(self, problem: Problem) -> int:
        # The structured solver takes seconds at this size: see docs/benchmarks.md.
        is_quick = _is_convex(problem) and "mean_interval" not in problem.given
        return 60 if is_quick and problem.solver == "auto" else super().slow_from_states(problem)

    def seconds_per_point(self, problem: Problem) -> float:
        states, is_convex = problem.plant.n_states, _is_convex(problem)
        growth = max(1, states / (12 if is_convex and problem.solver == "auto" else 8)) ** 4
        rates = 10 if "mean_interval" in problem.given else 1
        return 0.015 * growth * (1 if is_convex else 5 * max(2, states)) * rates


def _is_convex(problem: Problem) -> bool:
    return problem.structure in ("hybrid", "jump") and "max_F" not in problem.given
