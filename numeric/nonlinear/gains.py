"""How the gains enter a program: given, free, or a step away from given ones.

At a sample of sensor i, with ``J = I - F_i C``, a term X of the Lyapunov matrix becomes ``J' X J``,
and the sensor's noise adds ``trace(F_i' X F_i V)`` to the function. Each class here returns those
two, affine in the unknowns. `of_own` gives them for the reporting sensor's term at the clock zero,
and `of_other` for another sensor's term at all its knots.
"""

from collections.abc import Sequence

import numpy as np

from ..core.checks import Array
from .affine import Affine, AffineProgram
from .setting import Frame
from .terms import total


class GivenGains:
    """With F fixed, both are linear in X."""

    def __init__(self, frame: Frame, F: Array) -> None:
        self._frame, self._given = frame, F
        self._F = frame.gain_in(F) * frame.setting.masks[:, None]
        self._J = frame.derived("jump", F=self._F)

    def of_own(self, i: int, X: Affine) -> tuple[Affine, Affine]:
        """Return ``J' X J`` and ``F' X F``."""
        return self._J[i].T @ X @ self._J[i], self._F[i].T @ X @ self._F[i]

    def of_other(self, i: int, j: int, X: Affine) -> tuple[Affine, Affine]:
        return GivenGains.of_own(self, i, X)

    def found(self, x: Array) -> Array:
        """Return F in the plant's own units."""
        return self._given


class FreeGains:
    """For one clock. With ``Z = X F`` and ``Q >= Z' X^-1 Z``, which is convex,

    J' X J <= X - Z C - C' Z' + C' Q C,        F' X F <= Q.
    """

    def __init__(self, program: AffineProgram, frame: Frame, X: Affine) -> None:
        self._frame, self._X = frame, X
        self._Z = program.matrix(np.ones(frame.C.T.shape, bool))
        self._Q = program.symmetric(len(frame.C))
        program.require_semidefinite(Affine.block([[self._Q, self._Z.mT], [self._Z, X]]))

    def of_own(self, i: int, X: Affine) -> tuple[Affine, Affine]:
        C = self._frame.C
        return X - self._Z @ C - C.T @ self._Z.mT + C.T @ self._Q @ C, self._Q

    def of_other(self, i: int, j: int, X: Affine) -> tuple[Affine, Affine]:
        raise NotImplementedError("With several clocks the design is not convex.")

    def found(self, x: Array) -> Array:
        return self._frame.gain_out(np.linalg.solve(self._X.at(x), self._Z.at(x)))


class GainStep(GivenGains):
    """Gains ``F + dF``, to first order around F and the `terms` that were found for it.

    The second-order part ``dF' X dF`` is taken with the mean of X, times a `damping` that stands
    for the products of dF with the change in X.
    """

    def __init__(
        self, program: AffineProgram, frame: Frame, F: Array, terms: Sequence[Array], damping: float
    ) -> None:
        super().__init__(frame, F)
        self._terms = [frame.form_in(X) for X in terms]
        self._steps = [program.matrix(np.tile(mask, (frame.n, 1))) for mask in frame.setting.masks]
        self._squares = []
        inverse = np.linalg.inv(damping * total([X.mean(axis=0) for X in self._terms]))
        for step, mask in zip(self._steps, frame.setting.masks, strict=True):
            own = np.eye(len(mask))[:, mask]
            square = program.symmetric(int(mask.sum()))
            program.require_semidefinite(
                Affine.block([[square, (step @ own).mT], [step @ own, inverse]])
            )
            self._squares.append(own @ square @ own.T)

    def of_own(self, i: int, X: Affine) -> tuple[Affine, Affine]:
        kept, added = self._linearised(i, X, self._terms[i][0])
        C, square = self._frame.C, self._squares[i]
        return kept + C.T @ square @ C, added + square

    def of_other(self, i: int, j: int, X: Affine) -> tuple[Affine, Affine]:
        return self._linearised(i, X, self._terms[j])

    def _linearised(self, i: int, X: Affine, last: Array) -> tuple[Affine, Affine]:
        kept, added = super().of_own(i, X)
        of_kept = self._J[i].T @ last @ self._steps[i] @ self._frame.C
        of_added = self._F[i].T @ last @ self._steps[i]
        return kept - of_kept - of_kept.mT, added + of_added + of_added.mT

    def found(self, x: Array) -> Array:
        return self._given + self._frame.gain_out(total(self._steps).at(x))
