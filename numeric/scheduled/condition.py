"""The condition for a schedule, from just after one sample to just after the next.

With E = exp(A T), and J = I - F C for the gain of the cell that T lies in,

    the cost:        E' (J' R J + QJ) E + W <= R,         and it reports  P >= J0' R J0 + QJ;
    the covariance:  J (E U E' + D) J' + F V F' <= U,     and it reports  S >= E U E' + D.

J0 is the jump of the first sample, which no interval precedes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.clocks import Schedule
from ..core.results import Certificate
from ..core.systems import Gains, Observer
from ..engine.condition import Bound, Condition
from ..engine.measures import Stretch
from ..linalg.flows import Flow, exponential_and_gramian
from ..linalg.riccati import corrected, kalman_gain
from ..linalg.scaling import open_loop
from ..linalg.transitions import Maps, jump_matrix
from ..proof.cells import CellInequalities, OnRange, cells_within, first_unproved

# The least number of intervals in each cell: of a first program, and of a scan.
FIRST_POINTS, _SCAN_POINTS = 3, 13


@dataclass(frozen=True, eq=False)
class ScheduledGains(Gains):
    """F is the gain of the first sample, and L and H are zero."""

    schedule: Schedule


class ScheduleCondition(Condition):
    unknowns = 2

    def gains(self, first_F: Array, schedule: Schedule) -> ScheduledGains:
        return ScheduledGains(self.zero_gains.L, first_F, self.zero_gains.H, schedule)

    def plain_maps(self, gains: Gains, longest: float) -> Maps:
        F, edges = self._cells(gains)
        return lambda T: self.with_gains(F[cell_of(edges, T)], T)

    def with_gains(self, F: Array, T: ArrayLike) -> Stretch:
        """Return M and Q for each interval with its own gain, without a mean interval's weights."""
        return self.posed.joined(self.posed.flow(self.plant, T), self.posed.jump(self.plant, F))

    def uncorrected(self, T: Array) -> Stretch:
        """Return M and Q with no gain. Under a mean interval, M has its weight, but Q no factor."""
        M, Q = self.with_gains(self.zero_gains.F, T)
        return self.weighted(M, T), Q

    def reported_maps(self, gains: Gains, T: Array) -> Stretch:
        if self.measure.goes_forwards:
            M, Q = self.posed.flow(self.plant, T)
            return self.weighted(M, T), self.factor * Q
        M, Q = self.posed.jump(self.plant, gains.F)
        return M[None], Q[None]

    def excursion(self, gains: Gains) -> Callable[[Array], Array]:
        flow = Flow(open_loop(self.plant)[0], None, self.T2)
        return lambda s: flow(s)[0]

    def builder(self, gains: Gains) -> CellInequalities:
        return CellInequalities(Observer(self.plant, **vars(gains)), self.T1, self.T2, self.outages)

    def unproved_at(self, inequalities: Iterator[OnRange], start: float) -> float | None:
        return first_unproved(inequalities)

    def bound_unproved_at(self, bound: Bound, builder: CellInequalities) -> float | None:
        if not self.measure.goes_forwards:
            QJ = self.measure.jump_load(self.plant, bound.gains.F)
            if not builder.first_sample_holds(bound.X, bound.reported, QJ):
                return self.T1
        return super().bound_unproved_at(bound, builder)

    def parts(self, bound: Bound) -> dict[str, Array]:
        return {"S_after" if self.measure.goes_forwards else "P_after": bound.X}

    def first_intervals(self, gains: Gains) -> Array:
        return self.in_cells(self._cells(gains)[1], FIRST_POINTS)

    def probes(self, gains: Gains, also: ArrayLike = ()) -> Array:
        return np.union1d(self.in_cells(self._cells(gains)[1], _SCAN_POINTS), also)

    def most_cuts(self, gains: Gains) -> int:
        return 2 + 2 * len(self._cells(gains)[0])

    def in_cells(self, edges: Array, least: int) -> Array:
        """Return `least` intervals in each cell, or enough to follow the flow, with both its ends.

        An edge belongs to the later cell, so the earlier one ends a rounding error before it.
        """
        each = []
        for low, high in pairwise(edges):
            count = min(least * (1 + self._frequency * (high - low) / 2), 40 * least)
            each.append(np.linspace(low, high, 1 if low == high else int(count)))
        for T in each[:-1]:
            T[-1] = np.nextafter(T[-1], 0)
        return np.concatenate(each)

    @cached_property
    def size_after(self) -> Array:
        """The rough size of X, which is for just after a sample."""
        if not self.measure.goes_forwards:
            return self.size
        C, V = open_loop(self.plant)[1], self.posed.sensor_noise(self.plant)
        return self.widened(corrected(self.size, kalman_gain(self.size, C, V), C, V))

    @cached_property
    def _frequency(self) -> float:
        """That of the fastest oscillation which outlasts T1."""
        poles = np.linalg.eigvals(open_loop(self.plant)[0])
        return np.abs(poles[poles.real * self.T1 > -12].imag).max(initial=0)

    def _cells(self, gains: Gains) -> tuple[Array, Array]:
        assert isinstance(gains, ScheduledGains)
        return cells_within(gains.schedule, self.T1, self.T2)


def cell_of(edges: Array, T: ArrayLike) -> np.ndarray:
    return np.searchsorted(edges[1:-1], T, side="right")


def cost_to_go(observer: Observer, c: Certificate, e: Array, tau: Array, T: Array) -> Array:
    """Return the cost from each error over `tau`, plus V across the sample that ends `T`."""
    plant = observer.plant
    E, gramian = exponential_and_gramian(open_loop(plant)[0], c.QF, tau)
    ahead = jump_matrix("value_before", plant, F=observer.F_at(T), P=c.parts["P_after"], QJ=c.QJ)
    return np.einsum("ki,kij,kj->k", e, E.mT @ ahead @ E + gramian, e)
