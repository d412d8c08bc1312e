"""What stays the same from one point of a sweep to the next."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .errors import InputError
from .kind import Kind
from .options import RANGE, SOLVERS, Option, Point
from .systems import Noise, Plant, as_noise


@dataclass(frozen=True, eq=False)
class Problem:
    """`given` names the options of the kind that the caller has set."""

    plant: Plant
    kind: Kind[Any]
    given: frozenset[str]
    structure: str
    QF: Array
    QJ: Array
    X0: Array
    solver: str
    noise: Noise | None

    @staticmethod
    def checked(
        plant: Plant,
        kind: Kind[Any],
        given: Iterable[str],
        *,
        structure: str = "hybrid",
        QF: ArrayLike = 1.0,
        QJ: ArrayLike = 0.01,
        X0: ArrayLike = 1.0,
        solver: str = "auto",
        noise: Noise | None = None,
    ) -> "Problem":
        noise = as_noise(noise)
        if noise and not any(part.any() for part in noise.matrices(plant)):
            raise InputError("The process and sensor noise are both zero. Leave noise out.")
        return Problem(
            plant=plant,
            kind=kind,
            given=frozenset(given) & kind.point.options().keys(),
            structure=structure,
            QF=checks.weight("QF", QF, plant.n_states),
            QJ=checks.weight("QJ", QJ, plant.n_states),
            X0=checks.weight("X0", X0, plant.n_states),
            solver=checks.choice("solver", solver, SOLVERS),
            noise=noise,
        )

    @property
    def format_version(self) -> int:
        """The oldest format of stores and of saved designs that can hold the results."""
        options = self.kind.point.options()
        return max([self.kind.since, *(options[name].since for name in self.given)])

    @property
    def axes(self) -> dict[str, Option]:
        """The axes of a sweep, in the order of its dimensions."""
        return RANGE | {k: x for k, x in self.kind.point.options().items() if k in self.given}

    def point(self, values: Mapping[str, float]) -> Point:
        """Return the point with these values of the axes, which may contradict each other."""
        return self.kind.point(**values)

    def checked_point(self, values: Mapping[str, object]) -> Point:
        """Return the point that a caller gave, or say what is wrong with it."""
        options = self.axes
        point = self.point(
            {
                name: checks.positive(name, value, or_zero=options[name].may_be_zero)
                for name, value in values.items()
            }
        )
        if fault := point.fault():
            raise InputError(fault)
        return point
