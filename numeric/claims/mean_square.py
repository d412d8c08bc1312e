"""The mean-square bound of a nonlinear plant. Under white noise, for all t >= t1,

    the mean of the integral of e' QF e, from t1 to t or until the state first leaves the region,
    <=  a constant  +  (t - t1) * mean_square_bound.

The slopes depend on the noise, so the recursion of the covariance does not hold. Instead a function
``e' N e`` falls by ``e' QF e`` for every slope, and by Ito's rule the noise adds to its mean at a
bounded rate. docs/nonlinear.md has the argument.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..core.claim import Obligation, Quantity
from ..core.method import Part
from ..core.rounding import UP
from .covariance import NoiseClaim

if TYPE_CHECKING:
    from ..core.problem import Problem
    from ..core.results import Certificate
    from ..proof.corners import CornerInequalities

_WHAT = "the mean-square bound"


class MeanSquare(NoiseClaim):
    quantities = (Quantity("mean_square_bound", "bound on the mean of e' QF e", rounding=UP),)
    sentence = (
        "With the design's noise, the mean of the integral of e' QF e from t1 on is at most a "
        "constant plus {mean_square_bound} times the time since t1, until the state first leaves "
        "the region."
    )
    since = 3

    def is_asked_by(self, problem: Problem) -> bool:
        return problem.noise is not None and problem.plant.nonlinear is not None

    def matrices(self, problem: Problem) -> tuple[Part, ...]:
        return problem.method.function_parts(problem, "N")

    def objective(self, certificate: Certificate) -> float:
        return float(certificate.parts["mean_square_bound"])

    def why_invalid(self, c: Certificate) -> str | None:
        return None if c.noise else "a mean-square bound needs the noise that it is for"

    def for_a_nonlinear_plant(
        self, clocks: CornerInequalities, c: Certificate
    ) -> Iterator[Obligation]:
        """``0 < N``, ``dN/dt + A' N + N A + QF < 0``, ``J' N+ J < N``, and the noise's rate."""
        own = clocks.for_noise()
        yield from own.positive(_WHAT, "P")
        yield from own.flow(_WHAT, "P", own.derived.cost_flow, "P_flow")
        yield from own.jumps(_WHAT, "P", own.derived.cost_jump)
        yield Obligation(_WHAT, own.noise_rate() <= self.objective(c))
