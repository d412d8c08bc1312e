"""The method "scheduled": a table of jump gains, and one quadratic function after each sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.method import OUTAGE_RATE, SCHEDULE, Effort, Method, Part
from ..core.options import DECAY, MAX_F, MeanPoint
from ..exact.method import Exact

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.problem import Problem
    from ..core.results import Certificate, Design, Verdict
    from ..core.systems import Observer

_SQUARE = ("state", "state2")
_AFTER = Part("P_after", "Lyapunov matrix just after a sample", _SQUARE, optional=True)
_COVARIANCE_AFTER = Part("S_after", "covariance bound just after a sample", _SQUARE, optional=True)


@dataclass(frozen=True, kw_only=True)
class ScheduledPoint(MeanPoint):
    decay: float | None = DECAY.field()
    max_F: float | None = MAX_F.field()


class Scheduled(Method[ScheduledPoint]):
    """Where no table beats a constant gain, the design has that gain and its certificate."""

    name = "scheduled"
    family = "exact"
    point = ScheduledPoint
    structures = ("scheduled",)
    takes_noise = True

    def design(self, problem: Problem, point: ScheduledPoint, effort: Effort) -> Design:
        from .synthesis import design_scheduled

        return design_scheduled(problem, point, effort)

    def certify(
        self, problem: Problem, observer: Observer, point: ScheduledPoint, effort: Effort
    ) -> Verdict:
        from .analysis import certify_scheduled

        return certify_scheduled(problem, observer, point, effort)

    def why_unproved(self, observer: Observer, certificate: Certificate) -> str | None:
        from ..proof.cells import why_unproved

        needed = {_AFTER.name, *[_COVARIANCE_AFTER.name] * bool(certificate.noise)}
        found = certificate.parts.keys() - {OUTAGE_RATE.name}
        if found != (needed if observer.schedule else set()):
            return f"a schedule and {' and '.join(sorted(needed))} go together"
        return (why_unproved if observer.schedule else Exact().why_unproved)(observer, certificate)

    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        """With a schedule, `tau` has a second column: the length of the whole interval."""
        if observer.schedule is None:
            return Exact().lyapunov(observer, certificate, x, tau.reshape(len(x), -1)[:, 0])
        from .condition import cost_to_go

        return cost_to_go(observer, certificate, x[:, : len(certificate.P)], *tau.T)

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        noise, mean = bool(problem.noise), "mean_interval" in problem.given
        return *SCHEDULE, _AFTER, *[_COVARIANCE_AFTER] * noise, *[OUTAGE_RATE] * mean

    def exceeded_limit(self, design: Design, point: ScheduledPoint) -> str | None:
        from ..core.checks import exceeds_norm

        gains = [design.observer.F, *([table.F] if (table := design.observer.schedule) else [])]
        return "F exceeds max_F" if any(exceeds_norm(F, point.max_F) for F in gains) else None
