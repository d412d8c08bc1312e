"""The envelope ``|e(t)| <= overshoot exp(-rate (t - t1)) |e1|``, from a Lyapunov matrix X.

    the rate:       exp(2 rate T) M(T)' X M(T) < X                   for T in [T1, T2];
    the overshoot:  exp(2 rate s) Phi(s)' Phi(s) < overshoot^2 X / |P|   for s in [0, T2].

P is the reported bound on the cost, and Phi(s) gives the error s after a sample. A scan estimates
each figure, and the estimate is relaxed until it can be proved.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..linalg.scaling import inverse_root
from .condition import Bound
from .scanning import flow_poles, minima, probes_for

# Each estimate is relaxed by these factors in turn, until it can be proved.
_RELAXATIONS = (1.002, 1.05, 1.5, 4.0, 30.0)
_TOLERANCE = 2e-4  # Of an estimate: a tenth of the first relaxation.
# A deadbeat observer has no finite rate. Claim at most this shrinkage in one interval.
GREATEST_SHRINKAGE = 1e3


class Decay(NamedTuple):
    rate: float
    overshoot: float


def envelope_of(cost: Bound) -> Decay | None:
    """Return the envelope that a proved bound on the cost gives, or None if that has no proof."""
    rate = _decay_rate(cost)
    overshoot = rate and _overshoot(cost, rate)
    return Decay(rate, overshoot) if rate and overshoot else None


def _decay_rate(cost: Bound) -> float | None:
    condition, gains = cost.condition, cost.gains
    rates = condition.decay_rates(cost.X, condition.maps_up_to(gains, condition.T2))
    slowest = minima(rates, condition.probes(gains), tolerance=_TOLERANCE, trusts_ends=True)[1][0]
    estimate = min(float(slowest), math.log(GREATEST_SHRINKAGE) / condition.T2)
    for rate in dict.fromkeys(max(estimate / factor, condition.decay) for factor in _RELAXATIONS):
        if rate > 0 and condition.unproved_at(cost.proof.decay(cost.X, rate), condition.T1) is None:
            return rate
    return None


def _overshoot(cost: Bound, rate: float) -> float | None:
    condition, Phi = cost.condition, cost.condition.excursion(cost.gains)
    U = inverse_root(cost.X) * np.sqrt(np.linalg.eigvalsh(cost.reported)[-1] * condition.factor)

    def negated_excursion(s: Array) -> Array:
        M = Phi(s) @ U
        return -np.exp(rate * s) * np.sqrt(np.linalg.eigvalsh(M.mT @ M)[:, -1].clip(0))

    grid = probes_for(flow_poles(condition.plant, cost.gains), 0.0, condition.T2)
    _, negated = minima(negated_excursion, grid, zooms=2, tolerance=_TOLERANCE, trusts_ends=True)
    for factor in _RELAXATIONS:
        overshoot = max(1.0, -float(negated[0]) * factor)
        excursion = cost.proof.excursion(*cost.matrices, rate, overshoot)
        if condition.unproved_at(excursion, 0.0) is None:
            return overshoot
    return None
