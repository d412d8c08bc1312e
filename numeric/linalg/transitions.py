"""The derived maps from one sample to the next, which design and simulation share.

With the matrices of `derive.dynamics.SampledDynamics`, the error just before a sample is multiplied
by Phi(T) over the next T, and that flow costs ``e' W(T) e``:

    Phi(T) = error exp(N T) reset,        W(T) = the integral of Phi(s)' QF Phi(s) over [0, T].
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation
from ..core.checks import Array
from ..core.systems import Gains, Observer, Plant
from .evaluate import evaluate, observer_values, plant_values
from .flows import Flow, exponential_and_gramian, longest_of

Maps = Callable[[ArrayLike], tuple[Array, Array]]


def sampled_matrices(plant: Plant, gains: Gains, *names: str) -> list[Array]:
    """Evaluate matrices of `SampledDynamics`."""
    sampled, values = derivation().sampled, plant_values(plant) | vars(gains)
    return [evaluate(getattr(sampled, name), values) for name in names]


def jump_matrix(name: str, plant: Plant, **values: Array) -> Array:
    """Evaluate a matrix of `JumpConditions`. F may be a stack."""
    return evaluate(getattr(derivation().jumps, name), plant_values(plant) | values)


def transition_up_to(plant: Plant, gains: Gains, longest: float) -> Callable[[ArrayLike], Array]:
    """Return Phi, which maps the error just before a sample to the error T later."""
    N, reset, error = sampled_matrices(plant, gains, "N", "reset", "error")
    flow = Flow(N, None, longest)
    return lambda T: error @ flow(T)[0] @ reset


def transition(plant: Plant, gains: Gains, T: ArrayLike) -> Array:
    """Return Phi(T)."""
    return transition_up_to(plant, gains, longest_of(T))(T)


def transition_and_cost_up_to(
    plant: Plant, gains: Gains, QF: Array, QJ: Array, longest: float, shift: float = 0.0
) -> Maps:
    """Return Phi(T), and the cost ``W(T) + QJ`` of a sample and the flow after it, for any T.

    `shift` is added to each mode of the flow.
    """
    N, reset, error = sampled_matrices(plant, gains, "N", "reset", "error")
    flows = Flow(N + shift * np.eye(N.shape[-1]), error.T @ QF @ error, longest)

    def maps(T: ArrayLike) -> tuple[Array, Array]:
        flow, gramian = flows(T)
        return error @ flow @ reset, reset.mT @ gramian @ reset + QJ

    return maps


def transition_and_cost(
    plant: Plant, gains: Gains, QF: Array, QJ: Array, T: ArrayLike
) -> tuple[Array, Array]:
    """Return Phi(T) and ``W(T) + QJ``."""
    return transition_and_cost_up_to(plant, gains, QF, QJ, longest_of(T))(T)


def cost_to_go(observer: Observer, QF: Array, P: Array, x: Array, tau: Array) -> Array:
    """Return the cost from each ``x = (e, theta_tilde)`` over `tau`, plus ``e' P e`` then."""
    N, error = sampled_matrices(observer.plant, observer.gains, "N", "error")
    x = x @ evaluate(derivation().error.to_sampled, observer_values(observer)).T
    flow, gramian = exponential_and_gramian(N, error.T @ QF @ error, tau)
    return np.einsum("ki,kij,kj->k", x, (error @ flow).mT @ P @ error @ flow + gramian, x)
