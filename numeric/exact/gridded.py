"""The exact condition at a finite set of intervals, as a semidefinite program in X."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..linalg.congruences import Rows, packed, unpacked
from ..linalg.scaling import inverse_root, open_loop, output_scale, root
from ..linalg.sdp import OWN_SOLVERS, Lmis, minimise, minimise_traces
from ..linalg.solvers import Outcome
from ..proof.claims import Claims
from .condition import Condition

LEAST_MARGIN = 1e-7
# A smaller fall of X, in the inner coordinates, is within a solver's tolerance of none.
_LEAST_FALL = 1e-8
# An error that leaves less than this share of a trace in the outputs counts as unseen.
_UNSEEN = 1e-11
# Asks for a little more decay than wanted, so that the wanted rate can be proved.
DECAY_SURPLUS = 1.002


@dataclass(frozen=True)
class Bound:
    """A solution at the intervals `T`. Only with a `proof` does it hold between them.

    It was asked to hold with `slack` to spare. `price` is the objective's relative rise for each
    unit of margin, and `multipliers` are those of the rows, in the user's coordinates.
    """

    condition: Condition
    gains: Gains
    X: Array
    objective: float
    T: Array
    slack: Array
    price: float = 0.0
    multipliers: Array = field(default_factory=lambda: np.empty(0))
    accurate: bool = False
    proof: Claims | None = None

    def grown(self, factor: float) -> "Bound":
        objective = float(self.objective * factor)
        return replace(self, X=self.X * factor, objective=objective, proof=None)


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
        self._lost_at: Array | None = None
        self.G = root(reference)
        self.G_inverse = np.linalg.inv(self.G)
        identity = np.eye(len(reference))
        self.M, Q = self.maps(gains or condition.zero_gains)
        QJ = self._whitened(condition.factor * condition.problem.QJ)
        if not gains:
            Q[len(T) :] = QJ

        K = identity if gains else self._sensing[0]
        expected = K.T @ Q @ K + _magnitude(K.T @ (identity - self.M.mT @ self.M) @ K)
        typical = expected[: len(T)].mean(axis=0)
        self._spare = K @ typical @ K.T + identity - K @ K.T
        self._slack = margin * self._spare
        self.U = K @ inverse_root(expected + 1e-4 * typical)
        constant = -self.U.mT @ (Q + self._slack) @ self.U
        # A sensor that sees everything leaves no rows.
        self.rows = [_difference(constant, self.U, self.M @ self.U)] if K.size else []
        self._floor = 0 * identity if gains else QJ + self._slack
        self.rows.append(_rows(-self._floor[None], (1, identity[None])))
        weight = self.G @ condition.weight @ self.G.T
        self.unit = float(np.trace(weight))
        self.weight = weight / self.unit

    def maps(self, gains: Gains) -> tuple[Array, Array]:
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
        found = minimise_traces(self.weight[None], self.rows, solver)
        self._lost_at = found.lost_at
        if found.X is None:
            return found.outcome
        X, value = found.X[0], float(np.vdot(self.weight, found.X))
        if not (value > 0 and np.linalg.eigvalsh(X)[0] > -1e-6):
            return Outcome.FAILED
        *of_rows, of_floor = found.multipliers
        pressures = self.U @ of_rows[0] @ self.U.mT if of_rows else 0 * self.M
        total = pressures.sum(axis=0) + (0 if self._gains else of_floor[0])
        return Bound(
            condition=self._condition,
            gains=self._gains or self._best_jump(X),
            X=self._unwhitened(X),
            objective=value * self.unit,
            T=self._T,
            slack=self._unwhitened(self._slack),
            price=float(np.vdot(total, self._spare) / value),
            multipliers=self.unit * self.G_inverse @ pressures @ self.G_inverse.T,
            accurate=found.outcome is Outcome.SOLVED and 0.03 < value < 30,
        )

    def better_reference(self, solver: str) -> Array | Outcome:
        """After a `solve` that gave no bound, return coordinates to try next, or why not."""
        if self._lost_at is not None and np.isfinite(self._lost_at).all():
            return self._unwhitened(_magnitude(self._lost_at[0]) + np.eye(len(self.G)))
        return self._most_contracting(solver)

    def _most_contracting(self, solver: str) -> Array | Outcome:
        """Return an X that falls at every interval, if there is one.

        The loads and the weight play no part in it, so it is a second opinion on "infeasible".
        """
        *rows, floor = self.rows
        identity, floor = np.eye(len(self.G)), replace(floor, constant=0 * floor.constant)
        rows = [replace(x, constant=0 * x.constant - np.eye(self.U.shape[-1])) for x in rows]
        search = _least_for_unit_fall if solver in OWN_SOLVERS else _greatest_fall
        if isinstance(X := search([*rows, floor], identity / len(identity), solver), Outcome):
            return X
        return self._unwhitened(X + 1e-6 * X.diagonal().mean() * identity)

    @cached_property
    def _sensing(self) -> tuple[Array, Array]:
        """Return a basis of the errors that the sensor cannot see, and its pseudo-inverse."""
        C = open_loop(self._condition.plant)[1] @ self.G_inverse
        scale = output_scale(C)
        left, sizes, right = np.linalg.svd(scale[:, None] * C)
        rank = np.count_nonzero(sizes > _UNSEEN * sizes[0])
        return right[rank:].T, right[:rank].T / sizes[:rank] @ left[:, :rank].T * scale

    def _best_jump(self, X: Array) -> Gains:
        """Return the F for which ``I - F C`` projects on the unseen errors, orthogonally in X."""
        (K, inverse), room = self._sensing, X - self._floor
        projector = K @ np.linalg.solve(K.T @ room @ K, K.T @ room)
        F = (np.eye(len(X)) - projector) @ inverse
        return replace(self._condition.zero_gains, F=self.G_inverse @ F)

    def _whitened(self, X: Array) -> Array:
        return self.G_inverse.T @ X @ self.G_inverse

    def _unwhitened(self, X: Array) -> Array:
        X = self.G.T @ X @ self.G
        return (X + X.T) / 2


def _least_for_unit_fall(rows: list[Rows], weight: Array, solver: str) -> Array | Outcome:
    found = minimise_traces(weight[None], rows, solver)
    if found.X is not None:
        return found.X[0]
    return Outcome.INFEASIBLE if found.outcome is Outcome.INFEASIBLE else Outcome.FAILED


def _greatest_fall(rows: list[Rows], weight: Array, solver: str) -> Array | Outcome:
    """Find the same X from a program that is always feasible and bounded: fix its size."""
    lmis = [
        Lmis(0 * x.constant, x.slopes).with_slopes(x.constant[:, None]) for x in map(Lmis.of, rows)
    ]
    size = np.r_[packed(weight), 0]
    lmis.append(Lmis(np.ones((1, 1, 1)), -size.reshape(1, -1, 1)))
    if (x := minimise(np.r_[0 * size[1:], -1], lmis, solver).x) is None:
        return Outcome.FAILED
    return Outcome.INFEASIBLE if x[-1] < _LEAST_FALL else unpacked(x[:-1]) / x[-1]


def _difference(constant: Array, U: Array, V: Array) -> Rows:
    """Return the rows ``constant + U' X U - V' X V``, as two terms that cancel little.

    Short intervals leave V close to U. The difference is a product of their sum and their
    difference, so one of those may shrink as the other grows, until they are of one size.
    """
    total, change = (U + V) / 2, (U - V) / 2
    sizes = [np.abs(x).max(axis=(1, 2), keepdims=True) for x in (total, change)]
    balance = np.sqrt((sizes[1] / sizes[0]).clip(1e-8, 1e8))
    total, change = total * balance, change / balance
    return _rows(constant, (1, total + change), (-1, total - change))


def _rows(constant: Array, *terms: tuple[int, Array]) -> Rows:
    """Like `Rows.of`, at a fraction of the cost, for whole stacks with one unknown."""
    signs, U = (np.array(x) for x in zip(*terms, strict=True))
    unknowns = np.zeros((len(constant), len(terms)), int)
    return Rows(constant, unknowns, U.swapaxes(0, 1), unknowns + signs)


def _magnitude(symmetric: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(symmetric)
    return vectors * np.abs(eigenvalues)[..., None, :] @ vectors.mT
