"""Complete a proved cost bound with a proved decay rate and overshoot."""

import math
from collections.abc import Callable

import numpy as np

from ..core.checks import Array
from ..core.method import OUTAGE_RATE
from ..core.results import Certificate
from ..core.rounding import upper_trace
from ..linalg.scaling import inverse_root
from ..linalg.transitions import transition_up_to
from ..proof.claims import Claims
from ..proof.cover import unproved_at
from .exchange import decay_rates
from .gridded import Bound
from .method import ExactPoint
from .worst_case import flow_poles, minima, probes_for

# Each estimate is relaxed by these factors in turn, until it can be proved.
_RELAXATIONS = (1.002, 1.05, 1.5, 4.0, 30.0)
_TOLERANCE = 2e-4  # Of an estimate: a tenth of the first relaxation.
# A deadbeat observer has no finite rate. Claim at most this shrinkage in one interval.
_GREATEST_SHRINKAGE = 1e3


def complete(cost: Bound, point: ExactPoint, covariance: Array | None = None) -> Certificate | None:
    """Return the certificate around a proved `cost`, or None if its envelope cannot be proved."""
    problem, outages = cost.condition.problem, cost.condition.outages
    claims = cost.proof
    assert claims is not None
    Phi = transition_up_to(problem.plant, cost.gains, cost.condition.T2)
    poles, T2 = flow_poles(problem.plant, cost.gains), cost.condition.T2
    rate = _decay_rate(cost, claims, Phi, probes_for(poles, cost.condition.T1, T2))
    overshoot = rate and _overshoot(cost, claims, Phi, probes_for(poles, 0.0, T2), rate)
    if not (rate and overshoot):
        return None
    return Certificate(
        method="exact",
        T1=point.T1,
        T2=point.T2,
        P=cost.X,
        cost_bound=upper_trace(problem.X0, cost.X),
        decay_rate=rate,
        overshoot=overshoot,
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        covariance=covariance,
        mean_interval=outages and outages.mean,
        burst=outages and outages.burst,
        parts={OUTAGE_RATE.name: np.array(outages.c)} if outages else {},
    )


def _decay_rate(
    cost: Bound, claims: Claims, Phi: Callable[[Array], Array], grid: Array
) -> float | None:
    condition, P = cost.condition, cost.X
    estimate = minima(decay_rates(cost, Phi), grid, tolerance=_TOLERANCE, trusts_ends=True)[1][0]
    estimate = min(float(estimate), math.log(_GREATEST_SHRINKAGE) / condition.T2)
    for rate in dict.fromkeys(max(estimate / factor, condition.decay) for factor in _RELAXATIONS):
        if rate > 0 and unproved_at(claims.decay(P, rate), condition.T1, condition.T2) is None:
            return rate
    return None


def _overshoot(
    cost: Bound, claims: Claims, Phi: Callable[[Array], Array], grid: Array, rate: float
) -> float | None:
    condition, P = cost.condition, cost.X
    U = inverse_root(P) * np.sqrt(np.linalg.eigvalsh(P)[-1] * condition.factor)

    def negated_excursion(s: Array) -> Array:
        M = Phi(s) @ U
        return -np.exp(rate * s) * np.sqrt(np.linalg.eigvalsh(M.mT @ M)[:, -1].clip(0))

    estimate = -minima(negated_excursion, grid, zooms=2, tolerance=_TOLERANCE, trusts_ends=True)[1][
        0
    ]
    for factor in _RELAXATIONS:
        overshoot = max(1.0, float(estimate) * factor)
        if unproved_at(claims.excursion(P, rate, overshoot), 0.0, condition.T2) is None:
            return overshoot
    return None
