"""A plant with its sensors, and the knots on each sensor's clock."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.checks import Array
from ..core.clocks import Sensor, sensor_masks
from ..core.problem import Problem
from ..engine.measures import Measure, Stretch
from ..linalg.scaling import open_loop
from ..linalg.transitions import jump_matrix
from .method import MOST_PIECES

# The bound exceeds its limit by about the turn of the fastest lasting mode within one piece.
_PIECES_PER_RADIAN = 2.5
_LEAST_PIECES = 2


@dataclass(frozen=True)
class Network:
    """What to bound, and for which sensors. `decay` applies to the cost."""

    problem: Problem
    sensors: tuple[Sensor, ...]
    measure: Measure
    decay: float = 0.0

    def bounding(self, measure: Measure) -> "Network":
        return replace(self, measure=measure)

    @property
    def masks(self) -> np.ndarray:
        return sensor_masks(self.sensors, self.problem.plant.output_names)

    @property
    def longest(self) -> float:
        return max(sensor.T2 for sensor in self.sensors)

    @cached_property
    def size(self) -> Array:
        """The rough size of the bound, were all sensors as slow as the slowest."""
        return self.measure.scaled(self.problem, self.longest, self.longest, self.decay)[1]

    @property
    def growths(self) -> Array:
        """The measure's growth at a sample of each sensor."""
        return np.broadcast_to(np.asarray(self.measure.growth, float), len(self.sensors))

    def error_jumps(self, F: Array) -> Array:
        """Return what each sensor's sample, with its columns of `F`, multiplies the error by."""
        return jump_matrix("jump", self.problem.plant, F=F * self.masks[:, None])

    def jumps(self, F: Array) -> Stretch:
        """Return M and Q of the measure for each sensor's sample."""
        M, Q = self.measure.jump(self.problem.plant, F * self.masks[:, None])
        return M, np.broadcast_to(Q, M.shape)

    def knots(self, fineness: int) -> list[Array]:
        """Cut each clock's range into pieces, with a knot at T1."""
        poles, result = np.linalg.eigvals(open_loop(self.problem.plant)[0]), []
        for sensor in self.sensors:
            # A mode that dies within an interval needs no following.
            speed = np.abs(poles[poles.real * sensor.T2 > -3]).max(initial=0) + self.decay
            pieces = fineness * math.ceil(_LEAST_PIECES + _PIECES_PER_RADIAN * speed * sensor.T2)
            pieces = min(pieces, MOST_PIECES)
            early = min(max(round(pieces * sensor.T1 / sensor.T2), fineness), pieces - 1)
            # Knots a rounding error apart would give slopes that mean nothing.
            T1 = sensor.T1 if sensor.T1 == sensor.T2 else min(sensor.T1, sensor.T2 * (1 - 1e-3))
            late = np.linspace(
                T1, sensor.T2, min(pieces - early, math.ceil(1e3 * (1 - T1 / sensor.T2))) + 1
            )
            result.append(np.unique(np.r_[np.linspace(0, T1, early + 1), late]))
        return result
