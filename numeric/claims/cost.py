"""The cost bound. Without noise, from the time t1 at which the claims begin,

    integral of e' QF e  +  sum of e' QJ e just before each sample  <=  e1' P e1,

where e1 is the error at t1. The proof is a dissipation inequality: a quadratic Lyapunov function
starts at most at ``e1' P e1``, and falls by at least the cost that is spent. docs/certificates.md
defines the matrices in the formulas below.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.claim import Claim, Obligation, Quantity
from ..core.method import SQUARE, Part
from ..core.rounding import UP, upper_trace

if TYPE_CHECKING:
    from ..core.problem import Problem
    from ..core.results import Certificate
    from ..proof.cells import CellInequalities
    from ..proof.clocks import ClockInequalities
    from ..proof.maps import MapInequalities
    from ..proof.theorems import PaperInequalities

_WHAT = "the cost bound"
# Version 0.1 stored the trace rounded to nearest, and its last digits depend on the machine.
_SAME = 1e-9


class Cost(Claim):
    quantities = (Quantity("cost_bound", "cost bound tr(X0 P)", rounding=UP),)
    sentence = (
        "Without noise, the integral of e' QF e from t1 on, plus e' QJ e just before each sample, "
        "is at most {cost_bound} on average, if e1 has the second moment X0."
    )

    def matrices(self, problem: Problem) -> tuple[Part, ...]:
        P = Part("P", "Lyapunov matrix of the error", SQUARE)
        return P, *problem.method.function_parts(problem, "P")

    def objective(self, certificate: Certificate) -> float:
        return certificate.cost_bound

    def loosened(self, problem: Problem, certificate: Certificate, factor: float) -> Certificate:
        c = super().loosened(problem, certificate, factor)
        return replace(c, cost_bound=upper_trace(c.X0, c.P))

    def why_invalid(self, c: Certificate) -> str | None:
        from ..proof.balls import why_not_definite

        if reason := why_not_definite(P=c.P, QF=c.QF, QJ=c.QJ, X0=c.X0):
            return reason
        if not c.cost_bound >= upper_trace(c.X0, c.P) * (1 - _SAME):
            return f"the cost bound {c.cost_bound:g} is below trace(X0 P)"
        return None

    def for_one_gain(self, maps: MapInequalities, c: Certificate) -> Iterator[Obligation]:
        """``Phi(T)' P Phi(T) + W(T) + QJ < P``."""
        yield Obligation(_WHAT, maps.cost(c.P, c.QF, c.QJ), c.T1, c.timing.longest_gap)

    def for_a_schedule(self, cells: CellInequalities, c: Certificate) -> Iterator[Obligation]:
        """``J' R J + QJ < P`` at the first sample, and ``E' (J' R J + QJ) E + G < R`` after it."""
        R = c.parts["P_after"]
        yield Obligation(f"{_WHAT} at the first sample", cells.first_sample_holds(R, c.P, c.QJ))
        yield from (Obligation(_WHAT, *cell) for cell in cells.cost(R, c.QF, c.QJ))

    def for_sensors(self, clocks: ClockInequalities, c: Certificate) -> Iterator[Obligation]:
        """``0 < X < P``, ``dX/dt + A' X + X A + QF < 0``, and ``J' X+ J + QJ < X``."""
        yield from clocks.positive(_WHAT, "P")
        yield from clocks.below(_WHAT, "P", c.P)
        yield from clocks.flow(_WHAT, "P", clocks.derived.cost_flow, "P_flow")
        yield from clocks.jumps(_WHAT, "P", clocks.derived.cost_jump)

    def for_a_nonlinear_plant(
        self, clocks: ClockInequalities, c: Certificate
    ) -> Iterator[Obligation]:
        """The same inequalities. They hold along each solution, whatever the slopes depend on."""
        return self.for_sensors(clocks, c)

    def for_the_paper(self, theorems: PaperInequalities, c: Certificate) -> Iterator[Obligation]:
        """Theorem 2, with the cost terms of Theorem 3."""
        yield Obligation(_WHAT, theorems.hold())
