"""The exact condition at a finite set of intervals, as a semidefinite program in X."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.systems import Gains, Observer
from ..linalg.scaling import inverse_root, open_loop, output_scale, root
from ..linalg.solvers import Outcome
from .condition import Condition
from .sdp import Lmi, congruence_slopes, minimise, packed, unpacked

LEAST_MARGIN = 1e-7
# Asks for a little more decay than wanted, so that the wanted rate can be proved.
DECAY_SURPLUS = 1.002


@dataclass(frozen=True)
class Bound:
    """A solution at some intervals, not yet proved between them.

    It was asked to hold with `slack` to spare. `price` is the objective's relative rise for each
    unit of margin, and `multipliers` are those of the rows, in the user's coordinates.
    """

    condition: Condition
    gains: Gains
    X: Array
    objective: float
    slack: Array
    price: float
    multipliers: Array
    accurate: bool


class GriddedProgram:
    """Minimise ``trace(weight X)`` subject to ``M' X M + Q <= X`` at the intervals `T`.

    With `gains` None, the gain F is free as well. Errors that the sensor cannot see are then all
    that constrain X, and F follows from X: see docs/design.md. `discount` forgives that much
    growth per unit of time. Inside, coordinates make `reference` the identity, and each row is
    scaled to the decrease expected there.
    """

    def __init__(
        self,
        condition: Condition,
        gains: Gains | None,
        T: Array,
        reference: Array,
        margin: float = LEAST_MARGIN,
        discount: float = 0.0,
    ) -> None:
        self._condition, self._gains, self._T, self._discount = condition, gains, T, discount
        self.G = root(reference)
        self.G_inverse = np.linalg.inv(self.G)
        identity = np.eye(len(reference))
        self._unseen = identity if gains else self._unseen_errors()
        self.M, Q = self.rows(gains or Observer(condition.plant).gains)
        QJ = self._whitened(condition.factor * condition.problem.QJ)
        if not gains:
            Q[len(T) :] = QJ

        K = self._unseen
        expected = K.T @ Q @ K + _magnitude(K.T @ (identity - self.M.mT @ self.M) @ K)
        typical = expected[: len(T)].mean(axis=0)
        self._spare = K @ typical @ K.T + identity - K @ K.T
        self._slack = margin * self._spare
        self.U = K @ inverse_root(expected + 1e-4 * typical)
        self.lmis = [
            Lmi(-U.T @ (load + self._slack) @ U, congruence_slopes(U) - congruence_slopes(M @ U))
            for M, load, U in zip(self.M, Q, self.U, strict=True)
            if U.size
        ]
        self._floor = 0 * identity if gains else QJ + self._slack
        self.lmis.append(Lmi(-self._floor, congruence_slopes(identity)))
        weight = self.G @ condition.weight @ self.G.T
        self.unit = float(np.trace(weight))
        self.c = packed(weight) / self.unit

    def rows(self, gains: Gains) -> tuple[Array, Array]:
        """Return M and Q of every row in the inner coordinates: the bound's, then the decay's."""
        M, Q = self._condition.maps(gains, self._T)
        T = self._T[:, None, None]
        M, Q = self.G @ M @ self.G_inverse * np.exp(-self._discount * T), self._whitened(Q)
        if not self._condition.decay:
            return M, Q
        faster = M * np.exp(DECAY_SURPLUS * self._condition.decay * T)
        return np.concatenate([M, faster], axis=-3), np.concatenate([Q, 0 * Q], axis=-3)

    def solve(self, solver: str) -> Bound | Outcome:
        """Return the least bound, or why there is none."""
        outcome, x, multipliers = minimise(self.c, self.lmis, solver)
        if x is None:
            return outcome
        X, value = unpacked(x), float(self.c @ x)
        if not (value > 0 and np.linalg.eigvalsh(X)[0] > -1e-6):
            return Outcome.FAILED
        spare = [U.T @ self._spare @ U for U in self.U if U.size]
        spare.append(0 * X if self._gains else self._spare)
        price = sum(np.sum(a * b) for a, b in zip(multipliers, spare, strict=True)) / value
        return Bound(
            condition=self._condition,
            gains=self._gains or self._best_jump(X),
            X=self._unwhitened(X),
            objective=value * self.unit,
            slack=self._unwhitened(self._slack),
            price=float(price),
            multipliers=self._user_multipliers(multipliers[:-1]),
            accurate=outcome is Outcome.SOLVED and 0.03 < value < 30,
        )

    def most_contracting(self, solver: str) -> Array | Outcome:
        """Return an X that falls at every interval, if there is one.

        This program is always feasible and bounded, so it is a second opinion on "infeasible".
        """
        *rows, floor = self.lmis
        size = len(floor.constant)
        lmis = [
            Lmi(0 * x.constant, x.slopes).with_slopes(-np.eye(len(x.constant))[None]) for x in rows
        ]
        lmis.append(Lmi(0 * floor.constant, floor.slopes).padded(1))
        lmis.append(Lmi(np.ones((1, 1)), np.r_[-packed(np.eye(size)) / size, 0].reshape(-1, 1, 1)))
        _, x, _ = minimise(np.r_[0 * self.c, -1], lmis, solver)
        if x is None:
            return Outcome.FAILED
        if x[-1] < 1e-8:
            return Outcome.INFEASIBLE
        return self._unwhitened(unpacked(x[:-1]) + 1e-6 * np.eye(size)) / x[-1]

    def _user_multipliers(self, multipliers: list[Array]) -> Array:
        U = self.G_inverse @ self.U
        return self.unit * U @ np.reshape(multipliers, (len(U), U.shape[2], U.shape[2])) @ U.mT

    def _unseen_errors(self) -> Array:
        return scipy.linalg.null_space(self._sensing()[0], rcond=1e-11)

    def _sensing(self) -> tuple[Array, Array]:
        C = open_loop(self._condition.plant)[1] @ self.G_inverse
        scale = output_scale(C)
        return scale[:, None] * C, scale

    def _best_jump(self, X: Array) -> Gains:
        """Return the F for which ``I - F C`` projects on the unseen errors, orthogonally in X."""
        K, (C, scale) = self._unseen, self._sensing()
        room = X - self._floor
        projector = K @ np.linalg.solve(K.T @ room @ K, K.T @ room)
        F = (np.eye(len(X)) - projector) @ np.linalg.pinv(C, rcond=1e-11)
        return replace(Observer(self._condition.plant).gains, F=self.G_inverse @ F * scale)

    def _whitened(self, X: Array) -> Array:
        return self.G_inverse.T @ X @ self.G_inverse

    def _unwhitened(self, X: Array) -> Array:
        X = self.G.T @ X @ self.G
        return (X + X.T) / 2


def _magnitude(symmetric: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(symmetric)
    return vectors * np.abs(eigenvalues)[..., None, :] @ vectors.mT
