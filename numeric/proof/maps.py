"""The inequalities for constant gains on one clock, from just before one sample to the next.

A sample sends the error e to ``x = reset e + sensor v``, where x is (e, theta). Then
``dx/dt = N x + process w``, and ``e = error x``. So, T later,

    Phi(T) = error exp(N T) reset      maps the error,
    K(T)   = error exp(N T) sensor     maps the sensor noise v, whose covariance is V,

D(T) is the covariance that w has added, and W(T) the cost of the flow. Each inequality is put in
the one form that `cover.py` proves, with its matrices enclosed in balls.
"""

from collections.abc import Sequence

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.claim import Claim
from ..core.outages import Outages
from ..core.results import Certificate
from ..core.systems import Noise, Observer
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, as_balls
from .cover import Inequality
from .obligations import first_failure
from .outages import Weights, balance, contraction


class MapInequalities:
    """Builds the inequalities about one observer from its gains and the derived dynamics.

    With `outages`, each term that carries P or S to the next sample has their weight, and P and S
    include their factor.
    """

    def __init__(self, observer: Observer, outages: Outages | None = None) -> None:
        sampled, self._values = derivation().sampled, as_balls(observer_values(observer))
        self.observer, self._plant, self._weights = observer, observer.plant, Weights.of(outages)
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
        flow = self._shifted(rate)
        return contraction(self._weights, flow, self._reset, self._on_error(P), Ball.of(P))

    def excursion(self, P: Array, rate: float, overshoot: float) -> Inequality:
        """``exp(2 rate s) Phi(s)' Phi(s) < overshoot^2 P / |P|``, at s after a sample."""
        largest = float(Ball.of(P).eigenvalue_bound())
        size, bound = self._on_error(np.eye(len(P))), Ball.of(P) * overshoot * overshoot / largest
        size = size * self._weights.factor if self._weights else size
        return contraction(None, self._shifted(rate), self._reset, size, bound)

    def covariance(self, S: Array, noise: Noise) -> Inequality:
        """``Phi S Phi' + K V K' + D < S``, which runs along the transposed flow."""
        (intensity, V), sampled = noise.matrices(self._plant), derivation().sampled
        process, sensor = (
            evaluate(x, self._values, BALLS) for x in (sampled.process, sampled.sensor)
        )
        load = Inequality(
            flow=self._N.mT,
            start=self._error.mT,
            terminal=sensor @ V @ sensor.mT,
            running=process @ intensity @ process.mT,
            constant=Ball.of(np.zeros_like(S)),
        )
        return balance(self._weights, load, self._reset @ S @ self._reset.mT, Ball.of(S))

    def _on_error(self, weight: Array) -> Ball:
        """Turn a quadratic form in e into one in x."""
        return self._error.mT @ weight @ self._error

    def _shifted(self, rate: float) -> Ball:
        """Return ``N + rate I``, whose flow is ``exp(rate T) exp(N T)``."""
        return self._N + rate * np.eye(len(self._N.mid))


def why_unproved(observer: Observer, c: Certificate, claims: Sequence[Claim]) -> str | None:
    """Name the first of the `claims` of an exact certificate that cannot be proved."""
    if not c.timing.longest_gap >= c.T1:
        return "no interval keeps to the mean and the burst"
    maps = MapInequalities(observer, Outages.of(c))
    return first_failure(x for claim in claims for x in claim.for_one_gain(maps, c))
