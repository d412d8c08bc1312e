"""The engine's damped descent, over the free entries of L, F and H.

The model of a step d is the program for the bound once more, with ``M' X M + Q`` linear in d:

    minimise trace(weight X) + d' (curvature + damping) d / 2
    subject to the rows at the cuts, and to the limits on the norms of the gains.

The curvature is Gauss and Newton's, from the multipliers of the rows. This is sequential
semidefinite programming.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..engine.condition import Bound
from ..engine.cutting_planes import CuttingPlanes, first_reference
from ..engine.descent import Descent, Stopping
from ..engine.program import LyapunovProgram
from ..linalg.cones import packed
from ..linalg.scaling import spectral_radius
from ..linalg.sdp import Lmis, conic, solvers_for
from ..linalg.solvers import Outcome, solve, solver_order
from .initial_gains import Freedom

_GRIDS = 5  # Only to end a search that makes no headway.
# Switching grows faster than any constant period, by an amount that is not known.
_SURPLUSES = np.geomspace(0.01, 100, 9)
# Within these shares of the gains and the objective of an earlier end, a search would end there.
_SAME_GAINS, _SAME_OBJECTIVE = 0.15, 0.01
_FINE_GRID = 1.003  # The last cutting planes mend a shortfall this small without new gains.
_DIFFERENCE = 1e-5  # The cube root of the rounding error suits a central difference.
_DIRECTIONS_AT_ONCE = 32  # Bounds the memory of the stacked exponentials.


class _Solved(NamedTuple):
    bound: Bound
    program: LyapunovProgram

    @property
    def merit(self) -> float:
        return math.log(self.bound.objective)


@dataclass(frozen=True)
class GainDescent(Descent[_Solved, Gains]):
    """It stops once the objective is `good_enough`, or where it meets one of the `earlier` ends."""

    cuts: CuttingPlanes
    freedom: Freedom
    good_enough: float = 0.0
    earlier: Sequence[Bound] = ()

    # So little progress, so often in a row, drowns in the proof's margin.
    stopping = Stopping(steps=60, tolerance=5e-5, repeats=3, most_damping=1e5)
    stopping_if_discounted = replace(stopping, steps=5, tolerance=1e-2)
    shares = (0, 0.3, 0.6, 0.8, 0.9, 0.96)
    most_discounts = 25

    def from_gains(self, gains: Gains) -> Bound | None:
        """Return the best found from this start, or None if no gains on the way converge."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            bound = None
            for _ in range(_GRIDS):
                if (trial := self._stabilised(gains)) is None:
                    return None
                bound = self.descend(trial).bound
                if self.repeats(bound):
                    break
                gains, (factor, places) = bound.gains, self.cuts.shortfalls(bound)
                if factor < _FINE_GRID:
                    break
                self.cuts.add(places)
            return bound

    def repeats(self, bound: Bound) -> bool:
        """Say whether `bound` is an earlier end once more, or is on its way there."""
        left, right = self.cuts.condition.gain_units

        def is_near(end: Gains, name: str) -> bool:
            both = np.array([bound.gains[name] - end[name], end[name]])
            scaled = right @ both if name == "H" else np.linalg.solve(left, both)
            scaled = scaled / right.diagonal()
            return bool(np.linalg.norm(scaled[0]) <= _SAME_GAINS * np.linalg.norm(scaled[1]))

        return any(
            -self.stopping.tolerance < bound.objective / end.objective - 1 < _SAME_OBJECTIVE
            and all(is_near(end.gains, name) for name in self.freedom.free)
            for end in self.earlier
        )

    def is_done(self, trial: _Solved) -> bool:
        return trial.bound.objective <= self.good_enough or self.repeats(trial.bound)

    def judged(self, near: _Solved, gains: Gains | None, discount: float) -> _Solved | None:
        return self._solved(gains or near.bound.gains, near.bound.X, discount)

    def model(
        self, trial: _Solved, discount: float
    ) -> Callable[[float], tuple[Gains | None, float]]:
        return _StepModel(self.freedom, trial).step

    def least_discount(self, trial: _Solved) -> float:
        return self._growth(self.cuts.condition.maps(trial.bound.gains, self.cuts.T)[0])

    def _stabilised(self, gains: Gains) -> _Solved | None:
        """Return gains near these that have a bound, by the homotopy if these have none."""
        condition, T = self.cuts.condition, self.cuts.T
        M, Q = condition.maps(gains, T)
        growth = self._growth(M)
        discounts = max(growth, 0) * 1.1 + _SURPLUSES / condition.T2
        for discount in [0.0, *discounts] if growth < 0 else discounts:
            if trial := self._solved(
                gains, first_reference(condition, M, Q, T, discount), discount
            ):
                if not trial.bound.accurate:
                    trial = self.judged(trial, None, discount) or trial
                trial, left = self.homotopy(trial, discount)
                return None if left else trial
        return None

    def _growth(self, M: Array) -> float:
        """Return the discount that the worst constant period needs."""
        return np.max(np.log(spectral_radius(M)) / self.cuts.T) + self.cuts.condition.decay

    def _solved(self, gains: Gains, guess: Array, discount: float) -> _Solved | None:
        self.cuts.tick()
        condition, T = self.cuts.condition, self.cuts.T
        program = LyapunovProgram(condition, gains, T, condition.widened(guess), discount=discount)
        # A breakdown only rejects one trial, so a second solver would not earn its time.
        bound = program.solve(solvers_for(condition.problem.solver, len(guess))[0])
        if isinstance(bound, Outcome) or not bound.objective > 0:
            return None
        return _Solved(bound, program)


class _StepModel:
    """The program around one bound: linear in the gains, with Gauss-Newton curvature."""

    def __init__(self, freedom: Freedom, trial: _Solved) -> None:
        bound, program = trial
        self._freedom, self._condition, self._gains = freedom, bound.condition, bound.gains
        self._directions = self._unit_changes()
        dM, dQ = self._derivatives(program)
        X = program.coordinates.of_form(bound.X)
        half = program.M.mT @ X @ dM
        slopes = -program.U.mT @ (half + half.mT + dQ) @ program.U
        (rows, floor), c = map(Lmis.of, program.rows), packed(program.weight)
        lmis = [rows.with_slopes(slopes.swapaxes(0, 1)), floor]
        for name, limit in (("F", freedom.max_F), ("L", freedom.max_L)):
            if name in freedom.free and limit < np.inf:
                lmis.append(self._norm_limit(name, limit, len(c)))
        self._conic = conic(np.concatenate([c, np.zeros(len(dM))]), lmis)
        self._value = float(np.vdot(program.weight, X))
        multipliers = program.coordinates.of_weight(bound.multipliers) / program.unit
        curvature = 2 * (X @ dM @ multipliers).reshape(len(dM), -1) @ dM.reshape(len(dM), -1).T
        self._curvature = (curvature + curvature.T) / 2

    def step(self, damping: float) -> tuple[Gains | None, float]:
        """Return the gains that the model prefers, and the share that it promises to save.

        More `damping` makes a shorter step.
        """
        count, diagonal = len(self._curvature), self._curvature.diagonal()
        # The diagonal terms also hold back directions in which the model has no curvature.
        penalty = (1 + damping) * self._curvature
        penalty += damping * np.diag(0.03 * diagonal + 0.01 * self._value)
        quadratic = np.zeros(2 * self._conic.c.shape)
        quadratic[-count:, -count:] = penalty
        solver = solver_order(self._condition.problem.solver)[0]
        if (x := solve(replace(self._conic, quadratic=quadratic), solver).x) is None:
            return None, np.inf
        promise = 1 - float(self._conic.c @ x) / self._value
        return self._freedom.clipped(self._moved(x[-count:])), promise

    def _moved(self, steps: Array) -> Gains:
        def moved(gain: Array, directions: Array) -> Array:
            change = steps @ directions.reshape(len(directions), -1)
            return gain + change.reshape(*steps.shape[:-1], *gain.shape)

        return Gains(*(moved(self._gains[x], self._directions[x]) for x in "LFH"))

    def _unit_changes(self) -> Gains:
        """Return, for each gain, its change along each direction of the search."""
        condition, free = self._condition, self._freedom.free
        left, right = condition.gain_units
        speed = 1 / condition.T2 + np.abs(np.linalg.eigvals(self._gains.H)).max()
        lefts = {"F": left, "L": speed * left, "H": speed * np.diag(1 / right.diagonal())}
        count, start, changes = sum(self._gains[x].size for x in free), 0, {}
        for name, scale in lefts.items():
            gain = self._gains[name]
            changes[name] = np.zeros((count, *gain.shape))
            if name in free:
                units = np.eye(gain.size).reshape(-1, *gain.shape)
                changes[name][start : start + gain.size] = scale @ units @ right
                start += gain.size
        return Gains(**changes)

    def _derivatives(self, program: LyapunovProgram) -> Array:
        """Return the derivatives of M and of Q along each direction, by central differences."""
        steps, differences = _DIFFERENCE * np.eye(len(self._directions.F))[:, None], []
        for start in range(0, len(steps), _DIRECTIONS_AT_ONCE):
            some = steps[start : start + _DIRECTIONS_AT_ONCE]
            maps = np.array(program.maps(self._moved(np.array([some, -some]))))
            differences.append(maps[:, 0] - maps[:, 1])
        return np.concatenate(differences, axis=1) / (2 * _DIFFERENCE)

    def _norm_limit(self, name: str, limit: float, unknowns: int) -> Lmis:
        """``[[I, gain / limit], [gain' / limit, I]] >= 0``, after `unknowns` that play no part."""
        gain, changes = self._gains[name], self._directions[name]
        n, size = len(gain), sum(gain.shape)
        upper = np.zeros((1 + unknowns + len(changes), size, size))
        upper[0, :n, n:], upper[1 + unknowns :, :n, n:] = gain / limit, changes / limit
        both = upper + upper.mT
        return Lmis(both[:1] + np.eye(size), packed(both[None, 1:]))
