"""The envelope of the error. Without noise, for all t >= t1,

    |e(t)| <= k exp(-r (t - t1)) |e1|,

with the decay rate r and the overshoot k. The proof is Lyapunov's: a quadratic function falls at
the rate 2 r, and lies between two multiples of ``|e|^2`` whose ratio is at most ``k^2``.
docs/certificates.md defines the matrices in the formulas below.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.claim import Claim, Obligation, Quantity
from ..core.method import Part
from ..core.rounding import DOWN, UP

if TYPE_CHECKING:
    from ..core.problem import Problem
    from ..core.results import Certificate
    from ..proof.cells import CellClaims
    from ..proof.claims import Claims
    from ..proof.clocks import ClockInequalities
    from ..proof.theorems import PaperInequalities

_RATE, _OVERSHOOT = "the decay rate", "the overshoot"


class Envelope(Claim):
    quantities = (
        Quantity("decay_rate", "certified decay rate", rounding=DOWN),
        Quantity("overshoot", "certified overshoot", rounding=UP),
    )
    sentence = (
        "Without noise, |e(t)| <= {overshoot} * exp(-{decay_rate} * (t - t1)) * |e1| from t1 on."
    )

    def matrices(self, problem: Problem) -> tuple[Part, ...]:
        return problem.method.envelope_parts(problem, "P")

    def loosened(self, problem: Problem, certificate: Certificate, factor: float) -> Certificate:
        c = super().loosened(problem, certificate, factor)
        # With sensors the rate is proved from the flow alone, which no gain enters.
        return replace(c, decay_rate=certificate.decay_rate) if c.sensors else c

    def why_invalid(self, c: Certificate) -> str | None:
        if 0 < c.decay_rate < math.inf and 1 <= c.overshoot < math.inf:
            return None
        return "the decay rate must be positive and the overshoot at least 1"

    def for_one_gain(self, maps: Claims, c: Certificate) -> Iterator[Obligation]:
        """``exp(2 r T) Phi' P Phi < P``, and ``exp(2 r s) Phi' Phi < k^2 P / |P|`` on the way."""
        longest = c.timing.longest_gap
        yield Obligation(_RATE, maps.decay(c.P, c.decay_rate), c.T1, longest)
        yield Obligation(_OVERSHOOT, maps.excursion(c.P, c.decay_rate, c.overshoot), 0.0, longest)

    def for_a_schedule(self, cells: CellClaims, c: Certificate) -> Iterator[Obligation]:
        """``exp(2 r T) E' J' R J E < R``, and ``exp(2 r s) E' E < k^2 R / |P|`` on the way."""
        R = c.parts["P_after"]
        yield from (Obligation(_RATE, *cell) for cell in cells.decay(R, c.decay_rate))
        for cell in cells.excursion(R, c.P, c.decay_rate, c.overshoot):
            yield Obligation(_OVERSHOOT, *cell)

    def for_sensors(self, clocks: ClockInequalities, c: Certificate) -> Iterator[Obligation]:
        """``dX/dt + A' X + X A + 2 r X < 0``, and ``|P| I / k^2 < X``."""
        yield from clocks.flow(_RATE, "P", clocks.derived.decay_flow, "P_decay")
        yield from clocks.above(_OVERSHOOT, "P", c.P, c.overshoot)

    def for_a_nonlinear_plant(
        self, clocks: ClockInequalities, c: Certificate
    ) -> Iterator[Obligation]:
        """The same inequalities. They hold along each solution, whatever the slopes depend on."""
        return self.for_sensors(clocks, c)

    def for_the_paper(self, theorems: PaperInequalities, c: Certificate) -> Iterator[Obligation]:
        """Theorem 1."""
        yield Obligation(_RATE, theorems.hold(c.decay_rate))
        yield Obligation(_OVERSHOOT, theorems.bound_overshoot(c.overshoot))
