"""The claims of an exact certificate, each as something that can be proved."""

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.outages import Outages
from ..core.results import Certificate
from ..core.systems import Noise, Observer
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, as_balls
from .cover import Inequality, unproved_at
from .outages import Weights, balance, contraction


class Claims:
    """Builds the inequalities about one observer from its gains and the derived dynamics.

    With `outages`, each term that carries P or S to the next sample has their weight, and P and S
    include their factor.
    """

    def __init__(self, observer: Observer, outages: Outages | None = None) -> None:
        sampled, self._values = derivation().sampled, as_balls(observer_values(observer))
        self._plant, self._weights = observer.plant, Weights.of(outages)
        self._N, self._reset, self._error = (
            evaluate(matrix, self._values, BALLS)
            for matrix in (sampled.N, sampled.reset, sampled.error)
        )
        self._nothing = Ball.of(np.zeros_like(self._N.mid))

    def cost(self, P: Array, QF: Array, QJ: Array) -> Inequality:
        """``Phi' P Phi + W + QJ < P``."""
        load = Inequality(self._N, self._reset, self._nothing, self._on_error(QF), Ball.of(QJ))
        return balance(self._weights, load, self._on_error(P), Ball.of(P))

    def decay(self, P: Array, rate: float) -> Inequality:
        """``exp(2 rate T) Phi' P Phi < P``."""
        flow = self._hastened(rate)
        return contraction(self._weights, flow, self._reset, self._on_error(P), Ball.of(P))

    def excursion(self, P: Array, rate: float, overshoot: float) -> Inequality:
        """``exp(2 rate s) Phi(s)' Phi(s) < overshoot^2 P / |P|``, at s after a sample."""
        largest = float(Ball.of(P).eigenvalue_bound())
        size, bound = self._on_error(np.eye(len(P))), Ball.of(P) * overshoot * overshoot / largest
        size = size * self._weights.factor if self._weights else size
        return contraction(None, self._hastened(rate), self._reset, size, bound)

    def covariance(self, S: Array, noise: Noise) -> Inequality:
        """``Phi S Phi' + K V K' + D < S``, which runs along the transposed flow."""
        (W, V), sampled = noise.matrices(self._plant), derivation().sampled
        process, sensor = (
            evaluate(x, self._values, BALLS) for x in (sampled.process, sampled.sensor)
        )
        load = Inequality(
            flow=self._N.mT,
            start=self._error.mT,
            terminal=sensor @ V @ sensor.mT,
            running=process @ W @ process.mT,
            constant=Ball.of(np.zeros_like(S)),
        )
        return balance(self._weights, load, self._reset @ S @ self._reset.mT, Ball.of(S))

    def _on_error(self, weight: Array) -> Ball:
        return self._error.mT @ weight @ self._error

    def _hastened(self, rate: float) -> Ball:
        return self._N + rate * np.eye(len(self._N.mid))


def why_unproved(observer: Observer, c: Certificate) -> str | None:
    """Name the first claim of an exact certificate that cannot be proved."""
    claims, T2 = Claims(observer, Outages.of(c)), c.timing.longest_gap
    if not T2 >= c.T1:
        return "no interval keeps to the mean and the burst"
    inequalities = {
        "the cost bound": (claims.cost(c.P, c.QF, c.QJ), c.T1),
        "the decay rate": (claims.decay(c.P, c.decay_rate), c.T1),
        "the overshoot": (claims.excursion(c.P, c.decay_rate, c.overshoot), 0.0),
    }
    if c.covariance is not None and c.noise is not None:
        inequalities["the covariance bound"] = (claims.covariance(c.covariance, c.noise), c.T1)
    for name, (inequality, start) in inequalities.items():
        if (T := unproved_at(inequality, start, T2)) is not None:
            return f"{name} cannot be proved at the interval {T:.6g}"
    return None
