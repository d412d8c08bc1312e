"""Prove that bounded disturbances cannot push the error out of an ellipsoid.

The error is the sum of a free part, which starts from e1 and which the envelope bounds, and a
forced part, which starts from zero. This module bounds the forced part. It lies in the ellipsoid of
a matrix E exactly if ``e e' <= E``, and `derive.disturbances` shows that ``e e'`` stays below the
covariance of a system with

    the flow ``N + shift I``,    the noises W and V,    the factor `growth` across a sample.

So the inequalities are those of a covariance, with three additions. E must be positive definite,
so that it holds the start; it must hold what the first sample adds; and one diagonal entry
is bounded at every instant between two samples. docs/disturbances.md has the whole argument.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from ...derive import derivation
from ...derive import symbols as s
from ..core.checks import Array
from ..core.claim import Obligation
from ..core.outages import Outages
from ..core.rounding import float_above
from ..core.systems import Observer
from ..core.timing import Timing
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, as_balls, is_positive_definite
from .cells import cells_within
from .clocks import ClockInequalities
from .cover import Inequality
from .outages import Weights, balance


@dataclass(frozen=True, eq=False)
class Inflation:
    """The system whose covariance bounds ``e e'``. `growth` has an entry for each clock.

    Each number is rounded up, which only loosens the bound, since ``e e'`` is never negative.
    """

    shift: float
    growth: Array
    W: Array
    V: Array

    @staticmethod
    def of(
        limits: tuple[Array, Array], multipliers: tuple[Array, Array], masks: np.ndarray
    ) -> "Inflation | None":
        """Return it for the limits on w and v, or None if these multipliers prove nothing.

        Each row of `masks` marks the outputs that are read together.
        """
        (process, sensor), (alphas, betas) = limits, multipliers
        for limit, multiplier in zip(limits, multipliers, strict=True):
            is_usable = (multiplier > 0) | ((multiplier == 0) & (limit == 0))
            if not (is_usable & np.isfinite(multiplier) & np.isfinite(limit)).all():
                return None
        sums = [_sum(betas[mask]) for mask in masks]
        if max(sums) >= 1:
            return None
        derived = derivation().bounded
        return Inflation(
            shift=float_above(_exactly(derived.shift, s.alpha, _sum(alphas))),
            growth=np.array([float_above(_exactly(derived.growth, s.beta, x)) for x in sums]),
            W=_diagonal(process, alphas),
            V=_diagonal(sensor, betas),
        )


class Peak(NamedTuple):
    """The claim that the forced error of one `state` never exceeds `bound`."""

    state: int
    bound: float


class OneClock:
    """The inequalities for an ellipsoid E, with constant gains or a schedule.

    Where the gains only jump, E holds the error just after each sample, which is the tighter of the
    two forms. With L, that would take theta too, so E holds the error just before each sample.
    Under a mean interval it is ``exp(-2 c reserve) E`` that does, for the `outage_rate` c.
    """

    def __init__(
        self, observer: Observer, timing: Timing, inflation: Inflation, outage_rate: float
    ) -> None:
        self._observer, self._timing, self._outage_rate = observer, timing, outage_rate
        mean = timing.mean_interval
        self._weights = (
            None if mean is None else Weights.of(Outages(mean, timing.burst, outage_rate))
        )
        noises = {"W": inflation.W, "V": inflation.V}
        self._values = as_balls(observer_values(observer) | noises)
        self._V, (self._growth,) = inflation.V, inflation.growth
        sampled, jumps = derivation().sampled, derivation().jumps
        self._only_jumps = not observer.L.any()
        if self._only_jumps:
            flow, self._intensity = self._at(jumps.drift), self._at(jumps.intensity)
            self._error = Ball.of(np.eye(observer.plant.n_states))
        else:
            flow, process = self._at(sampled.N), self._at(sampled.process)
            self._intensity = process @ inflation.W @ process.mT
            self._error = self._at(sampled.error)
        # A second moment runs along the transposed flow.
        self._flow = flow.mT + inflation.shift * np.eye(len(flow.mid))
        self._nothing = Ball.of(np.zeros_like(flow.mid))

    def invariance(self, what: str, E: Array) -> Iterator[Obligation]:
        """The ellipsoid holds the start, and each interval with its sample maps it into itself."""
        # Where the inflated system diverges, an indefinite E meets all the inequalities below.
        yield Obligation(what, is_positive_definite(E) and self._outage_rate >= 0)
        T1, T2 = self._timing.T1, self._timing.longest_gap
        if not self._only_jumps:
            load, carried = self._after_a_sample(E, self._error.mT)
            yield Obligation(what, balance(self._weights, load, carried, Ball.of(E)), T1, T2)
            return
        jumps = derivation().jumps
        first = self._at(jumps.added)
        yield Obligation(what, (first * self._weights.factor if self._weights else first) - E)
        gains, edges = self._observer.F[None], np.array([T1, T2])
        if table := self._observer.schedule:
            gains, edges = cells_within(table, T1, T2)
        for F, low, high in zip(gains, edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            J, added = self._at(jumps.jump, F=F), self._at(jumps.added, F=F)
            # The sample carries over both E and what the flow has added to it.
            load = Inequality(
                self._flow, J.mT, self._nothing, self._intensity * self._growth, added
            )
            carried = Ball.of(E) * self._growth
            yield Obligation(what, balance(self._weights, load, carried, Ball.of(E)), low, high)

    def peak(self, what: str, E: Array, peak: Peak) -> Iterator[Obligation]:
        """From that ellipsoid, the state stays within its bound until the next sample."""
        load, carried = self._after_a_sample(E, self._error[peak.state : peak.state + 1].mT)
        square = Ball.of([[peak.bound]]) * peak.bound
        free, longest = self._timing.longest_period, self._timing.longest_gap
        yield Obligation(what, peak.bound > 0)
        yield Obligation(what, balance(None, load, carried, square), 0.0, free)
        if self._weights and free < longest:
            # To last s beyond the mean, a gap must have begun with a reserve of at least that.
            weights = replace(self._weights, factor=Ball.of(1.0))
            yield Obligation(what, balance(weights, load, carried, square), free, longest)

    def _after_a_sample(self, E: Array, start: Ball) -> tuple[Inequality, Ball]:
        """Return what the disturbances add from a sample on, and what is left of E just then."""
        zero = Ball.of(np.zeros((start.mid.shape[1],) * 2))
        if self._only_jumps:
            return Inequality(self._flow, start, self._nothing, self._intensity, zero), Ball.of(E)
        reset, sensor = (
            self._at(x) for x in (derivation().sampled.reset, derivation().sampled.sensor)
        )
        load = Inequality(self._flow, start, sensor @ self._V @ sensor.mT, self._intensity, zero)
        return load, reset @ E @ reset.mT * self._growth

    def _at(self, matrix: sympy.MatrixExpr, **values: Array) -> Ball:
        return evaluate(matrix, self._values | as_balls(values), BALLS)


def on_clocks(
    what: str,
    clocks: ClockInequalities,
    inflation: Inflation,
    parts: Mapping[str, Array],
    peak: Peak,
) -> Iterator[Obligation]:
    """The same for an ellipsoid that is a sum over the sensors' clocks.

    `parts` has its terms at the knots, and the bounds on them: knots, lower, flow and jump.
    """
    derived, named = derivation().bounded_clocks, {f"S_{role}": x for role, x in parts.items()}
    yield Obligation(what, all(np.array_equal(X, X.mT) for X in parts.values()))
    clocks = clocks.about(named, W=inflation.W, V=inflation.V, shift=inflation.shift)
    yield from clocks.positive(what, "S")
    yield from clocks.flow(what, "S", derived.flow, "S_flow")
    yield from clocks.jumps(what, "S", derived.jump, growth=inflation.growth)
    yield from clocks.diagonal_below(what, "S", peak.state, peak.bound)


def _exactly(expression: sympy.Expr, symbol: sympy.Symbol, value: Fraction) -> Fraction:
    return Fraction(str(expression.xreplace({symbol: sympy.Rational(value)})))


def _sum(multipliers: Array) -> Fraction:
    return sum(map(Fraction, multipliers.tolist()), Fraction(0))


def _diagonal(limits: Array, multipliers: Array) -> Array:
    """Return ``diag(limit^2 / multiplier)``. An entry with a limit of zero drops out."""
    pairs = zip(limits.tolist(), multipliers.tolist(), strict=True)
    return np.diag([float_above(Fraction(x) ** 2 / Fraction(a)) if x else 0.0 for x, a in pairs])
