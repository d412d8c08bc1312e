"""The condition from one sample to the next, which a method with one clock states as maps:

    minimise trace(weight X)    subject to    M(T)' X M(T) + Q(T) <= X  for every T in [T1, T2].

The `Measure` says what X is. With a required decay rate r, also ``exp(2 r T) M' X M <= X``. A
method may report a second matrix B in place of X, subject to ``M' X M + Q <= B`` for other maps.
A schedule does: its X is for just after a sample, and the certificate's B for just before one.

A mean interval is an average dwell time. It weighs M by ``exp(c (mean - T))``, so that short
intervals pay for long ones, and Q by ``exp(2 c burst)``, which X then includes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation
from ..core.checks import Array
from ..core.outages import Outages
from ..core.problem import Problem
from ..core.systems import Gains, Observer, Plant
from ..core.timing import Timing
from ..linalg.evaluate import evaluate
from ..linalg.flows import longest_of
from ..linalg.scaling import Whitening, open_loop
from ..linalg.transitions import Maps
from .measures import Measure, Stretch
from .method import Optimum
from .scanning import flow_poles, probes_for

# Asks for a little more decay than wanted, so that the wanted rate can be proved.
DECAY_SURPLUS = 1.002


@dataclass(frozen=True)
class Condition(ABC):
    """The inequality for one problem, sampling and measure, as a function of the gains. See `of`.

    Attributes
    ----------
    measure
        What is bounded, and proved.
    posed
        The same as the solvers see it. For a covariance, a little noise is added to every state
        and output.
    size
        A rough X, which serves as the first coordinates.
    decay
        The required decay rate, or zero.
    outages
        The mean interval with its burst and its rate c, if there is one.
    """

    problem: Problem
    timing: Timing
    measure: Measure
    posed: Measure
    size: Array
    decay: float
    outages: Outages | None

    # One for X, and two if a second matrix is reported.
    unknowns: ClassVar[int] = 1

    @classmethod
    def of(
        cls, problem: Problem, timing: Timing, measure: Measure, decay: float | None = None
    ) -> Self:
        """Under a mean interval, the rate c is zero until `at_rate` sets it."""
        mean, decay = timing.mean_interval, decay or 0.0
        outages = None if mean is None else Outages(mean, timing.burst, 0.0)
        posed, size = measure.scaled(problem, timing.T1, timing.longest_period, decay)
        return cls(problem, timing, measure, posed, size, decay, outages)

    def at_rate(self, c: float) -> Self:
        return replace(self, outages=self.outages and replace(self.outages, c=c))

    def bounding(self, measure: Measure) -> Self:
        """Return the same condition on another measure."""
        other = self.of(self.problem, self.timing, measure, self.decay)
        return replace(other, outages=self.outages)

    # What a method states.

    @abstractmethod
    def plain_maps(self, gains: Gains, longest: float) -> Maps:
        """Return M and Q as a function of T, without the weights of a mean interval."""

    @abstractmethod
    def excursion(self, gains: Gains) -> Callable[[Array], Array]:
        """Return the map from the error that the cost's X measures to the error a time later."""

    @abstractmethod
    def builder(self, gains: Gains) -> Any:
        """Return the builder of the inequalities about `gains`, from `numeric/proof/`."""

    @abstractmethod
    def unproved_at(self, inequalities: Any, start: float) -> float | None:
        """Prove what the builder gave, from `start` to T2, or return an interval where it fails."""

    def reported_maps(self, gains: Gains, T: Array) -> Stretch:
        """Return M and Q of the second matrix, if there is one."""
        raise NotImplementedError

    def parts(self, bound: "Bound") -> dict[str, Array]:
        """Return what a certificate keeps of `bound`, beside the reported matrix."""
        return {}

    def first_intervals(self, gains: Gains) -> Array:
        """Return the intervals that every program for `gains` needs, beside T1 and T2."""
        return np.empty(0)

    def probes(self, gains: Gains, also: ArrayLike = ()) -> Array:
        """Return intervals close enough to follow the maps."""
        return probes_for(flow_poles(self.plant, gains), self.T1, self.T2, also)

    def most_cuts(self, gains: Gains) -> int:
        """Return how many of the worst intervals a round takes in."""
        return 4

    def bound_unproved_at(self, bound: "Bound", builder: Any) -> float | None:
        return self.unproved_at(self.measure.inequalities(builder, *bound.matrices), self.T1)

    # What follows from that.

    @property
    def plant(self) -> Plant:
        return self.problem.plant

    @property
    def T1(self) -> float:
        return self.timing.T1

    @cached_property
    def T2(self) -> float:
        """The longest interval that can occur."""
        return self.timing.longest_gap

    @property
    def has_free_rate(self) -> bool:
        """Whether a mean interval rules out any sequence, so that c is worth a search."""
        return self.timing.longest_period < self.T2

    @property
    def needs_no_gain(self) -> bool:
        """Whether the plant's own modes decay at the required rate."""
        return bool(np.linalg.eigvals(open_loop(self.plant)[0]).real.max() < -self.decay)

    @cached_property
    def zero_gains(self) -> Gains:
        n, p = self.plant.n_states, self.plant.n_outputs
        return Gains(np.zeros((n, p)), np.zeros((n, p)), np.zeros((p, p)))

    @cached_property
    def factor(self) -> float:
        """What a full burst may multiply the bound by."""
        if self.outages is None:
            return 1.0
        return float(evaluate(derivation().outages.factor, vars(self.outages)))

    @cached_property
    def guess(self) -> Array:
        """The size of X in each direction, roughly."""
        return self.factor * self.size

    @cached_property
    def gain_units(self) -> tuple[Array, Array]:
        """Matrices for which ``left @ F @ right`` turns a scaled F into the user's units."""
        return self.posed.gain_units(self.plant, self.size)

    def widened(self, X: Array) -> Array:
        return self.measure.widened(X, self.guess)

    def weighted(self, M: Array, T: ArrayLike) -> Array:
        """Shrink M for a long interval, which spends the reserve, and grow it for a short one."""
        if self.outages is None:
            return M
        values = vars(self.outages) | {"T": np.asarray(T, float)[..., None, None]}
        return M * np.sqrt(evaluate(derivation().outages.weight, values))

    def maps(self, gains: Gains, T: ArrayLike) -> Stretch:
        """Return M(T) and Q(T)."""
        return self.maps_up_to(gains, longest_of(T))(T)

    def maps_up_to(self, gains: Gains, longest: float) -> Maps:
        """Return M and Q as a function, which is quicker if it is called more than once."""
        plain = self.plain_maps(gains, longest)
        if self.outages is None:
            return plain

        def maps(T: ArrayLike) -> Stretch:
            M, Q = plain(T)
            return self.weighted(M, T), self.factor * Q

        return maps

    def decay_factor(self, T: Array) -> Array:
        """Return the factor on M with which X must still fall, for the decay rate."""
        return np.exp(DECAY_SURPLUS * self.decay * T)[:, None, None] / self.measure.inflation(T)

    def decay_rates(self, X: Array, maps: Maps) -> Callable[[Array], Array]:
        """Return the rate per unit of time at which an interval shrinks the norm that X defines."""
        coordinates = Whitening(X)

        def rates(T: Array) -> Array:
            M = coordinates.of_map(maps(T)[0]) / self.measure.inflation(T)
            return -np.log(np.maximum(np.linalg.eigvalsh(M.mT @ M)[:, -1], 1e-300)) / (2 * T)

        return rates


@dataclass(frozen=True)
class Bound:
    """A solution at the intervals `T`. Only with a `proof` does it hold between them.

    Attributes
    ----------
    matrices
        X, and the reported matrix if that is another.
    slack
        The margin, as a matrix, by which the solver was asked to meet each inequality.
    price
        The objective's relative rise for each unit of margin, from the dual solution.
    multipliers
        The Lagrange multiplier of each inequality, in the user's coordinates.
    accurate
        Whether the solver converged, in coordinates that fitted its answer.
    proof
        Once it is proved, the builder from `Condition.builder`, which serves further proofs.
    """

    condition: Condition
    gains: Gains
    matrices: tuple[Array, ...]
    T: Array
    slack: Array
    price: float = 0.0
    multipliers: Array = field(default_factory=lambda: np.empty(0))
    accurate: bool = False
    proof: Any = None

    @property
    def X(self) -> Array:
        return self.matrices[0]

    @property
    def reported(self) -> Array:
        return self.matrices[-1]

    @cached_property
    def objective(self) -> float:
        return float(np.vdot(self.condition.measure.weight, self.reported))

    @property
    def observer(self) -> Observer:
        return Observer(self.condition.plant, **vars(self.gains))

    @property
    def optimum(self) -> Optimum:
        outages = self.condition.outages
        return Optimum(self.observer, self.reported, self.objective, outages.c if outages else 0.0)

    def grown(self, factor: float) -> "Bound":
        """Multiply X by `factor`. A second matrix grows once with X, and once for itself."""
        matrices = tuple(X * factor**k for k, X in enumerate(self.matrices, 1))
        return replace(self, matrices=matrices, proof=None)
