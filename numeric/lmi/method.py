"""The method "lmi": the paper's Lyapunov function."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core.method import Effort, Method, Part
from ..core.options import Option, Point

if TYPE_CHECKING:
    from ..core.batch import Batch, Columns
    from ..core.checks import Array
    from ..core.claim import Claim
    from ..core.problem import Problem
    from ..core.results import Certificate, Design, Verdict
    from ..core.systems import Observer

# Rough figures from the paper's plant. A search solves one place at a time, which is slower.
_SECONDS_AT_TWO_STATES = 5e-4
_SOLVES_IN_A_SEARCH = 100
# So many points of a sweep stay together, unless that would leave work unsaved for longer.
_NEIGHBOURS, _LONGEST_BLOCK_SECONDS = 16, 8

_DELTA = Option(
    "timer rate delta", "lmi: the timer's rate in V. Searched for if left out.", in_certify=True
)
_ETA = Option("offset eta", "lmi: the offset in V. Searched for if left out.", in_certify=True)


def _penalty(gain: str, name: str) -> Option:
    help = f"lmi: the penalty on the size of {gain}. 1 if left out."
    return Option(f"penalty on {gain}, {name}", help, may_be_zero=True, in_limit=False)


@dataclass(frozen=True, kw_only=True)
class LmiPoint(Point):
    delta: float | None = _DELTA.field()
    eta: float | None = _ETA.field()
    alpha1: float = _penalty("L", "alpha1").field(1.0)
    alpha2: float = _penalty("F", "alpha2").field(1.0)


class Lmi(Method[LmiPoint]):
    name = "lmi"
    point = LmiPoint
    structures = ("hybrid", "predictor")
    since = 1

    def design(self, problem: Problem, point: LmiPoint, effort: Effort) -> Design:
        from .theorem import design_lmi

        return design_lmi(problem, point, effort)

    def certify(
        self, problem: Problem, observer: Observer, point: LmiPoint, effort: Effort
    ) -> Verdict:
        from .theorem import certify_lmi

        return certify_lmi(problem, observer, point, effort)

    def why_unproved(
        self, observer: Observer, certificate: Certificate, claims: Sequence[Claim]
    ) -> str | None:
        from ..proof.theorems import why_unproved

        return why_unproved(observer, certificate, claims)

    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        from ..proof.theorems import lyapunov_values

        return lyapunov_values(observer, certificate, x, tau)

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        return Part("delta", _DELTA.long_name), Part("eta", _ETA.long_name)

    def function_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        return (Part(f"{X}2", "Lyapunov matrix of theta_tilde", ("output", "output2")),)

    def penalty(self, design: Design, point: LmiPoint) -> float:
        from ..proof.theorems import certified_values, penalty

        values = certified_values(design.observer, design.certificate)
        return penalty({**values, **vars(point)}).item()

    def design_together(self, problem: Problem, points: Columns, skip: bool) -> Batch | None:
        from .solving import solve_points

        return None if _searches(problem) else solve_points(problem, points, skip=skip)

    def seconds_per_point(self, problem: Problem) -> float:
        solves = _SOLVES_IN_A_SEARCH if _searches(problem) else 1
        return _SECONDS_AT_TWO_STATES * solves * max(1, problem.plant.n_states / 2) ** 3

    def fewest_points_in_a_block(self, problem: Problem) -> int:
        """An infeasible range settles the wider ones only within its own block."""
        affordable = int(_LONGEST_BLOCK_SECONDS / self.seconds_per_point(problem))
        return 1 if _searches(problem) else max(1, min(_NEIGHBOURS, affordable))


def _searches(problem: Problem) -> bool:
    return not {"delta", "eta"} <= problem.given
