"""What a bounded disturbance can do to the error: the conditions for an invariant ellipsoid.

A vector x lies in the ellipsoid of a matrix S exactly if ``x x' <= S``. So the derivation follows
the outer product ``x x'``, as that of the covariance follows its mean. The products of x and the
disturbance have no mean of zero here. They are removed by completing a square (Young's inequality).

Limits ``|w_i| <= wbar_i`` and ``|v_j| <= vbar_j`` enter through the Cauchy-Schwarz inequality. For
any positive multipliers alpha_i and beta_j, with the sums alpha and beta,

    w w' <= alpha W,   where W = diag(wbar_i^2 / alpha_i),
    v v' <= beta V,    where V = diag(vbar_j^2 / beta_j).
"""

from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, MatMul, MatrixExpr, Transpose

from . import symbols as s
from .algebra import DerivationError, Word, along, blocks, from_terms, normal, terms
from .dynamics import SampledDynamics

# The outer products that have a bound: the factor of that bound, and its matrix.
_BOUNDS: dict[Word, tuple[Expr, MatrixExpr]] = {
    (s.x, s.x.T): (sympy.S.One, s.Sx),
    (s.e, s.e.T): (sympy.S.One, s.S),
    (s.w, s.w.T): (s.alpha, s.W),
    (s.v, s.v.T): (s.beta, s.V),
}
_WEIGHT = sympy.Symbol("k", positive=True)


@dataclass(frozen=True)
class BoundedConditions:
    """Bounds on ``x x'``, in the symbols for the matrices of `SampledDynamics`.

    Between samples its rate is at most `rate`, and after a sample it is at most `after`. These are
    the equations of a covariance for the noise W and V, but for two changes: the flow is
    ``N + shift I``, and what a sample carries over is multiplied by `growth`.
    """

    rate: MatrixExpr
    after: MatrixExpr
    shift: Expr
    growth: Expr


@dataclass(frozen=True)
class ClockConditions:
    """Both must be negative definite, for an S that depends on the sensors' clocks."""

    flow: MatrixExpr
    jump: MatrixExpr


def bounded_conditions() -> BoundedConditions:
    """Follow ``x x'`` along ``dx/dt = N x + Bw w``, and across ``x+ = R e + Rv v``."""
    pushed, misread = s.Bw * s.w, s.Rv * s.v
    flow, kept = s.N * s.x + pushed, s.R * s.e
    rate = _bounded(along(s.x * s.x.T, {s.x: flow}), s.x, pushed)
    after = _bounded(_outer(kept + misread), kept, misread)
    # The term ``alpha Sx`` is shared between the two sides of Sx.
    return BoundedConditions(rate, after, terms(rate)[s.Sx,] / 2, terms(after)[s.R, s.S, s.R.T])


def clock_conditions(bounded: BoundedConditions, sampled: SampledDynamics) -> ClockConditions:
    """Ask that S grow at least as its bounds do, where the gains only jump and so x is e."""
    jump, sensor, process = (
        blocks(x)[0][0] for x in (sampled.reset, sampled.sensor, sampled.process)
    )
    matrices = {s.N: sampled.drift, s.Bw: process, s.R: jump, s.Rv: sensor}
    matrices |= {name.T: Transpose(x) for name, x in matrices.items()} | {s.Sx: s.S}
    (alpha,) = sympy.solve(bounded.shift - s.shift, s.alpha)
    (beta,) = sympy.solve(bounded.growth - s.growth, s.beta)

    def in_e(bound: MatrixExpr) -> Any:
        summands = [
            sympy.cancel(scalar.subs({s.alpha: alpha, s.beta: beta}))
            * MatMul(*(matrices.get(x, x) for x in word))
            for word, scalar in terms(bound).items()
        ]
        return sympy.MatAdd(*summands)

    return ClockConditions(
        flow=normal(in_e(bounded.rate) - s.dS), jump=normal(in_e(bounded.after) - s.S_next)
    )


def _bounded(products: Expr, state: Expr, disturbance: Expr) -> MatrixExpr:
    """Add the square that cancels the mixed `products`, and put each bound in its product's place.

    The square has a free weight k. It is chosen so that the disturbance's matrix gets the factor 1.
    """
    square = _outer(_WEIGHT * state - disturbance) / _WEIGHT
    bound = dict(_replaced(word, scalar) for word, scalar in terms(products + square).items())
    (of_disturbance,) = (scalar for word, scalar in bound.items() if {s.W, s.V} & set(word))
    (weight,) = sympy.solve(of_disturbance - 1, _WEIGHT)
    # Simplifying the reciprocal gives 1 / (1 - beta), and not -1 / (beta - 1).
    chosen = {word: 1 / sympy.cancel((1 / x).subs(_WEIGHT, weight)) for word, x in bound.items()}
    return from_terms(chosen, s.Sx.shape)


def _replaced(word: Word, scalar: Expr) -> tuple[Word, Expr]:
    for i in range(len(word)):
        if word[i : i + 2] in _BOUNDS:
            factor, matrix = _BOUNDS[word[i : i + 2]]
            return (*word[:i], matrix, *word[i + 2 :]), factor * scalar
    raise DerivationError(f"The square leaves the mixed product {word}, which has no bound.")


def _outer(vector: Expr) -> Any:
    return normal(vector) * Transpose(normal(vector))
