"""Improve gains by convex steps, for the structures and limits that are not convex."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..linalg.congruences import packed
from ..linalg.scaling import spectral_radius
from ..linalg.sdp import Lmis, conic, solvers_for
from ..linalg.solvers import Outcome, solve, solver_order
from .exchange import Exchange, first_reference
from .gridded import Bound, GriddedProgram
from .seeds import Freedom

_STEPS, _DISCOUNTS, _GRIDS = 60, 25, 5  # Only to end a search that makes no headway.
_STEPS_PER_DISCOUNT = 5  # A discounted problem is a stepping stone, not worth solving well.
# Switching grows faster than any constant period, by an amount that is not known.
_SURPLUSES = np.geomspace(0.01, 100, 9)
_SHARES = (0, 0.3, 0.6, 0.8, 0.9, 0.96)  # What may be left of a discount, the boldest first.
_CONVERGED, _PATIENCE = 5e-5, 3  # So small a gain, so often in a row, drowns in the proof's margin.
_CONVERGED_IF_DISCOUNTED = 1e-2
_BOLDER = 1 / 64  # A model that hopes for nothing at this share of its damping is at its minimum.
# Within these shares of the gains and the objective of an earlier end, a search would end there.
_SAME_GAINS, _SAME_OBJECTIVE = 0.15, 0.01
_FINE_GRID = 1.003  # The final exchange mends a shortfall this small without new gains.
_DAMPINGS = 1e-5, 1e5  # From a full Gauss-Newton step to one that moves nothing.
_RAISE, _LOWER = 6, 4  # Unequal, so that the damping cannot cycle between two values.
_DIFFERENCE = 1e-5  # The cube root of the rounding error suits a central difference.
_DIRECTIONS_AT_ONCE = 32  # Bounds the memory of the stacked exponentials.


class _Trial(NamedTuple):
    bound: Bound
    program: GriddedProgram


@dataclass(frozen=True)
class Descent:
    """A local search over the free gains.

    It stops once the objective is `good_enough`, or where it meets one of the `earlier` ends.
    """

    exchange: Exchange
    freedom: Freedom
    good_enough: float = 0.0
    earlier: Sequence[Bound] = ()

    def from_seed(self, gains: Gains) -> Bound | None:
        """Return the best found from this start, or None if no gains on the way converge."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            bound = None
            for _ in range(_GRIDS):
                if (trial := self._stabilised(gains)) is None:
                    return None
                bound = self._descend(trial, 0.0, _STEPS).bound
                if self.repeats(bound):
                    break
                gains, (factor, places) = bound.gains, self.exchange.shortfalls(bound)
                if factor < _FINE_GRID:
                    break
                self.exchange.add(places)
            return bound

    def repeats(self, bound: Bound) -> bool:
        """Say whether `bound` is an earlier end once more, or is on its way there."""
        left, right = self.exchange.condition.gain_units

        def is_near(end: Gains, name: str) -> bool:
            both = np.array([bound.gains[name] - end[name], end[name]])
            scaled = right @ both if name == "H" else np.linalg.solve(left, both)
            scaled = scaled / right.diagonal()
            return bool(np.linalg.norm(scaled[0]) <= _SAME_GAINS * np.linalg.norm(scaled[1]))

        return any(
            -_CONVERGED < bound.objective / end.objective - 1 < _SAME_OBJECTIVE
            and all(is_near(end.gains, name) for name in self.freedom.free)
            for end in self.earlier
        )

    def _is_done(self, bound: Bound) -> bool:
        return bound.objective <= self.good_enough or self.repeats(bound)

    def _stabilised(self, gains: Gains) -> _Trial | None:
        """Forgive enough growth for a bound to exist, improve the gains, and forgive less."""
        condition, T = self.exchange.condition, self.exchange.T
        M, Q = condition.maps(gains, T)
        growth = self._growth(M)
        discounts = max(growth, 0) * 1.1 + _SURPLUSES / condition.T2
        for discount in [0.0, *discounts] if growth < 0 else discounts:
            if trial := self._trial(gains, first_reference(condition, M, Q, T, discount), discount):
                better = not trial.bound.accurate and self._trial(gains, trial.bound.X, discount)
                return self._annealed(better or trial, discount)
        return None

    def _growth(self, M: Array) -> float:
        """Return the discount that the worst constant period needs."""
        condition, T = self.exchange.condition, self.exchange.T
        return np.max(np.log(spectral_radius(M)) / T) + condition.decay

    def _annealed(self, trial: _Trial, discount: float) -> _Trial | None:
        for _ in range(_DISCOUNTS):
            if not discount:
                return trial
            bound = self._descend(trial, discount, _STEPS_PER_DISCOUNT).bound
            growth = self._growth(bound.condition.maps(bound.gains, bound.T)[0])
            for less in [x * discount for x in _SHARES if x * discount > growth]:
                if tighter := self._trial(bound.gains, bound.X, less):
                    trial, discount = tighter, less
                    break
            else:
                return None
        return None

    def _descend(self, trial: _Trial, discount: float, steps: int) -> _Trial:
        """Levenberg and Marquardt's method, with each trial judged by its true bound."""
        damping, small_gains = 1.0, 0
        least_gain = _CONVERGED_IF_DISCOUNTED if discount else _CONVERGED
        for _ in range(steps):
            bound = trial.bound
            if small_gains == _PATIENCE or (not discount and self._is_done(bound)):
                break
            model = _Model(self, trial)
            while True:
                gains, hope = model.step(damping)
                if hope < least_gain and model.step(damping * _BOLDER)[1] < least_gain:
                    return trial
                moved = self._trial(gains, bound.X, discount) if gains else None
                if moved and moved.bound.objective < bound.objective:
                    break
                if (damping := damping * _RAISE) > _DAMPINGS[1]:
                    return trial
            gained = 1 - moved.bound.objective / bound.objective
            small_gains = small_gains + 1 if gained < least_gain else 0
            trial, damping = moved, max(damping / _LOWER, _DAMPINGS[0])
        return trial

    def _trial(self, gains: Gains, guess: Array, discount: float) -> _Trial | None:
        self.exchange.tick()
        condition, T = self.exchange.condition, self.exchange.T
        program = GriddedProgram(condition, gains, T, condition.filled(guess), discount=discount)
        # A breakdown only rejects one trial, so a second solver would not earn its time.
        result = program.solve(solvers_for(condition.problem.solver, len(guess))[0])
        return None if isinstance(result, Outcome) else _Trial(result, program)


class _Model:
    """The program around one bound: linear in the gains, with Gauss-Newton curvature."""

    def __init__(self, descent: Descent, trial: _Trial) -> None:
        (bound, program), freedom = trial, descent.freedom
        self._descent, self._gains = descent, bound.gains
        self._directions = self._unit_changes()
        dM, dQ = self._derivatives(program)
        X = program.G_inverse.T @ bound.X @ program.G_inverse
        half = program.M.mT @ X @ dM
        slopes = -program.U.mT @ (half + half.mT + dQ) @ program.U
        (rows, floor), c = map(Lmis.of, program.rows), packed(program.weight)
        lmis = [rows.with_slopes(slopes.swapaxes(0, 1)), floor]
        for name, limit in (("F", freedom.max_F), ("L", freedom.max_L)):
            if name in freedom.free and limit < np.inf:
                lmis.append(self._norm_limit(name, limit, len(c)))
        self._conic = conic(np.concatenate([c, np.zeros(len(dM))]), lmis)
        self._value = bound.objective / program.unit
        multipliers = program.G @ bound.multipliers @ program.G.T / program.unit
        curvature = 2 * (X @ dM @ multipliers).reshape(len(dM), -1) @ dM.reshape(len(dM), -1).T
        self._curvature = (curvature + curvature.T) / 2

    def step(self, damping: float) -> tuple[Gains | None, float]:
        """Return the gains that the model prefers, and the share that it hopes to gain by them.

        More `damping` makes a shorter step.
        """
        count, diagonal = len(self._curvature), self._curvature.diagonal()
        # The diagonal terms also hold back directions in which the model has no curvature.
        penalty = (1 + damping) * self._curvature
        penalty += damping * np.diag(0.03 * diagonal + 0.01 * self._value)
        quadratic = np.zeros(2 * self._conic.c.shape)
        quadratic[-count:, -count:] = penalty
        solver = solver_order(self._descent.exchange.condition.problem.solver)[0]
        if (x := solve(replace(self._conic, quadratic=quadratic), solver).x) is None:
            return None, np.inf
        hope = 1 - float(self._conic.c @ x) / self._value
        return self._descent.freedom.clipped(self._moved(x[-count:])), hope

    def _moved(self, steps: Array) -> Gains:
        def moved(gain: Array, directions: Array) -> Array:
            change = steps @ directions.reshape(len(directions), -1)
            return gain + change.reshape(*steps.shape[:-1], *gain.shape)

        return Gains(*(moved(self._gains[x], self._directions[x]) for x in "LFH"))

    def _unit_changes(self) -> Gains:
        """Return, for each gain, its change along each direction of the search."""
        condition, free = self._descent.exchange.condition, self._descent.freedom.free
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

    def _derivatives(self, program: GriddedProgram) -> Array:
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
