"""From given gains for several sensors to a proved certificate, or to a verdict.

The function V is at most ``e' P e``, at least ``e' lower e``, and its rate along the flow is at
most ``e' flow e``, each a sum over the clocks. So the envelope needs no search:

    2 rate P <= -flow,    overshoot^2 = |P| / (the least eigenvalue of lower).
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.method import Effort, Tick
from ..core.problem import Problem
from ..core.results import Certificate, Verdict
from ..core.systems import Observer
from ..core.timing import Timing
from ..engine.envelope import Decay
from ..engine.measures import ErrorCost, Measure, objective_of
from ..engine.method import Optimum
from ..engine.program import LEAST_MARGIN
from ..engine.results import certificate_of, certified, inconclusive, unstable
from ..linalg.scaling import inverse_root
from ..linalg.solvers import Outcome
from ..proof.balls import is_positive_definite
from ..proof.clocks import why_unproved
from .averages import guessed_bound
from .method import SensorsPoint
from .network import Network
from .program import ClockBound, ClockProgram
from .witness import diverging_timetable

# The bound nears its limit as one over the number of pieces. This many times the search's pieces
# leave a few percent.
FINE = 4
# Each attempt starts from the last one's scaling, with a wider margin against rounding.
_MARGINS = LEAST_MARGIN * np.array([1, 1, 30, 1e3])
_DUALITY_GAP = 1e-5
# The envelope is backed off by these shares in turn, until it can be proved. In mixed units, its
# rate may rest on the margin alone, which leaves the first too little room.
_BACK_OFFS = (2e-3, 0.5)


def certify_sensors(
    problem: Problem, observer: Observer, point: SensorsPoint, effort: Effort
) -> Verdict:
    """Look for a proof, and then for a repeating timetable that diverges."""
    network = Network(problem, observer.sensors, objective_of(problem), point.decay or 0.0)
    found = certificate_for(network, observer.F, [], effort.tick)
    if not isinstance(found, Outcome):
        return certified(observer, found)
    # A search over T2 has no use for a witness.
    if not effort.is_trial and (witness := diverging_timetable(network, observer, effort.tick)):
        return unstable(observer, witness)
    return inconclusive(observer, found)


def least_clock_bound(
    problem: Problem, observer: Observer, point: SensorsPoint, measure: Measure
) -> Optimum | None:
    """Return the least bound on the knots of a certificate, with no proof."""
    network = Network(problem, observer.sensors, measure, point.decay or 0.0)
    try:
        with np.errstate(all="ignore"):
            guess = guessed_bound(network, observer.F, network.size)
            bound = ClockProgram(network, observer.F, network.knots(FINE), guess).solve(
                _DUALITY_GAP
            )
    except np.linalg.LinAlgError:
        return None
    return None if isinstance(bound, Outcome) else Optimum(observer, bound.X, bound.objective)


def certificate_for(
    network: Network, F: Array, guesses: list[Array], tick: Tick
) -> Certificate | Outcome:
    """Return a proved certificate for the gains `F`.

    It bounds the measure of `network`, and beside a covariance the cost. `guesses` are for scaling,
    in that order, as far as there are any.
    """
    networks = [network]
    if network.measure.goes_forwards:
        networks.append(network.bounding(ErrorCost.of(network.problem)))
    try:
        with np.errstate(all="ignore"):
            missing = [guessed_bound(x, F, x.size) for x in networks[len(guesses) :]]
            return _proved(networks, F, guesses + missing, tick)
    except np.linalg.LinAlgError:
        return Outcome.FAILED


def _proved(
    networks: list[Network], F: Array, guesses: list[Array], tick: Tick
) -> Certificate | Outcome:
    network, knots = networks[0], networks[0].knots(FINE)
    observer = Observer(network.problem.plant, F=F, sensors=network.sensors)
    for margin in _MARGINS:
        bounds = []
        # The cost has the decay rate, so it is the likelier to have no bound.
        for each, guess in zip(networks[::-1], guesses[::-1], strict=True):
            tick()
            program = ClockProgram(each, F, knots, guess, margin=margin)
            if isinstance(bound := program.solve(_DUALITY_GAP), Outcome):
                return bound
            if not bounds and (floor := program.highest_floor(bound.parts["knots"])) is not None:
                bound = replace(bound, parts=bound.parts | {"lower": floor})
            bounds.append(bound)
        if not all(is_positive_definite(bound.X) for bound in bounds):
            continue
        guesses = [bound.X for bound in bounds[::-1]]
        for back_off in _BACK_OFFS:
            certificate = _assembled(network, knots, back_off, *bounds)
            if certificate and not why_unproved(observer, certificate, network.problem.claims):
                return certificate
    return Outcome.FAILED


def _assembled(
    network: Network,
    knots: list[Array],
    back_off: float,
    cost: ClockBound,
    noise: ClockBound | None = None,
) -> Certificate | None:
    parts, unit = dict(cost.parts), inverse_root(cost.X)
    rate = np.linalg.eigvalsh(-unit.T @ parts["flow"].sum(axis=0) @ unit)[0] / 2 * (1 - back_off)
    if rate > network.decay:
        parts["decay"] = parts["flow"] + 2 * rate * parts["upper"]
    try:
        lower = parts["lower"].sum(axis=0)
        least = 1 / scipy.linalg.eigvalsh(np.eye(len(lower)), lower)[-1]
    except np.linalg.LinAlgError:
        return None
    if not max(rate, network.decay) > 0:
        return None
    overshoot = np.sqrt(np.linalg.eigvalsh(cost.X)[-1] / least) * (1 + back_off)
    named = {f"P_{role}": x for role, x in parts.items()} | {"knots": np.concatenate(knots)}
    if noise:
        named |= {f"S_{role}": noise.parts[role] for role in ("knots", "upper", "flow", "jump")}
    envelope = Decay(float(max(rate, network.decay)), float(overshoot))
    timing = Timing.of_sensors(network.sensors)
    return certificate_of(network.problem, timing, cost.X, envelope, noise and noise.X, named)
