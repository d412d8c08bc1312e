"""The claims of a certificate for a scheduled gain, cell by cell.

R is the Lyapunov matrix just after a sample, E the flow over an interval, and J the jump of that
interval's cell. Each cell is proved with both its ends, so either gain will do on an edge.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.claim import Claim
from ..core.clocks import Schedule
from ..core.outages import Outages
from ..core.results import Certificate
from ..core.systems import Noise, Observer
from ..core.timing import GAP_ROUNDING
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, as_balls, why_not_definite
from .cover import Inequality, unproved_at
from .obligations import first_failure
from .outages import Weights, balance, contraction


class OnRange(NamedTuple):
    """An inequality, for every T from `low` to `high`."""

    inequality: Inequality
    low: float
    high: float


def why_unproved(observer: Observer, c: Certificate, claims: Sequence[Claim]) -> str | None:
    """Name the first of the `claims` of a schedule's certificate that cannot be proved."""
    T2 = c.timing.longest_gap
    if not (observer.schedule and covers(observer.schedule, c.T1, T2)):
        return "the schedule does not cover [T1, T2]"
    after = {name: x for name, x in c.parts.items() if name.endswith("_after")}
    if reason := why_not_definite(**after):
        return reason
    cells = CellInequalities(observer, c.T1, T2, Outages.of(c))
    try:
        return first_failure(x for claim in claims for x in claim.for_a_schedule(cells, c))
    except KeyError as missing:
        # These parts are optional, since a scheduled design may have kept a constant gain.
        return f"a schedule and {missing.args[0]} go together"


def covers(table: Schedule, T1: float, T2: float) -> bool:
    """Say whether every interval in [T1, T2] takes its gain from `table`."""
    return T1 <= T2 and bool((table.cell_of([T1, T2]) >= 0).all())


def cells_within(table: Schedule, T1: float, T2: float) -> tuple[Array, Array]:
    """Return the gains and the edges of the cells in use on a range that `table` covers.

    An interval at an end of the range may be measured a rounding error beyond it. A cell that it
    then falls in is kept, with that end as its one interval.
    """
    inner = table.edges[1:-1]
    first, last = inner.searchsorted([T1 * (1 - GAP_ROUNDING), T2 * (1 + GAP_ROUNDING)], "right")
    return table.F[first : last + 1], np.r_[T1, inner[first:last].clip(T1, T2), T2]


def first_unproved(claims: Iterator[OnRange]) -> float | None:
    """Return None if all `claims` hold; else an interval at which a proof fails."""
    return next((T for claim in claims if (T := unproved_at(*claim)) is not None), None)


class CellInequalities:
    """Builds the inequalities about one schedule on [T1, T2] from the derived conditions."""

    def __init__(self, observer: Observer, T1: float, T2: float, outages: Outages | None) -> None:
        table = observer.schedule
        assert table is not None
        assert covers(table, T1, T2)
        self.observer, self._T1, self._T2, self._weights = observer, T1, T2, Weights.of(outages)
        gains, edges = cells_within(table, T1, T2)
        self._cells = list(zip(gains, edges[:-1].tolist(), edges[1:].tolist(), strict=True))
        self._values = as_balls(observer_values(observer))
        self._drift = self._derived("drift")
        self._I, self._zero = (Ball.of(x * np.eye(observer.plant.n_states)) for x in (1, 0))

    def first_sample_holds(self, R: Array, P: Array, QJ: Array) -> bool:
        """``J' R J + QJ < P``, for the gain F."""
        return bool((self._derived("value_before", P=R, QJ=QJ) - P).is_negative_definite())

    def cost(self, R: Array, QF: Array, QJ: Array) -> Iterator[OnRange]:
        """``E' J' R J E + W + E' QJ E < R``."""
        load = Inequality(self._drift, self._I, Ball.of(QJ), Ball.of(QF), self._zero)
        for F, low, high in self._cells:
            yield OnRange(balance(self._weights, load, self._carried(R, F), Ball.of(R)), low, high)

    def decay(self, R: Array, rate: float) -> Iterator[OnRange]:
        """``exp(2 rate T) E' J' R J E < R``."""
        for F, low, high in self._cells:
            carried = self._carried(R, F)
            yield OnRange(
                contraction(self._weights, self._shifted(rate), self._I, carried, Ball.of(R)),
                low,
                high,
            )

    def excursion(self, R: Array, P: Array, rate: float, overshoot: float) -> Iterator[OnRange]:
        """``exp(2 rate s) E(s)' E(s) < overshoot^2 R / |P|``, at s after a sample."""
        bound = Ball.of(R) * overshoot * overshoot / float(Ball.of(P).eigenvalue_bound())
        size = self._I * self._weights.factor if self._weights else self._I
        yield OnRange(contraction(None, self._shifted(rate), self._I, size, bound), 0.0, self._T2)

    def covariance(self, after: Array, before: Array, noise: Noise) -> Iterator[OnRange]:
        """``J (E after E' + D) J' + F V F' < after``, and ``E after E' + D < before``."""
        W, V = noise.matrices(self.observer.plant)
        flow, intensity, S = self._drift.mT, self._derived("intensity", W=W), Ball.of(after)
        for F, low, high in self._cells:
            J, added = self._derived("jump", F=F), self._derived("added", F=F, V=V)
            load = Inequality(flow, J.mT, self._zero, intensity, added)
            yield OnRange(balance(self._weights, load, S, S), low, high)
        load = Inequality(flow, self._I, self._zero, intensity, self._zero)
        yield OnRange(balance(self._weights, load, S, Ball.of(before)), self._T1, self._T2)

    def _carried(self, R: Array, F: Array) -> Ball:
        return self._derived("value_before", F=F, P=R, QJ=0 * R)

    def _shifted(self, rate: float) -> Ball:
        """Return ``A + rate I``, whose flow is ``exp(rate T) E``."""
        return self._drift + rate * self._I.mid

    def _derived(self, name: str, **values: Array) -> Ball:
        return evaluate(getattr(derivation().jumps, name), self._values | as_balls(values), BALLS)
