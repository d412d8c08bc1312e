"""The paper's inequalities, rebuilt from the gains and checked for a stack of designs at once.

V must be positive, fall along the flow by the cost, and fall at a sample by the cost. The flow
condition is affine in the ratio mu of V's two weights, and mu is monotone in the timer. So it is
checked at the two ends of mu alone, and needs no cells. docs/derivation.md has the matrices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.claim import Claim
from ..core.results import Certificate
from ..core.systems import Observer
from ..linalg.evaluate import NUMPY, Arithmetic, Values, evaluate, observer_values
from .balls import BALLS, Ball, as_balls, why_not_definite
from .obligations import first_failure

# Theorem 1's constants are computed in floating point, then backed off by this share and proved.
BACK_OFF = 1e-3
# Far more than the rounding of the few operations on numbers that give the overshoot.
_ROUND_UP = 1 + 1e-9


@dataclass(frozen=True)
class PaperInequalities:
    """The paper's conditions, at the `values` of one certificate."""

    values: Values

    def hold(self, rate: float = 0.0) -> bool:
        return bool(conditions_hold(self.values, rate))

    def bound_overshoot(self, claimed: float) -> bool:
        return bool(claimed >= overshoot(self.values, BACK_OFF / 2))


def why_unproved(observer: Observer, c: Certificate, claims: Sequence[Claim]) -> str | None:
    """Name the first of the `claims` of a certificate by the paper that cannot be proved."""
    theorems = PaperInequalities(certified_values(observer, c))
    return why_not_definite(P2=theorems.values["P2"]) or first_failure(
        x for claim in claims for x in claim.for_the_paper(theorems, c)
    )


def certified_values(observer: Observer, c: Certificate) -> Values:
    """Return the value of each symbol of the paper's conditions."""
    scalars = {name: np.full((1, 1), getattr(c, name)) for name in ("T1", "T2", "delta", "eta")}
    return observer_values(observer) | {"P1": c.P, "P2": c.P2, "QF": c.QF, "QJ": c.QJ} | scalars


def lyapunov_values(observer: Observer, c: Certificate, x: Array, tau: Array) -> Array:
    """Return the paper's V at each ``x = (e, theta_tilde)`` and timer value."""
    values = {**certified_values(observer, c), "tau": tau[:, None, None]}
    return np.einsum("ki,kij,kj->k", x, evaluate(derivation().conditions.V, values), x)


def penalty(values: Values) -> Array:
    """Return ``alpha1 gamma1 + alpha2 gamma2`` for the least gammas that the gains allow."""
    with np.errstate(all="ignore"):
        gammas = [_finite(evaluate(x, values)) for x in derivation().synthesis.penalties]
        gamma1, gamma2 = (np.linalg.eigvalsh(x)[..., -1].clip(0) for x in gammas)
        return np.ravel(values["alpha1"]) * gamma1 + np.ravel(values["alpha2"]) * gamma2


def conditions_hold(values: Values, rate: Array | float = 0.0) -> np.ndarray:
    """Say whether Theorem 2 holds with the cost terms, and V falls at twice `rate`.

    `values` gives the plant, the gains, P1, P2, QF, QJ, T1, T2, delta and eta.
    """
    conditions, balls = derivation().conditions, as_balls(values)
    with np.errstate(all="ignore"):
        matrices = [evaluate(conditions.jump_schur, balls, BALLS)]
        for at_end in _at_ends(balls, BALLS):
            M, V, flow = (
                evaluate(matrix, at_end, BALLS)
                for matrix in (conditions.M, conditions.V_mu, conditions.flow)
            )
            matrices += [-V, flow, M + V * (2 * rate)]
        return np.logical_and.reduce([matrix.is_negative_definite() for matrix in matrices])


def decay_rate(values: Values) -> Array:
    """Propose Theorem 1's rate for each design, for `conditions_hold` to confirm."""
    conditions, rates = derivation().conditions, []
    with np.errstate(all="ignore"):
        for at_end in _at_ends(values):
            M, V = evaluate(conditions.M, at_end), evaluate(conditions.V_mu, at_end)
            rates.append(_least_ratio(-M, V) / 2)
    return np.minimum(*rates) * (1 - BACK_OFF)


def overshoot(values: Values, back_off: float = BACK_OFF) -> Array:
    """Bound the square root of the ratio of V1's largest value to its least, for |e| = 1."""
    weight, P1 = derivation().conditions.weight, values["P1"]
    with np.errstate(all="ignore"):
        ends = [
            evaluate(weight, {**values, "tau": tau}) for tau in (0 * values["T2"], values["T2"])
        ]
        identity = np.eye(P1.shape[-1])
        least = _least_ratio(P1, identity)[..., None, None] * (1 - back_off)
        proved = (Ball.of(least * identity) - P1).is_negative_definite()
        spread = (ends[0] / np.minimum(*ends) / least)[..., 0, 0]
        return np.where(
            proved, np.sqrt(spread * Ball.of(P1).eigenvalue_bound() * _ROUND_UP), np.inf
        )


def _at_ends(values: Values, arithmetic: Arithmetic = NUMPY) -> list[Values]:
    return [
        {**values, **{symbol.name: evaluate(x, values, arithmetic) for symbol, x in end.items()}}
        for end in derivation().conditions.ends
    ]


def _least_ratio(top: Array, bottom: Array) -> Array:
    """Return the least ``x' top x / x' bottom x``, or NaN where `top` is not positive definite.

    It is found as the inverse of a largest eigenvalue, which is accurate at any scaling.
    """
    scale = np.sqrt(np.abs(np.diagonal(top, axis1=-2, axis2=-1)))
    per_pair = scale[..., None] * scale[..., None, :]
    eigenvalues, vectors = np.linalg.eigh(_finite(top / per_pair))
    root = vectors / np.sqrt(eigenvalues)[..., None, :]
    largest = np.linalg.eigvalsh(_finite(root.mT @ (bottom / per_pair) @ root))[..., -1]
    return np.where(eigenvalues[..., 0] > 0, 1 / largest, np.nan)


def _finite(matrix: Array) -> Array:
    return np.where(np.isfinite(matrix).all(axis=(-2, -1), keepdims=True), matrix, 0)
