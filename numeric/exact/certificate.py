"""Complete a proved cost bound with a proved decay rate and overshoot."""

import math

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Observer
from ..linalg.scaling import inverse_root
from ..proof.claims import Claims
from ..proof.cover import unproved_at
from .exchange import decay_rates
from .goal import Goal, gains_of, transition
from .scan import minima, probes

# Each estimate is relaxed by these factors in turn, until it can be proved.
_RELAXATIONS = (1.002, 1.05, 1.5, 4.0, 30.0)
# A deadbeat observer has no finite rate. Claim at most this shrinkage in one interval.
_GREATEST_SHRINKAGE = 1e3


def complete(
    goal: Goal, observer: Observer, P: Array, covariance: Array | None = None
) -> Certificate | None:
    """Return the certificate around a proved `P`, or None if its envelope cannot be proved."""
    claims = Claims(observer)
    rate = _decay_rate(goal, observer, claims, P)
    overshoot = rate and _overshoot(goal, observer, claims, P, rate)
    if not (rate and overshoot):
        return None
    problem = goal.problem
    return Certificate(
        method="exact",
        T1=goal.T1,
        T2=goal.T2,
        P=P,
        cost_bound=float(np.trace(problem.X0 @ P)),
        decay_rate=rate,
        overshoot=overshoot,
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        covariance=covariance,
    )


def _decay_rate(goal: Goal, observer: Observer, claims: Claims, P: Array) -> float | None:
    gains = gains_of(observer)
    grid = probes(goal.plant, gains, goal.T1, goal.T2)
    estimate = minima(lambda T: decay_rates(goal, gains, P, T), grid)[1][0]
    estimate = min(float(estimate), math.log(_GREATEST_SHRINKAGE) / goal.T2)
    for rate in dict.fromkeys(max(estimate / factor, goal.decay) for factor in _RELAXATIONS):
        if rate > 0 and unproved_at(claims.decay(P, rate), goal.T1, goal.T2) is None:
            return rate
    return None


def _overshoot(
    goal: Goal, observer: Observer, claims: Claims, P: Array, rate: float
) -> float | None:
    gains = gains_of(observer)
    U = inverse_root(P) * np.sqrt(np.linalg.eigvalsh(P)[-1])

    def negated_excursion(s: Array) -> Array:
        M = transition(goal.plant, gains, s) @ U
        return -np.exp(rate * s) * np.sqrt(np.linalg.eigvalsh(M.mT @ M)[:, -1].clip(0))

    estimate = -minima(negated_excursion, probes(goal.plant, gains, 0.0, goal.T2), zooms=2)[1][0]
    for factor in _RELAXATIONS:
        overshoot = max(1.0, float(estimate) * factor)
        if unproved_at(claims.excursion(P, rate, overshoot), 0.0, goal.T2) is None:
            return overshoot
    return None
