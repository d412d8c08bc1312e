"""A plant with its sensors, and the knots on each sensor's clock."""

import math
from dataclasses import dataclass

import numpy as np

from ...derive import derivation
from ..core.checks import Array
from ..core.clocks import Sensor, sensor_masks
from ..core.problem import Problem
from ..linalg.evaluate import evaluate, plant_values
from ..linalg.scaling import open_loop
from .method import MOST_PIECES

# The bound exceeds its limit by about the turn of the fastest lasting mode within one piece.
_PIECES_PER_RADIAN = 2.5
_LEAST_PIECES = 2


@dataclass(frozen=True)
class Network:
    """What to bound: the cost or, if `of_noise`, the covariance. `decay` applies to the cost."""

    problem: Problem
    sensors: tuple[Sensor, ...]
    decay: float = 0.0
    of_noise: bool = False

    @property
    def masks(self) -> np.ndarray:
        return sensor_masks(self.sensors, self.problem.plant.output_names)

    @property
    def longest(self) -> float:
        return max(sensor.T2 for sensor in self.sensors)

    def derived(self, name: str, F: Array) -> Array:
        """Evaluate a matrix of `JumpConditions` for each sensor's columns of `F`."""
        plant, noise = self.problem.plant, self.problem.noise
        values = plant_values(plant) | {"F": F * self.masks[:, None]}
        values |= dict(zip("WV", noise.matrices(plant), strict=True)) if noise else {}
        return evaluate(getattr(derivation().jumps, name), values)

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
