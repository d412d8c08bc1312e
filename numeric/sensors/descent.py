"""The engine's damped descent, over the sensors' gains on fixed knots. It proves nothing.

It lowers ``log J_0 + 0.03 log J_1``. J_0 is the objective. J_1 is the cost, where a design for the
covariance also needs a decay rate, which only the cost's program has. `step.py` is the model.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.method import Tick
from ..engine.descent import Descent, Stopping
from ..linalg.solvers import Outcome
from .network import Network
from .program import ClockBound, ClockProgram
from .step import stepped_gains

_DUALITY_GAP = 1e-4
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
class ClockDescent(Descent[Candidate, Array]):
    """Lower the bound of the first of `networks`, among the gains for which all have one."""

    networks: Sequence[Network]
    knots: list[Array]
    tick: Tick

    # A trial takes a hundred times as long as with one clock, so this search stops far earlier.
    stopping = Stopping(
        steps=12, tolerance=5e-3, repeats=1, most_damping=1e3, resolution=_DUALITY_GAP
    )
    stopping_if_discounted = replace(stopping, steps=2)
    shares = (0, 0.5, 0.8)
    most_discounts, most_idle_discounts = 12, 2

    def from_best_of(
        self, starts: Iterable[tuple[Array, list[Array]]], known: Candidate | None = None
    ) -> Candidate | None:
        """Descend from the best of some gains, each with a guess of the bounds for scaling.

        A `known` candidate competes with them.
        """
        found = filter(None, [known, *(self.bounded(F, guesses) for F, guesses in starts)])
        best = min(found, key=lambda x: x.merit, default=None)
        return best and self.descend(best)

    def stabilised(self, F: Array, guesses: list[Array]) -> Array:
        """Return the gains that needed the least discount in the homotopy, which may be none."""
        for discount in np.geomspace(0.3, 100, 6) / self.networks[0].longest:
            if start := self.bounded(F, guesses, discount):
                return self.homotopy(start, discount)[0].F
        return F

    def bounded(self, F: Array, guesses: list[Array], discount: float = 0.0) -> Candidate | None:
        """Return the gains with their bounds, if those exist."""
        bounds = []
        try:
            # The last has the decay rate, so it is the likeliest to have no bound.
            for program in reversed(self._programs(F, guesses, discount)):
                self.tick()
                bound = program.solve(_DUALITY_GAP)
                if isinstance(bound, Outcome) or not bound.objective > 0:
                    return None
                bounds.insert(0, bound)
        except np.linalg.LinAlgError:
            return None
        return Candidate(F, bounds)

    def judged(self, near: Candidate, gains: Array | None, discount: float) -> Candidate | None:
        return self.bounded(near.F if gains is None else gains, near.guesses, discount)

    def model(
        self, trial: Candidate, discount: float
    ) -> Callable[[float], tuple[Array | None, float]]:
        def step(damping: float) -> tuple[Array | None, float]:
            try:
                programs = self._programs(trial.F, trial.guesses, discount)
                around = list(zip(programs, trial.bounds, (1, _SIDE_WEIGHT), strict=False))
                return stepped_gains(trial.F, around, damping), math.inf
            except np.linalg.LinAlgError:
                return None, math.inf

        return step

    def _programs(self, F: Array, guesses: list[Array], discount: float) -> list[ClockProgram]:
        return [
            ClockProgram(network, F, self.knots, guess, discount=discount)
            for network, guess in zip(self.networks, guesses, strict=True)
        ]
