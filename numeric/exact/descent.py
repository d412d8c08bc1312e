"""Improve gains by convex steps, for the structures and limits that are not convex."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..linalg.scaling import spectral_radius
from ..linalg.solvers import Outcome, solver_order
from .exchange import Exchange, first_reference
from .gridded import Bound, GriddedProgram
from .sdp import Lmi, minimise
from .seeds import clipped, gain_units

_STEPS = 60
_STEPS_PER_DISCOUNT = 5
_DISCOUNTS = 25
_GRIDS = 5
_CONVERGED = 5e-5
_DIFFERENCE = 1e-5
_DIRECTIONS_AT_ONCE = 64


@dataclass(frozen=True)
class Descent:
    """A local search over the `free` gains. It stops once the objective is `good_enough`."""

    exchange: Exchange
    free: str
    limits: Mapping[str, float]
    good_enough: float

    def from_seed(self, gains: Gains) -> Gains | None:
        """Return the best gains found from this start, or None if none of them converge."""
        try:
            with np.errstate(all="ignore"):
                return self._on_finer_grids(gains)
        except np.linalg.LinAlgError:
            return None

    def _on_finer_grids(self, gains: Gains) -> Gains | None:
        for _ in range(_GRIDS):
            if (bound := self._stabilised(gains)) is None:
                return None
            bound = self._descend(bound, 0.0, _STEPS)
            gains = bound.gains
            factor, places = self.exchange.shortfalls(bound)
            if factor < 1.003:
                break
            self.exchange.add(places)
        return gains

    def _stabilised(self, gains: Gains) -> Bound | None:
        """Forgive enough growth for a bound to exist, improve the gains, and forgive less."""
        condition, T = self.exchange.condition, self.exchange.T
        if bound := self._first_bound(gains, 0.0):
            return bound
        growth = np.max(np.log(spectral_radius(condition.maps(gains, T)[0])) / T) + condition.decay
        for discount in max(growth, 0) * 1.1 + np.geomspace(0.01, 100, 9) / condition.T2:
            if bound := self._first_bound(gains, discount):
                return self._annealed(bound, discount)
        return None

    def _annealed(self, bound: Bound, discount: float) -> Bound | None:
        for _ in range(_DISCOUNTS):
            bound = self._descend(bound, discount, _STEPS_PER_DISCOUNT)
            for share in (0, 0.3, 0.6, 0.8, 0.9, 0.96):
                if tighter := self._bound(bound.gains, bound.X, share * discount):
                    bound, discount = tighter, share * discount
                    break
            else:
                return None
            if not discount:
                return bound
        return None

    def _descend(self, bound: Bound, discount: float, steps: int) -> Bound:
        """Levenberg and Marquardt's method, with each trial judged by its true bound."""
        damping, small_gains = 1.0, 0
        for _ in range(steps):
            if small_gains == 3 or (not discount and bound.objective <= self.good_enough):
                break
            model = _Model(self, bound, discount)
            while True:
                gains = model.step(damping)
                trial = self._bound(gains, bound.X, discount) if gains else None
                if trial and trial.objective < bound.objective:
                    break
                damping *= 6
                if damping > 1e5:
                    return bound
            gained = 1 - trial.objective / bound.objective
            small_gains = small_gains + 1 if gained < _CONVERGED else 0
            bound, damping = trial, max(damping / 4, 1e-5)
        return bound

    def _first_bound(self, gains: Gains, discount: float) -> Bound | None:
        condition, T = self.exchange.condition, self.exchange.T
        growth = spectral_radius(condition.maps(gains, T)[0]) * np.exp(
            (condition.decay - discount) * T
        )
        if not (growth < 1).all():
            return None
        bound = self._bound(gains, first_reference(condition, gains, T, discount), discount)
        return bound and (self._bound(gains, bound.X, discount) or bound)

    def _bound(self, gains: Gains, guess: Array, discount: float) -> Bound | None:
        self.exchange.tick()
        result = self.program(gains, guess, discount).solve(self.solver)
        return None if isinstance(result, Outcome) else result

    def program(self, gains: Gains, guess: Array, discount: float) -> GriddedProgram:
        condition = self.exchange.condition
        return GriddedProgram(
            condition, gains, self.exchange.T, condition.filled(guess), discount=discount
        )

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
        self._lmis += [
            self._norm_limit(name, limit, len(program.c))
            for name, limit in descent.limits.items()
            if name in descent.free
        ]
        self._c = np.r_[program.c, np.zeros(len(dM))]
        multipliers = program.G @ bound.multipliers @ program.G.T / program.unit
        curvature = 2 * (X @ dM @ multipliers).reshape(len(dM), -1) @ dM.reshape(len(dM), -1).T
        self._curvature = (curvature + curvature.T) / 2

    def step(self, damping: float) -> Gains | None:
        """Return the gains that the model prefers. More `damping` makes a shorter step."""
        count, diagonal = len(self._curvature), np.diag(self._curvature)
        penalty = (1 + damping) * self._curvature + damping * np.diag(0.03 * diagonal + 0.01)
        quadratic = np.pad(penalty, (len(self._c) - count, 0))
        _, x, _ = minimise(self._c, self._lmis, self._descent.solver, quadratic)
        if x is None:
            return None
        moved = {
            name: gain + np.tensordot(x[-count:], self._directions[name], 1)
            for name, gain in vars(self._gains).items()
        }
        return clipped(Gains(**moved), self._descent.limits)

    def _unit_changes(self) -> dict[str, Array]:
        """Return, for each gain, its change along each direction of the search."""
        condition, free = self._descent.exchange.condition, self._descent.free
        left, right = gain_units(condition)
        speed = 1 / condition.T2 + spectral_radius(self._gains.H)
        lefts = {"F": left, "L": speed * left, "H": speed * np.linalg.inv(right)}
        sizes = [self._gains[name].size * (name in free) for name in lefts]
        parts = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
        return {
            name: (
                lefts[name] @ part.reshape(-1, *self._gains[name].shape) @ right
                if name in free
                else np.zeros((len(part), *self._gains[name].shape))
            )
            for name, part in zip(lefts, parts, strict=True)
        }

    def _derivatives(self, program: GriddedProgram) -> Array:
        """Return the derivatives of M and of Q along each direction, by central differences."""

        def rows(start: int, step: float) -> Array:
            chosen = slice(start, start + _DIRECTIONS_AT_ONCE)
            changes = {name: x[chosen, None] for name, x in self._directions.items()}
            return np.array(
                program.rows(Gains(**{k: self._gains[k] + step * x for k, x in changes.items()}))
            )

        starts = range(0, len(self._directions["F"]), _DIRECTIONS_AT_ONCE)
        differences = [rows(start, _DIFFERENCE) - rows(start, -_DIFFERENCE) for start in starts]
        return np.concatenate(differences, axis=1) / (2 * _DIFFERENCE)

    def _norm_limit(self, name: str, limit: float, unknowns: int) -> Lmi:
        def off_diagonal(gain: Array) -> Array:
            n, p = gain.shape[-2:]
            upper = np.pad(gain / limit, [(0, 0)] * (gain.ndim - 2) + [(0, p), (n, 0)])
            return upper + upper.mT

        constant = off_diagonal(self._gains[name]) + np.eye(sum(self._gains[name].shape))
        empty = Lmi(constant, np.zeros((unknowns, *constant.shape)))
        return empty.with_slopes(off_diagonal(self._directions[name]))
