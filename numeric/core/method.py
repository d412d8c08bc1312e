"""The interface of a method. docs/architecture.md has the recipe for a new one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from .options import Point

if TYPE_CHECKING:
    from .batch import Batch, Columns
    from .checks import Array
    from .claim import Claim
    from .problem import Problem
    from .results import Certificate, Design, Verdict
    from .systems import Observer
    from .timing import Timing

OwnPoint = TypeVar("OwnPoint", bound=Point)
Tick = Callable[[], object]


@dataclass(frozen=True)
class Effort:
    """`tick` is called for each solve. With `first_found`, any certificate will do.

    An attempt that `is_trial`, within a search, needs no witness, and no better envelope.
    """

    tick: Tick = lambda: None
    first_found: bool = False
    is_trial: bool = False


@dataclass(frozen=True)
class Part:
    """A number or an array that a method or a claim keeps with each design.

    `dims` are among state, state2, output and output2. The first may instead be one of its
    own, along which the part has up to `most` entries. A design has all of the `optional` parts
    of one `group`, or none. `since` is the first format that can hold it.
    """

    name: str
    long_name: str
    dims: tuple[str, ...] = ()
    most: int = 0
    optional: bool = False
    group: str = ""
    since: int = 1


SQUARE = ("state", "state2")
MOST_CELLS = 64
# These two are the observer's table. A method that lists them gets observers with a schedule.
SCHEDULE = (
    Part(
        "schedule_edges",
        "ends of the schedule's cells",
        ("edge",),
        MOST_CELLS + 1,
        optional=True,
        group="schedule",
    ),
    Part(
        "schedule_F",
        "gain at a sample, in each cell",
        ("cell", "state", "output"),
        MOST_CELLS,
        optional=True,
        group="schedule",
    ),
)
OUTAGE_RATE = Part("outage_rate", "rate c that weighs the reserve of a mean interval")


class Method(ABC, Generic[OwnPoint]):
    """One way to certify an observer.

    It imports its solvers and its proofs only when they are called for. So ``--help`` and a
    deployed observer load neither, and no method waits for the libraries of another.
    """

    name: str
    point: type[OwnPoint]
    structures: tuple[str, ...]
    takes_noise = False
    takes_sensors = False
    # A method is either for linear plants or for the others.
    is_for_nonlinear_plants = False
    # A sentence for users, if its claims rest on more than the sampling and the model.
    proviso = ""
    # Another value of the argument `method` that selects it too.
    family = ""
    # The first format of stores and of saved designs that can hold this method.
    since = 2

    @abstractmethod
    def design(self, problem: Problem, point: OwnPoint, effort: Effort) -> Design:
        """Return a design whose claims are proved, or raise a DesignError."""

    @abstractmethod
    def certify(
        self, problem: Problem, observer: Observer, point: OwnPoint, effort: Effort
    ) -> Verdict:
        """Judge given gains."""

    @abstractmethod
    def why_unproved(
        self, observer: Observer, certificate: Certificate, claims: Sequence[Claim]
    ) -> str | None:
        """Prove these `claims` of `certificate`, without a solver. Name the first that fails."""

    @abstractmethod
    def lyapunov(self, observer: Observer, certificate: Certificate, x: Array, tau: Array) -> Array:
        """Return V at each ``x = (e, theta_tilde)``, where the next sample is `tau` ahead."""

    def require_affordable(self, problem: Problem) -> None:
        """Refuse a problem that would take hours."""

    def parts(self, problem: Problem) -> tuple[Part, ...]:
        """List what its certificates keep, whatever they claim."""
        return ()

    def function_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        """List what it keeps of a quadratic function, beside the matrix X that bounds it."""
        return ()

    def envelope_parts(self, problem: Problem, X: str) -> tuple[Part, ...]:
        """List what more it keeps where the envelope is proved with that function."""
        return ()

    def has_a_weak_rate(self, problem: Problem) -> bool:
        """Say whether the envelope should try a function of its own. It needs `slowest_decay`."""
        return False

    def slowest_decay(self, observer: Observer, timing: Timing) -> float:
        """Estimate the least rate at which the error decays under any allowed timetable."""
        raise NotImplementedError

    def penalty(self, design: Design, point: OwnPoint) -> float:
        """Return what the objective adds to the certified bound."""
        return 0.0

    def exceeded_limit(self, design: Design, point: OwnPoint) -> str | None:
        """Name an option of `point` that `design` does not meet."""
        return None

    def design_together(self, problem: Problem, points: Columns, skip: bool) -> Batch | None:
        """Design at many points at once, where that is quicker than one by one."""
        return None

    def slow_from_states(self, problem: Problem) -> int:
        """Return the size of plant from which the caller is warned of the time."""
        return 30

    def seconds_per_point(self, problem: Problem) -> float:
        """Guess the work for one point of a sweep, never from a clock: blocks are cut by it."""
        return 0.5 * max(1, problem.plant.n_states / 4) ** 4

    def fewest_points_in_a_block(self, problem: Problem) -> int:
        """Say how many neighbouring points a sweep keeps together, where they help each other."""
        return 1


SomeMethod = Method[Any]
