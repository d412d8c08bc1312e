"""Improve gains by convex steps, for the structures and limits that are not convex."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..linalg.scaling import spectral_radius
from ..linalg.solvers import Outcome, solver_order
from .exchange import Exchange, first_reference
from .gridded import Bound, GriddedProgram
from .sdp import Lmi, minimise
from .seeds import Freedom, gain_units

_STEPS, _DISCOUNTS, _GRIDS = 60, 25, 5  # Only to end a search that makes no headway.
_STEPS_PER_DISCOUNT = 5  # A discounted problem is a stepping stone, not worth solving well.
_SHARES = (0, 0.3, 0.6, 0.8, 0.9, 0.96)  # What may be left of a discount, the boldest first.
_CONVERGED, _PATIENCE = 5e-5, 3  # So small a gain, so often in a row, drowns in the proof's margin.
_FINE_GRID = 1.003  # The final exchange mends a shortfall this small without new gains.
_DAMPINGS = 1e-5, 1e5  # From a full Gauss-Newton step to one that moves nothing.
_RAISE, _LOWER = 6, 4  # Unequal, so that the damping cannot cycle between two values.
_DIFFERENCE = 1e-5  # The cube root of the rounding error suits a central difference.
_DIRECTIONS_AT_ONCE = 64  # Bounds the memory of the stacked exponentials.


@dataclass(frozen=True)
class Descent:
    """A local search over the free gains. It stops once the objective is `good_enough`."""

    exchange: Exchange
    freedom: Freedom
    good_enough: float = 0.0

    def from_seed(self, gains: Gains) -> Gains | None:
        """Return the best gains found from this start, or None if none of them converge."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            for _ in range(_GRIDS):
                if (bound := self._stabilised(gains)) is None:
                    return None
                bound = self._descend(bound, 0.0, _STEPS)
                gains, (factor, places) = bound.gains, self.exchange.shortfalls(bound)
                if factor < _FINE_GRID:
                    break
                self.exchange.add(places)
            return gains

    def _stabilised(self, gains: Gains) -> Bound | None:
        """Forgive enough growth for a bound to exist, improve the gains, and forgive less."""
        condition, T = self.exchange.condition, self.exchange.T
        growth = np.max(np.log(spectral_radius(condition.maps(gains, T)[0])) / T) + condition.decay
        # Switching grows faster than any constant period, by an amount that is not known.
        discounts = max(growth, 0) * 1.1 + np.geomspace(0.01, 100, 9) / condition.T2
        for discount in [0.0, *discounts] if growth < 0 else discounts:
            if bound := self._bound(
                gains, first_reference(condition, gains, T, discount), discount
            ):
                return self._annealed(self._bound(gains, bound.X, discount) or bound, discount)
        return None

    def _annealed(self, bound: Bound, discount: float) -> Bound | None:
        for _ in range(_DISCOUNTS):
            if not discount:
                return bound
            bound = self._descend(bound, discount, _STEPS_PER_DISCOUNT)
            for share in _SHARES:
                if tighter := self._bound(bound.gains, bound.X, share * discount):
                    bound, discount = tighter, share * discount
                    break
            else:
                return None
        return None

    def _descend(self, bound: Bound, discount: float, steps: int) -> Bound:
        """Levenberg and Marquardt's method, with each trial judged by its true bound."""
        damping, small_gains = 1.0, 0
        for _ in range(steps):
            if small_gains == _PATIENCE or (not discount and bound.objective <= self.good_enough):
                break
            model = _Model(self, bound, discount)
            while True:
                gains = model.step(damping)
                trial = self._bound(gains, bound.X, discount) if gains else None
                if trial and trial.objective < bound.objective:
                    break
                if (damping := damping * _RAISE) > _DAMPINGS[1]:
                    return bound
            gained = 1 - trial.objective / bound.objective
            small_gains = small_gains + 1 if gained < _CONVERGED else 0
            bound, damping = trial, max(damping / _LOWER, _DAMPINGS[0])
        return bound

    def _bound(self, gains: Gains, guess: Array, discount: float) -> Bound | None:
        self.exchange.tick()
        result = self.program(gains, guess, discount).solve(self.solver)
        return None if isinstance(result, Outcome) else result

    def program(self, gains: Gains, guess: Array, discount: float) -> GriddedProgram:
        condition, T = self.exchange.condition, self.exchange.T
        return GriddedProgram(condition, gains, T, condition.filled(guess), discount=discount)

    @property
    def solver(self) -> str:
        # A breakdown only rejects one trial, so a second solver would not earn its time.
        return solver_order(self.exchange.condition.problem.solver)[0]


class _Model:
    """The program around one bound: linear in the gains, with Gauss-Newton curvature."""

    def __init__(self, descent: Descent, bound: Bound, discount: float) -> None:
        self._descent, self._gains = descent, bound.gains
        program = descent.program(bound.gains, bound.X, discount)
        self._directions = self._unit_changes()
        dM, dQ = self._derivatives(program)
        X = program.G_inverse.T @ bound.X @ program.G_inverse
        half = program.M.mT @ X @ dM
        slopes = -program.U.mT @ (half + half.mT + dQ) @ program.U
        *rows, floor = program.lmis
        self._lmis = [row.with_slopes(slopes[:, k]) for k, row in enumerate(rows)]
        self._lmis.append(floor.padded(len(dM)))
        for name, limit in (("F", descent.freedom.max_F), ("L", descent.freedom.max_L)):
            if name in descent.freedom.free and limit < np.inf:
                self._lmis.append(self._norm_limit(name, limit, len(program.c)))
        self._c = np.r_[program.c, np.zeros(len(dM))]
        multipliers = program.G @ bound.multipliers @ program.G.T / program.unit
        curvature = 2 * (X @ dM @ multipliers).reshape(len(dM), -1) @ dM.reshape(len(dM), -1).T
        self._curvature = (curvature + curvature.T) / 2

    def step(self, damping: float) -> Gains | None:
        """Return the gains that the model prefers. More `damping` makes a shorter step."""
        count, diagonal = len(self._curvature), np.diag(self._curvature)
        # The diagonal terms also hold back directions in which the model has no curvature.
        penalty = (1 + damping) * self._curvature + damping * np.diag(0.03 * diagonal + 0.01)
        quadratic = np.pad(penalty, (len(self._c) - count, 0))
        _, x, _ = minimise(self._c, self._lmis, self._descent.solver, quadratic)
        return None if x is None else self._descent.freedom.clipped(self._moved(x[-count:]))

    def _moved(self, steps: Array) -> Gains:
        return Gains(*(self._gains[x] + np.tensordot(steps, self._directions[x], 1) for x in "LFH"))

    def _unit_changes(self) -> Gains:
        """Return, for each gain, its change along each direction of the search."""
        condition, free = self._descent.exchange.condition, self._descent.freedom.free
        left, right = gain_units(condition)
        speed = 1 / condition.T2 + spectral_radius(self._gains.H)
        lefts = {"F": left, "L": speed * left, "H": speed * np.linalg.inv(right)}
        changes = [
            Gains(*(lefts[name] @ unit @ right if x == name else 0 * self._gains[x] for x in "LFH"))
            for name in sorted(free, key=list(lefts).index)
            for unit in np.eye(self._gains[name].size).reshape(-1, *self._gains[name].shape)
        ]
        return Gains(*(np.array([change[x] for change in changes]) for x in "LFH"))

    def _derivatives(self, program: GriddedProgram) -> Array:
        """Return the derivatives of M and of Q along each direction, by central differences."""
        steps = _DIFFERENCE * np.eye(len(self._directions.F))[:, None]
        differences = [
            np.subtract(program.rows(self._moved(some)), program.rows(self._moved(-some)))
            for some in np.split(steps, range(_DIRECTIONS_AT_ONCE, len(steps), _DIRECTIONS_AT_ONCE))
        ]
        return np.concatenate(differences, axis=1) / (2 * _DIFFERENCE)

    def _norm_limit(self, name: str, limit: float, unknowns: int) -> Lmi:
        def off_diagonal(gain: Array) -> Array:
            n, p = gain.shape[-2:]
            upper = np.pad(gain / limit, [(0, 0)] * (gain.ndim - 2) + [(0, p), (n, 0)])
            return upper + upper.mT

        constant = off_diagonal(self._gains[name]) + np.eye(sum(self._gains[name].shape))
        empty = Lmi(constant, np.zeros((unknowns, *constant.shape)))
        return empty.with_slopes(off_diagonal(self._directions[name]))
