"""The least ellipsoid for given gains and several sensors: a sum over their clocks.

The program is that of an inflated covariance. Since the sum holds between samples too, the bound on
a state is the root of its largest diagonal entry at any knots.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.checks import Array
from ..core.method import Tick
from ..core.problem import Problem
from ..core.results import Certificate
from ..core.systems import Observer
from ..core.timing import Timing
from ..engine.measures import ErrorCovariance
from ..engine.program import LEAST_MARGIN
from ..linalg.congruences import Solution
from ..linalg.sdp import minimise_traces
from ..linalg.solvers import Outcome
from ..proof.clocks import ClockInequalities, ClockSum
from ..proof.ellipsoids import Peak, on_clocks
from ..proof.obligations import first_failure
from ..sensors.analysis import FINE
from ..sensors.averages import guessed_bound
from ..sensors.network import Network
from ..sensors.program import ClockBound, ClockProgram
from .multipliers import Multipliers, Trial
from .peaks import RELAXATIONS, TIE_BREAK, Ellipsoid, Posed, inflated, trial_of, with_peaks

_DUALITY_GAP = 1e-5
# Each attempt at a proof starts from the last one's scaling, with a wider margin against rounding.
_MARGINS = LEAST_MARGIN * np.array([1, 30, 1e3])
_ROLES = ("knots", "lower", "flow", "jump")


class ClockSearch:
    """Judges multipliers on the coarsest knots that serve. A proof takes the `certificate`'s."""

    def __init__(
        self,
        problem: Problem,
        observer: Observer,
        timing: Timing,
        tick: Tick,
        certificate: Certificate | None,
    ) -> None:
        self._problem, self._observer, self._timing, self._tick = problem, observer, timing, tick
        self._certificate, self._finenesses = certificate, (1, 2, FINE)

    def judged(self, importance: Array, multipliers: Multipliers) -> Trial | None:
        """Estimate the least weighted sum of the squared bounds, with its slopes."""
        measure = inflated(self._problem, multipliers)
        network = Network(self._problem, self._timing.sensors, measure)
        for fineness in self._finenesses:
            if program := self._solved(network, network.knots(fineness), importance):
                # Only values on the same knots can be compared.
                self._finenesses = (fineness,)
                return trial_of(multipliers, measure, program.posed_for, program.solution)
        return None

    def proved(self, state: int, multipliers: Multipliers) -> Ellipsoid | None:
        """Return the least bound on one state that can be proved with these multipliers."""
        assert self._certificate is not None
        network = Network(self._problem, self._timing.sensors, inflated(self._problem, multipliers))
        knots, reference = ClockSum.of(self._certificate, "P").knots, None
        clocks = ClockInequalities(self._observer, self._certificate)
        importance = np.eye(self._problem.plant.n_states)[state]
        for margin in _MARGINS:
            if (program := self._solved(network, knots, importance, reference, margin)) is None:
                return None
            parts = {role: program.bound.parts[role] for role in _ROLES}
            squares = np.split(parts["knots"][:, state, state], np.cumsum([len(x) for x in knots]))
            peak = Peak(state, RELAXATIONS[0] * abs(sum(max(x) for x in squares[:-1])) ** 0.5)
            if first_failure(on_clocks("", clocks, multipliers.inflation, parts, peak)) is None:
                kept = {f"ellipsoid_{role}": x for role, x in parts.items() if len(x)}
                return Ellipsoid(peak.bound, multipliers, kept)
            reference = program.bound.X
        return None

    @np.errstate(all="ignore")
    def _solved(
        self,
        network: Network,
        knots: list[Array],
        importance: Array,
        reference: Array | None = None,
        margin: float = LEAST_MARGIN,
    ) -> "PeakClockProgram | None":
        F = self._observer.F
        self._tick()
        try:
            reference = guessed_bound(network, F, network.size) if reference is None else reference
            program = PeakClockProgram(network, F, knots, reference, margin, importance)
            return None if program.solution.X is None else program
        except np.linalg.LinAlgError:
            return None


class PeakClockProgram(ClockProgram):
    """Minimise the squared bounds, weighted by each state's `importance`."""

    def __init__(
        self,
        network: Network,
        F: Array,
        knots: list[Array],
        reference: Array,
        margin: float,
        importance: Array,
    ) -> None:
        super().__init__(network, F, knots, reference, margin=margin)
        self._rest = F, knots, reference, margin, importance

    @cached_property
    def posed(self) -> Posed:
        """A constant can move from one clock's term to another's, so all share one peak."""
        importance, terms = self._rest[-1], np.concatenate(self._terms)
        n, count = len(importance), len(self._terms)
        weights = np.zeros_like(self.weights)
        weights[self._upper] = TIE_BREAK * count / n * np.eye(n)
        rows = [*(rows for rows, _ in self.jumps), *self.rest]
        directions = np.sqrt(count) * self.coordinates.G[None]
        return with_peaks(weights, rows, importance, terms, directions, np.zeros((1, n)))

    def posed_for(self, measure: ErrorCovariance, c: float) -> Posed:
        """State the same program for a measure that is close to its own."""
        return PeakClockProgram(self.network.bounding(measure), *self._rest).posed

    @cached_property
    def solution(self) -> Solution:
        solver = self.network.problem.solver
        return minimise_traces(self.posed.weights, self.posed.rows, solver, gap=_DUALITY_GAP)

    @cached_property
    def bound(self) -> ClockBound:
        assert self.solution.X is not None
        bound = self.bound_of(replace(self.solution, X=self.solution.X[:-1]))
        assert not isinstance(bound, Outcome)
        return bound
