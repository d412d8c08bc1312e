"""A `Condition` at a finite set of intervals, as a semidefinite program for given gains.

    minimise trace(weight X)    subject to    X >= 0  and  M_k' X M_k + Q_k <= X  for each k.

Inside, coordinates make a `reference` for X the identity, and each inequality is scaled to the
fall ``X - M' X M`` that is expected there. So the solver sees numbers near one, also where X hardly
falls. A row is one matrix inequality, as in `linalg/congruences.py`.
"""

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..linalg.cones import packed, unpacked
from ..linalg.congruences import Rows, Term
from ..linalg.scaling import Whitening, inverse_root
from ..linalg.sdp import OWN_SOLVERS, Lmis, minimise, minimise_traces
from ..linalg.solvers import Outcome
from .condition import Bound, Condition
from .measures import Stretch

# By how much each inequality is asked to hold, where the unknown is near the identity.
LEAST_MARGIN = 1e-7
# A smaller fall of X, in the inner coordinates, is within a solver's tolerance of none.
_LEAST_FALL = 1e-8
# The weight that keeps X finite, where the objective is on a second matrix.
_TIE_BREAK = 1e-5


class LyapunovProgram:
    """The least bound at the intervals `T`, for a plant whose modes are shifted by `-discount`.

    A subclass may choose the gains too, by overriding the last three methods.
    """

    def __init__(
        self,
        condition: Condition,
        gains: Gains,
        T: Array,
        reference: Array,
        margin: float = LEAST_MARGIN,
        discount: float = 0.0,
    ) -> None:
        self.condition, self._gains, self._T, self._discount = condition, gains, T, discount
        self._lost_at: Array | None = None
        self.coordinates, identity = Whitening(reference), np.eye(len(reference))
        self.M, Q = self.maps(gains)

        # Each row is ``U' (X - M' X M - Q - slack) U >= 0``, where U scales it to about I.
        K = self._errors()
        expected = K.T @ Q @ K + magnitude(K.T @ (identity - self.M.mT @ self.M) @ K)
        typical = expected[: len(T)].mean(axis=0)
        self._spare = K @ typical @ K.T + identity - K @ K.T
        self._slack = margin * self._spare
        self.U = K @ inverse_root(expected + 1e-4 * typical)
        constant = -self.U.mT @ (Q + self._slack) @ self.U
        # A sensor that sees everything leaves no errors to ask about.
        self.rows = [difference(constant, self.U, self.M @ self.U)] if K.size else []
        self.rows.append(_rows(-self._floor()[None], (1, identity[None])))

        self._each, self._reported_rows = [self.coordinates], list[Rows]()
        if condition.unknowns > 1:
            self._add_reported(reference, margin)
        weight = self._each[-1].of_weight(condition.measure.weight)
        self.unit = float(np.trace(weight))
        self.weight = weight / self.unit + condition.measure.tie_break / len(weight) * identity

    def maps(self, gains: Gains) -> Stretch:
        """Return M and Q of every row in the inner coordinates: the bound's, then the decay's."""
        M, Q = self.condition.maps(gains, self._T)
        M = self.coordinates.of_map(M) * np.exp(-self._discount * self._T)[:, None, None]
        Q = self.coordinates.of_form(Q)
        if not self.condition.decay:
            return M, Q
        faster = M * self.condition.decay_factor(self._T)
        return np.concatenate([M, faster], axis=-3), np.concatenate([Q, 0 * Q], axis=-3)

    def solve(self, solver: str) -> Bound | Outcome:
        """Return the least bound, or why there is none."""
        weights = self.weight[None]
        if self._reported_rows:
            size = len(self.weight)
            weights = np.array([_TIE_BREAK / size * np.eye(size), self.weight])
        found = minimise_traces(weights, self.rows + self._reported_rows, solver)
        self._lost_at = found.lost_at
        if found.X is None:
            return found.outcome
        X, value = found.X[0], float(np.vdot(self.weight, found.X[-1]))
        if not (value > 0 and np.linalg.eigvalsh(X)[0] > -1e-6):
            return Outcome.FAILED
        *of_rows, of_floor = found.multipliers[: len(self.rows)]
        duals = self.U @ of_rows[0] @ self.U.mT if of_rows else 0 * self.M
        # A floor above zero has the margin too.
        total = duals.sum(axis=0) + (of_floor[0] if self.rows[-1].constant.any() else 0)
        return Bound(
            condition=self.condition,
            gains=self._gains_for(X),
            matrices=tuple(c.form_back(x) for c, x in zip(self._each, found.X, strict=True)),
            T=self._T,
            slack=self.coordinates.form_back(self._slack),
            price=float(np.vdot(total, self._spare) / value),
            multipliers=self.unit * self.coordinates.weight_back(duals),
            accurate=found.outcome is Outcome.SOLVED and 0.03 < value < 30,
        )

    def better_reference(self, solver: str) -> Array | Outcome:
        """After a `solve` that gave no bound, return coordinates to try next, or why not."""
        identity = np.eye(len(self.weight))
        if self._lost_at is not None and np.isfinite(self._lost_at).all():
            return self.coordinates.form_back(magnitude(self._lost_at[0]) + identity)
        # Look for any X that falls at every interval. The loads and the weight play no part in
        # that, so it is a second opinion on "infeasible".
        *rows, floor = self.rows
        rows = [replace(x, constant=0 * x.constant - np.eye(self.U.shape[-1])) for x in rows]
        rows.append(replace(floor, constant=0 * floor.constant))
        search = _least_for_unit_fall if solver in OWN_SOLVERS else _greatest_fall
        if isinstance(X := search(rows, identity / len(identity), solver), Outcome):
            return X
        return self.coordinates.form_back(X + 1e-6 * X.diagonal().mean() * identity)

    def _add_reported(self, reference: Array, margin: float) -> None:
        """Add the unknown B, in coordinates of its own, with ``M' X M + Q <= B``."""
        M, Q = self.condition.reported_maps(self._gains, self._T)
        own = Whitening(self.condition.widened((M.mT @ reference @ M + Q).mean(axis=0)))
        identity, M = np.eye(len(reference)), self.coordinates.G @ M @ own.inverse
        load = own.of_form(Q) + margin * identity
        self._each.append(own)
        self._reported_rows.append(Rows.of(-load, Term(1, identity), Term(0, M, -1)))

    def _errors(self) -> Array:
        """Return an orthonormal basis of the errors for which X must fall."""
        return np.eye(len(self.coordinates.G))

    def _floor(self) -> Array:
        """Return what X must lie above."""
        return 0 * self._slack

    def _gains_for(self, X: Array) -> Gains:
        return self._gains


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


def difference(constant: Array, U: Array, V: Array) -> Rows:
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


def magnitude(symmetric: Array) -> Array:
    """Return the matrices with each eigenvalue replaced by its absolute value."""
    eigenvalues, vectors = np.linalg.eigh(symmetric)
    return vectors * np.abs(eigenvalues)[..., None, :] @ vectors.mT
