"""Design for several sensors: a local search from the mean gains of Kalman filters.

The problem is not convex, since one gain meets many values of the other sensors' clocks.
docs/networks.md has more.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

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
# Gains whose bound is this many times their mean variance are near the edge of having one.
_NEAR_THE_EDGE = 2.0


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
    starts = [_start(networks, F) for F in filter_gains(network)]
    alone = [_start(networks, F) for F in lone_gains(network)]
    descents = [ClockDescent(networks, network.knots(fineness), tick) for fineness in (1, 2, FINE)]
    for descent in descents:
        found = _from_filters(descent, starts)
        if found and blends and (blend := _blended(descent, starts[0][0], found)) is not found:
            yield blend
        if found := found or descent.from_best_of(alone):
            yield found
    # More knots are cheaper than the homotopy, so that comes last.
    if starts:
        F, guesses = _start([of_cost], starts[len(starts) // 2][0])
        start = _start(networks, replace(descents[1], networks=[of_cost]).stabilised(F, guesses))
        yield from filter(None, (descent.from_best_of([start]) for descent in descents[1:]))


def _from_filters(
    descent: ClockDescent, starts: list[tuple[Array, list[Array]]]
) -> Candidate | None:
    """Descend from the best filter. Under noise that is usually the first, for the true noise."""
    network = descent.networks[0]
    if not (starts and network.measure.goes_forwards):
        return descent.from_best_of(starts)
    (F, guesses), made_up = starts[0], starts[1:]
    kalman, mean = descent.bounded(F, guesses), np.vdot(network.measure.weight, guesses[0])
    if kalman and kalman.bounds[0].objective < _NEAR_THE_EDGE * mean:
        return descent.descend(kalman)
    cautious = [_start(descent.networks, F) for F in cautious_gains(network)]
    return descent.from_best_of(cautious if kalman else cautious + made_up, kalman)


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
        best, variance = trial, lower
    return best
