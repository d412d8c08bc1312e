"""Limits on each state's certified error, for the search of `max_interval`.

With b_i the certified bound on state i and m_i its limit, it asks whether

    the largest of (b_i / m_i)^2  <=  1.

A design minimises a weighted sum of those squares, through QF, and not the largest. So the weights
move towards the states that miss their limits, as in Lawson's method for minimax problems. If even
the least weighted mean is above 1, no weights will do.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .core import checks
from .core.checks import Array
from .core.errors import InputError
from .core.problem import Problem
from .core.results import Design
from .core.rounding import UP, written

_ROUNDS = 5
# The least weight of a state, which is also that of one without a limit. QF must be definite.
_LEAST_WEIGHT = 1e-3


class ErrorLimits:
    """Holds the weights from one T2 to the next, where nearly the same ones do."""

    def __init__(self, problem: Problem, max_error: object) -> None:
        claims = [claim for claim in problem.claims if claim.state_bound_name]
        if not claims and problem.noise:
            raise InputError(
                "max_error limits each state, but for a nonlinear plant with noise only the mean "
                "of e' QF e has a bound. Give disturbance= in place of noise, or sweep over T2."
            )
        if not claims:
            raise InputError(
                "max_error limits the error that noise or a disturbance leaves, but there is "
                "none. Give one, such as noise=Noise(process=..., sensor=...)."
            )
        self._problem, self._claim = problem, claims[-1]
        self._limits = _checked_limits(max_error, problem.plant.state_names)
        self._is_limited = np.isfinite(self._limits)
        self._shares = self._is_limited / self._is_limited.sum()
        self._bounds: Array | None = None
        # Why the last T2 that failed did so, if it was for a limit.
        self.miss = ""

    def met_by(self, attempt: Callable[[Problem], Design | None]) -> Design | None:
        """Return a result of `attempt` that keeps every state within its limit, if one is found."""
        for turn in range(_ROUNDS):
            was_weighted = self._bounds is not None
            if (found := attempt(self._weighted())) is None:
                self.miss = ""
                return None
            self._bounds = self._claim.state_bounds(found.certificate)
            if (self._bounds <= self._limits).all():
                return found
            squares = (self._bounds / self._limits) ** 2
            if was_weighted and self._shares @ squares > 1:
                break
            if was_weighted:
                # The bounds answer weakly to the weights, so the steps grow.
                shares = self._shares * (squares / squares.max()) ** 4 ** (turn + 1)
                shares = np.maximum(shares / shares.sum(), _LEAST_WEIGHT) * self._is_limited
                self._shares = shares / shares.sum()
        self.miss = self._worst_in_words()
        return None

    def _weighted(self) -> Problem:
        """Measure each state against its limit, or else against its last bound."""
        if self._bounds is None:
            return self._problem
        sizes = np.where(self._is_limited, self._limits, self._bounds)
        QF = np.diag(np.maximum(self._shares, _LEAST_WEIGHT) / sizes**2)
        return replace(self._problem, QF=QF, QJ=0.01 * QF, X0=np.diag(sizes**2))

    def _worst_in_words(self) -> str:
        assert self._bounds is not None
        i = int(np.argmax(self._bounds / self._limits))
        return (
            f"the certified {self._claim.state_bound_name} of {self._problem.plant.state_names[i]} "
            f"is {written(self._bounds[i], UP)}, above its limit of {self._limits[i]:g}"
        )


def _checked_limits(max_error: object, states: tuple[str, ...]) -> Array:
    """Return a limit for each state, which is infinite where there is none."""
    if not isinstance(max_error, Mapping):
        return np.full(len(states), checks.positive("max_error", max_error))
    if not max_error:
        raise InputError(f"max_error is empty. Name a state, as in {{{states[0]!r}: 0.05}}.")
    limits = np.full(len(states), np.inf)
    for name, limit in max_error.items():
        if name not in states:
            raise InputError(
                f"max_error names {name!r}, but the plant's states are {list(states)}."
                f"{checks.suggestion(str(name), states)}"
            )
        limits[states.index(name)] = checks.positive(f"max_error[{name!r}]", limit)
    return limits
