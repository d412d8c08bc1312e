"""The claims of a certificate for several sensors. docs/certificates.md gives the argument.

Each condition is a constant plus one term for each sensor's clock. The certificate bounds each term
by a matrix, so the constant plus those bounds covers every combination of the clocks. A term is
affine in its clock between two knots, so the knots cover the continuum.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import permutations
from operator import add

import numpy as np
from sympy import MatrixExpr

from ...derive import derivation
from ..core.checks import Array
from ..core.clocks import sensor_masks
from ..core.results import Certificate
from ..core.systems import Observer
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, Operand, as_balls

# A stack of matrices that must be negative definite, and what rests on that.
_Claim = tuple[str, Ball]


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


def why_unproved(observer: Observer, c: Certificate) -> str | None:
    """Name the first claim that cannot be proved."""
    if found := _misshapen(observer, c):
        return found
    with np.errstate(all="ignore"):
        for claim, matrices in _claims(observer, c):
            if not np.all(matrices.is_negative_definite()):
                return f"{claim} cannot be proved"
    return None


def _claims(observer: Observer, c: Certificate) -> Iterator[_Claim]:
    derived, conditions = derivation().jumps, _Conditions(observer, c)
    P = ClockSum.of(c, "P")
    yield from conditions.below("the cost bound", P, c.P)
    yield from conditions.flow("the cost bound", P, derived.cost_flow, "P_flow")
    yield from conditions.jumps("the cost bound", P, derived.cost_jump)
    yield from conditions.flow("the decay rate", P, derived.decay_flow, "P_decay")
    # V is at most |P| |e|^2, and must be at least that over the square of the overshoot.
    for X, lower in zip(P.terms, c.parts["P_lower"], strict=True):
        yield "the overshoot", Ball.of(lower) - X
    least = Ball.of(Ball.of(c.P).eigenvalue_bound()) / c.overshoot / c.overshoot
    yield "the overshoot", least * np.eye(len(c.P)) - _total(c.parts["P_lower"])
    if c.covariance is not None:
        S = ClockSum.of(c, "S")
        yield from conditions.below("the covariance bound", S, c.covariance)
        yield from conditions.flow("the covariance bound", S, derived.covariance_flow, "S_flow")
        yield from conditions.jumps("the covariance bound", S, derived.covariance_jump)


class _Conditions:
    """Splits a derived condition, which is affine in the clock sum, into its terms."""

    def __init__(self, observer: Observer, c: Certificate) -> None:
        self._c, self._F = c, observer.F
        self._masks = sensor_masks(c.sensors, observer.plant.output_names)
        self._values = as_balls(observer_values(observer) | {"r": c.decay_rate})
        W, V = c.noise.matrices(observer.plant) if c.noise else (0 * c.P, 0 * observer.H)
        loads = {"QF": c.QF, "QJ": c.QJ, "W": W, "V": V}
        self._loads = as_balls(loads)
        self._no_loads = as_balls({name: 0 * x for name, x in loads.items()})

    def below(self, claim: str, X: ClockSum, bound: Array) -> Iterator[_Claim]:
        """``X < bound`` at all values of the clocks."""
        uppers = self._c.parts[f"{X.name}_upper"]
        for term, upper in zip(X.terms, uppers, strict=True):
            yield claim, Ball.of(term) - upper
        yield claim, _total(uppers) - bound

    def flow(self, claim: str, X: ClockSum, condition: MatrixExpr, part: str) -> Iterator[_Claim]:
        """The `condition` holds at both ends of every piece. Each is multiplied by its length."""
        bounds, name = self._c.parts[part], X.name
        for knots, term, bound in zip(X.knots, X.terms, bounds, strict=True):
            length = Ball.of(knots[1:, None, None]) - knots[:-1, None, None]
            change = Ball.of(term[1:]) - term[:-1]
            for end in (term[:-1], term[1:]):
                values = {name: length * end, f"d{name}": change} | self._no_loads
                yield claim, self._at(condition, values) - length * bound
        zeros = dict.fromkeys((name, f"d{name}"), Ball.of(0 * bounds[0]))
        yield claim, self._at(condition, zeros | self._loads) + _total(bounds)

    def jumps(self, claim: str, X: ClockSum, condition: MatrixExpr) -> Iterator[_Claim]:
        """The `condition` holds when a sensor reports from its T1 on, whatever the other clocks."""
        pairs, name = permutations(range(len(X.terms)), 2), X.name
        bounds = dict(zip(pairs, self._c.parts[f"{name}_jump"], strict=True))
        for i, (sensor, mask) in enumerate(zip(self._c.sensors, self._masks, strict=True)):
            gain = {"F": Ball.of(self._F * mask)}
            others = [j for j in range(len(X.terms)) if j != i]
            for j in others:
                unchanged = dict.fromkeys((name, f"{name}_next"), Ball.of(X.terms[j]))
                yield claim, self._at(condition, gain | unchanged | self._no_loads) - bounds[i, j]
            due = np.searchsorted(X.knots[i], sensor.T1, side="right") - 1
            reset = as_balls({name: X.terms[i][due:], f"{name}_next": X.terms[i][0]})
            rest = _total(np.array([bounds[i, j] for j in others]))
            yield claim, self._at(condition, gain | reset | self._loads) + rest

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
        if len(X) != lengths.get(name.split("_")[-1], count):
            return f"{name} has the wrong length, {len(X)}"
        if X.ndim == 3 and not np.array_equal(X, X.mT):
            return f"{name} is not symmetric"
    return None
