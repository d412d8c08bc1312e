"""What a search bounds: the cost of the error, or its covariance.

Each is a matrix X that a stretch of time changes as ``X -> M' X M + Q``. Let the stretch multiply
the error by Phi.

    the cost P:        M = Phi,   Q is the cost of the stretch, and X goes backwards in time;
    the covariance S:  M = Phi',  Q is what the noise adds,     and X goes forwards.

So one Lyapunov inequality, ``M' X M + Q <= X``, serves both, and the objective is
``trace(weight X)``. Q is called the load, and ``X - M' X M`` the fall of X. To bound something else
that obeys it, make one of these with other loads, a `shift` or a `growth`, and override
`inequalities` with its proof.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.problem import Problem
from ..core.systems import Gains, Noise, Plant
from ..linalg.flows import Flow, exponential_and_gramian
from ..linalg.riccati import scaled_noise
from ..linalg.scaling import inverse_root, open_loop, output_scale, root, typical_cost
from ..linalg.transitions import Maps, jump_matrix, sampled_matrices, transition_and_cost_up_to

# M and Q, or a stack of each.
Stretch = tuple[Array, Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class Measure(ABC):
    """A measure of the error's size: what X stands for, with its loads and its `weight`.

    `shift` is added to each mode of the flow. A sample multiplies the X that it carries over by
    `growth`, which may have an entry for each sensor. An ellipsoid under bounded disturbances needs
    these two; for the cost and the covariance they are 0 and 1.
    """

    weight: Array
    shift: float = 0.0
    growth: float | Array = 1.0

    goes_forwards: ClassVar[bool]
    # The share of the objective that goes to keeping X small in directions with little weight.
    tie_break: ClassVar[float] = 0.0

    @abstractmethod
    def intervals(self, plant: Plant, gains: Gains, longest: float) -> Maps:
        """Return M and Q from just before a sample to T later, as a function of T."""

    @abstractmethod
    def flow_load(self, plant: Plant) -> Array:
        """Return the rate at which X gathers load between samples, where the gains only jump."""

    @abstractmethod
    def jump_load(self, plant: Plant, F: Array) -> Array:
        """Return what a sample with the gain `F` adds to X."""

    @abstractmethod
    def scaled(self, problem: Problem, T1: float, T2: float, decay: float) -> tuple[Self, Array]:
        """Return this as the solvers should see it, and the rough size of X before a sample.

        The periods from T1 to T2 may repeat for ever.
        """

    @abstractmethod
    def widened(self, X: Array, guess: Array) -> Array:
        """Widen X in the directions where it is nearly singular, to serve as coordinates."""

    @abstractmethod
    def spread(self, X: Array) -> Array:
        """Return a matrix whose columns span the errors that are of unit size by X."""

    @abstractmethod
    def inequalities(self, builder: Any, X: Array, *reported: Array) -> Any:
        """Return what must be proved of a solution, given a method's builder of inequalities."""

    def sensor_noise(self, plant: Plant) -> Array:
        return np.zeros((plant.n_outputs, plant.n_outputs))

    def oriented(self, Phi: Array) -> Array:
        """Turn a map of the error into M, or back."""
        return Phi.mT if self.goes_forwards else Phi

    def flow(self, plant: Plant, T: ArrayLike) -> Stretch:
        """Return M and Q for the time `T` between two samples, where the gains only jump."""
        drift = self._shifted(open_loop(plant)[0])
        return exponential_and_gramian(self.oriented(drift), self.flow_load(plant), T)

    def jump(self, plant: Plant, F: Array) -> Stretch:
        """Return M and Q for a sample with the gain `F`, which may be a stack."""
        M = self.oriented(jump_matrix("jump", plant, F=F)) * self.carried
        return M, self.jump_load(plant, F)

    def joined(self, earlier: Stretch, later: Stretch) -> Stretch:
        """Return M and Q for two stretches, one after the other."""
        (M, Q), (next_M, next_Q) = (earlier, later) if self.goes_forwards else (later, earlier)
        return M @ next_M, next_M.mT @ Q @ next_M + next_Q

    @property
    def carried(self) -> Array:
        """The factor by which `growth` multiplies a jump's M."""
        return np.sqrt(self.growth)[..., None, None]

    def inflation(self, T: Array) -> Array:
        """Return the factor by which `shift` and `growth` multiply M over each interval."""
        return np.exp(self.shift * T)[:, None, None] * self.carried

    def gain_units(self, plant: Plant, X: Array) -> tuple[Array, Array]:
        """Return the matrices for which ``left @ F @ right`` turns a scaled F into a gain."""
        left = self.spread(X)
        noise = np.sqrt(self.sensor_noise(plant).diagonal())
        return left, np.diag(output_scale(np.c_[open_loop(plant)[1] @ left, noise]))

    def _shifted(self, N: Array) -> Array:
        return N + self.shift * np.eye(N.shape[-1]) if self.shift else N


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorCost(Measure):
    """The integral of ``e' QF e``, plus ``e' QJ e`` just before each sample."""

    QF: Array
    QJ: Array

    goes_forwards = False

    @staticmethod
    def of(problem: Problem) -> "ErrorCost":
        return ErrorCost(QF=problem.QF, QJ=problem.QJ, weight=problem.X0)

    def intervals(self, plant: Plant, gains: Gains, longest: float) -> Maps:
        plain = transition_and_cost_up_to(plant, gains, self.QF, self.QJ, longest, self.shift)
        carried = self.carried

        def maps(T: ArrayLike) -> Stretch:
            M, Q = plain(T)
            return M * carried, Q

        return maps

    def flow_load(self, plant: Plant) -> Array:
        return self.QF

    def jump_load(self, plant: Plant, F: Array) -> Array:
        return self.QJ

    def scaled(self, problem: Problem, T1: float, T2: float, decay: float) -> tuple[Self, Array]:
        weighted = replace(problem, QF=self.QF, QJ=self.QJ, X0=self.weight)
        return self, typical_cost(weighted, (T1 + T2) / 2, decay + self.shift)

    def widened(self, X: Array, guess: Array) -> Array:
        # The guess counts the open loop's growth, which good gains can undercut by many orders.
        share = np.vdot(self.weight, X) / np.vdot(self.weight, guess)
        return X + min(1e-3, 0.1 * share) * guess

    def spread(self, X: Array) -> Array:
        return inverse_root(X)

    def inequalities(self, builder: Any, X: Array, *reported: Array) -> Any:
        return builder.cost(X, self.QF, self.QJ)


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorCovariance(Measure):
    """The covariance under white process noise of intensity W, and sensor noise of covariance V."""

    W: Array
    V: Array

    goes_forwards = True
    # Each state's variance is read by itself too, whatever its units.
    tie_break = 1e-4

    @staticmethod
    def of(problem: Problem) -> "ErrorCovariance":
        assert problem.noise is not None
        W, V = problem.noise.matrices(problem.plant)
        return ErrorCovariance(W=W, V=V, weight=problem.QF)

    def intervals(self, plant: Plant, gains: Gains, longest: float) -> Maps:
        names = ("N", "reset", "error", "process", "sensor")
        N, reset, error, process, sensor = sampled_matrices(plant, gains, *names)
        flows = Flow(self._shifted(N).mT, process @ self.W @ process.mT, longest)
        reset = reset * self.carried

        def maps(T: ArrayLike) -> Stretch:
            flow, gramian = flows(T)
            response = error @ flow.mT
            K = response @ sensor
            return (response @ reset).mT, K @ self.V @ K.mT + error @ gramian @ error.T

        return maps

    def flow_load(self, plant: Plant) -> Array:
        return jump_matrix("intensity", plant, W=self.W)

    def jump_load(self, plant: Plant, F: Array) -> Array:
        return jump_matrix("added", plant, F=F, V=self.V)

    def sensor_noise(self, plant: Plant) -> Array:
        return self.V

    def scaled(self, problem: Problem, T1: float, T2: float, decay: float) -> tuple[Self, Array]:
        """The size is a Kalman filter's at T2. A little added noise keeps X positive definite."""
        A, C = open_loop(problem.plant)
        rate = self.shift + decay + float(np.log(np.max(self.growth))) / (2 * T2)
        W, V, S = scaled_noise(A + rate * np.eye(len(A)), C, self.W, self.V, T2, self.weight)
        return replace(self, W=W, V=V), S

    def widened(self, X: Array, guess: Array) -> Array:
        return X + 1e-9 * np.diag(X.diagonal())

    def spread(self, X: Array) -> Array:
        return root(X).T

    def inequalities(self, builder: Any, X: Array, *reported: Array) -> Any:
        return builder.covariance(X, *reported, Noise(process=self.W, sensor=self.V))


def objective_of(problem: Problem) -> Measure:
    """Return what a design for `problem` minimises."""
    return ErrorCovariance.of(problem) if problem.noise else ErrorCost.of(problem)
