"""Coordinates in which the solvers see numbers near one, whatever the user's units."""

import warnings
from functools import cache, lru_cache, reduce

import numpy as np
import scipy.linalg

from ...derive import derivation
from ..core.checks import Array, frozen
from ..core.problem import Problem
from ..core.systems import Plant
from .evaluate import evaluate, plant_values
from .flows import exponential, exponential_and_gramian

# A sensor this much better than the process is as good as perfect, and still well-posed.
_NEARLY_PERFECT = 1e6
# Where the doubling takes longer, or inverts a matrix as bad as this, it is not to be trusted.
_DOUBLINGS, _ILL_CONDITIONED = 10, 1e10
_NEGLIGIBLE = 1e-12  # What is left of an error, where a sum over the samples may end.


@lru_cache(maxsize=16)
def open_loop(plant: Plant) -> tuple[Array, Array]:
    """Return the derived flow of the error without injection, and what a sample sees of it."""
    sampled, values = derivation().sampled, plant_values(plant)
    return frozen(evaluate(sampled.drift, values)), frozen(evaluate(sampled.sensing, values))


def typical_cost(problem: Problem, period: float, decay: float = 0.0) -> Array:
    """Guess the size of P in every direction, from the best gain for one constant period.

    The guess follows a change of units as P does, so problems scaled by it do not depend on them.
    """
    A, C = open_loop(problem.plant)
    flow, gramian = exponential_and_gramian(A, problem.QF, period)
    one_interval = gramian + problem.QJ
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            flow = flow * np.exp(decay * period)
            jump = np.eye(len(A)) - _kalman_gain(flow, C, problem.X0, _NEARLY_PERFECT) @ C
            P = repeated_sum(flow @ jump, jump.T @ gramian @ jump + problem.QJ)
            guess = P + flow.T @ P @ flow / max(1, spectral_radius(flow) ** 2) + one_interval
        except (np.linalg.LinAlgError, ValueError):
            guess = one_interval
    return next(x for x in (guess, one_interval, problem.QF * period + problem.QJ) if _usable(x))


def periodic_gain(problem: Problem, period: float, decay: float, trust: float) -> Array:
    """Return the steady Kalman gain at one period, for a sensor `trust` times surer than X0."""
    A, C = open_loop(problem.plant)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return _kalman_gain(exponential(A, period) * np.exp(decay * period), C, problem.X0, trust)


def repeated_sum(M: Array, Q: Array) -> Array:
    """Return the sum of ``(M')^k Q M^k`` over the first 2^40 powers, for stacks too."""
    with np.errstate(all="ignore"):
        for _ in range(40):
            Q, M = Q + M.mT @ Q @ M, M @ M
            if np.abs(M).max() < _NEGLIGIBLE:
                break
    return Q


def chained(maps: Array) -> Array:
    """Return the product of maps that act one after the other, along the first axis."""
    return reduce(lambda earlier, later: later @ earlier, maps)


def spectral_radius(M: Array) -> Array:
    """Return the spectral radius of each matrix of a stack; infinity where one has overflowed."""
    finite = np.asarray(np.isfinite(M).all(axis=(-2, -1)))
    radii = np.abs(np.linalg.eigvals(np.where(finite[..., None, None], M, 0))).max(axis=-1)
    return np.where(finite, radii, np.inf)


def root(X: Array) -> Array:
    """Return G with ``G' G = X``, for stacks too. Directions lost to rounding are filled in."""
    return np.linalg.cholesky((X + X.mT) * _halves(X.shape[-1])).mT


@cache
def _halves(n: int) -> Array:
    return 0.5 + 0.5e-14 * n * np.eye(n)


def inverse_root(X: Array) -> Array:
    """Return U with ``U' X U = I``."""
    return np.linalg.inv(root(X))


class Whitening:
    """The coordinates ``G x`` in which the matrix `reference`, or ``G' G``, is the identity.

    They carry ``M' X M + Q <= X`` and ``trace(weight X)`` over unchanged. Each method takes stacks.
    """

    def __init__(self, reference: Array) -> None:
        self.G = root(reference)
        self.inverse = np.linalg.inv(self.G)

    def of_form(self, X: Array) -> Array:
        return self.inverse.T @ X @ self.inverse

    def of_map(self, M: Array) -> Array:
        return self.G @ M @ self.inverse

    def of_weight(self, weight: Array) -> Array:
        return self.G @ weight @ self.G.T

    def form_back(self, X: Array) -> Array:
        X = self.G.T @ X @ self.G
        return (X + X.mT) / 2

    def weight_back(self, weight: Array) -> Array:
        return self.inverse @ weight @ self.inverse.T


def output_scale(C: Array) -> Array:
    """Return the factors that give each row of C unit length."""
    lengths = np.linalg.norm(C, axis=1)
    return 1 / np.where(lengths > 0, lengths, 1)


def _kalman_gain(flow: Array, C: Array, X0: Array, trust: float) -> Array:
    """With a nearly perfect sensor, this gain minimises trace(X0 P)."""
    spread = root(X0).T
    scale = output_scale(C @ spread)
    seen = scale[:, None] * C @ spread
    sensor = np.eye(len(C)) / trust
    flow = np.linalg.solve(spread, flow @ spread)
    covariance = _steady_covariance(flow, seen, trust)
    return (
        spread @ np.linalg.solve(seen @ covariance @ seen.T + sensor, seen @ covariance).T * scale
    )


def _steady_covariance(flow: Array, seen: Array, trust: float) -> Array:
    """Solve Riccati's equation by doubling the horizon where that is safe. SciPy is slower."""
    identity = np.eye(len(flow))
    A, information, covariance = flow.T, trust * seen.T @ seen, identity
    for _ in range(_DOUBLINGS):
        kept = np.linalg.inv(identity + information @ covariance)
        information, covariance = (
            information + A @ kept @ information @ A.T,
            covariance + A.T @ covariance @ kept @ A,
        )
        if np.abs(A := A @ kept @ A).max() < _NEGLIGIBLE:
            break
    if np.abs(A).max() < _NEGLIGIBLE and np.abs(covariance).max() * trust < _ILL_CONDITIONED:
        return covariance
    return scipy.linalg.solve_discrete_are(flow.T, seen.T, identity, np.eye(len(seen)) / trust)


def _usable(X: Array) -> bool:
    try:
        return bool(np.isfinite(X).all() and root(X).any())
    except np.linalg.LinAlgError:
        return False
