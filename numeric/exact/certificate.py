"""Complete a proved cost bound with a proved decay rate and overshoot."""

import math

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.rounding import upper_trace
from ..core.systems import Observer
from ..linalg.scaling import inverse_root
from ..linalg.transitions import transition
from ..proof.claims import Claims
from ..proof.cover import unproved_at
from .condition import Condition
from .exchange import decay_rates
from .worst_case import minima, probes

# Each estimate is relaxed by these factors in turn, until it can be proved.
_RELAXATIONS = (1.002, 1.05, 1.5, 4.0, 30.0)
# A deadbeat observer has no finite rate. Claim at most this shrinkage in one interval.
_GREATEST_SHRINKAGE = 1e3


def complete(
    condition: Condition, observer: Observer, P: Array, covariance: Array | None = None
) -> Certificate | None:
    """Return the certificate around a proved `P`, or None if its envelope cannot be proved."""
    claims = Claims(observer)
    rate = _decay_rate(condition, observer, claims, P)
    overshoot = rate and _overshoot(condition, observer, claims, P, rate)
    if not (rate and overshoot):
        return None
    problem = condition.problem
    return Certificate(
        method="exact",
        T1=condition.T1,
        T2=condition.T2,
        P=P,
        cost_bound=upper_trace(problem.X0, P),
        decay_rate=rate,
        overshoot=overshoot,
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        covariance=covariance,
    )


def _decay_rate(condition: Condition, observer: Observer, claims: Claims, P: Array) -> float | None:
    gains = observer.gains
    grid = probes(condition.plant, gains, condition.T1, condition.T2)
    estimate = minima(lambda T: decay_rates(condition, gains, P, T), grid)[1][0]
    estimate = min(float(estimate), math.log(_GREATEST_SHRINKAGE) / condition.T2)
    for rate in dict.fromkeys(max(estimate / factor, condition.decay) for factor in _RELAXATIONS):
        if rate > 0 and unproved_at(claims.decay(P, rate), condition.T1, condition.T2) is None:
            return rate
    return None


def _overshoot(
    condition: Condition, observer: Observer, claims: Claims, P: Array, rate: float
) -> float | None:
    gains = observer.gains
    U = inverse_root(P) * np.sqrt(np.linalg.eigvalsh(P)[-1])

    def negated_excursion(s: Array) -> Array:
        M = transition(condition.plant, gains, s) @ U
        return -np.exp(rate * s) * np.sqrt(np.linalg.eigvalsh(M.mT @ M)[:, -1].clip(0))

    estimate = -minima(
        negated_excursion, probes(condition.plant, gains, 0.0, condition.T2), zooms=2
    )[1][0]
    for factor in _RELAXATIONS:
        overshoot = max(1.0, float(estimate) * factor)
        if unproved_at(claims.excursion(P, rate, overshoot), 0.0, condition.T2) is None:
            return overshoot
    return None
