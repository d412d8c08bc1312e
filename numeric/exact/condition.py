"""The exact condition, as maps from one sample to the next.

The cost and the covariance obey the same inequality, ``M(T)' X M(T) + Q(T) <= X``. For the cost,
M is Phi and X is P. For the covariance, M is the transpose of Phi and X is S.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.problem import Problem
from ..core.systems import Gains, Plant
from ..linalg.flows import exponential_and_gramian
from ..linalg.scaling import inverse_root, open_loop, typical_cost
from ..linalg.transitions import sampled_matrices, transition_and_cost


@dataclass(frozen=True)
class Condition:
    """What to bound on [T1, T2]: the cost or, if `of_noise`, the covariance. With a decay rate."""

    problem: Problem
    T1: float
    T2: float
    decay: float = 0.0
    of_noise: bool = False

    @property
    def plant(self) -> Plant:
        return self.problem.plant

    @cached_property
    def typical_cost(self) -> Array:
        return typical_cost(self.problem, (self.T1 + self.T2) / 2, self.decay)

    @property
    def weight(self) -> Array:
        """The objective is ``trace(weight X)``."""
        return self.problem.QF if self.of_noise else self.problem.X0

    def maps(self, gains: Gains, T: ArrayLike) -> tuple[Array, Array]:
        """Return M(T) and Q(T)."""
        if not self.of_noise:
            return transition_and_cost(self.plant, gains, self.problem.QF, self.problem.QJ, T)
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
        return X + 1e-3 * (X * np.eye(len(X)) * 1e-3 if self.of_noise else self.typical_cost)

    @cached_property
    def noise(self) -> tuple[Array, Array]:
        assert self.problem.noise is not None
        return self.problem.noise.matrices(self.plant)

    @cached_property
    def _least_noise(self) -> Array:
        """A trace of noise in every direction, so that S stays positive definite."""
        (W, V), unit = self.noise, inverse_root(self.typical_cost)
        seen = open_loop(self.plant)[1] @ unit
        size = np.trace(self.typical_cost @ W) * self.T1 or np.sum(
            np.diag(V) / np.maximum(np.sum(seen**2, axis=1), 1e-100)
        )
        return 1e-10 * size * unit @ unit.T
