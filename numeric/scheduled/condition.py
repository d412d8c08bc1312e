"""The condition for a schedule in floating point, as maps from just after a sample to the next.

The cost and the covariance obey one inequality, ``M(T)' X M(T) + Q(T) <= X``. A certificate reports
a second matrix above ``M' X M + Q`` for other maps: P, or the covariance before a sample.
Under a mean interval, X and that bound leave out the outages' factor.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.outages import Outages
from ..core.problem import Problem
from ..core.results import Certificate
from ..core.systems import Observer, Plant
from ..linalg.evaluate import evaluate, plant_values
from ..linalg.flows import exponential_and_gramian
from ..linalg.outage_rate import carry
from ..linalg.scaling import open_loop, typical_cost

# Asks for a little more decay than wanted, so that the wanted rate can be proved.
DECAY_SURPLUS = 1.004


def derived(name: str, plant: Plant, **values: Array) -> Array:
    """Evaluate a matrix of `JumpConditions`. F may be a stack."""
    return evaluate(getattr(derivation().jumps, name), plant_values(plant) | values)


def cost_to_go(observer: Observer, c: Certificate, e: Array, tau: Array, T: Array) -> Array:
    """Return the cost from each error over `tau`, plus V across the sample that ends `T`."""
    plant = observer.plant
    E, gramian = exponential_and_gramian(derived("drift", plant), c.QF, tau)
    ahead = derived("value_before", plant, F=observer.F_at(T), P=c.parts["P_after"], QJ=c.QJ)
    return np.einsum("ki,kij,kj->k", e, E.mT @ ahead @ E + gramian, e)


@dataclass(frozen=True)
class Condition:
    """What to bound on [T1, T2]: the cost or, if `of_noise`, the covariance. With a decay rate."""

    problem: Problem
    T1: float
    T2: float
    decay: float
    outages: Outages | None
    of_noise: bool

    @property
    def weight(self) -> Array:
        """The objective is the trace of this times the reported bound."""
        return self.problem.QF if self.of_noise else self.problem.X0

    @cached_property
    def guess(self) -> Array:
        """The size of X in each direction, roughly."""
        period = min((self.T1 + self.T2) / 2, self.outages.mean if self.outages else math.inf)
        cost = typical_cost(self.problem, period, self.decay)
        if not self.of_noise:
            return cost
        (W, V), shape = self._true_noise, np.linalg.inv(cost)
        seen = np.diag((C := open_loop(self.problem.plant)[1]) @ shape @ C.T)
        size = np.vdot(cost, W) * period or np.sum(np.diag(V) / seen.clip(1e-100))
        return shape * size / len(W)

    @cached_property
    def noise(self) -> tuple[Array, Array]:
        """With a trace of noise in every direction, so that X stays positive definite."""
        (W, V), C = self._true_noise, open_loop(self.problem.plant)[1]
        trace = 1e-7 * self.guess
        return W + trace / self.T2, V + np.diag(np.diag(C @ trace @ C.T))

    @property
    def _true_noise(self) -> tuple[Array, Array]:
        assert self.problem.noise is not None
        return self.problem.noise.matrices(self.problem.plant)

    def flow(self, T: Array) -> tuple[Array, Array]:
        """Return the flow, with the root of its weight, and what the interval adds to X."""
        plant = self.problem.plant
        A = derived("drift", plant)
        if self.of_noise:
            E, load = exponential_and_gramian(A.T, derived("intensity", plant, W=self.noise[0]), T)
            return carry(self.outages, T) * E.mT, load
        E, gramian = exponential_and_gramian(A, self.problem.QF, T)
        return carry(self.outages, T) * E, gramian + E.mT @ self.problem.QJ @ E

    def maps(self, F: Array, T: Array) -> tuple[Array, Array]:
        """Return M and Q for each interval with its gain."""
        plant, (E, load) = self.problem.plant, self.flow(T)
        J = derived("jump", plant, F=F)
        if not self.of_noise:
            return J @ E, load
        return (J @ E).mT, J @ load @ J.mT + derived("added", plant, F=F, V=self.noise[1])

    def reported_maps(self, first_F: Array, T: Array) -> tuple[Array, Array]:
        """Return M and Q of the reported bound."""
        if not self.of_noise:
            return derived("jump", self.problem.plant, F=first_F)[None], self.problem.QJ[None]
        E, load = self.flow(T)
        return E.mT, load

    def haste(self, T: Array) -> Array:
        """Return the factor on M with which X must still fall, for the decay rate."""
        return np.exp(DECAY_SURPLUS * self.decay * T)[:, None, None]

    def probes(self, edges: Array, least: int) -> tuple[Array, np.ndarray]:
        """Return `least` intervals in each cell, or enough to follow the flow, and their cells."""
        poles = np.linalg.eigvals(derived("drift", self.problem.plant))
        speed = np.abs(poles[poles.real * self.T1 > -12].imag).max(initial=0)
        each = [
            np.linspace(
                low,
                high,
                1 if low == high else int(min(least * (1 + speed * (high - low) / 2), 40 * least)),
            )
            for low, high in pairwise(edges)
        ]
        return np.concatenate(each), np.arange(len(each)).repeat([len(x) for x in each])
