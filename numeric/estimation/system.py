"""The observer as matrices: its flow, which jump a sample takes, and the measured start.

Its state is ``x = (zhat, theta, u)``: the estimate; the output error that is left after a sample,
which flows by H and is injected by L; and the held input, which neither flows nor jumps.

    dx/dt = flow x    between samples,        x+ = jump (x, y)    at a sample.

The measured start is ``zhat0="measured"``. Before a sensor's first sample, it moves zhat by the
least that fits that reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.clocks import sensor_masks
from ..core.errors import InputError
from ..core.systems import Noise, Observer
from . import generated
from .nonlinear import NonlinearFlow
from .transitions import Transitions

# In the place of an index into `jump_gains`: this sensor does not report.
NO_SAMPLE = -1
# Rows of C that are dependent to this share of their size differ by rounding alone.
_DEPENDENT = 1e-12


def jump_gains(observer: Observer) -> Array:
    """Stack every gain that a sample may use: each sensor's, or F and then each cell's."""
    if observer.schedule:
        return np.concatenate([[observer.F], observer.schedule.F])
    return observer.F * sensor_masks(observer.sensors, observer.plant.output_names)[:, None]


def gain_index(
    observer: Observer, sensor: int, gap: ArrayLike, flagged: ArrayLike, resolution: ArrayLike = 0.0
) -> int | np.ndarray:
    """Say which of `jump_gains` serves a sample after `gap`, which is NaN for the first.

    The claims start afresh at a flagged sample, and a first sample is certified with F alone.
    """
    if observer.schedule is None:
        return sensor
    return np.where(flagged, 0, 1 + observer.schedule.cell_of(gap, resolution))  # pyright: ignore[reportArgumentType]


def first_reading_gain(C: Array, own: np.ndarray, heard: np.ndarray) -> Array:
    """Return the gain of the least move that fits the `own` outputs, and keeps those `heard`."""
    return np.linalg.pinv(C * (own | heard)[:, None], rtol=_DEPENDENT) * own


@dataclass(frozen=True)
class System:
    """The matrices of an observer. Those of a sample act on ``(x, y)``, and leave y as it is.

    Attributes
    ----------
    jumps
        One for each of `jump_gains`, and last the identity, for `NO_SAMPLE`.
    residual
        Gives ``y - C zhat - D u``.
    masks, sensor_names
        Which outputs (columns) each sensor (row) has, and its name. One clock has no name.
    W, V
        The intensity of the process noise, padded to the size of x, and the covariance of the
        sensor noise. None where no covariance is followed.
    nonlinear
        For a nonlinear plant, what takes the place of `flow` and `transitions`.
    """

    observer: Observer
    flow: Array
    transitions: Transitions
    jumps: Array
    residual: Array
    masks: np.ndarray
    sensor_names: tuple[str, ...]
    W: Array | None
    V: Array | None
    start: Array
    starts_measured: bool
    nonlinear: NonlinearFlow | None

    @staticmethod
    def of(observer: Observer, zhat0: ArrayLike | None, noise: Noise | None = None) -> "System":
        plant, parts = observer.plant, _derived(observer, observer.F)
        n, p = plant.n_states, plant.n_outputs
        size = n + p + plant.n_inputs
        flow, start = np.zeros((size, size)), np.zeros(size)
        flow[: len(parts.flow)] = np.hstack([parts.flow, parts.flow_input])
        if isinstance(zhat0, str):
            if zhat0.strip().lower() != "measured":
                raise InputError(f"zhat0 is {zhat0!r}. Give {n} numbers, or 'measured'.")
        elif zhat0 is not None:
            start[:n] = checks.vector("zhat0", zhat0, n)
        W = V = None
        if noise is not None:
            process, V = noise.matrices(plant)
            W = np.pad(process, (0, size - n))
        jumps = [_jump(observer, F) for F in jump_gains(observer)]
        D = np.zeros((p, 0)) if plant.D is None else plant.D
        return System(
            observer,
            flow,
            Transitions(flow, W),
            jumps=np.array([*jumps, np.eye(size + p)]),
            residual=np.hstack([-plant.C, np.zeros((p, p)), -D, np.eye(p)]),
            masks=sensor_masks(observer.sensors, plant.output_names),
            sensor_names=tuple(sensor.name for sensor in observer.sensors),
            W=W,
            V=V,
            start=start,
            starts_measured=isinstance(zhat0, str),
            nonlinear=NonlinearFlow.of(plant),
        )

    def with_outputs_apart(self) -> "System":
        """Make each output a sensor of its own, as only the Kalman filter can."""
        names = self.observer.plant.output_names
        if len(names) == 1:
            return self
        return replace(self, masks=np.eye(len(names), dtype=bool), sensor_names=names)

    def row_jump(self, indices: Sequence[int], heard: Sequence[bool]) -> Array:
        """Return the one jump that all the samples of a row make together.

        Each sensor has an index into `jumps`, and was `heard` before this row or not.
        """
        heard, factors = list(heard), []
        for sensor, index in enumerate(indices):
            if index == NO_SAMPLE:
                continue
            if self.starts_measured and not heard[sensor]:
                factors.append(self.first_move(sensor, heard))
                heard[sensor] = True
            factors.append(self.jumps[index])
        return reduce(np.dot, reversed(factors)) if factors else self.jumps[NO_SAMPLE]

    def first_move(self, sensor: int, heard: Sequence[bool]) -> Array:
        """Return the jump with which a measured start takes a sensor's first reading."""
        known = np.array(heard) @ self.masks
        gain = first_reading_gain(self.observer.plant.C, self.masks[sensor], known)
        return _jump(self.observer, gain)


def _derived(observer: Observer, F: Array) -> generated.ObserverMatrices:
    plant = observer.plant
    B = np.zeros((plant.n_states, 0)) if plant.B is None else plant.B
    D = np.zeros((plant.n_outputs, 0)) if plant.D is None else plant.D
    return generated.observer_matrices(plant.A, B, plant.C, D, observer.L, F, observer.H)


def _jump(observer: Observer, F: Array) -> Array:
    parts = _derived(observer, F)
    changed = np.hstack([parts.jump, parts.jump_input, parts.jump_output])
    return np.vstack([changed, np.eye(changed.shape[1])[len(changed) :]])
