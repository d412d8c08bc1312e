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
from ..linalg.flows import exponential_and_gramian
from ..linalg.outage_rate import carry, factor
from ..linalg.scaling import inverse_root, open_loop, typical_cost
from ..linalg.transitions import sampled_matrices, transition_and_cost
from ..proof.claims import Claims
from .kind import ExactPoint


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
        outages = None if mean is None else Outages(mean, point.reserve, 0.0)
        return Condition(problem, point.T1, point.longest_gap, point.decay or 0.0, outages=outages)

    def at_rate(self, c: float) -> "Condition":
        return replace(self, outages=self.outages and replace(self.outages, c=c))

    def for_objective(self) -> "Condition":
        return replace(self, of_noise=True) if self.problem.noise else self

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

    @cached_property
    def typical_cost(self) -> Array:
        return self.factor * typical_cost(self.problem, self.period, self.decay)

    @property
    def weight(self) -> Array:
        """The objective is ``trace(weight X)``."""
        return self.problem.QF if self.of_noise else self.problem.X0

    def maps(self, gains: Gains, T: ArrayLike) -> tuple[Array, Array]:
        """Return M(T) and Q(T)."""
        if self.of_noise:
            M, Q = self._noise_maps(gains, T)
        else:
            M, Q = transition_and_cost(self.plant, gains, self.problem.QF, self.problem.QJ, T)
        return self.weighted(M, T), self.factor * Q

    def _noise_maps(self, gains: Gains, T: ArrayLike) -> tuple[Array, Array]:
        names = ("N", "reset", "error", "process", "sensor")
        N, reset, error, process, sensor = sampled_matrices(self.plant, gains, *names)
        W, V = self.noise
        flow, gramian = exponential_and_gramian(N.mT, process @ W @ process.mT, T)
        response = error @ flow.mT
        K = response @ sensor
        added = K @ V @ K.mT + error @ gramian @ error.T
        return (response @ reset).mT, added + self._least_noise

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
