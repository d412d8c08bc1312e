"""The exact condition, as maps from one sample to the next.

The cost and the covariance obey the same inequality, ``M(T)' X M(T) + Q(T) <= X``. For the cost,
M is Phi and X is P. For the covariance, M is the transpose of Phi and X is S. A mean
interval weighs M by ``exp(c (mean - T))``, and Q by the factor that X includes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.outages import Outages
from ..core.problem import Problem
from ..core.systems import Gains, Observer, Plant
from ..linalg.flows import Flow, longest_of
from ..linalg.outage_rate import carry, factor
from ..linalg.scaling import inverse_root, open_loop, output_scale, typical_cost
from ..linalg.transitions import Maps, sampled_matrices, transition_and_cost_up_to
from ..proof.claims import Claims
from .method import ExactPoint


@dataclass(frozen=True)
class Condition:
    """What to bound on [T1, T2]: the cost or, if `of_noise`, the covariance. With a decay rate."""

    problem: Problem
    T1: float
    T2: float
    decay: float = 0.0
    of_noise: bool = False
    outages: Outages | None = None

    @staticmethod
    def at(problem: Problem, point: ExactPoint) -> "Condition":
        """Return the condition on the cost. Under a mean interval, c is zero until it is chosen."""
        mean = point.mean_interval
        outages = None if mean is None else Outages(mean, point.timing.burst, 0.0)
        return Condition(
            problem, point.T1, point.timing.longest_gap, point.decay or 0.0, outages=outages
        )

    def at_rate(self, c: float) -> "Condition":
        return replace(self, outages=self.outages and replace(self.outages, c=c))

    def for_objective(self) -> "Condition":
        return self.bounding(noise=True) if self.problem.noise else self

    def bounding(self, *, noise: bool) -> "Condition":
        """Return the condition on the covariance, or that on the cost."""
        other = replace(self, of_noise=noise)
        # The guess serves both, and takes a Riccati equation.
        vars(other)["typical_cost"] = self.typical_cost
        return other

    def claims(self, gains: Gains) -> Claims:
        return Claims(Observer(self.plant, **vars(gains)), self.outages)

    @cached_property
    def factor(self) -> float:
        """What a full burst may multiply the bound by."""
        return factor(self.outages)

    def weighted(self, M: Array, T: ArrayLike) -> Array:
        """Credit a long interval with the reserve that it spends, and charge a short one."""
        return M * carry(self.outages, T) if self.outages else M

    @property
    def period(self) -> float:
        """A typical interval."""
        return (self.T1 + min(self.T2, self.outages.mean if self.outages else self.T2)) / 2

    @property
    def plant(self) -> Plant:
        return self.problem.plant

    @property
    def needs_no_gain(self) -> bool:
        """Whether the plant's own modes decay at the required rate."""
        return bool(np.linalg.eigvals(open_loop(self.plant)[0]).real.max() < -self.decay)

    @cached_property
    def zero_gains(self) -> Gains:
        n, p = self.plant.n_states, self.plant.n_outputs
        return Gains(np.zeros((n, p)), np.zeros((n, p)), np.zeros((p, p)))

    @cached_property
    def typical_cost(self) -> Array:
        return self.factor * typical_cost(self.problem, self.period, self.decay)

    @cached_property
    def gain_units(self) -> tuple[Array, Array]:
        """Matrices for which ``left @ F @ right`` turns a scaled F into the user's units."""
        left = inverse_root(self.typical_cost)
        return left, np.diag(output_scale(open_loop(self.plant)[1] @ left))

    @property
    def weight(self) -> Array:
        """The objective is ``trace(weight X)``."""
        return self.problem.QF if self.of_noise else self.problem.X0

    def maps(self, gains: Gains, T: ArrayLike) -> tuple[Array, Array]:
        """Return M(T) and Q(T)."""
        return self.maps_up_to(gains, longest_of(T))(T)

    def maps_up_to(self, gains: Gains, longest: float) -> Maps:
        """Return M and Q as a function, which is quicker if it is called more than once."""
        QF, QJ = self.problem.QF, self.problem.QJ
        if self.of_noise:
            plain = self._noise_maps(gains, longest)
        else:
            plain = transition_and_cost_up_to(self.plant, gains, QF, QJ, longest)

        def maps(T: ArrayLike) -> tuple[Array, Array]:
            M, Q = plain(T)
            return self.weighted(M, T), self.factor * Q

        return maps

    def _noise_maps(self, gains: Gains, longest: float) -> Maps:
        names = ("N", "reset", "error", "process", "sensor")
        N, reset, error, process, sensor = sampled_matrices(self.plant, gains, *names)
        W, V = self.noise
        flows = Flow(N.mT, process @ W @ process.mT, longest)

        def maps(T: ArrayLike) -> tuple[Array, Array]:
            flow, gramian = flows(T)
            response = error @ flow.mT
            K = response @ sensor
            added = K @ V @ K.mT + error @ gramian @ error.T
            return (response @ reset).mT, added + self._least_noise

        return maps

    def filled(self, X: Array) -> Array:
        """Widen X in the directions where it is nearly singular, to serve as coordinates."""
        if self.of_noise:
            return X + 1e-6 * X * np.eye(len(X))
        # The guess counts the open loop's growth, which good gains can undercut by many orders.
        share = np.trace(self.weight @ X) / np.trace(self.weight @ self.typical_cost)
        return X + min(1e-3, 0.1 * share) * self.typical_cost

    @cached_property
    def noise(self) -> tuple[Array, Array]:
        assert self.problem.noise is not None
        return self.problem.noise.matrices(self.plant)

    @cached_property
    def _least_noise(self) -> Array:
        """A trace of noise in every direction, so that S stays positive definite."""
        (W, V), unit = self.noise, inverse_root(self.typical_cost / self.factor)
        seen = open_loop(self.plant)[1] @ unit
        size = np.trace(self.typical_cost @ W) / self.factor * self.T1 or np.sum(
            np.diag(V) / np.maximum(np.sum(seen**2, axis=1), 1e-100)
        )
        return 1e-10 * size * unit @ unit.T
