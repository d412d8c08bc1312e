"""From gains to a proved certificate."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.method import Tick
from ..core.results import Certificate
from ..core.rounding import upper_trace
from ..core.systems import Observer
from ..linalg.scaling import inverse_root
from ..linalg.solvers import Outcome
from ..proof.balls import is_positive_definite
from ..proof.clocks import why_unproved
from .network import Network
from .program import LEAST_MARGIN, ClockBound, ClockProgram

# The bound nears its limit as one over the number of pieces. This many times the search's pieces
# leave a few percent.
FINE = 4
# Each attempt starts from the last one's scaling, with a wider margin against rounding.
_MARGINS = LEAST_MARGIN * np.array([1, 1, 30, 1e3])
_GAP = 1e-5
# Estimates are backed off by this share, so that they can be proved.
_BACK_OFF = 2e-3


def certificate_for(
    network: Network, F: Array, P: Array, S: Array | None, tick: Tick
) -> Certificate | Outcome:
    """Return a proved certificate for the gains `F`. `P` and `S` are guesses, for scaling."""
    observer = Observer(network.problem.plant, F=F, sensors=network.sensors)
    guesses, knots = {False: P} | ({} if S is None else {True: S}), network.knots(FINE)
    for margin in _MARGINS:
        bounds = []
        for of_noise, guess in guesses.items():
            tick()
            program = ClockProgram(
                replace(network, of_noise=of_noise), F, knots, guess, margin=margin
            )
            if isinstance(bound := program.solve(_GAP), Outcome):
                return bound
            if not of_noise and (floor := program.highest_floor(bound.parts["knots"])) is not None:
                bound = replace(bound, parts=bound.parts | {"lower": floor})
            bounds.append(bound)
        if not all(is_positive_definite(bound.X) for bound in bounds):
            continue
        guesses = {of_noise: bound.X for of_noise, bound in zip(guesses, bounds, strict=True)}
        certificate = _assembled(network, knots, *bounds)
        if certificate and not why_unproved(observer, certificate, network.problem.claims):
            return certificate
    return Outcome.FAILED


def _assembled(
    network: Network, knots: list[Array], cost: ClockBound, noise: ClockBound | None = None
) -> Certificate | None:
    problem, parts, unit = network.problem, dict(cost.parts), inverse_root(cost.X)
    # V is at most its upper bound, so the cost's own flow condition already gives a rate.
    rate = np.linalg.eigvalsh(-unit.T @ parts["flow"].sum(axis=0) @ unit)[0] / 2 * (1 - _BACK_OFF)
    if rate > network.decay:
        parts["decay"] = parts["flow"] + 2 * rate * parts["upper"]
    try:
        lower = parts["lower"].sum(axis=0)
        least = 1 / scipy.linalg.eigvalsh(np.eye(len(lower)), lower)[-1]
    except np.linalg.LinAlgError:
        return None
    if not max(rate, network.decay) > 0:
        return None
    named = {f"P_{role}": x for role, x in parts.items()} | {"knots": np.concatenate(knots)}
    if noise:
        named |= {f"S_{role}": noise.parts[role] for role in ("knots", "upper", "flow", "jump")}
    return Certificate(
        method=problem.method.name,
        T1=min(sensor.T1 for sensor in network.sensors),
        T2=network.longest,
        sensors=network.sensors,
        P=cost.X,
        cost_bound=upper_trace(problem.X0, cost.X),
        decay_rate=float(max(rate, network.decay)),
        overshoot=float(np.sqrt(np.linalg.eigvalsh(cost.X)[-1] / least) * (1 + _BACK_OFF)),
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        covariance=noise and noise.X,
        parts=named,
    )
