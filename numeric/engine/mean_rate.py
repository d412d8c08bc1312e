"""The search for c, the rate at which a certificate trades short gaps against long ones.

Under a mean interval, a `Condition` weighs each map by ``exp(c (mean - T))``. If c is too low the
long gaps grow the error, and if too high the short ones cannot repay them. For given gains the good
rates form an interval. For a design they need not, so a scan of the whole span comes before the
bisection.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.method import Tick
from ..core.systems import Gains
from ..linalg.scaling import open_loop, spectral_radius
from ..linalg.solvers import Outcome
from .condition import Bound, Condition
from .cutting_planes import CuttingPlanes, Rigour
from .method import Optimum

# A scan has this many rates, and then those between them, twice over, until one works.
_SCAN, _REFINEMENTS = 13, 2
# Each halves the bracket. Five leave the bound within about 1% of its least.
_BISECTIONS = 5
# The logarithm of the most that a gap's map is ever shrunk by, beyond the plant's own growth.
_MOST_SHRINKAGE = 10.0
# The logarithm of the largest factor. P can be its square, and must stay clear of the floor that
# the proof keeps against underflow.
LARGEST_FACTOR = 100.0


def least_bound(cuts: CuttingPlanes, gains: Gains) -> Bound | Outcome:
    """Like `CuttingPlanes.bound`, but under a mean interval c is free as well."""
    return at_best_rate(cuts, lambda at_rate: at_rate.bound(gains), gains)


def least_unproved(condition: Condition, gains: Gains, tick: Tick) -> Optimum | None:
    """Return the `least_bound` with no proof, if there is one."""
    bound = least_bound(CuttingPlanes(condition, tick, rigour=Rigour.SCANNED), gains)
    return None if isinstance(bound, Outcome) else bound.optimum


def at_best_rate(
    cuts: CuttingPlanes,
    search: Callable[[CuttingPlanes], Bound | Outcome],
    gains: Gains | None = None,
) -> Bound | Outcome:
    """Return the least bound that `search` finds at any c. Give its `gains` if they are fixed."""
    condition = cuts.condition
    if not condition.has_free_rate:
        return search(cuts)
    least = np.inf

    def objective(c: float) -> float:
        nonlocal least
        trial = replace(cuts, condition=condition.at_rate(c), rigour=Rigour.ESTIMATED)
        if isinstance(bound := search(trial), Outcome):
            return np.inf
        if bound.objective <= least:
            least = bound.objective
            cuts.add(trial.T)
        return bound.objective

    result = Outcome.INFEASIBLE
    # The best rate may be at the very edge of what can be proved, so two more get their turn.
    for c in ranked_rates(condition, objective, gains)[:3]:
        result = search(replace(cuts, condition=condition.at_rate(c)))
        if isinstance(result, Bound):
            break
    return result


def ranked_rates(
    condition: Condition, objective: Callable[[float], float], gains: Gains | None = None
) -> list[float]:
    """Return the rates that were tried and have a finite `objective`, the best first."""
    values: dict[float, float] = {}

    def value(c: float) -> float:
        if c not in values:
            values[c] = objective(c)
        return values[c]

    for rates in _scans(condition, gains):
        for c in rates.tolist():
            if value(c) > min(values.values()):
                break
        if min(values.values()) < np.inf:
            break
    else:
        return []
    for _ in range(_BISECTIONS):
        tried = sorted(values)
        best = tried.index(min(tried, key=value))
        for neighbour in tried[max(best - 1, 0) : best + 2]:
            value((tried[best] + neighbour) / 2)
    return sorted((c for c in values if values[c] < np.inf), key=value)


def _scans(condition: Condition, gains: Gains | None) -> Iterator[Array]:
    """Yield ever finer grids of rates, each in rising order."""
    assert condition.outages
    mean, T2 = condition.outages.mean, condition.T2
    fastest = np.linalg.eigvals(open_loop(condition.plant)[0]).real.max() + condition.measure.shift
    growth = max(fastest, 0) + condition.decay
    low, high = 0.0, (growth * T2 + _MOST_SHRINKAGE) / (T2 - mean)
    if gains:
        # Each weighted map must at least be stable by itself, which bounds c from one side.
        T = condition.probes(gains)
        T = T[mean != T]
        M = condition.plain_maps(gains, T2)(T)[0]
        growths = np.log(spectral_radius(M).clip(1e-300))
        if condition.decay:
            growths += np.log(condition.decay_factor(T).ravel()).clip(0)
        low = np.max(growths / (T - mean), where=mean < T, initial=0)
        high = np.min(growths / (T - mean), where=mean > T, initial=low + high)
    high = min(high, LARGEST_FACTOR / (2 * max(condition.outages.burst, mean)))
    for halvings in range(_REFINEMENTS + 1) if low < high else ():
        # Dense at the low end, where the factor is least and so the best rate usually is.
        yield low + (high - low) * np.linspace(0, 1, (_SCAN - 1) * 2**halvings + 1) ** 3
