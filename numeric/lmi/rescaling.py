"""Pose semidefinite programs in coordinates that fit a solver's last answer.

The paper's optimum often lies where P2 and the gains are a million times their natural size. A
solver's tolerance then hides several percent of the objective, even when it reports "solved", and
rounding defeats the proof. The remedy is preconditioning by congruence. With a W for each cone,

    minimise  c' x / unit + price * sum of trace(W' S(x) W)
    subject to  W' S(x) W >= margin * I

in unknowns whose slopes are orthonormal. The price keeps an unknown that the objective hardly feels
from growing. Everything here works on a stack of programs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..linalg.cones import Cones
from ..linalg.dense import DenseLmis

# An unknown whose column depends on the others to within rounding is left at zero.
_DEPENDENT = 1e-14


class Scaling(NamedTuple):
    """One program's matrices W, as a stack for each group of cones, and its objective's `unit`."""

    congruences: Sequence[Array]
    unit: float


class Posing(NamedTuple):
    """How to pose one program."""

    scaling: Scaling
    margin: float
    price: float


@dataclass(frozen=True)
class Programs:
    """Minimise ``c' x`` subject to `lmis`, for each row of `c`."""

    c: Array
    lmis: DenseLmis

    def value(self, x: Array) -> Array:
        return np.vecdot(self.c, x)

    def floor(self, x: Array, dual: Array) -> Array:
        """Estimate the least objective from below, by the dual value. This is not proved.

        For any feasible y, ``c' y >= -constant' dual + residual' y``. The optimal y is unknown. It
        is taken to differ from x, in each entry, by at most x's own size.
        """
        residual = self.c - self.lmis.adjoint(dual)
        worst = np.vecdot(residual, x) - np.vecdot(abs(residual), abs(x))
        return worst - np.vecdot(self.lmis.constant, dual)


@dataclass(frozen=True)
class Scaled:
    """Programs in new coordinates.

    `exact` is equivalent to them, with objectives in `units`. The solver gets `posed`, which adds a
    margin whose least eigenvalue is `margins`. `unscaled` takes its vectors to the programs' own.
    """

    exact: Programs
    posed: Programs
    units: Array
    margins: Array | float
    unscaled: Callable[[Array], Array]


def as_built(programs: Programs, margin: Array, least: float) -> Scaled:
    """Keep the coordinates, and tighten by the packed `margin`, with this `least` eigenvalue."""
    units, lmis = abs(programs.c).max(axis=1), programs.lmis
    c = programs.c / units[:, None]
    posed = Programs(c, replace(lmis, constant=lmis.constant - margin))
    return Scaled(Programs(c, lmis), posed, units, least, lambda x: x)


def rescaled(programs: Programs, posings: Sequence[Posing]) -> Scaled:
    """Pose each program as the head of this module says."""
    groups = zip(*(x.scaling.congruences for x in posings), strict=True)
    lmis = programs.lmis.scaled([np.array(W) for W in groups])
    slopes, bases = map(np.array, zip(*map(_orthonormal, lmis.slopes), strict=True))
    units, margins, prices = np.array([(x.scaling.unit, x.margin, x.price) for x in posings]).T
    c = np.array([basis.pulled_back(row) for basis, row in zip(bases, programs.c, strict=True)])
    exact = Programs(c / units[:, None], DenseLmis.of(lmis.cones, lmis.constant, slopes))
    identity = lmis.cones.identity
    posed = Programs(
        exact.c + exact.lmis.adjoint(prices[:, None] * identity),
        replace(exact.lmis, constant=lmis.constant - margins[:, None] * identity),
    )

    def unscaled(y: Array) -> Array:
        return np.array([basis.combined(row) for basis, row in zip(bases, y, strict=True)])

    return Scaled(exact, posed, units, margins, unscaled)


def fitted(last: Scaling, cones: Cones, slack: Array, dual: Array, value: float) -> Scaling | None:
    """Return the scaling in which the objective is 1, and no slack or multiplier is above 1.

    The other arguments are one program's answer in the scaling `last`.
    """
    with np.errstate(all="ignore"):
        both = np.array([slack, dual / abs(value)])
    if not np.isfinite(both).all():
        return None
    congruences = []
    for W, (S, Z) in zip(last.congruences, cones.matrices(both), strict=True):
        # S Z is near zero. So the first term counts where S is tight, and the second elsewhere.
        where_tight = _spectral(Z, lambda z: (z - 1).clip(0))
        elsewhere = _spectral(S, lambda s: 1 / abs(s).clip(1))
        congruences.append(W @ _spectral(where_tight + elsewhere, lambda w: np.sqrt(abs(w))))
    return Scaling(congruences, abs(value) * last.unit)


@dataclass(frozen=True)
class _Basis:
    """The change of unknowns ``y = R x[kept]``. The rest of x, and of y, is zero."""

    R: Array
    kept: np.ndarray

    def combined(self, y: Array) -> Array:
        """Return the x of this y."""
        x = np.zeros(len(y))
        x[self.kept] = scipy.linalg.solve_triangular(self.R, y[: len(self.R)], check_finite=False)
        return x

    def pulled_back(self, c: Array) -> Array:
        """Return the coefficients of y in ``c' x``."""
        part = scipy.linalg.solve_triangular(self.R.T, c[self.kept], lower=True, check_finite=False)
        return np.r_[part, np.zeros(len(c) - len(part))]


def is_independent(slopes: Array) -> np.ndarray:
    """Mark unknowns from which the slopes of all the others can be combined."""
    return np.isin(np.arange(slopes.shape[1]), _orthonormal(slopes)[1].kept)


def _orthonormal(slopes: Array) -> tuple[Array, _Basis]:
    """Return the slopes in y, by a QR factorisation with pivoting."""
    lengths = np.linalg.norm(slopes, axis=0).clip(np.finfo(float).tiny)
    factors = scipy.linalg.qr(slopes / lengths, mode="economic", pivoting=True, check_finite=False)
    Q, R, order = map(np.asarray, factors)
    rank = np.count_nonzero(abs(R.diagonal()) > _DEPENDENT)
    Q[:, rank:] = 0
    return np.ascontiguousarray(Q), _Basis(R[:rank, :rank] * lengths[order[:rank]], order[:rank])


def _spectral(matrices: Array, function: Callable[[Array], Array]) -> Array:
    eigenvalues, vectors = np.linalg.eigh(matrices)
    return vectors * function(eigenvalues)[..., None, :] @ vectors.mT
