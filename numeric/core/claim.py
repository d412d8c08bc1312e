"""The interface of a claim: one thing that a certificate states. docs/architecture.md has a recipe.

A claim says what it keeps, which inequalities establish it, and how it is put to users. Whether
those inequalities hold is decided in numeric/proof/ alone.

This module loads no library, because ``--help`` reads it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from .method import Effort, Part, SomeMethod
from .rounding import UP

if TYPE_CHECKING:
    from ..proof.balls import Ball
    from ..proof.cells import CellInequalities
    from ..proof.clocks import ClockInequalities
    from ..proof.corners import CornerInequalities
    from ..proof.cover import Inequality
    from ..proof.maps import MapInequalities
    from ..proof.theorems import PaperInequalities
    from .checks import Array
    from .options import Point
    from .problem import Problem
    from .results import Certificate
    from .systems import Observer


@dataclass(frozen=True, kw_only=True)
class Quantity(Part):
    """A certified number, or one for each state, that users are shown.

    It stays true when rounded in the direction `rounding`. A store has it under its own name,
    unless it is `stored_as` another variable, which has the same value.
    """

    rounding: str
    stored_as: str | None = None

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")


class Obligation(NamedTuple):
    """A `condition` on which `what` rests, such as "the cost bound".

    An `Inequality` must hold for every interval from `low` to `high`. A `Ball` is a stack of
    matrices that must be negative definite. A bool is what a function of numeric/proof/ found.
    """

    what: str
    condition: Inequality | Ball | bool
    low: float = 0.0
    high: float = 0.0


class Claim:
    """What a certificate states, with all that stores, files, commands and headers need of it."""

    quantities: tuple[Quantity, ...]
    # For users, with a field ``{name}`` for each quantity. It may speak of e, t1 and e1.
    sentence: str
    # The user's own data that it assumes, such as the noise. They are the same at every point.
    constants: tuple[Part, ...] = ()
    # Those data in words, to complete "with ... for the variance bound".
    assumes = ""
    # The first format of stores and of saved designs that can hold it.
    since = 1
    # Whether `proposed` finds it once there are gains. Otherwise the method does, with the gains.
    comes_after_gains = False
    # What `state_bounds` gives, in words, if it bounds each state. That is what max_error limits.
    state_bound_name = ""

    def is_asked_by(self, problem: Problem) -> bool:
        """Say whether the certificates for `problem` make this claim."""
        return True

    @property
    def marker(self) -> str:
        """The name of a value that a certificate or a store has only if it makes this claim."""
        return self.quantities[0].name

    def is_made_by(self, certificate: Certificate) -> bool:
        return value_of(certificate, self.marker) is not None

    def matrices(self, problem: Problem) -> tuple[Part, ...]:
        """List the arrays that its proof needs, beyond its quantities and constants."""
        return ()

    def constant_values(self, problem: Problem) -> dict[str, Array]:
        """Return the value of each of `constants`."""
        return {}

    def arguments(self, values: Mapping[str, Array]) -> dict[str, Any]:
        """Return the keywords of `design` that ask for it, if `values` has its `constants`."""
        return {}

    def objective(self, certificate: Certificate) -> float | None:
        """Return the number that a design for this claim minimises, if there are such designs."""
        return None

    def premise(self, certificate: Certificate) -> str:
        """State the `constants` as a sentence, if users need them beside the claim's own."""
        return ""

    def state_bounds(self, certificate: Certificate) -> Array:
        """Return the bound on each state, rounded up, if there is a `state_bound_name`."""
        raise NotImplementedError

    def best_observers(self, problem: Problem, point: Point, effort: Effort) -> list[Observer]:
        """Propose gains that suit its `objective`, where the method's design does not know it."""
        return []

    def proposed(
        self, problem: Problem, observer: Observer, certificate: Certificate, effort: Effort
    ) -> Certificate | None:
        """Return `certificate` with this claim added or improved, not yet proved; or else None."""
        return certificate

    def own_certificate(self, c: Certificate) -> Certificate | None:
        """If this claim has its own Lyapunov function, return `c` with that in place of P."""
        return None

    def loosened(self, problem: Problem, certificate: Certificate, factor: float) -> Certificate:
        """Give up a `factor` of this claim, so that its inequalities hold with more margin."""
        scales = {x.name: factor for x in self.matrices(problem)}
        for quantity in self.quantities:
            if not quantity.stored_as:
                scales[quantity.name] = factor if quantity.rounding == UP else 1 / factor
        values = {name: value_of(certificate, name) for name in scales}
        scaled = {name: x * scales[name] for name, x in values.items() if x is not None}
        return with_values(certificate, scaled)

    def why_invalid(self, c: Certificate) -> str | None:
        """Check what does not depend on the dynamics, such as that a matrix is definite."""
        return None

    # The inequalities, for each form of Lyapunov function. A form that is left out proves nothing.

    def for_one_gain(self, maps: MapInequalities, c: Certificate) -> Iterable[Obligation]:
        """With constant gains on one clock, from just before one sample to the next."""
        return self._not_provable()

    def for_a_schedule(self, cells: CellInequalities, c: Certificate) -> Iterable[Obligation]:
        """With a table of jump gains, from just after one sample to the next."""
        return self._not_provable()

    def for_sensors(self, clocks: ClockInequalities, c: Certificate) -> Iterable[Obligation]:
        """With a function of the sensors' clocks, along the flow and across each sample."""
        return self._not_provable()

    def for_a_nonlinear_plant(
        self, clocks: CornerInequalities, c: Certificate
    ) -> Iterable[Obligation]:
        """The same for every slope in the plant's box, where slopes may depend on anything."""
        return self._not_provable()

    def for_the_paper(self, theorems: PaperInequalities, c: Certificate) -> Iterable[Obligation]:
        """With the paper's Lyapunov function."""
        return self._not_provable()

    def _not_provable(self) -> list[Obligation]:
        return [Obligation(f"with this method, the {self.quantities[0].label}", False)]


def why_claims_unproved(
    method: SomeMethod, observer: Observer, c: Certificate, claims: Sequence[Claim]
) -> str | None:
    """Have `method` prove each of the `claims`, with the function that it rests on."""
    shared = []
    for claim in claims:
        if (own := claim.own_certificate(c)) is None:
            shared.append(claim)
        elif reason := method.why_unproved(observer, own, [claim]):
            return reason
    return method.why_unproved(observer, c, shared)


def value_of(certificate: Certificate, name: str) -> Any:
    """Return a field or a part of `certificate`, or None if it has neither."""
    return getattr(certificate, name, certificate.parts.get(name))


def with_values(certificate: Certificate, values: Mapping[str, Any]) -> Certificate:
    """Return `certificate` with `values` in their fields, or else among its parts."""
    own = {x.name for x in fields(certificate)}
    parts = {name: x for name, x in values.items() if name not in own}
    changed = {name: x for name, x in values.items() if name in own}
    return replace(certificate, **changed, parts={**certificate.parts, **parts})
