"""A solver for inequalities that are sums of congruences. Like the others, it only proposes.

It follows the central path of the homogeneous self-dual embedding, with Nesterov and Todd's
scaling and Mehrotra's corrector. In that embedding, tau stays positive where there is a solution,
and otherwise tends to zero while the multipliers become a proof of infeasibility.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from .block_cholesky import Solver
from .congruences import Rows, Schur, careful_solver
from .solvers import Outcome

# Well below the share of the objective that a proof gives up.
_GAP = 1e-6
_ITERATIONS = 80
_SHARE_OF_STEP = 0.98
# Steps this short, or this many that are no better than the best point, mean that rounding has won.
_SHORTEST_STEP = 1e-4
_PATIENCE = 5
# So does a dual residual that has fallen this much less than the gap.
_LARGEST_LAG = 100
# Where it stops short, a point this close to the optimum may still be of use.
_ROUGH = 1e-3
# A proof needs the constraints to hold more closely than the objective needs to be least.
_VIOLATION_WEIGHT = 100
# Multipliers count as a proof of infeasibility if they rule out every X up to this size.
_INFEASIBLE_SIZE = 1e8


@dataclass(frozen=True)
class Solution:
    """The stack of unknowns, and a stack of multipliers for each of the `Rows`.

    Where the path was lost, `lost_at` is the last X on it. That gives better coordinates.
    """

    outcome: Outcome
    X: Array | None = None
    multipliers: Sequence[Array] = ()
    lost_at: Array | None = None


class _Step(NamedTuple):
    """A change of the iterate. `S` and `Z` are in its scaled coordinates."""

    X: Array
    S: Sequence[Array]
    Z: Sequence[Array]
    tau: float
    kappa: float


def follow_path(
    weights: Array, rows: Sequence[Rows], gap: float = _GAP, *, careful: bool = False
) -> Solution:
    """Solve by the method of this module alone. `careful` selects `careful_solver`."""
    best, least_error, idle = Solution(Outcome.FAILED), _ROUGH, 0
    with np.errstate(all="ignore"):
        iterate = _Iterate(weights, rows, careful_solver if careful else Schur(rows).solver)
        first_lag = max(1.0, iterate.lag())
        for _ in range(_ITERATIONS):
            if iterate.is_infeasible():
                return Solution(Outcome.INFEASIBLE)
            if (error := iterate.error()) < gap:
                return iterate.solution(Outcome.SOLVED)
            if error < least_error:
                best, least_error, idle = iterate.solution(Outcome.ROUGH), error, 0
            idle += best.X is not None or iterate.lag() > _LARGEST_LAG * first_lag
            try:
                if idle > _PATIENCE or not iterate.advance() > _SHORTEST_STEP:
                    break
            except np.linalg.LinAlgError:
                break
        if best.X is not None:
            return best
        doubtful = iterate.is_infeasible(_INFEASIBLE_SIZE**0.5)
        outcome = Outcome.SEEMS_INFEASIBLE if doubtful else Outcome.FAILED
        return Solution(outcome, lost_at=iterate.X / iterate.tau)


class _Iterate:
    """X, tau and kappa, and each row's slack S and multiplier Z.

    Those two are kept as the scaling R for which ``R' S R = inv(R) Z inv(R)'`` is the diagonal
    matrix of `spectra`.
    """

    def __init__(
        self, weights: Array, rows: Sequence[Rows], factorise: Callable[[Sequence[Rows]], Solver]
    ) -> None:
        self.weights, self.rows, self.factorise = weights, rows, factorise
        self.X, self.tau, self.kappa = np.zeros(weights.shape), 1.0, 1.0
        self.spectra = [np.ones(x.constant.shape[:-1]) for x in rows]
        self.R = [_diagonal(x) for x in self.spectra]
        self.degree = 1 + sum(x.size for x in self.spectra)
        self._measure()

    def _measure(self) -> None:
        """Find the three residuals of the embedding, the primal one in scaled coordinates."""
        self.scaled = [x.scaled(R) for x, R in zip(self.rows, self.R, strict=True)]
        middles = [_diagonal(x) for x in self.spectra]
        # Each row's value at X. Steps are taken from there: the constants would cancel to noise.
        self.slack = [x.linear_part(self.X / self.tau) + x.constant for x in self.scaled]
        self.slack = [(x + x.mT) / 2 for x in self.slack]
        self.primal = [S - self.tau * x for S, x in zip(middles, self.slack, strict=True)]
        self.pressure = self._adjoint(middles)
        self.dual = self.pressure - self.weights * self.tau
        self.value = float(np.vdot(self.weights, self.X))
        self.dual_value = -_dot([x.constant for x in self.scaled], middles)
        self.duality = self.kappa + _dot(self.slack, middles)
        self.mu = (_dot(self.spectra, self.spectra) + self.tau * self.kappa) / self.degree

    def is_infeasible(self, size: float = _INFEASIBLE_SIZE) -> bool:
        return bool(self.dual_value > size * np.linalg.norm(self.pressure))

    def lag(self) -> float:
        """Return the dual residual over mu. But for rounding, the two would fall together."""
        return float(np.linalg.norm(self.dual) / self.mu)

    def error(self) -> float:
        """Return the relative distance from the optimum, or from the constraints."""
        doubt = abs(self.value - self.dual_value) + abs(np.vdot(self.dual, self.X)) / self.tau
        gap = float(doubt + self.mu * self.degree / self.tau) / max(
            abs(self.value), 1e-9 * self.tau
        )
        if not gap < _ROUGH:
            return np.inf
        X = self.X / self.tau
        least = min(np.linalg.eigvalsh(x.linear_part(X) + x.constant).min() for x in self.rows)
        return max(gap, -least * _VIOLATION_WEIGHT)

    def solution(self, outcome: Outcome) -> Solution:
        Z = [R * x[:, None] @ R.mT / self.tau for R, x in zip(self.R, self.spectra, strict=True)]
        return Solution(outcome, self.X / self.tau, Z)

    def advance(self) -> float:
        """Take one step of predictor and corrector, and return its length."""
        self._solve = self.factorise(self.scaled)
        self._per_tau = self._newton([-x for x in self.slack], -self.weights)
        predictor = self._step([-_diagonal(x) for x in self.spectra], -self.tau * self.kappa, 1.0)
        centring = (1 - min(1.0, self._longest(predictor))) ** 3
        targets = [
            (2 * _diagonal(centring * self.mu - x * x) - S @ Z - Z @ S)
            / (x[..., None] + x[:, None])
            for x, S, Z in zip(self.spectra, predictor.S, predictor.Z, strict=True)
        ]
        product = centring * self.mu - self.tau * self.kappa - predictor.tau * predictor.kappa
        step = self._step(targets, product, 1 - centring)
        length = min(1.0, _SHARE_OF_STEP * self._longest(step))
        del self._solve  # Or two Schur matrices would be in memory at once.
        self._move(step, length)
        return length

    def _step(self, targets: Sequence[Array], product: float, share: float) -> _Step:
        """Remove `share` of the residuals, with dS + dZ at `targets`, d(tau kappa) at `product`."""
        loads = [x + share * residual for x, residual in zip(targets, self.primal, strict=True)]
        (X, Z), (X_per_tau, Z_per_tau) = self._newton(loads, share * self.dual), self._per_tau
        surplus = np.vdot(self.weights, X) + _dot(self.slack, Z)
        tau = float(share * self.duality + product / self.tau + surplus)
        tau /= self.kappa / self.tau + _dot(Z_per_tau, Z_per_tau)
        Z = [a + tau * b for a, b in zip(Z, Z_per_tau, strict=True)]
        S = [a - b for a, b in zip(targets, Z, strict=True)]
        X = X + tau * (X_per_tau + self.X / self.tau)
        return _Step(X, S, Z, tau, (product - self.kappa * tau) / self.tau)

    def _newton(self, Z: Sequence[Array], offset: Array) -> tuple[Array, Sequence[Array]]:
        """Return the X for which ``adjoint(Z - linear_part(X)) = -offset``, and that difference."""
        X = np.zeros(offset.shape)
        # The second pass wins back the digits that the Schur matrix loses near the optimum.
        for _ in range(2):
            change = self._solve(self._adjoint(Z) + offset)
            X, Z = (
                X + change,
                [z - x.linear_part(change) for z, x in zip(Z, self.scaled, strict=True)],
            )
        return X, [(z + z.mT) / 2 for z in Z]

    def _longest(self, step: _Step) -> float:
        """Return the length at which `step` leaves the cones."""
        shrinkage = [-step.tau / self.tau, -step.kappa / self.kappa, 1e-3]
        for x, S, Z in zip(self.spectra, step.S, step.Z, strict=True):
            relative = np.array([S, Z]) / np.sqrt(x[..., None] * x[:, None])
            shrinkage.append(-np.linalg.eigvalsh(relative).min())
        return float(1 / np.max(shrinkage))

    def _move(self, step: _Step, length: float) -> None:
        for k, (x, S, Z) in enumerate(zip(self.spectra, step.S, step.Z, strict=True)):
            S_root, Z_root = np.linalg.cholesky(_diagonal(x) + length * np.array([S, Z]))
            left, self.spectra[k], _ = np.linalg.svd(Z_root.mT @ S_root)
            self.R[k] = self.R[k] @ Z_root @ left / np.sqrt(self.spectra[k])[:, None]
        self.X = self.X + length * step.X
        self.tau, self.kappa = self.tau + length * step.tau, self.kappa + length * step.kappa
        self._measure()

    def _adjoint(self, Z: Sequence[Array]) -> Array:
        total = np.zeros(self.weights.shape)
        for rows, z in zip(self.scaled, Z, strict=True):
            rows.add_adjoint(z, total)
        # The scaling magnifies any asymmetry that rounding has left in Z.
        return (total + total.mT) / 2


def _diagonal(entries: Array) -> Array:
    return entries[..., None] * np.eye(entries.shape[-1])


def _dot(first: Sequence[Array], second: Sequence[Array]) -> float:
    return float(sum(np.vdot(a, b) for a, b in zip(first, second, strict=True)))
