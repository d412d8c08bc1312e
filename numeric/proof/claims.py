"""The claims of an exact certificate, each as something that can be proved."""

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Noise, Observer
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, as_balls
from .cover import Inequality, unproved_at


class Claims:
    """Builds the inequalities about one observer from its gains and the derived dynamics."""

    def __init__(self, observer: Observer) -> None:
        sampled, values = derivation().sampled, as_balls(observer_values(observer))
        self._plant = observer.plant
        self._N, self._reset, self._error, self._process, self._sensor = (
            evaluate(matrix, values, BALLS)
            for matrix in (sampled.N, sampled.reset, sampled.error, sampled.process, sampled.sensor)
        )
        self._nothing = Ball.of(np.zeros_like(self._N.mid))

    def cost(self, P: Array, QF: Array, QJ: Array) -> Inequality:
        """``Phi' P Phi + W + QJ < P``."""
        constant = Ball.of(QJ) - P
        return Inequality(self._N, self._reset, self._on_error(P), self._on_error(QF), constant)

    def decay(self, P: Array, rate: float) -> Inequality:
        """``exp(2 rate T) Phi' P Phi < P``."""
        return self._weighted(rate, P, Ball.of(P))

    def excursion(self, P: Array, rate: float, overshoot: float) -> Inequality:
        """``exp(2 rate s) Phi(s)' Phi(s) < overshoot^2 P / |P|``, at s after a sample."""
        largest = float(Ball.of(P).eigenvalue_bound())
        return self._weighted(rate, np.eye(len(P)), Ball.of(P) * overshoot * overshoot / largest)

    def covariance(self, S: Array, noise: Noise) -> Inequality:
        """``Phi S Phi' + K V K' + D < S``, which runs along the transposed flow."""
        W, V = noise.matrices(self._plant)
        return Inequality(
            flow=self._N.mT,
            start=self._error.mT,
            terminal=self._reset @ S @ self._reset.mT + self._sensor @ V @ self._sensor.mT,
            running=self._process @ W @ self._process.mT,
            constant=-Ball.of(S),
        )

    def _on_error(self, weight: Array) -> Ball:
        return self._error.mT @ weight @ self._error

    def _weighted(self, rate: float, weight: Array, bound: Ball) -> Inequality:
        flow = self._N + rate * np.eye(len(self._N.mid))
        return Inequality(flow, self._reset, self._on_error(weight), self._nothing, -bound)


def flaw(observer: Observer, c: Certificate) -> str | None:
    """Name the first claim of an exact certificate that cannot be proved."""
    claims = Claims(observer)
    inequalities = {
        "the cost bound": (claims.cost(c.P, c.QF, c.QJ), c.T1),
        "the decay rate": (claims.decay(c.P, c.decay_rate), c.T1),
        "the overshoot": (claims.excursion(c.P, c.decay_rate, c.overshoot), 0.0),
    }
    if c.covariance is not None and c.noise is not None:
        inequalities["the covariance bound"] = (claims.covariance(c.covariance, c.noise), c.T1)
    for name, (inequality, start) in inequalities.items():
        if (T := unproved_at(inequality, start, c.T2)) is not None:
            return f"{name} cannot be proved at the interval {T:.6g}"
    return None
