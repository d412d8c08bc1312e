"""What the programs for a nonlinear plant share: corners, clocks, knots and coordinates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.clocks import Sensor, sensor_masks
from ..core.options import Ranges
from ..core.problem import Problem
from ..core.systems import Plant
from ..linalg.evaluate import evaluate, plant_values
from ..linalg.scaling import output_scale
from .method import LEAST_PIECES, MOST_PIECES, affordable_pieces


@dataclass(frozen=True)
class Setting:
    """A problem with the range of each clock. `sensors` is empty for one clock.

    A search may cut each clock into fewer `pieces`, or keep only a `share` of the box of slopes,
    around its centre.
    """

    problem: Problem
    ranges: Ranges
    sensors: tuple[Sensor, ...]
    decay: float = 0.0
    pieces: int = MOST_PIECES
    share: float = 1.0

    @property
    def longest(self) -> float:
        return max(T2 for _, T2 in self.ranges)

    @cached_property
    def masks(self) -> np.ndarray:
        """For each clock, the outputs that it reads."""
        return sensor_masks(self.sensors, self.problem.plant.output_names)

    @cached_property
    def corners(self) -> Array:
        """``A + Delta`` at each corner of the box."""
        plant = self.problem.plant
        assert plant.slopes is not None
        corners = plant.slopes.corners()
        return plant.A + self.share * corners + (1 - self.share) * corners.mean(axis=0)

    @cached_property
    def central_plant(self) -> Plant:
        """The linear plant at the centre of the box."""
        return replace(self.problem.plant, A=self.corners.mean(axis=0), nonlinear=None)

    @cached_property
    def knots(self) -> list[Array]:
        """Cut each clock's range evenly, but for a knot at T1. Bounds improve as 1 / pieces."""
        most = min(self.pieces, affordable_pieces(self.problem))
        result = []
        for T1, T2 in self.ranges:
            # A short clock's term changes little, so it does with fewer pieces.
            pieces = max(round(most * math.sqrt(T2 / self.longest)), LEAST_PIECES // 2)
            # Knots a rounding error apart would give slopes that mean nothing.
            due = T1 if T1 == T2 else min(T1, T2 * (1 - 1e-3))
            early = min(max(round(pieces * due / T2), 1), pieces - 1)
            late = np.linspace(due, T2, pieces - early + 1)
            result.append(np.unique(np.r_[np.linspace(0, due, early + 1), late]))
        return result

    def first_due(self, clock: int) -> int:
        """Return the last knot at or before the clock's T1. From there on, a sample may come."""
        return int(np.searchsorted(self.knots[clock], self.ranges[clock][0], side="right")) - 1


class Frame:
    """The setting in the coordinates ``e = basis x``, where a solver sees numbers near one.

    The longest interval is the unit of time, and each row of C has unit length.
    """

    def __init__(self, setting: Setting, basis: Array) -> None:
        plant = setting.problem.plant
        self.setting, self.basis, self.inverse = setting, basis, np.linalg.inv(basis)
        self.time, self.n = setting.longest, len(basis)
        self.knots = [x / self.time for x in setting.knots]
        self.outputs = output_scale(plant.C @ basis)
        self.C = self.outputs[:, None] * plant.C @ basis
        # The stack has an axis for the corners, and one for the pieces.
        drifts = self.inverse @ setting.corners[:, None] @ basis * self.time
        self._values = plant_values(plant) | {"A": drifts, "C": self.C}

    def derived(self, name: str, **values: Any) -> Any:
        """Evaluate a matrix of `JumpConditions`."""
        return self.evaluated(getattr(derivation().jumps, name), **values)

    def evaluated(self, condition: Any, **values: Any) -> Any:
        return evaluate(condition, self._values | values)

    def form_in(self, X: Array) -> Array:
        """Bring in the matrix of a quadratic form, such as QF."""
        return self.basis.T @ X @ self.basis

    def form_out(self, X: Array) -> Array:
        return _symmetric(self.inverse.T @ X @ self.inverse)

    def spread_in(self, S: Array) -> Array:
        """Bring in a matrix that transforms as a covariance does."""
        return self.inverse @ S @ self.inverse.T

    def spread_out(self, S: Array) -> Array:
        return _symmetric(self.basis @ S @ self.basis.T)

    def sensor_spread_in(self, V: Array) -> Array:
        return self.outputs[:, None] * V * self.outputs

    def gain_in(self, F: Array) -> Array:
        return self.inverse @ F / self.outputs

    def gain_out(self, F: Array) -> Array:
        return self.basis @ F * self.outputs


def _symmetric(X: Array) -> Array:
    return (X + X.mT) / 2
