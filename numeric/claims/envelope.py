"""The envelope of the error. Without noise, for all t >= t1,

    |e(t)| <= k exp(-r (t - t1)) |e1|,

with the decay rate r and the overshoot k. The proof is Lyapunov's: a quadratic function falls at
the rate 2 r, and lies between two multiples of ``|e|^2`` whose ratio is at most ``k^2``.
docs/certificates.md defines the matrices in the formulas below.

That function is the cost's, unless one of its own shows a much quicker decay. That one is kept
under the same names, with "envelope_" before them. `envelope_search` finds it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.claim import Claim, Obligation, Quantity, value_of, with_values
from ..core.method import SQUARE, Effort, Part
from ..core.rounding import DOWN, UP

if TYPE_CHECKING:
    from ..core.problem import Problem
    from ..core.results import Certificate
    from ..core.systems import Observer
    from ..proof.cells import CellInequalities
    from ..proof.clocks import ClockInequalities
    from ..proof.maps import MapInequalities
    from ..proof.theorems import PaperInequalities

_RATE, _OVERSHOOT = "the decay rate", "the overshoot"
_OWN = "envelope_"
_OWN_SINCE = 3
# Beside the parts whose names begin with "P_", a function is described by these, if it has them.
_OF_A_FUNCTION = ("knots", "outage_rate")
# It bounds the cost along the flow, which the envelope does not need.
_OF_THE_COST = "P_flow"


class Envelope(Claim):
    quantities = (
        Quantity("decay_rate", "certified decay rate", rounding=DOWN),
        Quantity("overshoot", "certified overshoot", rounding=UP),
    )
    sentence = (
        "Without noise, |e(t)| <= {overshoot} * exp(-{decay_rate} * (t - t1)) * |e1| from t1 on."
    )

    def matrices(self, problem: Problem) -> tuple[Part, ...]:
        method = problem.method
        shared = method.envelope_parts(problem, "P")
        if not _may_have_its_own(problem):
            return shared
        P = Part("P", "Lyapunov matrix of the error", SQUARE)
        every = P, *method.parts(problem), *method.function_parts(problem, "P"), *shared
        return *shared, *(_as_its_own(x) for x in every if _describes_the_function(x.name))

    def proposed(
        self, problem: Problem, observer: Observer, certificate: Certificate, effort: Effort
    ) -> Certificate | None:
        if effort.is_trial or not _may_have_its_own(problem):
            return certificate
        from .envelope_search import quicker_envelope

        if (found := quicker_envelope(problem, observer, certificate, effort)) is None:
            return certificate
        own = {_OWN + name: value_of(found, name) for name in _function_names(found)}
        numbers = {"decay_rate": found.decay_rate, "overshoot": found.overshoot}
        return with_values(certificate, own | numbers)

    def own_certificate(self, c: Certificate) -> Certificate | None:
        if not any(name.startswith(_OWN) for name in c.parts):
            return None
        own = {name: c.parts[_OWN + name] for name in _function_names(c)}
        # No cost is spent: the function need only not rise at a sample.
        return replace(c, P=own.pop("P"), QJ=0 * c.QJ, parts=own)

    def loosened(self, problem: Problem, certificate: Certificate, factor: float) -> Certificate:
        c = super().loosened(problem, certificate, factor)
        # A function of its own proves the same at any scale.
        c = with_values(c, {k: x for k, x in certificate.parts.items() if k.startswith(_OWN)})
        # With sensors the rate is proved from the flow alone, which no gain enters.
        return replace(c, decay_rate=certificate.decay_rate) if c.sensors else c

    def why_invalid(self, c: Certificate) -> str | None:
        from ..proof.balls import why_not_definite

        if not (0 < c.decay_rate < math.inf and 1 <= c.overshoot < math.inf):
            return "the decay rate must be positive and the overshoot at least 1"
        if not (kept := {name for name in c.parts if name.startswith(_OWN)}):
            return None
        if odd := sorted(kept ^ {_OWN + name for name in _function_names(c)}):
            return f"{odd[0]} is {'no part of' if odd[0] in kept else 'missing from'} this envelope"
        if not c.parts.get(f"{_OWN}outage_rate", 0) >= 0:
            return "the envelope's outage rate is negative"
        return why_not_definite(envelope_P=c.parts[f"{_OWN}P"])

    def for_one_gain(self, maps: MapInequalities, c: Certificate) -> Iterator[Obligation]:
        """``exp(2 r T) Phi' P Phi < P``, and ``exp(2 r s) Phi' Phi < k^2 P / |P|`` on the way."""
        longest = c.timing.longest_gap
        yield Obligation(_RATE, maps.decay(c.P, c.decay_rate), c.T1, longest)
        yield Obligation(_OVERSHOOT, maps.excursion(c.P, c.decay_rate, c.overshoot), 0.0, longest)

    def for_a_schedule(self, cells: CellInequalities, c: Certificate) -> Iterator[Obligation]:
        """``J' R J < P``, ``exp(2 r T) E' J' R J E < R``, and ``exp(2 r s) E' E < k^2 R / |P|``."""
        R = c.parts["P_after"]
        yield Obligation(
            f"{_OVERSHOOT} at the first sample", cells.first_sample_holds(R, c.P, c.QJ)
        )
        yield from (Obligation(_RATE, *cell) for cell in cells.decay(R, c.decay_rate))
        for cell in cells.excursion(R, c.P, c.decay_rate, c.overshoot):
            yield Obligation(_OVERSHOOT, *cell)

    def for_sensors(self, clocks: ClockInequalities, c: Certificate) -> Iterator[Obligation]:
        """``dX/dt + A' X + X A + 2 r X < 0``, ``J' X+ J < X``, and ``|P| I / k^2 < X < P``."""
        yield from clocks.flow(_RATE, "P", clocks.derived.decay_flow, "P_decay")
        yield from clocks.jumps(_RATE, "P", clocks.derived.cost_jump)
        yield from clocks.above(_OVERSHOOT, "P", c.P, c.overshoot)
        yield from clocks.below(_OVERSHOOT, "P", c.P)

    def for_a_nonlinear_plant(
        self, clocks: ClockInequalities, c: Certificate
    ) -> Iterator[Obligation]:
        """The same inequalities. They hold along each solution, whatever the slopes depend on."""
        return self.for_sensors(clocks, c)

    def for_the_paper(self, theorems: PaperInequalities, c: Certificate) -> Iterator[Obligation]:
        """Theorem 1."""
        yield Obligation(_RATE, theorems.hold(c.decay_rate))
        yield Obligation(_OVERSHOOT, theorems.bound_overshoot(c.overshoot))


def _may_have_its_own(problem: Problem) -> bool:
    return problem.newest_format >= _OWN_SINCE and problem.method.has_a_weak_rate(problem)


def _describes_the_function(name: str) -> bool:
    return name != _OF_THE_COST and (name in ("P", *_OF_A_FUNCTION) or name.startswith("P_"))


def _function_names(c: Certificate) -> list[str]:
    """List the values that make up the Lyapunov function of `c`."""
    return [name for name in ("P", *c.parts) if _describes_the_function(name)]


def _as_its_own(part: Part) -> Part:
    return replace(
        part,
        name=_OWN + part.name,
        long_name=f"{part.long_name}, for the envelope",
        optional=True,
        # What was optional before is there only if both conditions hold.
        group=_OWN + part.group,
        since=_OWN_SINCE,
    )
