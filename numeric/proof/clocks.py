"""The claims of a certificate for several sensors. docs/certificates.md gives the argument.

Each condition is a constant plus one term for each sensor's clock. The certificate bounds each term
by a matrix, so the constant plus those bounds covers every combination of the clocks. A term is
affine in its clock between two knots, so the knots cover the continuum.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import reduce
from itertools import permutations
from operator import add
from typing import Self

import numpy as np
from sympy import MatrixExpr

from ...derive import derivation
from ..core.checks import Array
from ..core.claim import Claim, Obligation
from ..core.clocks import sensor_masks
from ..core.results import Certificate
from ..core.systems import Observer
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, Operand, as_balls
from .obligations import first_failure


@dataclass(frozen=True)
class ClockSum:
    """The matrix `name`, a sum of one piecewise linear function of each sensor's clock."""

    name: str
    knots: list[Array]
    terms: list[Array]

    @staticmethod
    def of(certificate: Certificate, name: str) -> "ClockSum":
        knots = certificate.parts["knots"]
        starts = np.flatnonzero(knots == 0)[1:]
        terms = np.split(certificate.parts[f"{name}_knots"], starts)
        return ClockSum(name, np.split(knots, starts), terms)

    def quadratic(self, e: Array, clocks: Array) -> Array:
        """Return the quadratic form at each row of `e` and of `clocks`, or NaN beyond the knots."""
        total = np.zeros(len(e))
        for knots, X, clock in zip(self.knots, self.terms, clocks.T, strict=True):
            clock = np.where(clock <= knots[-1] * (1 + 1e-9), clock, np.nan)
            k = np.searchsorted(knots[1:-1], clock)
            share = ((clock - knots[k]) / (knots[k + 1] - knots[k]))[:, None, None]
            total += np.einsum("ki,kij,kj->k", e, (1 - share) * X[k] + share * X[k + 1], e)
        return total


def why_unproved(observer: Observer, c: Certificate, claims: Sequence[Claim]) -> str | None:
    """Name the first of the `claims` of a certificate for sensors that cannot be proved."""
    if reason := _misshapen(observer, c):
        return reason
    clocks = ClockInequalities(observer, c)
    return first_failure(x for claim in claims for x in claim.for_sensors(clocks, c))


class ClockInequalities:
    """Splits a derived condition, which is affine in the clock sum, into its terms.

    A clock sum goes by the `name` of its bound, P or S, which is also its symbol in `derived`.
    """

    def __init__(self, observer: Observer, c: Certificate) -> None:
        self.derived, self._c, self._F = derivation().jumps, c, observer.F
        self.observer, self._clocks = observer, c.timing.clocks()
        self._masks = sensor_masks(c.sensors, observer.plant.output_names)
        self._values = as_balls(observer_values(observer) | {"r": c.decay_rate})
        W, V = c.noise.matrices(observer.plant) if c.noise else (0 * c.P, 0 * observer.H)
        loads = {"QF": c.QF, "QJ": c.QJ, "W": W, "V": V}
        self._loads = as_balls(loads)
        self._no_loads = as_balls({name: 0 * x for name, x in loads.items()})

    def about(self, parts: Mapping[str, Array], *, W: Array, V: Array, shift: float) -> Self:
        """Return the inequalities for other `parts` on the same knots, and for other noises."""
        other = copy(self)
        other._c = replace(self._c, parts={"knots": self._c.parts["knots"], **parts})
        other._loads = self._loads | as_balls({"W": W, "V": V})
        other._values = self._values | as_balls({"shift": shift})
        return other

    def below(self, what: str, name: str, bound: Array) -> Iterator[Obligation]:
        """``X < bound`` at all values of the clocks."""
        X, uppers = ClockSum.of(self._c, name), self._c.parts[f"{name}_upper"]
        for term, upper in zip(X.terms, uppers, strict=True):
            yield Obligation(what, Ball.of(term) - upper)
        yield Obligation(what, _total(uppers) - bound)

    def above(self, what: str, name: str, bound: Array, ratio: float) -> Iterator[Obligation]:
        """``|bound| I / ratio^2 < X`` at all values of the clocks."""
        least = Ball.of(Ball.of(bound).eigenvalue_bound()) / ratio / ratio
        return self.positive(what, name, beyond=least * np.eye(len(bound)))

    def positive(self, what: str, name: str, beyond: Operand = 0.0) -> Iterator[Obligation]:
        """``beyond < X`` at all values of the clocks."""
        X, lowers = ClockSum.of(self._c, name), self._c.parts[f"{name}_lower"]
        for term, lower in zip(X.terms, lowers, strict=True):
            yield Obligation(what, Ball.of(lower) - term)
        yield Obligation(what, Ball.of(beyond) - _total(lowers))

    def diagonal_below(self, what: str, name: str, i: int, root: float) -> Iterator[Obligation]:
        """``X[i, i] < root^2`` at all values of the clocks."""
        largest = np.array([[[term[:, i, i].max()]] for term in ClockSum.of(self._c, name).terms])
        yield Obligation(what, root > 0)
        yield Obligation(what, _total(largest) - Ball.of([[root]]) * root)

    def flow(self, what: str, name: str, condition: MatrixExpr, part: str) -> Iterator[Obligation]:
        """The `condition` holds at both ends of every piece. Each is multiplied by its length."""
        return self._flow_with(what, name, condition, self._c.parts[part])

    def _flow_with(
        self, what: str, name: str, condition: MatrixExpr, bounds: Array, **changed: Ball
    ) -> Iterator[Obligation]:
        X = ClockSum.of(self._c, name)
        for knots, term, bound in zip(X.knots, X.terms, bounds, strict=True):
            length = Ball.of(knots[1:, None, None]) - knots[:-1, None, None]
            change = Ball.of(term[1:]) - term[:-1]
            for end in (term[:-1], term[1:]):
                values = {name: length * end, f"d{name}": change} | self._no_loads | changed
                yield Obligation(what, self._at(condition, values) - length * bound)
        zeros = dict.fromkeys((name, f"d{name}"), Ball.of(0 * bounds[0]))
        yield Obligation(what, self._at(condition, zeros | self._loads | changed) + _total(bounds))

    def jumps(
        self, what: str, name: str, condition: MatrixExpr, **by_sensor: Array
    ) -> Iterator[Obligation]:
        """The `condition` holds when a sensor reports from its T1 on, whatever the other clocks.

        `by_sensor` has the values of further symbols, with an entry for each sensor.
        """
        X = ClockSum.of(self._c, name)
        pairs = permutations(range(len(X.terms)), 2)
        bounds = dict(zip(pairs, self._c.parts.get(f"{name}_jump", ()), strict=True))
        for i, (clock, mask) in enumerate(zip(self._clocks, self._masks, strict=True)):
            gain = as_balls({"F": self._F * mask} | {k: x[i] for k, x in by_sensor.items()})
            others = [j for j in range(len(X.terms)) if j != i]
            for j in others:
                unchanged = dict.fromkeys((name, f"{name}_next"), Ball.of(X.terms[j]))
                yield Obligation(
                    what, self._at(condition, gain | unchanged | self._no_loads) - bounds[i, j]
                )
            due = np.searchsorted(X.knots[i], clock.T1, side="right") - 1
            reset = as_balls({name: X.terms[i][due:], f"{name}_next": X.terms[i][0]})
            rest = _total(np.array([bounds[i, j] for j in others])) if others else 0.0
            yield Obligation(what, self._at(condition, gain | reset | self._loads) + rest)

    def _at(self, condition: MatrixExpr, values: Mapping[str, Operand]) -> Ball:
        return evaluate(condition, {**self._values, **values}, BALLS)


def _total(matrices: Array) -> Ball:
    return reduce(add, map(Ball.of, matrices))


def _misshapen(observer: Observer, c: Certificate) -> str | None:
    count, knots = len(c.sensors), ClockSum.of(c, "P").knots
    if count < 2 or c.sensors != observer.sensors or observer.L.any():
        return "the observer is not one that jumps by these sensors"
    if [(*x[:1], *x[-1:], (np.diff(x) > 0).all()) for x in knots] != [
        (0, x.T2, True) for x in c.sensors
    ]:
        return "the knots do not rise from zero to each sensor's T2"
    lengths = {"knots": len(c.parts["knots"]), "jump": count * (count - 1)}
    for name, X in c.parts.items():
        if not name.startswith(("P_", "S_")):
            continue  # The claim that keeps it checks it.
        if len(X) != lengths.get(name.split("_")[-1], count):
            return f"{name} has the wrong length, {len(X)}"
        if X.ndim == 3 and not np.array_equal(X, X.mT):
            return f"{name} is not symmetric"
    return None
