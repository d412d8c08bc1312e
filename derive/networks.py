"""The conditions for real networks: several sensors, a scheduled gain, and a mean interval."""

from dataclasses import dataclass

import sympy
from sympy import Expr, MatrixExpr, Transpose, ZeroMatrix

from . import symbols as s
from .algebra import (
    DerivationError,
    Word,
    along,
    blocks,
    from_terms,
    normal,
    quadratic_form,
    substituted,
    terms,
)
from .dynamics import SampledDynamics
from .model import Model


@dataclass(frozen=True)
class JumpConditions:
    """For an observer that only jumps. F is the gain in use: a cell's, or one sensor's columns.

    The error flows by `drift` and gathers covariance at the rate `intensity`. A sample multiplies
    it by `jump` and adds the covariance `added`. Just before a sample, its cost plus V after it is
    ``e' value_before e``; and the covariance after it is `covariance_after`.

    The last five must be negative definite, for a P and an S that depend on the sensors' clocks.
    """

    drift: MatrixExpr
    intensity: MatrixExpr
    jump: MatrixExpr
    added: MatrixExpr
    value_before: MatrixExpr
    covariance_after: MatrixExpr
    cost_flow: MatrixExpr
    decay_flow: MatrixExpr
    cost_jump: MatrixExpr
    covariance_flow: MatrixExpr
    covariance_jump: MatrixExpr


@dataclass(frozen=True)
class OutageWeights:
    """An interval T multiplies the scalar in V by at most `weight`, or ``exp(offset + slope T)``.

    That scalar is 1 when the reserve is empty, and `factor` when it is full.
    """

    weight: Expr
    offset: Expr
    slope: Expr
    factor: Expr


def jump_conditions(model: Model, sampled: SampledDynamics) -> JumpConditions:
    """Follow V and the second moment of e along the flow and across a sample, with L = 0."""
    if terms(substituted(blocks(sampled.N)[0][1], {s.L: ZeroMatrix(*s.L.shape)})):
        raise DerivationError("With L = 0, theta must leave the error alone.")
    jump, sensor, process = (
        blocks(x)[0][0] for x in (sampled.reset, sampled.sensor, sampled.process)
    )
    V, flow = model.V_jump, {s.e: sampled.drift * s.e}
    rate = along(V, flow | {s.P: s.dP})
    before = _matrix_of(V.xreplace({s.e: jump * s.e}) + s.e.T * s.QJ * s.e)
    after = _mean_square(jump * s.e + sensor * s.v)
    # White noise adds its intensity to the rate of the second moment, by Ito's rule.
    intensity = normal(process * s.W * process.T)
    return JumpConditions(
        drift=sampled.drift,
        intensity=intensity,
        jump=jump,
        added=_mean_square(sensor * s.v),
        value_before=before,
        covariance_after=after,
        cost_flow=_matrix_of(rate + s.e.T * s.QF * s.e),
        decay_flow=_matrix_of(rate + 2 * s.r * V),
        cost_jump=normal(before.xreplace({s.P: s.P_next}) - _matrix_of(V)),
        covariance_flow=normal(_mean(along(s.e * s.e.T, flow)) + intensity - s.dS),
        covariance_jump=normal(after - s.S_next),
    )


def outage_weights(model: Model) -> OutageWeights:
    """Take the ratio of V's scalar after an interval to that before."""
    (scalar,) = terms(model.V_outages).values()
    exponent = sympy.expand(sympy.log(scalar.subs(s.b, model.reserve_jump) / scalar), force=True)
    offset, slope = exponent.subs(s.T, 0), exponent.diff(s.T)
    if exponent.has(s.b) or slope.has(s.T) or scalar.subs(s.b, 0) != 1:
        raise DerivationError(f"{scalar} must be an exponential of the reserve b.")
    if not scalar.diff(s.b).is_nonnegative:
        raise DerivationError(f"{scalar} must not fall with b, or capping b could raise V.")
    return OutageWeights(sympy.exp(exponent), offset, slope, scalar.subs(s.b, s.burst))


def _matrix_of(form: Expr) -> MatrixExpr:
    return blocks(quadratic_form(form, [s.e]))[0][0]


def _mean_square(vector: Expr) -> MatrixExpr:
    return _mean(normal(vector) * Transpose(normal(vector)))


def _mean(outer_products: Expr) -> MatrixExpr:
    """Take the expectation, where e and v are independent and v has the mean zero."""
    moments: dict[Word, MatrixExpr] = {(s.e, s.e.T): s.S, (s.v, s.v.T): s.V}
    found = {
        (*word[:i], moments[word[i : i + 2]], *word[i + 2 :]): scalar
        for word, scalar in terms(outer_products).items()
        for i in range(len(word))
        if word[i : i + 2] in moments
    }
    return from_terms(found, s.S.shape)
