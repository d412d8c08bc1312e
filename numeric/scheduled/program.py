"""The design of a table at a finite set of intervals, as a semidefinite program.

The unknown X is a metric on the error: the Lyapunov matrix, or the inverse of the covariance. With
``Z = X F`` for each cell, every inequality is linear. A limit on F is not linear in Z, so there the
unknown is F itself, and the inverse of X is replaced by its tangent, which lies below it.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from ..core.checks import Array
from ..linalg.congruences import packed, unpacked
from ..linalg.evaluate import stacked_block
from ..linalg.outage_rate import factor
from ..linalg.scaling import open_loop, output_scale, root
from ..linalg.solvers import Conic, Outcome, solve, solver_order
from .condition import Condition

# The share of the objective that keeps X, and its inverse, finite where nothing else does.
_TIE_BREAK = 1e-4
_MARGIN = 1e-7


@dataclass(frozen=True)
class Table:
    """A solution, not yet proved. X is as in `Condition`, and `F` has a gain for each cell."""

    X: Array
    F: Array
    first_F: Array
    objective: float

    @property
    def largest_gain(self) -> float:
        return float(np.linalg.norm(np.r_[self.F, [self.first_F]], 2, axis=(1, 2)).max())


@dataclass(frozen=True)
class Squeeze:
    """Keep the gains below `limit`. Going over it by `unit` costs `price` times the objective."""

    limit: float
    unit: float
    price: float


class TableProgram:
    """The intervals `T` lie in the `cells`. Inside, coordinates make `reference` the identity.

    Each inequality is evaluated on a stack: zero, and then each unit change of the unknowns that it
    involves. These are X, the reported bound B, with noise a bound on the inverse of X, the excess
    over the limit, and one cell's gain.
    """

    def __init__(
        self,
        condition: Condition,
        T: Array,
        cells: np.ndarray,
        reference: Array,
        squeeze: Squeeze | None = None,
    ) -> None:
        self._condition, self._T, self._cells, self._squeeze = condition, T, cells, squeeze
        self._G = np.linalg.inv(root(reference)).T if condition.of_noise else root(reference)
        self._inverse = np.linalg.inv(self._G)
        C = open_loop(condition.problem.plant)[1] @ self._inverse
        self._scale = output_scale(
            np.c_[C, root(condition.noise[1]).T] if condition.of_noise else C
        )
        self._C, (p, n) = self._scale[:, None] * C, C.shape
        self._I, half = np.eye(n), n * (n + 1) // 2
        matrices = (2 + condition.of_noise) * half
        self._shared, self._per_cell = matrices + bool(squeeze), n * p
        units = np.eye(1 + self._shared + n * p)[:, 1:]
        X, B, self._covariance, self._excess, Z = np.split(
            units, [half, 2 * half, matrices, self._shared], axis=1
        )
        self._X, self._B, self._Z = unpacked(X), unpacked(B), Z.reshape(-1, n, p)

    def solve(self) -> Table | Outcome:
        """Return the best table, or why there is none."""
        condition, count, n = self._condition, self._cells.max() + 2, len(self._I)
        rows = [*self._interval_rows(), *self._reported_rows(), *self._limit_rows(count)]
        blocks = []
        for cell, stack in rows:
            slopes = scipy.sparse.coo_array(packed(stack[0] - stack[1:]).T)
            columns = slopes.col + (slopes.col >= self._shared) * (cell % count) * self._per_cell
            shape = math.comb(len(stack[0]) + 1, 2), self._shared + count * self._per_cell
            blocks.append(scipy.sparse.csr_array((slopes.data, (slopes.row, columns)), shape))
        b = np.concatenate([packed(x[0] - _MARGIN * np.eye(len(x[0]))) for _, x in rows])
        weight = (
            self._inverse.T @ condition.weight @ self._inverse
            if condition.of_noise
            else self._G @ condition.weight @ self._G.T
        )
        c = np.r_[
            packed(_TIE_BREAK / n * self._I),
            packed(weight) / np.trace(weight),
            packed(_TIE_BREAK / n * self._I) if condition.of_noise else [],
            [self._squeeze.price] if self._squeeze else [],
        ]
        c = np.pad(c, (0, count * self._per_cell))
        A = scipy.sparse.csc_array(scipy.sparse.vstack(blocks))
        conic = Conic(c, A, b, tuple(len(x[0]) for _, x in rows))
        proposal = solve(conic, solver_order(condition.problem.solver)[0])
        if proposal.x is None:
            return proposal.outcome
        X, B = unpacked(proposal.x[: n * (n + 1)].reshape(2, -1))
        if not np.linalg.eigvalsh(X)[0] > 0:
            return Outcome.FAILED
        Z = proposal.x[self._shared :].reshape(count, n, -1)
        F = self._inverse @ (Z if self._squeeze else np.linalg.solve(X, Z)) * self._scale
        X = (
            self._inverse @ np.linalg.inv(X) @ self._inverse.T
            if condition.of_noise
            else self._G.T @ X @ self._G
        )
        return Table(
            (X + X.T) / 2, F[:-1], F[-1], float(np.vdot(weight, B)) * factor(condition.outages)
        )

    def _interval_rows(self) -> list[tuple[int, Array]]:
        condition, rows = self._condition, []
        flows, loads = condition.flow(self._T)
        for cell, E, load, haste in zip(
            self._cells,
            self._G @ flows @ self._inverse,
            loads,
            condition.haste(self._T),
            strict=True,
        ):
            if condition.of_noise:
                # The columns are the sources of the next error: this one, the process, the sensor.
                sources = np.c_[E, self._G @ root(load).T, 0 * self._C.T]
                seen = self._C @ sources
                seen[:, -len(seen) :] = self._scale[:, None] * root(condition.noise[1]).T
                more = sources.shape[1] - len(E)
                top = np.pad(self._X, [(0, 0), (0, more), (0, more)])
                top[:, -more:, -more:] = np.eye(more)
                rows.append((cell, self._across_a_sample(top, sources, seen)))
            else:
                top = self._X - self._inverse.T @ load @ self._inverse
                rows.append((cell, self._across_a_sample(top, E, self._C @ E)))
            if condition.decay:
                rows.append((cell, self._across_a_sample(self._X, haste * E, haste * self._C @ E)))
        return rows

    def _reported_rows(self) -> list[tuple[int, Array]]:
        """Cell -1 holds the first sample's gain, which only the cost depends on."""
        condition = self._condition
        if not condition.of_noise:
            top = self._B - self._inverse.T @ condition.problem.QJ @ self._inverse
            return [(-1, self._across_a_sample(top, self._I, self._C))]
        flows, loads = condition.flow(np.unique(self._T))
        unused = _symmetric(np.eye(len(self._C)), self._Z, self._I)
        # A mode that dies within an interval leaves no mark on B, whatever its covariance.
        finite = _symmetric(unpacked(self._covariance), self._I, self._X)
        return [(-1, unused), (0, finite)] + [
            (0, _symmetric(self._B - load, E.T, self._X))
            for E, load in zip(
                self._G @ flows @ self._inverse, self._G @ loads @ self._G.T, strict=True
            )
        ]

    def _limit_rows(self, count: int) -> list[tuple[int, Array]]:
        if self._squeeze is None:
            return []
        excess, (p, n) = self._excess[..., None], self._C.shape
        F = self._inverse @ self._Z * self._scale / self._squeeze.unit
        limit = self._squeeze.limit / self._squeeze.unit + excess
        within = _symmetric(limit * np.eye(p), F, limit * np.eye(n))
        return [(0, excess), *((cell, within) for cell in range(count))]

    def _across_a_sample(self, top: Array, sources: Array, seen: Array) -> Array:
        """``N' X N <= top`` for ``N = sources - F seen``, by the Schur complement."""
        if self._squeeze:
            return _symmetric(top, sources - self._Z @ seen, 2 * self._I - self._X)
        return _symmetric(top, self._X @ sources - self._Z @ seen, self._X)


def _symmetric(top: Array, corner: Array, bottom: Array) -> Array:
    return stacked_block([[top, corner.mT], [corner, bottom]])
