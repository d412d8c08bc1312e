"""The exact condition, as maps from one sample to the next.

The cost and the covariance obey the same inequality, ``M(T)' X M(T) + Q(T) <= X``. For the cost,
M is Phi and X is P. For the covariance, M is the transpose of Phi and X is S.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation
from ..core.checks import Array
from ..core.options import Problem
from ..core.systems import Observer, Plant
from ..linalg.evaluate import evaluate, plant_values
from ..linalg.flows import exponential, exponential_and_gramian
from ..linalg.scaling import inverse_root, open_loop, typical_cost

Gains = dict[str, Array]


def gains_of(observer: Observer) -> Gains:
    return {"L": observer.L, "F": observer.F, "H": observer.H}


def zero_gains(plant: Plant) -> Gains:
    return gains_of(Observer(plant))


def sampled_matrices(plant: Plant, gains: Gains, *names: str) -> list[Array]:
    """Evaluate matrices of `SampledDynamics`. The gains may be stacks."""
    values = plant_values(plant) | gains
    return [evaluate(getattr(derivation().sampled, name), values) for name in names]


def transition(plant: Plant, gains: Gains, T: ArrayLike) -> Array:
    """Return Phi(T), which maps the error just before a sample to the error T later."""
    N, reset, error = sampled_matrices(plant, gains, "N", "reset", "error")
    return error @ exponential(N, T) @ reset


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
        names = ("N", "reset", "error", "process", "sensor")
        N, reset, error, process, sensor = sampled_matrices(self.plant, gains, *names)
        if not self.of_noise:
            flow, gramian = exponential_and_gramian(N, error.T @ self.problem.QF @ error, T)
            return error @ flow @ reset, reset.mT @ gramian @ reset + self.problem.QJ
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
