"""Pose a semidefinite program again, in coordinates that fit a solver's last answer.

The paper's optimum often lies where P2 and the gains are a million times their natural size. A
solver's tolerance then hides several percent of the objective, even when it reports "solved".
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.linalg
import scipy.sparse

from ..core.checks import Array
from ..linalg.congruences import packed, unpacked
from ..linalg.solvers import Conic

# An unknown whose column depends on the others to within rounding is left at zero.
_DEPENDENT = 1e-14


@dataclass(frozen=True)
class Scaling:
    """Each constraint ``S >= 0`` becomes ``W' S W >= 0``, and the objective is in `unit`s."""

    congruences: tuple[Array, ...]
    unit: float


@dataclass(frozen=True)
class Scaled:
    """A program in the coordinates of `scaling`.

    `exact` is equivalent to the program. The solver gets `posed`, which adds a margin.
    `unscaled` takes the solver's vector to the program's.
    """

    exact: Conic
    posed: Conic
    scaling: Scaling
    unscaled: Callable[[Array], Array]

    def value(self, x: Array) -> float:
        return float(self.exact.c @ x) * self.scaling.unit

    def floor(self, x: Array, dual: Array) -> float:
        """Estimate the least objective from below, by the dual value. This is not proved."""
        return _floor(self.exact, x, dual) * self.scaling.unit

    def unsolved(self, x: Array, dual: Array) -> float:
        """Return the share of the posed objective that lies above its own floor."""
        return float(abs(1 - _floor(self.posed, x, dual) / (self.posed.c @ x)))

    def fitted(self, x: Array, dual: Array) -> Scaling | None:
        """Return the scaling in which the objective is 1, and no slack or multiplier is above 1."""
        conic, share = self.exact, abs(float(self.exact.c @ x))
        if not np.isfinite(both := np.array([conic.b - conic.A @ x, dual / share])).all():
            return None
        congruences = []
        for W, (S, Z) in zip(self.scaling.congruences, _each_cone(both, conic.sizes), strict=True):
            # S Z is near zero. So the first term counts where S is tight, the second elsewhere.
            weight = _spectral(Z, lambda z: (z - 1).clip(0)) + _spectral(
                S, lambda s: 1 / abs(s).clip(1)
            )
            congruences.append(W @ _spectral(weight, lambda w: np.sqrt(np.abs(w))))
        return Scaling(tuple(congruences), share * self.scaling.unit)


def as_built(conic: Conic, margin: Array) -> Scaled:
    """Keep the coordinates of `conic`, and tighten its constraints by the packed `margin`."""
    unit = float(np.abs(conic.c).max())
    exact = Conic(conic.c / unit, conic.A, conic.b, conic.sizes)
    posed = Conic(exact.c, conic.A, conic.b - margin, conic.sizes)
    return Scaled(exact, posed, Scaling(_identities(conic.sizes), unit), lambda x: x)


def rescaled(conic: Conic, scaling: Scaling, margin: float, price: float) -> Scaled:
    """Apply `scaling`, take orthonormal unknowns, and ask for a slack of at least `margin`.

    Each unit of slack costs `price`. Otherwise an unknown that the objective hardly feels would
    grow until rounding defeats the proof.
    """
    cones = _each_cone(np.vstack([conic.A.T.toarray(), conic.b]), conic.sizes)
    table = np.hstack(
        [packed(W.T @ M @ W) for W, M in zip(scaling.congruences, cones, strict=True)]
    )
    A, b = table[:-1].T, table[-1]
    lengths = np.linalg.norm(A, axis=0).clip(np.finfo(float).tiny)
    factors = scipy.linalg.qr(A / lengths, mode="economic", pivoting=True, check_finite=False)
    Q, R, order = map(np.asarray, factors)
    rank = np.count_nonzero(np.abs(R.diagonal()) > _DEPENDENT)
    Q, R = Q[:, :rank], R[:rank, :rank] * lengths[kept := order[:rank]]

    def unscaled(x: Array) -> Array:
        whole = np.zeros(len(conic.c))
        whole[kept] = scipy.linalg.solve_triangular(R, x, check_finite=False)
        return whole

    c = scipy.linalg.solve_triangular(R.T, conic.c[kept], lower=True, check_finite=False)
    exact = Conic(c / scaling.unit, scipy.sparse.csc_array(Q), b, conic.sizes)
    identity = np.concatenate([packed(np.eye(size)) for size in conic.sizes])
    posed = replace(exact, c=exact.c - price * identity @ Q, b=b - margin * identity)
    return Scaled(exact, posed, scaling, unscaled)


@cache
def _identities(sizes: tuple[int, ...]) -> tuple[Array, ...]:
    return tuple(map(np.eye, sizes))


def _floor(conic: Conic, x: Array, dual: Array) -> float:
    """For any feasible y, ``c' y >= -b' dual + residual' y``.

    The optimal y is unknown. It is taken to differ from x, in each entry, by at most x's own size.
    """
    # This is ``c + A' dual``, for which SciPy would take a third of the time of a small solve.
    columns = np.repeat(np.arange(len(x)), np.diff(conic.A.indptr))
    residual = conic.c + np.bincount(columns, conic.A.data * dual[conic.A.indices], len(x))
    return float(residual @ x - np.abs(residual) @ np.abs(x) - conic.b @ dual)


def _each_cone(vectors: Array, sizes: tuple[int, ...]) -> list[Array]:
    """Return the matrices, of these `sizes`, that are packed one after another in `vectors`."""
    ends = np.cumsum([size * (size + 1) // 2 for size in sizes])
    return [unpacked(part) for part in np.split(vectors, ends[:-1], axis=-1)]


def _spectral(matrix: Array, function: Callable[[Array], Array]) -> Array:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * function(eigenvalues) @ vectors.T
