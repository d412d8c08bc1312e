"""A local search over the gains, on fixed knots. It proves nothing."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.method import Tick
from ..linalg.solvers import Outcome
from .network import Network
from .program import ClockBound, ClockProgram
from .step import stepped_gains

_GAP = 1e-4
_STEPS = 12
_STEPS_PER_DISCOUNT = 2
_DISCOUNTS = 12
# Gains that stand still at this many discounts in a row will not move at a lower one either.
_PATIENCE = 2
# It stops once a step gains less than this share, or needs more damping than this.
_WORTHWHILE = 5e-3
_MOST_DAMPING = 1e3
# The weight of a bound that is not the objective: enough to keep clear of where it ceases to exist.
_SIDE_WEIGHT = 0.03


@dataclass(frozen=True)
class Candidate:
    """Gains with a bound for each network of the search."""

    F: Array
    bounds: list[ClockBound]

    @property
    def guesses(self) -> list[Array]:
        return [bound.X for bound in self.bounds]

    @property
    def merit(self) -> float:
        first, *others = (math.log(bound.objective) for bound in self.bounds)
        return first + _SIDE_WEIGHT * sum(others)


@dataclass(frozen=True)
class Search:
    """Lower the bound of the first of `networks`, among the gains for which all have one."""

    networks: Sequence[Network]
    knots: list[Array]
    tick: Tick

    def from_best_of(self, starts: Iterable[tuple[Array, list[Array]]]) -> Candidate | None:
        """Descend from the best of some gains, each with a guess of the bounds for scaling."""
        found = filter(None, (self.judged(F, guesses, 0.0) for F, guesses in starts))
        best = min(found, key=lambda x: x.merit, default=None)
        return best and self._descend(best, 0.0, _STEPS)

    def steadied(self, F: Array, guesses: list[Array]) -> Array:
        """Forgive enough growth for the bounds to exist, improve the gains, and forgive less.

        Return the gains that needed the least forgiveness, which may be none.
        """
        for discount in np.geomspace(0.3, 100, 6) / self.networks[0].longest:
            if best := self.judged(F, guesses, discount):
                break
        else:
            return F
        idle = 0
        for _ in range(_DISCOUNTS):
            before, best = best, self._descend(best, discount, _STEPS_PER_DISCOUNT)
            idle = idle + 1 if before.merit - best.merit < _WORTHWHILE else 0
            for share in (0, 0.5, 0.8) if idle < _PATIENCE else ():
                if tighter := self.judged(best.F, best.guesses, share * discount):
                    best, discount = tighter, share * discount
                    break
            else:
                break
            if not discount:
                break
        return best.F

    def judged(self, F: Array, guesses: list[Array], discount: float) -> Candidate | None:
        """Return the gains with their bounds, if those exist."""
        bounds = []
        try:
            # The last has the decay rate, so it is the likeliest to have no bound.
            for program in reversed(self._programs(F, guesses, discount)):
                self.tick()
                if isinstance(bound := program.solve(_GAP), Outcome) or not bound.objective > 0:
                    return None
                bounds.insert(0, bound)
        except np.linalg.LinAlgError:
            return None
        return Candidate(F, bounds)

    def _descend(self, best: Candidate, discount: float, steps: int) -> Candidate:
        """Levenberg and Marquardt's method, with each trial judged by its true bounds."""
        damping = 1.0
        for _ in range(steps):
            while (
                not (trial := self._stepped(best, discount, damping)) or trial.merit >= best.merit
            ):
                if (damping := 6 * damping) > _MOST_DAMPING or (
                    trial and trial.merit < best.merit + _GAP
                ):
                    return best
            gained, best, damping = best.merit - trial.merit, trial, damping / 3
            if gained < _WORTHWHILE:
                break
        return best

    def _stepped(self, best: Candidate, discount: float, damping: float) -> Candidate | None:
        try:
            programs = self._programs(best.F, best.guesses, discount)
            around = list(zip(programs, best.bounds, (1, _SIDE_WEIGHT), strict=False))
            F = stepped_gains(best.F, around, damping)
        except np.linalg.LinAlgError:
            return None
        return None if F is None else self.judged(F, best.guesses, discount)

    def _programs(self, F: Array, guesses: list[Array], discount: float) -> list[ClockProgram]:
        return [
            ClockProgram(network, F, self.knots, guess, discount=discount)
            for network, guess in zip(self.networks, guesses, strict=True)
        ]
