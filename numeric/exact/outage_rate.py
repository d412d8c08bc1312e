"""The search for c, the rate at which a certificate trades short gaps against long ones.

For each c the problem is that without a mean, on weighted maps. If c is too low the long gaps
grow the error, and if too high the short ones cannot repay them. For given gains the good rates
form an interval. For a design they need not, so the scan covers the whole span.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..linalg.scaling import open_loop, spectral_radius
from ..linalg.solvers import Outcome
from ..linalg.transitions import transition
from .condition import Condition
from .exchange import Exchange, Rigour
from .gridded import Bound
from .worst_case import probes

# A scan has this many rates, and then those between them, twice over, until one works.
_SCAN, _REFINEMENTS = 13, 2
# Each halves the bracket. Five leave the bound within about 1% of its least.
_BISECTIONS = 5
# The logarithm of the most that a gap is ever credited with, beyond the plant's own growth.
_CREDIT = 10.0
# The logarithm of the largest factor. P can be its square, and must stay clear of the floor that
# the proof keeps against underflow.
_LARGEST_FACTOR = 100.0


def least_bound(exchange: Exchange, gains: Gains | None) -> Bound | Outcome:
    """Like `Exchange.bound`, but under a mean interval c is free as well."""
    condition = exchange.condition
    if not condition.outages or condition.outages.mean >= condition.T2:
        return exchange.bound(gains)
    result = Outcome.INFEASIBLE
    # The best rate may be at the very edge of what can be proved, so keep two in reserve.
    for c in _ranked_rates(exchange, gains)[:3]:
        result = replace(exchange, condition=condition.at_rate(c)).bound(gains)
        if isinstance(result, Bound):
            break
    return result


def _ranked_rates(exchange: Exchange, gains: Gains | None) -> list[float]:
    """Return the rates that seem to work, the best first."""
    objectives: dict[float, float] = {}

    def objective(c: float) -> float:
        if c not in objectives:
            trial = replace(
                exchange, condition=exchange.condition.at_rate(c), rigour=Rigour.ESTIMATED
            )
            bound = trial.bound(gains)
            objectives[c] = bound.objective if isinstance(bound, Bound) else np.inf
            if objectives[c] <= min(objectives.values()):
                exchange.add(trial.T[:0] if isinstance(bound, Outcome) else trial.T)
        return objectives[c]

    for rates in _scans(exchange.condition, gains):
        for c in rates.tolist():
            if objective(c) > min(objectives.values()):
                break
        if min(objectives.values()) < np.inf:
            break
    else:
        return []
    for _ in range(_BISECTIONS):
        tried = sorted(objectives)
        best = tried.index(min(tried, key=objective))
        for neighbour in tried[max(best - 1, 0) : best + 2]:
            objective((tried[best] + neighbour) / 2)
    return sorted((c for c, value in objectives.items() if value < np.inf), key=objective)


def _scans(condition: Condition, gains: Gains | None) -> Iterator[Array]:
    """Yield ever finer grids of rates, each in rising order."""
    assert condition.outages
    mean, T2 = condition.outages.mean, condition.T2
    growth = max(np.linalg.eigvals(open_loop(condition.plant)[0]).real.max(), 0) + condition.decay
    low, high = 0.0, (growth * T2 + _CREDIT) / (T2 - mean)
    if gains:
        # Each weighted map must at least be stable by itself, which bounds c from one side.
        T = probes(condition.plant, gains, condition.T1, T2)
        radii = spectral_radius(transition(condition.plant, gains, T)).clip(1e-300)
        T, growths = T[mean != T], (np.log(radii) + condition.decay * T)[mean != T]
        low = np.max(growths / (T - mean), where=mean < T, initial=0)
        high = np.min(growths / (T - mean), where=mean > T, initial=low + high)
    high = min(high, _LARGEST_FACTOR / (2 * max(condition.outages.burst, mean)))
    for halvings in range(_REFINEMENTS + 1) if low < high else ():
        # Dense at the low end, where the factor is least and so the best rate usually is.
        yield low + (high - low) * np.linspace(0, 1, (_SCAN - 1) * 2**halvings + 1) ** 3
