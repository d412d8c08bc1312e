"""The design of a table at a finite set of intervals, as a semidefinite program.

The unknown X is a metric on the error: the cost's R, or the inverse of the covariance U. Let the
columns of N be the sources of the error before a sample, and those of N_y their part in the
residual. Each inequality of the condition then reads ``(N - F N_y)' X (N - F N_y) <= top``. With
``Z = X F`` for each cell, its Schur complement is linear:

    [top, (X N - Z N_y)'; X N - Z N_y, X] >= 0.

For the cost N is E, and top is ``X - Q``. For the covariance the sources are the last error, the
process and the sensor: N is [E, D^(1/2), 0], N_y is [C E, C D^(1/2), V^(1/2)], and top is
diag(X, I, I).

A limit on F is not linear in Z. There the unknown is F itself, and inv(X) is replaced by its
tangent, which lies below it. This is a step of the convex-concave procedure.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..engine.program import LEAST_MARGIN
from ..linalg.cones import packed, unpacked
from ..linalg.evaluate import stacked_block
from ..linalg.scaling import Whitening, inverse_root, open_loop, output_scale, root
from ..linalg.sdp import Lmis, minimise
from ..linalg.solvers import Outcome
from .condition import ScheduleCondition

# The share of the objective that keeps X, and its inverse, finite where nothing else does.
_TIE_BREAK = 1e-4
# An inequality on the stack of unit changes, and the cell whose gain it involves.
_Row = tuple[int, Array]


@dataclass(frozen=True)
class Table:
    """A solution, not yet proved. `F` has a gain for each cell.

    X is the condition's, but for the factor of a mean interval.
    """

    X: Array
    F: Array
    first_F: Array
    objective: float

    @property
    def largest_gain(self) -> float:
        return float(np.linalg.norm(np.r_[self.F, [self.first_F]], 2, axis=(1, 2)).max())


@dataclass(frozen=True)
class NormPenalty:
    """Keep the gains below `limit`. Going over it by `unit` costs `price` times the objective."""

    limit: float
    unit: float
    price: float


class TableProgram:
    """The intervals `T` lie in the `cells`. Inside, coordinates make `reference` the identity.

    Each inequality is evaluated on a stack: zero, and then each unit change of the unknowns that it
    involves. These are X, the reported bound B, with noise a bound on the inverse of X, the excess
    over the limit, and one cell's gain. For the cost, a last cell holds the first sample's gain.
    """

    def __init__(
        self,
        condition: ScheduleCondition,
        T: Array,
        cells: np.ndarray,
        reference: Array,
        penalty: NormPenalty | None = None,
    ) -> None:
        self._condition, self._T, self._cells, self._penalty = condition, T, cells, penalty
        measure, self._coordinates = condition.posed, Whitening(reference)
        self._has_noise, self._spread = measure.goes_forwards, measure.spread(reference)
        self._C = open_loop(condition.plant)[1] @ self._spread
        M, Q = condition.uncorrected(T)
        self._E = measure.oriented(self._coordinates.of_map(M))
        self._Q = self._coordinates.of_form(Q)

        p, n = self._C.shape
        self._I, half = np.eye(n), n * (n + 1) // 2
        matrices = (3 if self._has_noise else 2) * half
        self._shared = matrices + (1 if penalty else 0)
        units = np.eye(1 + self._shared + n * p)[:, 1:]
        X, B, self._covariance, self._excess, Z = np.split(
            units, [half, 2 * half, matrices, self._shared], axis=1
        )
        self._X, self._B, self._Z = unpacked(X), unpacked(B), Z.reshape(-1, n, p)
        self._centres, self._scales = self._gain_coordinates()

    def solve(self) -> Table | Outcome:
        """Return the best table, or why there is none."""
        condition, (count, n, p) = self._condition, self._centres.shape
        reported, weight = self._covariance_rows() if self._has_noise else self._cost_rows()
        lmis = []
        for cell, stack in [*self._interval_rows(), *reported, *self._limit_rows()]:
            columns = np.r_[: self._shared, self._shared + cell * n * p + np.arange(n * p)]
            constant = stack[:1] - LEAST_MARGIN * np.eye(stack.shape[-1])
            lmis.append(Lmis(constant, packed(stack[1:] - stack[0])[None], columns[None]))
        tie_break, objective = packed(_TIE_BREAK / n * self._I), packed(weight) / np.trace(weight)
        c = (
            [tie_break, objective + tie_break, tie_break]
            if self._has_noise
            else [tie_break, objective]
        )
        c += [[self._penalty.price] if self._penalty else [], np.zeros(count * n * p)]
        proposal = minimise(np.concatenate(c), lmis, condition.problem.solver)
        if proposal.x is None:
            return proposal.outcome
        X, B = unpacked(proposal.x[: n * (n + 1)].reshape(2, -1))
        if not np.linalg.eigvalsh(X)[0] > 0:
            return Outcome.FAILED
        Z = proposal.x[self._shared :].reshape(count, n, p)
        change = Z if self._penalty else np.linalg.solve(X, Z)
        F = self._spread @ (self._centres + change @ self._scales)
        return Table(
            X=self._coordinates.form_back(np.linalg.inv(X) if self._has_noise else X),
            F=F if self._has_noise else F[:-1],
            first_F=F[-1],
            objective=float(np.vdot(weight, B)) * condition.factor,
        )

    def _gain_coordinates(self) -> tuple[Array, Array]:
        """Return each cell's centre and scale: its gain is ``centre + unknown @ scale``.

        With noise the centre is the Kalman gain for the reference, and the scale whitens the
        residual. Else a precise sensor would leave the solver a small difference of large numbers.
        """
        (p, n), count = self._C.shape, self._cells.max() + 1
        if not self._has_noise:
            scale = np.diag(output_scale(self._C))
            return np.zeros((count + 1, n, p)), np.broadcast_to(scale, (count + 1, p, p))
        priors = self._E @ self._E.mT + self._Q
        priors = np.array([priors[self._cells == k].mean(axis=0) for k in range(count)])
        V = self._condition.posed.sensor_noise(self._condition.plant)
        scales = inverse_root(self._C @ priors @ self._C.T + V).mT
        return priors @ self._C.T @ scales.mT @ scales, scales

    def _interval_rows(self) -> Iterator[_Row]:
        condition = self._condition
        each = zip(self._cells, self._E, self._Q, condition.decay_factor(self._T), strict=True)
        for cell, E, Q, faster in each:
            if self._has_noise:
                yield self._covariance_across_a_sample(cell, E, Q)
            else:
                yield self._across_a_sample(cell, self._X - Q, E, self._C @ E)
            if condition.decay:
                yield self._across_a_sample(cell, self._X, faster * E, faster * self._C @ E)

    def _covariance_across_a_sample(self, cell: int, E: Array, D: Array) -> _Row:
        (p, n), V = self._C.shape, self._condition.posed.sensor_noise(self._condition.plant)
        top = np.zeros((len(self._X), 2 * n + p, 2 * n + p))
        top[:, :n, :n], top[:, n:, n:] = self._X, np.eye(n + p)
        variances, axes = np.linalg.eigh(D)
        sources = np.c_[E, axes * np.sqrt(variances.clip(0))]
        seen = np.c_[self._C @ sources, root(V).T]
        return self._across_a_sample(cell, top, np.c_[sources, np.zeros((n, p))], seen)

    def _cost_rows(self) -> tuple[list[_Row], Array]:
        """Return the rows ``J0' X J0 + QJ <= B``, and the weight on B."""
        measure, plant = self._condition.posed, self._condition.plant
        QJ = self._coordinates.of_form(measure.jump_load(plant, self._condition.zero_gains.F))
        row = self._across_a_sample(len(self._centres) - 1, self._B - QJ, self._I, self._C)
        return [row], self._coordinates.of_weight(measure.weight)

    def _covariance_rows(self) -> tuple[list[_Row], Array]:
        """Return the rows ``E inv(X) E' + D <= B``, and the weight on B, in B's own coordinates."""
        condition, G = self._condition, self._coordinates.G
        M, Q = condition.posed.flow(condition.plant, self._T)
        M = G @ condition.weighted(M, self._T)
        own = Whitening(condition.widened((M.mT @ M + Q).mean(axis=0)))
        # A mode that dies within an interval leaves no mark on B, whatever its covariance.
        rows = [(0, _symmetric(unpacked(self._covariance), self._I, self._X))]
        for carried, added in zip(M @ own.inverse, own.of_form(Q), strict=True):
            rows.append((0, _symmetric(self._B - added, carried, self._X)))
        return rows, own.of_weight(condition.posed.weight)

    def _limit_rows(self) -> Iterator[_Row]:
        if self._penalty is None:
            return
        excess, (p, n) = self._excess[..., None], self._C.shape
        yield 0, excess
        limit = self._penalty.limit / self._penalty.unit + excess
        for cell, (centre, scale) in enumerate(zip(self._centres, self._scales, strict=True)):
            F = self._spread @ (centre + self._Z @ scale) / self._penalty.unit
            yield cell, _symmetric(limit * np.eye(p), F, limit * np.eye(n))

    def _across_a_sample(self, cell: int, top: Array, sources: Array, seen: Array) -> _Row:
        """``N' X N <= top`` for ``N = sources - F seen``, by the Schur complement."""
        sources, seen = sources - self._centres[cell] @ seen, self._scales[cell] @ seen
        if self._penalty:
            return cell, _symmetric(top, sources - self._Z @ seen, 2 * self._I - self._X)
        return cell, _symmetric(top, self._X @ sources - self._Z @ seen, self._X)


def _symmetric(top: Array, corner: Array, bottom: Array) -> Array:
    return stacked_block([[top, corner.mT], [corner, bottom]])
