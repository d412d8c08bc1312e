"""Design for typical gaps:

    minimise the mean variance    subject to    the certified bound <= 2 (the least bound).

The design with the least bound tunes every gain for the longest gap. `variance.py` gives the gains
with the least mean variance instead. If their bound is too high, a schedule's cells are refined,
and then the gains are blended with the worst-case ones, no further than the bound needs.
"""

import heapq
import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..core.checks import Array
from ..core.clocks import Schedule, sensor_masks
from ..core.errors import InputError
from ..core.method import MOST_CELLS, Effort
from ..core.options import Point
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Observer
from ..engine.measures import ErrorCovariance
from ..engine.method import EngineMethod
from ..solving import design_at, verdict_at
from .variance import IndependentGaps, MeanVariance, RepeatedTimetable, WhitenedPlant

# How many times the least bound the certified one may be.
BOUND_FACTOR = 2.0
# A search aims this much lower, since the proof raises a bound a little.
_SPARE = 0.997
# The most that a cell's ends may differ by, as a ratio. Finer cells are tried while that pays.
_CELL_RATIOS, _WORTH_REFINING = (1.3, 1.14, 1.05), 0.95
# The bisection ends once the variances at the two ends of its bracket are this close.
_CLOSE, _BISECTIONS = 1.004, 14
# Where a blend fails its proof, it moves these shares of the rest of the way to the worst case.
_RETREATS = (0.0, 0.03, 0.2, 0.6)
# A cell without typical gaps counts as this much rarer than the mean cell.
_RAREST = 1e-3


@dataclass(frozen=True)
class Tuning:
    """The gains between those for the typical `gaps` and those of the design `worst`.

    `edges` are those of a schedule's cells, or None for constant gains.
    """

    worst: Design
    gaps: list[Array]
    edges: Array | None

    @staticmethod
    def of(worst: Design, gaps: list[Array], cell_ratio: float = _CELL_RATIOS[0]) -> "Tuning":
        if worst.structure != "scheduled":
            return Tuning(worst, gaps, None)
        timing, table = worst.certificate.timing, worst.observer.schedule
        edges = table.edges if table else np.array([timing.T1, timing.longest_gap])
        return Tuning(worst, gaps, _refined(edges, cell_ratio))

    def gains(self, share: float) -> Array:
        """Return a gain for each group, `share` of the way from the typical to the worst case.

        Moving a rare cell's gain costs little variance, so such cells go ahead of the others. That
        is the minimum of a weighted sum of the two objectives, were both quadratic.
        """
        shares = np.full(len(self._typical), share)
        if self.edges is not None:
            frequency = (self.variance.shares * len(shares)).clip(_RAREST)
            shares = share / (share + (1 - share) * frequency)
        return self._typical + shares[:, None, None] * (self._worst - self._typical)

    def observer(self, share: float) -> Observer:
        F, worst = self.gains(share), self.worst.observer
        if self.edges is None:
            # Each sensor's gain is zero outside its own columns.
            return replace(worst, F=F.sum(axis=0))
        # Little is known at the first sample, so its gain stays that of the worst case.
        return replace(worst, schedule=Schedule(self.edges, F))

    def covariance(self, share: float) -> Array | None:
        """Return the mean covariance just before a sample, if it is finite."""
        return self.variance.covariance(self.gains(share) if share < 1 else self._worst)

    def mean_variance(self, share: float) -> float:
        S = self.covariance(share)
        return math.inf if S is None else float(np.vdot(self.worst.certificate.QF, S))

    @cached_property
    def variance(self) -> MeanVariance:
        model, timing = (
            WhitenedPlant(self.worst.plant, self.worst.certificate),
            self.worst.certificate.timing,
        )
        if timing.sensors:
            return RepeatedTimetable.of_sensors(model, self.gaps, self._masks)
        (gaps,), count = self.gaps, len(self._middles)
        inner_edges = [] if self.edges is None else self.edges[1:-1]
        groups = np.searchsorted(inner_edges, gaps, side="right")
        # Independent gaps would put outages in a row, which a mean interval rules out.
        if timing.longest_period < gaps.max() and not timing.flags(gaps).any():
            masks = self._masks.repeat(count, axis=0)
            in_order = RepeatedTimetable(model, groups, np.roll(gaps, -1), masks)
            if in_order.covariance(self._worst) is not None:
                return in_order
        return IndependentGaps(model, gaps, groups, count)

    @cached_property
    def _typical(self) -> Array:
        return self.variance.best_gains(self._worst, self._middles)

    @cached_property
    def _worst(self) -> Array:
        observer = self.worst.observer
        if self.edges is None:
            return observer.F * self._masks[:, None]
        return np.array([observer.F_at(T) for T in self._middles])

    @property
    def _masks(self) -> np.ndarray:
        return sensor_masks(self.worst.observer.sensors, self.worst.plant.output_names)

    @property
    def _middles(self) -> Array:
        if self.edges is None:
            return np.array([gaps.mean() for gaps in self.gaps])
        return (self.edges[1:] + self.edges[:-1]) / 2


def design_for_typical(problem: Problem, point: Point, gaps: list[Array], effort: Effort) -> Design:
    """Return a certified design with its `typical_variance`, or raise a DesignError."""
    worst = design_at(problem, point, replace(effort, is_trial=True))
    allowed, measure = BOUND_FACTOR * worst.objective, ErrorCovariance.of(problem)
    method = problem.method
    assert isinstance(method, EngineMethod)

    def bound(tuning: Tuning, share: float) -> float:
        found = method.least_bound(problem, tuning.observer(share), point, measure, effort)
        return found.objective if found else math.inf

    tuning = Tuning.of(worst, gaps)
    if (untuned := tuning.mean_variance(1)) == math.inf:
        raise InputError(
            "The gaps in typical break the mean interval, and the variance under them has no "
            "bound. Give them in an order that keeps to it, or raise burst."
        )
    least = bound(tuning, 0)
    for ratio in _CELL_RATIOS[1:] if tuning.edges is not None else ():
        if least <= allowed * _SPARE:
            break
        finer = Tuning.of(worst, gaps, ratio)
        if not (lower := bound(finer, 0)) < least * _WORTH_REFINING:
            break
        tuning, least = finer, lower

    low, high = 0.0, 0.0 if least <= allowed * _SPARE else 1.0
    for _ in range(_BISECTIONS):
        if tuning.mean_variance(high) <= tuning.mean_variance(low) * _CLOSE:
            break
        middle = (low + high) / 2
        low, high = (low, middle) if bound(tuning, middle) <= allowed * _SPARE else (middle, high)

    for share in (high + retreat * (1 - high) for retreat in _RETREATS):
        if not (variance := tuning.mean_variance(share)) < untuned:
            break
        found = verdict_at(problem, tuning.observer(share), point, effort).design
        if found and found.objective <= allowed:
            return replace(found, typical_variance=variance)
    return replace(design_at(problem, point, effort), typical_variance=untuned)


def possible_savings(design: Design, gaps: list[Array]) -> Array | None:
    """Return by what share, at most, tuning for `gaps` would lower each state's RMS error."""
    tuning = Tuning.of(design, gaps)
    now = tuning.covariance(1)
    tuned = None if now is None else tuning.covariance(0)
    if now is None or tuned is None:
        return None
    return 1 - np.sqrt(tuned.diagonal() / now.diagonal())


def _refined(edges: Array, ratio: float) -> Array:
    """Halve the widest cell on a logarithmic scale, until none spans more than `ratio`."""
    cells = [(low / high, low, high) for low, high in pairwise(edges.tolist())]
    heapq.heapify(cells)
    while len(cells) < MOST_CELLS and cells[0][0] < 1 / ratio:
        _, low, high = heapq.heappop(cells)
        middle = math.sqrt(low * high)
        heapq.heappush(cells, (low / middle, low, middle))
        heapq.heappush(cells, (middle / high, middle, high))
    return np.array([*sorted(low for _, low, _ in cells), edges[-1]])
