"""A method that is built on the engine, and so can bound any `Measure`.

This module loads no library, because ``--help`` reads it.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from ..core.method import Effort, Method, OwnPoint

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.problem import Problem
    from ..core.systems import Observer
    from .measures import Measure


class Optimum(NamedTuple):
    """Gains with a bound that is not proved: `matrix`, and its `objective` by the weight.

    `outage_rate` is the c of a mean interval, or zero.
    """

    observer: Observer
    matrix: Array
    objective: float
    outage_rate: float = 0.0


class EngineMethod(Method[OwnPoint]):
    """Both searches keep to the options of the point, such as a decay rate, and prove nothing."""

    takes_noise = True

    @abstractmethod
    def best_gains(
        self, problem: Problem, point: OwnPoint, measure: Measure, effort: Effort
    ) -> Optimum:
        """Return the gains with the least bound on `measure`, or raise a DesignError."""

    @abstractmethod
    def least_bound(
        self,
        problem: Problem,
        observer: Observer,
        point: OwnPoint,
        measure: Measure,
        effort: Effort,
    ) -> Optimum | None:
        """Return the least bound on `measure` for given gains, if one is found."""
