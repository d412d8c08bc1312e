"""Design for several sensors: a local search from the mean gains of Kalman filters.

The problem is not convex, since one gain meets many values of the other sensors' clocks.
docs/networks.md has more.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..core.checks import Array
from ..core.errors import DesignError, InconclusiveError, SolverFailure
from ..core.method import Tick
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Observer
from ..engine.measures import ErrorCost, Measure, objective_of
from ..engine.method import Optimum
from ..engine.results import design_of
from ..linalg.solvers import Outcome
from .analysis import FINE, certificate_for
from .averages import Cycle, guessed_bound
from .descent import Candidate, ClockDescent
from .initial_gains import cautious_gains, filter_gains, lone_gains
from .method import SensorsPoint
from .network import Network

# Shares of the way from the filter's gains to the descent's end.
_SHARES = (0.7, 0.45, 0.2)
# A step back must lower the mean variance by this share to be tried.
_WORTHWHILE = 5e-3
# All steps back may raise the bound by this factor. `typical` is for those who would give more.
_MOST_RISE = 1.1
# Gains whose bound is this many times their mean variance are near the edge of having one.
_NEAR_THE_EDGE = 2.0
# Up to this many knots in all, a solve takes hardly longer than with the fewest.
_CHEAP_KNOTS = 30


def design_sensors(problem: Problem, point: SensorsPoint, tick: Tick) -> Design:
    """Return a certified design, or raise a DesignError."""
    network = Network(problem, problem.sensors_at(point), objective_of(problem), point.decay or 0.0)
    outcomes = set()
    for found in _candidates(network, tick, blends=bool(problem.noise)):
        certificate = certificate_for(network, found.F, found.guesses, tick)
        if not isinstance(certificate, Outcome):
            observer = Observer(problem.plant, F=found.F, sensors=network.sensors)
            return design_of(problem, point, observer, certificate)
        outcomes.add(certificate)
    if outcomes == {Outcome.FAILED}:
        raise SolverFailure(
            "The solvers gave no answer that could be proved. Lower a sensor's T2 a little."
        )
    raise _none_found(network)


def best_sensor_gains(
    problem: Problem, point: SensorsPoint, measure: Measure, tick: Tick
) -> Optimum:
    """Return the first gains that the search ends at, with their bound on its coarse knots."""
    network = Network(problem, problem.sensors_at(point), measure, point.decay or 0.0)
    for found in _candidates(network, tick, blends=False):
        observer = Observer(problem.plant, F=found.F, sensors=network.sensors)
        return Optimum(observer, found.bounds[0].X, found.bounds[0].objective)
    raise _none_found(network)


def _none_found(network: Network) -> DesignError:
    asked = f" with decay = {network.decay:g}" if network.decay else ""
    remedy = "Lower a sensor's T2, or lower decay." if network.decay else "Lower a sensor's T2."
    return InconclusiveError(
        f"The local search found no gains for these sensors{asked}, though some may exist. {remedy}"
    )


def _candidates(network: Network, tick: Tick, *, blends: bool) -> Iterator[Candidate]:
    """Yield gains worth proving. Finer knots are for where the coarse ones find nothing."""
    has_noise = network.measure.goes_forwards
    of_cost = network.bounding(ErrorCost.of(network.problem)) if has_noise else network
    # The covariance has no decay condition, so with both the cost's must hold beside it.
    networks = [network, of_cost] if has_noise and network.decay else [network]
    # Under noise the first is the filter for the true noise, which usually needs no rival.
    starts = [_start(networks, F) for F in filter_gains(network)]
    alone = [_start(networks, F) for F in lone_gains(network)]
    descents = [ClockDescent(networks, network.knots(fineness), tick) for fineness in (1, 2, FINE)]
    for descent, finer in zip_longest(descents, descents[1:]):
        kalman = descent.bounded(*starts[0]) if has_noise and starts else None
        is_sound = kalman is not None and _is_near_its_mean(network, kalman, starts[0][1][0])
        # Too few knots can be the cause, and would then mislead the descent.
        if has_noise and not is_sound and finer and sum(map(len, finer.knots)) <= _CHEAP_KNOTS:
            continue
        others = [] if is_sound else [_start(networks, F) for F in cautious_gains(network)]
        if kalman is None:
            others += starts[1:] if has_noise else starts
        found = descent.from_best_of(others, kalman)
        if found and blends and (blend := _blended(descent, starts[0][0], found)) is not found:
            yield blend
        if found := found or descent.from_best_of(alone):
            yield found
    # More knots are cheaper than the homotopy, so that comes last.
    if starts:
        F, guesses = _start([of_cost], starts[len(starts) // 2][0])
        start = _start(networks, replace(descents[1], networks=[of_cost]).stabilised(F, guesses))
        yield from filter(None, (descent.from_best_of([start]) for descent in descents[1:]))


def _is_near_its_mean(network: Network, found: Candidate, mean: Array) -> bool:
    return found.bounds[0].objective < _NEAR_THE_EDGE * float(np.vdot(network.measure.weight, mean))


def _start(networks: Sequence[Network], F: Array) -> tuple[Array, list[Array]]:
    return F, [guessed_bound(x, F, x.size) for x in networks]


def _blended(descent: ClockDescent, kalman: Array, found: Candidate) -> Candidate:
    """Blend with the Kalman gains while the bound times the mean variance falls.

    The last few percent of the bound can cost several times as much under ordinary sampling.
    """
    network = descent.networks[0]
    if (cycle := Cycle.uniform(network)) is None:
        return found
    best, variance = found, cycle.mean(network, found.F)
    for share in _SHARES:
        F = kalman + share * (found.F - kalman)
        lower = cycle.mean(network, F)
        if not 0 < lower < (1 - _WORTHWHILE) * variance:
            break
        trial = descent.bounded(F, best.guesses)
        if not trial or trial.merit - best.merit > math.log(variance / lower):
            break
        if trial.merit - found.merit > math.log(_MOST_RISE):
            break
        best, variance = trial, lower
    return best
