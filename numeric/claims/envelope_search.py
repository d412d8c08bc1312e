"""Find a Lyapunov function for the envelope alone.

The cost's function falls only as quickly as its slowest direction needs to, so the rate that it
proves can be a small part of the true one. Now ``exp(r t) e(t)`` is the error of the same gains on
the plant ``A + r I``, with ``H + r I``. A certificate for that shifted system with the rate r' is
therefore one for this system with the rate ``r + r'``, and with the same overshoot.

The shift is found by bisection. A higher rate costs overshoot, so envelopes are compared by the
time in which they fall to 2% of the first error: ``ln(50 overshoot) / rate``.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.method import Effort
from ..core.problem import Problem
from ..core.results import Certificate
from ..core.systems import Observer
from ..engine.envelope import GREATEST_SHRINKAGE

# A second function must be stored, and needs a newer format. It has to be worth that.
WORTHWHILE = 2 / 3
# The first shift, as a share of the slowest decay. Most designs can prove it.
_FIRST_SHARE = 0.85
_MOST_TRIALS = 4
# The bisection ends once the rate is known to this share.
_CLOSE_ENOUGH = 0.85


def settling_time(rate: float, overshoot: float) -> float:
    """Return the time after which the envelope is below 2% of the first error."""
    return math.log(50 * overshoot) / rate


def quicker_envelope(
    problem: Problem, observer: Observer, c: Certificate, effort: Effort
) -> Certificate | None:
    """Return a certificate whose envelope is worth taking in place of that of `c`, or None."""
    with np.errstate(all="ignore"):
        slowest = problem.method.slowest_decay(observer, c.timing)
    high = min(slowest, math.log(GREATEST_SHRINKAGE) / c.timing.longest_gap)
    wanted = WORTHWHILE * settling_time(c.decay_rate, c.overshoot)
    # Even the slowest decay itself, with the root of the overshoot, may not be enough.
    if not (high > c.decay_rate and settling_time(high, math.sqrt(c.overshoot)) < wanted):
        return None
    low, shift, found = c.decay_rate, _FIRST_SHARE * high, []
    for _ in range(_MOST_TRIALS):
        if shifted := _certified_when_shifted(problem, observer, c, shift, effort):
            found.append(shifted)
            low = shifted.decay_rate
        else:
            high = shift
        if low >= _CLOSE_ENOUGH * high:
            break
        # The true rate is mostly near the top, unless it is far lower.
        shift = (low + 2 * high) / 3 if found or high > 0.6 * slowest else (low + high) / 2
    quicker = [x for x in found if x.decay_rate > c.decay_rate]
    best = min(quicker, key=lambda x: settling_time(x.decay_rate, x.overshoot), default=None)
    return best if best and settling_time(best.decay_rate, best.overshoot) <= wanted else None


def _certified_when_shifted(
    problem: Problem, observer: Observer, c: Certificate, shift: float, effort: Effort
) -> Certificate | None:
    """Certify the shifted system for the plain norm, and add the shift to its rate."""
    plant, identity = observer.plant, np.eye(observer.plant.n_states)
    shifted = Observer(
        replace(plant, A=plant.A + shift * identity),
        L=observer.L,
        F=observer.F,
        # With L = 0, theta does not reach the error, and H is left at zero.
        H=observer.H + shift * np.eye(plant.n_outputs) if observer.L.any() else None,
        schedule=observer.schedule,
        sensors=observer.sensors,
    )
    plain = replace(
        problem.without_loads,
        plant=shifted.plant,
        QF=identity,
        # QJ is a floor under the function just before a sample, and so limits its overshoot.
        QJ=0.3 * c.T2 * identity,
        X0=identity,
    )
    timing = {"mean_interval": c.mean_interval, "burst": c.burst} if c.mean_interval else {}
    point = problem.method.point.at(tuple((x.T1, x.T2) for x in c.timing.clocks()), **timing)
    found = problem.method.certify(plain, shifted, point, replace(effort, is_trial=True))
    if found.certificate is None:
        return None
    return replace(found.certificate, decay_rate=shift + found.certificate.decay_rate)
