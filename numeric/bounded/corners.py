"""Ellipsoids and gains for a nonlinear plant, at the corners of its box of slopes.

The error obeys a linear equation whose matrix ``A + Delta(t)`` is whatever the run makes it. So it
still is the sum of a free and a forced part, and the ellipsoid's flow inequality, which is affine
in A, is asked at each corner. The gains are improved by damped convex steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.method import Effort, Tick
from ..core.options import Point
from ..core.problem import Problem
from ..core.results import Certificate
from ..core.systems import Noise, Observer
from ..core.timing import Timing
from ..engine.descent import Descent, Stopping
from ..engine.measures import ErrorCovariance
from ..linalg.scaling import root
from ..linalg.solvers import Outcome
from ..nonlinear.affine import Affine, AffineProgram
from ..nonlinear.certificate import MARGINS, SURPLUS, guess_for
from ..nonlinear.method import LEAST_PIECES
from ..nonlinear.program import LEAST_MARGIN, Task, is_well_scaled
from ..nonlinear.setting import Frame, Setting
from ..nonlinear.synthesis import candidate_gains
from ..nonlinear.terms import (
    largest,
    require_above,
    require_flow,
    stacked,
    total,
    unknown_terms,
    upper_bounds,
)
from ..proof.balls import is_positive_definite
from ..proof.corners import CornerInequalities
from ..proof.ellipsoids import Peak, on_clocks
from ..proof.obligations import first_failure
from .multipliers import Multipliers, Trial, first_feasible, least
from .peaks import RELAXATIONS, TIE_BREAK, Ellipsoid, inflated, trial_from

_RESCALINGS = 3


@dataclass(frozen=True)
class _GainsAndEllipsoid:
    """Gains with their least ellipsoid. `terms` are in the plant's own units."""

    F: Array
    objective: float
    terms: list[Array]
    program: "_PeakProgram"
    x: Array

    @property
    def merit(self) -> float:
        return math.log(self.objective)

    @property
    def typical(self) -> Array:
        return total([E.mean(axis=0) for E in self.terms])


@dataclass
class _PeakProgram:
    """Minimise the squared bounds, weighted by each state's `importance`, for the gains `F`.

    With the terms `around` that these gains had, the gains may take a step too.
    """

    frame: Frame
    measure: ErrorCovariance
    F: Array
    importance: Array
    margin: float = LEAST_MARGIN
    around: list[Array] | None = None
    damping: float = 1.0

    def __post_init__(self) -> None:
        frame, program = self.frame, AffineProgram(self.margin)
        terms, flow = unknown_terms(program, frame), derivation().bounded_clocks.flow
        shift = self.measure.shift * frame.time
        parts = {"knots": terms, "lower": require_above(program, terms)}
        parts["flow"] = require_flow(
            program,
            frame,
            terms,
            lambda E, dE: frame.evaluated(flow, S=E, dS=dE, W=0, shift=shift),
            frame.spread_in(self.measure.W) * frame.time,
        )
        samples = [self._require_sample(program, terms, i) for i in range(len(terms))]
        parts["jump"] = [bound for bounds, _ in samples for bound in bounds]
        self.stated, self.parts = program, parts
        self.step = total([step for _, step in samples])
        self.objective = self._peaks(program, terms)

    def _require_sample(
        self, program: AffineProgram, terms: list[Affine], i: int
    ) -> tuple[list[Affine], Affine]:
        """Ask ``growth J E J' + F V F' < E+``. Return the other clocks' bounds, and the step."""
        frame, mask = self.frame, self.frame.setting.masks[i]
        F, V = frame.gain_in(self.F) * mask, frame.sensor_spread_in(self.measure.V)
        growth = float(np.broadcast_to(self.measure.growth, len(terms))[i])
        J, C = frame.derived("jump", F=F), frame.C
        kept = [growth * (J @ E @ J.T) for E in terms]
        added, step = Affine.of(frame.derived("added", F=F, V=V)), Affine.of(0 * F)
        if self.around:
            last = [frame.spread_in(E) for E in self.around]
            step = program.matrix(np.tile(mask, (frame.n, 1)))
            changes = [growth * (step @ C @ E @ J.T) for E in last]
            kept = [x - change - change.mT for x, change in zip(kept, changes, strict=True)]
            # The second-order part is dF R dF', for the residual's spread R at the longest gaps.
            R = self.damping * (growth * C @ total([E[-1] for E in last]) @ C.T + V)
            square, weighted = program.symmetric(frame.n), step @ root(R).T
            program.require_semidefinite(
                Affine.block([[square, weighted], [weighted.mT, np.eye(len(R))]])
            )
            added = added + step @ V @ F.T + F @ V @ step.mT + square
        bounds = upper_bounds(program, [kept[j] - E for j, E in enumerate(terms) if j != i])
        own = kept[i][frame.setting.first_due(i) :] + added - terms[i][0]
        program.require_negative(total([own, *bounds]))
        return bounds, step

    def _peaks(self, program: AffineProgram, terms: list[Affine]) -> Affine:
        """Each state's square is the sum, over the clocks, of its largest diagonal entry."""
        rows, n = self.frame.basis, self.frame.n
        sizes = np.sum(rows**2, axis=1)
        shares = self.importance * sizes
        shares = np.maximum(shares, TIE_BREAK * shares.sum() / n)
        squares = [
            total(largest(program, [E.inner(np.outer(row, row) / size) for E in terms]))
            for row, size in zip(rows, sizes, strict=True)
        ]
        return total([share * square for share, square in zip(shares, squares, strict=True)])

    def solved(self) -> _GainsAndEllipsoid | None:
        x = self.stated.minimise(self.objective, self.frame.setting.problem.solver)
        if isinstance(x, Outcome):
            return None
        terms = [self.frame.spread_out(E.at(x)) for E in self.parts["knots"]]
        F = self.F + self.frame.gain_out(self.step.at(x))
        found = _GainsAndEllipsoid(F, self.objective.at(x).item(), terms, self, x)
        return found if found.objective > 0 and is_positive_definite(found.typical) else None


class CornerSearch:
    """Finds ellipsoids for one observer. A proof takes the knots of the `certificate`."""

    def __init__(
        self,
        problem: Problem,
        observer: Observer,
        timing: Timing,
        tick: Tick,
        certificate: Certificate | None,
    ) -> None:
        self._observer, self._certificate, self._tick = observer, certificate, tick
        self._fine = Setting(problem, tuple((x.T1, x.T2) for x in timing.clocks()), timing.sensors)
        self._settings = [replace(self._fine, pieces=2 * LEAST_PIECES), self._fine]
        self._size: Array | None = None

    def judged(self, importance: Array, multipliers: Multipliers) -> Trial | None:
        """Estimate the least weighted sum of the squared bounds, with its slopes."""
        found = self.found_for(self._observer.F, importance, multipliers)
        return found and _trial(found, multipliers)

    def found_for(
        self, F: Array, importance: Array, multipliers: Multipliers
    ) -> _GainsAndEllipsoid | None:
        """Solve on the coarsest knots that serve."""
        for setting in self._settings:
            if found := self._solved(setting, F, importance, multipliers):
                # Only values on the same knots can be compared.
                self._settings = [setting]
                return found
        return None

    def proved(self, state: int, multipliers: Multipliers) -> Ellipsoid | None:
        """Return the least bound on one state that can be proved with these multipliers."""
        assert self._certificate is not None
        clocks, n = CornerInequalities(self._observer, self._certificate), len(self._observer.F)
        for margin in MARGINS:
            found = self._solved(
                self._fine, self._observer.F, np.eye(n)[state], multipliers, margin
            )
            if found is None:
                return None
            frame, unknowns = found.program.frame, found.program.parts
            parts = {k: frame.spread_out(stacked(X, found.x, n)) for k, X in unknowns.items()}
            parts["flow"] = parts["flow"] / frame.time
            square = sum(E[:, state, state].max() for E in found.terms)
            peak = Peak(state, RELAXATIONS[0] * abs(square) ** 0.5)
            if first_failure(on_clocks("", clocks, multipliers.inflation, parts, peak)) is None:
                kept = {f"ellipsoid_{role}": x for role, x in parts.items() if len(x)}
                return Ellipsoid(peak.bound, multipliers, kept)
        return None

    def _solved(
        self,
        setting: Setting,
        F: Array,
        importance: Array,
        multipliers: Multipliers,
        margin: float = LEAST_MARGIN,
    ) -> _GainsAndEllipsoid | None:
        """Start in the coordinates of the last solution, and move to those of each new one."""
        measure, best = inflated(setting.problem, multipliers), None
        if (size := self._size) is None:
            central = replace(setting.problem, plant=setting.central_plant)
            size = measure.scaled(central, multipliers.timing.T1, setting.longest, 0.0)[1]
        for _ in range(_RESCALINGS):
            self._tick()
            frame = Frame(setting, root(size).T)
            if (found := _PeakProgram(frame, measure, F, importance, margin).solved()) is None:
                break
            best, size = found, found.typical
            self._size = size
            if is_well_scaled(frame.spread_in(size)):
                break
        return best


def _trial(found: _GainsAndEllipsoid, multipliers: Multipliers) -> Trial:
    solved = found.program.stated

    def lagrangian(measure: ErrorCovariance, _: float) -> float:
        changed = replace(found.program, measure=measure).stated
        return 1 - changed.priced_slack(found.x, solved.dual) / found.objective

    return trial_from(multipliers, found.program.measure, lagrangian, found.objective)


@dataclass(frozen=True)
class _GainDescent(Descent[_GainsAndEllipsoid, Array]):
    """Improves the gains for one set of multipliers. They must keep the rate of `decay`."""

    search: CornerSearch
    multipliers: Multipliers
    decay: Task | None

    stopping = Stopping(steps=6, tolerance=5e-3, repeats=1, most_damping=100)

    def judged(
        self, near: _GainsAndEllipsoid, gains: Array | None, discount: float
    ) -> _GainsAndEllipsoid | None:
        F = near.F if gains is None else gains
        found = self.search.found_for(F, near.program.importance, self.multipliers)
        if found and self.decay:
            bound = self.decay.least_bound(F, guess_for(self.decay.setting, F))
            return None if isinstance(bound, Outcome) else found
        return found

    def model(
        self, trial: _GainsAndEllipsoid, discount: float
    ) -> Callable[[float], tuple[Array | None, float]]:
        def step(damping: float) -> tuple[Array | None, float]:
            found = replace(trial.program, around=trial.terms, damping=damping).solved()
            return (found.F, 1 - found.objective / trial.objective) if found else (None, math.inf)

        return step


def best_nonlinear_observers(problem: Problem, point: Point, effort: Effort) -> list[Observer]:
    """Start from the gains for noise of the same size. Improve them at each set of multipliers."""
    assert problem.disturbance is not None
    timing, importance = problem.timing_at(point), problem.QF.diagonal()
    process, sensor = problem.disturbance.limits(problem.plant)
    noise = Noise(process=np.diag(process**2 * timing.T2), sensor=np.diag(sensor**2))
    asked = point.applied().get("decay", 0.0)
    setting = Setting(replace(problem, noise=noise), point.ranges, timing.sensors, asked)
    first = next(candidate_gains(setting, replace(effort, first_found=True)))
    plain = Observer(problem.plant, F=first.F, sensors=timing.sensors)
    if effort.first_found:
        return [plain]
    search = CornerSearch(problem, plain, timing, effort.tick, None)
    decay = Task(replace(setting, decay=asked * SURPLUS**2), False, effort.tick) if asked else None
    best: _GainsAndEllipsoid | None = None

    def judged(multipliers: Multipliers) -> Trial | None:
        nonlocal best
        found = search.found_for(best.F if best else plain.F, importance, multipliers)
        if found is None:
            return None
        found = _GainDescent(search, multipliers, decay).descend(found)
        best = found if best is None or found.objective < best.objective else best
        return _trial(found, multipliers)

    start = Multipliers.within(problem, timing, 0.3 / timing.longest_period)
    if trial := first_feasible(judged, start, attempts=8):
        least(judged, trial, tolerance=0.01, steps=8)
    return [replace(plain, F=best.F) if best else plain]
