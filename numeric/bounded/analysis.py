"""The least error bounds for given gains: for each state, its own multipliers and ellipsoid."""

from functools import partial
from typing import Protocol

import numpy as np

from ..core.checks import Array
from ..core.method import OUTAGE_RATE, Effort, Tick
from ..core.problem import Problem
from ..core.results import Certificate
from ..core.systems import Observer
from ..core.timing import Timing
from .clocks import ClockSearch
from .corners import CornerSearch
from .multipliers import Multipliers, Trial, first_feasible, least
from .one_clock import OneClockSearch
from .peaks import Ellipsoid

# Shares of a squared bound: where the common search ends, and where each state's own does.
_ROUGH, _FINE = 0.05, 1e-3
_STEPS = 16
# The best multipliers may lie at the very edge of what can be proved. These shares are tried.
_RETREATS = (1.0, 0.95, 0.7, 0.2)


class EllipsoidSearch(Protocol):
    """Finds ellipsoids for one observer, in the form that its method proves."""

    def judged(self, importance: Array, multipliers: Multipliers) -> Trial | None: ...

    def proved(self, state: int, multipliers: Multipliers) -> Ellipsoid | None: ...


def search_for(
    problem: Problem,
    observer: Observer,
    timing: Timing,
    tick: Tick,
    certificate: Certificate | None = None,
) -> EllipsoidSearch:
    """With several sensors, a proof needs the knots of the `certificate`."""
    if problem.plant.nonlinear:
        return CornerSearch(problem, observer, timing, tick, certificate)
    if timing.sensors:
        return ClockSearch(problem, observer, timing, tick, certificate)
    return OneClockSearch(problem, observer, timing, tick)


def start_for(problem: Problem, c: Certificate) -> Multipliers:
    """Return multipliers for which the certified decay should leave a bound."""
    outage_rate = float(c.parts.get(OUTAGE_RATE.name, 0.0))
    return Multipliers.within(problem, c.timing, 0.7 * c.decay_rate, outage_rate)


def least_error_bounds(
    problem: Problem, observer: Observer, certificate: Certificate, effort: Effort
) -> dict[str, Array] | None:
    """Return the parts of an error bound for an observer that has a `certificate`, if any."""
    n = problem.plant.n_states
    search = search_for(problem, observer, certificate.timing, effort.tick, certificate)
    of_all = partial(search.judged, problem.QF.diagonal())
    if (common := first_feasible(of_all, start_for(problem, certificate))) is None:
        return None
    # Where any certificate will do, so will any multipliers.
    if not effort.first_found:
        common = least(of_all, common, tolerance=_ROUGH, steps=_STEPS)
    found = []
    for state in range(n):
        of_state, best = partial(search.judged, np.eye(n)[state]), common
        if not effort.first_found and (own := of_state(common.multipliers)):
            best = least(of_state, own, tolerance=_FINE, steps=_STEPS)
        candidates = [*(best.multipliers.scaled(x) for x in _RETREATS), common.multipliers]
        ellipsoid = next(filter(None, (search.proved(state, x) for x in candidates)), None)
        if ellipsoid is None:
            return None
        found.append(ellipsoid)
    return {
        "error_bound": np.array([x.bound for x in found]),
        "process_multipliers": np.array([x.multipliers.alphas for x in found]),
        "sensor_multipliers": np.array([x.multipliers.betas for x in found]),
        **{name: np.concatenate([x.parts[name] for x in found]) for name in found[0].parts},
    }
