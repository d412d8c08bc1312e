"""The method "nonlinear": jump gains that are certified for every slope of the plant's f."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..core.method import SQUARE, Effort, Method, Part
from ..core.options import Ranges
from ..core.timing import Timing
from ..sensors.method import Sensors, SensorsPoint

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.claim import Claim
    from ..core.problem import Problem
    from ..core.results import Certificate, Design, Verdict
    from ..core.systems import Observer

LEAST_PIECES, MOST_PIECES = 12, 96
# In the units of `_work_per_piece`. The first is about ten seconds for each solve, and the second
# about three minutes.
_USUAL_WORK, _MOST_WORK = 2.4e5, 4e6


@dataclass(frozen=True, kw_only=True)
class NonlinearPoint(SensorsPoint):
    """One clock or several. For one, T1 and T2 are the range, which a search may change."""

    @property
    def ranges(self) -> Ranges:
        return self.each if len(self.each) > 1 else ((self.T1, self.T2),)

    def why_invalid(self) -> str | None:
        return next(filter(None, (Timing(*x).why_invalid() for x in self.ranges)), None)


class Nonlinear(Method[NonlinearPoint]):
    name = "nonlinear"
    point = NonlinearPoint
    structures = ("hybrid", "jump")
    takes_noise = True
    takes_sensors = True
    is_for_nonlinear_plants = True
    proviso = "The claims last while the true state and the input stay in the plant's region."
    since = 3

    def design(self, problem: Problem, point: NonlinearPoint, effort: Effort) -> Design:
        from .synthesis import design_nonlinear

        return design_nonlinear(problem, point, effort)

    def certify(
        self, problem: Problem, observer: Observer, point: NonlinearPoint, effort: Effort
    ) -> Verdict:
        from .synthesis import certify_nonlinear

        return certify_nonlinear(problem, observer, point, effort)

    def why_unproved(
        self, observer: Observer, certificate: Certificate, claims: Sequence[Claim]
    ) -> str | None:
        from ..proof.corners import why_unproved

        return why_unproved(observer, certificate, claims)

    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        """Here `tau` has a column for each clock: the time since its last sample."""
        from ..proof.clocks import ClockSum

        e = x[:, : len(certificate.P)]
        return ClockSum.of(certificate, "P").quadratic(e, tau.reshape(len(e), -1))

    def require_affordable(self, problem: Problem) -> None:
        if LEAST_PIECES * _work_per_piece(problem) > _MOST_WORK:
            varying = _varying_entries(problem)
            raise InputError(
                f"The Jacobian of the nonlinear terms has {varying} entries that vary, so its box "
                f"has {2**varying} corners. With {problem.plant.n_states} states, a design would "
                "take hours. Leave out the smaller terms and give their size as disturbance=, "
                "choose states in which each term depends on fewer of them, or reduce the model."
            )

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        return (Part("knots", "values of each clock, from zero", ("knot",), _knots(problem)),)

    def function_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        count = _clocks(problem)
        parts = [
            _stack(f"{X}_knots", f"each clock's term of {X} at its knots", "knot", _knots(problem)),
            _stack(f"{X}_lower", f"lower bound on each term of {X}", "sensor", count),
            _at_corners(f"{X}_flow", f"flow condition of {X}", problem),
        ]
        if count > 1:
            text = f"bound on each other term of {X} at each sample"
            parts.append(_stack(f"{X}_jump", text, "pair", count * (count - 1)))
        if count > 1 and X == "P":
            parts.append(_stack("P_upper", "upper bound on each term of P", "sensor", count))
        return tuple(parts)

    def envelope_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        return (_at_corners(f"{X}_decay", f"decay condition of {X}", problem),)

    def has_a_weak_rate(self, problem: Problem) -> bool:
        return True

    def slowest_decay(self, observer: Observer, timing: Timing) -> float:
        """Hold the slopes at one corner after another. Slopes that switch may be slower still."""
        from ..engine.slowest import slowest_decay

        plant = observer.plant
        assert plant.slopes is not None
        linear = (replace(plant, A=plant.A + x, nonlinear=None) for x in plant.slopes.corners())
        judge = Sensors().slowest_decay if observer.sensors else slowest_decay
        return min(judge(replace(observer, plant=x), timing) for x in linear)

    def slow_from_states(self, problem: Problem) -> int:
        return 0 if LEAST_PIECES * _work_per_piece(problem) > 4 * _USUAL_WORK else 30

    def seconds_per_point(self, problem: Problem) -> float:
        solves = 4 if _clocks(problem) == 1 else 20
        return solves * 10 * affordable_pieces(problem) * _work_per_piece(problem) / _USUAL_WORK


def affordable_pieces(problem: Problem) -> int:
    """Return into how many pieces a clock is cut, which is fewer for a larger problem."""
    return min(max(int(_USUAL_WORK / _work_per_piece(problem)), LEAST_PIECES), MOST_PIECES)


def _work_per_piece(problem: Problem) -> float:
    """Clarabel's time for one inequality grows about as the square of its number of entries."""
    n = problem.plant.n_states
    entries = n * (n + 1) / 2
    size = 40 + entries**2 + entries**3 / 100
    return _clocks(problem) * 2.0 ** min(_varying_entries(problem), 100) * size


def _varying_entries(problem: Problem) -> int:
    assert problem.plant.slopes is not None
    return len(problem.plant.slopes.varying)


def _clocks(problem: Problem) -> int:
    return max(len(problem.sensors), 1)


def _knots(problem: Problem) -> int:
    return _clocks(problem) * (MOST_PIECES + 1)


def _at_corners(name: str, condition: str, problem: Problem) -> Part:
    count = _clocks(problem)
    most = count * 2 ** _varying_entries(problem) if count > 1 else 1
    return _stack(name, f"bound on each term of the {condition}, at each corner", "corner", most)


def _stack(name: str, long_name: str, along: str, most: int) -> Part:
    return Part(name, long_name, (along, *SQUARE), most)
