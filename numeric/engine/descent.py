"""A local search over gains, for the designs that are not convex.

    minimise J(gains),    where J is the least bound for those gains, itself a semidefinite program.

`descend` is Levenberg and Marquardt's method. A convex model of J proposes a step, which more
damping makes shorter, and the step is kept if the true J falls.

J is infinite for gains that diverge. So `homotopy` starts on the plant ``A - discount I``, on which
they converge, and lowers the discount as the gains improve.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

_LEAST_DAMPING = 1e-5  # A full Gauss-Newton step.
_RAISE, _LOWER = 6, 4  # Unequal, so that the damping cannot cycle between two values.
# If a model promises nothing even with this share of its damping, the gains are at a minimum.
_BOLDER = 1 / 64


class HasMerit(Protocol):
    """Some gains with their bound. `merit` is the logarithm of J."""

    @property
    def merit(self) -> float: ...


Trial = TypeVar("Trial", bound=HasMerit)
Move = TypeVar("Move")


@dataclass(frozen=True)
class Stopping:
    """A descent ends after `steps`, or once `repeats` in a row each gain less than `tolerance`.

    It also ends where a step needs more than `most_damping`, or changes J by less than the
    solver's `resolution`. Those two shares, like the tolerance, are of J.
    """

    steps: int
    tolerance: float
    repeats: int
    most_damping: float
    resolution: float = 0.0


class Descent(ABC, Generic[Trial, Move]):
    """A method says how to judge gains and how to model J. A `Move` is the gains of a step."""

    stopping: ClassVar[Stopping]
    # A discounted problem is a stepping stone, not worth solving well.
    stopping_if_discounted: ClassVar[Stopping]
    # What may be left of a discount, the boldest first.
    shares: ClassVar[tuple[float, ...]]
    # The homotopy ends after this many discounts, or this many in a row at which nothing moved.
    most_discounts: ClassVar[int]
    most_idle_discounts: ClassVar[float] = math.inf

    @abstractmethod
    def judged(self, near: Trial, gains: Move | None, discount: float) -> Trial | None:
        """Return `gains`, or else those of `near`, with their bound if they have one."""

    @abstractmethod
    def model(self, trial: Trial, discount: float) -> Callable[[float], tuple[Move | None, float]]:
        """Return, as a function of the damping, a step and the share of J that it may save."""

    def least_discount(self, trial: Trial) -> float:
        """Return a discount below which the gains are known to have no bound."""
        return -math.inf

    def is_done(self, trial: Trial) -> bool:
        return False

    def descend(self, trial: Trial, discount: float = 0.0) -> Trial:
        """Return the best that damped steps reach from `trial`."""
        stop = self.stopping_if_discounted if discount else self.stopping
        damping, small_steps = 1.0, 0
        for _ in range(stop.steps):
            if small_steps == stop.repeats or (not discount and self.is_done(trial)):
                break
            step = self.model(trial, discount)
            while True:
                gains, promise = step(damping)
                if promise < stop.tolerance and step(damping * _BOLDER)[1] < stop.tolerance:
                    return trial
                moved = None if gains is None else self.judged(trial, gains, discount)
                saved = trial.merit - moved.merit if moved else -math.inf
                if moved and saved > 0:
                    break
                damping *= _RAISE
                if damping > stop.most_damping or saved > -stop.resolution:
                    return trial
            small_steps = small_steps + 1 if saved < stop.tolerance else 0
            trial, damping = moved, max(damping / _LOWER, _LEAST_DAMPING)
        return trial

    def homotopy(self, trial: Trial, discount: float) -> tuple[Trial, float]:
        """Return the gains that needed the least discount, and that discount, which may be zero."""
        idle = 0
        for _ in range(self.most_discounts):
            if not discount:
                break
            before, trial = trial, self.descend(trial, discount)
            has_moved = before.merit - trial.merit >= self.stopping_if_discounted.tolerance
            idle = 0 if has_moved else idle + 1
            if idle >= self.most_idle_discounts:
                break
            least = self.least_discount(trial)
            for less in [x * discount for x in self.shares if x * discount > least]:
                if tighter := self.judged(trial, None, less):
                    trial, discount = tighter, less
                    break
            else:
                break
        return trial, discount
