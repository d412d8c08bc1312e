"""The paper's matrix inequalities, from the Lyapunov function and the error dynamics."""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import BlockMatrix, Expr, Identity, MatrixExpr, Transpose

from . import symbols as s
from .algebra import (
    DerivationError,
    Values,
    along,
    blocks,
    map_blocks,
    map_scalars,
    normal,
    quadratic_form,
    solved,
    substituted,
    terms,
)
from .dynamics import ErrorDynamics
from .model import Model

TIMER_RANGE = (0, s.T2)
_STATE = (s.e, s.theta_tilde)


@dataclass(frozen=True)
class Conditions:
    """Theorem 2 with the cost terms of Theorem 3, for given gains.

    With ``x = (e, theta_tilde)``, the Lyapunov function is ``x' V x = weight x' V_mu x`` and its
    rate is ``weight x' M x``. `flow` adds the cost, weighted by ``mu_tilde = 1 / weight``.
    That is affine in mu, so it is negative for every tau if it is at the two `ends`.
    A sample changes V plus the cost by at most ``e' jump e``, and `jump_schur` is its Schur form.
    """

    V: BlockMatrix
    weight: Expr
    mu: Expr
    V_mu: BlockMatrix
    M: BlockMatrix
    flow: BlockMatrix
    jump: MatrixExpr
    jump_schur: BlockMatrix

    @cached_property
    def ends(self) -> tuple[Values, ...]:
        """The values of mu and mu_tilde at the two ends of the timer's range."""
        return tuple(self.scalars_at(tau) for tau in TIMER_RANGE)

    def scalars_at(self, tau: Expr | int) -> Values:
        return {s.mu: self.mu.subs(s.tau, tau), s.mu_tilde: 1 / self.weight.subs(s.tau, tau)}

    def at_timer(self, matrix: BlockMatrix, tau: Expr | int) -> BlockMatrix:
        """Return `matrix` with mu and mu_tilde at one value of the timer."""
        return map_blocks(matrix, lambda block: substituted(block, self.scalars_at(tau)))


@dataclass(frozen=True)
class Synthesis:
    """Theorem 3 and Proposition 1: the conditions, made linear by the `variables` Y, X and Z.

    `gains` recovers L, H and F. `penalties` holds ``L' P1 L`` and ``F' P1 F``, which the two
    `gain_bounds` keep below gamma1 and gamma2.
    """

    variables: Values
    gains: Values
    R: BlockMatrix
    jump: BlockMatrix
    penalties: tuple[MatrixExpr, ...]
    gain_bounds: tuple[BlockMatrix, ...]


def conditions(model: Model, dynamics: ErrorDynamics) -> Conditions:
    """Differentiate V along the flow, and take its change across a sample."""
    V = normal(model.V1 + model.V2)
    weight = _timer_weight(model.V1)
    mu = sympy.collect(sympy.expand(_timer_weight(model.V2) / weight), 1 / weight)
    # The two ends bound the condition only if mu is monotone and the cost's factor affine in it.
    _require_monotone(mu)
    _affine_in(mu, 1 / weight)

    def in_mu(form: Expr) -> BlockMatrix:
        return quadratic_form(map_scalars(form, lambda c: _affine_in(mu, c / weight)), _STATE)

    rate = (
        along(V, _applied(dynamics.F)) + map_scalars(V, lambda c: c.diff(s.tau)) * model.timer_flow
    )
    M = in_mu(rate)
    (M11, M12), lower_row = blocks(M)
    jump, jump_schur = _jump_conditions(dynamics, weight)
    return Conditions(
        V=quadratic_form(V, _STATE),
        weight=weight,
        mu=mu,
        V_mu=in_mu(V),
        M=M,
        flow=BlockMatrix([[normal(M11 + s.mu_tilde * s.QF), M12], lower_row]),
        jump=jump,
        jump_schur=jump_schur,
    )


def synthesis(dynamics: ErrorDynamics, given: Conditions) -> Synthesis:
    """Absorb each product of a Lyapunov matrix and a gain into a new variable."""
    (_, F12), (_, F22) = blocks(dynamics.F)
    variables = {s.Y: normal(s.P1 * F12), s.X: normal(s.P2 * F22), s.Z: normal(s.P1 * s.F)}
    gains: dict[MatrixExpr, MatrixExpr] = {}
    for gain, (variable, definition) in zip((s.L, s.H, s.F), variables.items(), strict=True):
        gains[gain] = solved(variable, substituted(definition, gains), gain)

    def linear(matrix: BlockMatrix) -> BlockMatrix:
        return map_blocks(matrix, lambda block: substituted(block, gains))

    return Synthesis(
        variables=variables,
        gains=gains,
        R=linear(given.flow),
        jump=linear(given.jump_schur),
        penalties=tuple(normal(gain.T * s.P1 * gain) for gain in (s.L, s.F)),
        gain_bounds=tuple(
            linear(_symmetric(s.P1, s.P1 * gain, gamma * Identity(s.n_y)))
            for gain, gamma in ((s.L, s.gamma1), (s.F, s.gamma2))
        ),
    )


def _jump_conditions(dynamics: ErrorDynamics, weight: Expr) -> tuple[MatrixExpr, BlockMatrix]:
    (J, G12), (G21, G22) = blocks(dynamics.G)
    if any(terms(block) for block in (G12, G21, G22)):
        raise DerivationError("The jump condition needs a sample to set theta_tilde to zero.")
    # V2 drops to zero, which only helps. V1 is largest where its weight is.
    worst = weight.subs(s.tau, s.T1 if _require_monotone(weight) < 0 else s.T2)
    before = s.QJ - weight.subs(s.tau, 0) * s.P1
    return (
        normal(worst * J.T * s.P1 * J + before),
        _symmetric(before, J.T * s.P1, -s.P1 / worst),
    )


def _symmetric(upper: Expr, corner: Expr, lower: Expr) -> BlockMatrix:
    return map_blocks(BlockMatrix([[upper, corner], [Transpose(corner), lower]]), normal)


def _applied(matrix: BlockMatrix) -> Values:
    """Return each row of ``matrix x``, keyed by the part of x that it belongs to."""
    rows = zip(_STATE, blocks(matrix), strict=True)
    return {part: normal(row[0] * _STATE[0] + row[1] * _STATE[1]) for part, row in rows}


def _timer_weight(part: Expr) -> Expr:
    scalars = list(terms(part).values())
    if len(scalars) != 1:
        raise DerivationError(f"{part} must be a function of the timer times one quadratic form.")
    if scalars[0].subs(s.tau, 0).is_nonpositive:
        raise DerivationError(f"{part} must be positive, and its weight is {scalars[0]}.")
    return scalars[0]


def _require_monotone(function: Expr) -> int:
    """Return the sign of the slope of `function` in the timer."""
    slope = sympy.expand(function.diff(s.tau))
    if not (slope.is_positive or slope.is_negative):
        raise DerivationError(f"{function} must be strictly monotone in the timer.")
    return 1 if slope.is_positive else -1


def _affine_in(mu: Expr, scalar: Expr) -> Expr:
    """Write a function of the timer as ``a + b mu``."""
    scalar = sympy.expand(scalar)
    slope = sympy.cancel(scalar.diff(s.tau) / mu.diff(s.tau))
    offset = sympy.cancel(sympy.expand(scalar - slope * mu))
    if slope.has(s.tau) or offset.has(s.tau):
        raise DerivationError(f"{scalar} is not affine in mu = {mu}, so two ends do not bound it.")
    return offset + slope * s.mu
