"""The observer as matrices: its flow, which jump a sample takes, and the measured start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.clocks import sensor_masks
from ..core.errors import InputError
from ..core.systems import Observer
from . import generated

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
    """In ``x = (zhat, theta, u)``, ``dx/dt = flow x``. A sample multiplies ``(x, y)`` by a jump.

    The held input is a state that neither flows nor jumps. `jumps` has one for each of
    `jump_gains`, and last the identity, for `NO_SAMPLE`. `masks` marks each sensor's outputs.
    """

    observer: Observer
    flow: Array
    jumps: Array
    masks: np.ndarray
    start: Array
    starts_measured: bool

    @staticmethod
    def of(observer: Observer, zhat0: ArrayLike | None) -> "System":
        plant, parts = observer.plant, _derived(observer, observer.F)
        n, size = plant.n_states, plant.n_states + plant.n_outputs + plant.n_inputs
        flow, start = np.zeros((size, size)), np.zeros(size)
        flow[: len(parts.flow)] = np.hstack([parts.flow, parts.flow_input])
        if isinstance(zhat0, str):
            if zhat0.strip().lower() != "measured":
                raise InputError(f"zhat0 is {zhat0!r}. Give {n} numbers, or 'measured'.")
        elif zhat0 is not None:
            start[:n] = checks.vector("zhat0", zhat0, n)
        jumps = [_jump(observer, F) for F in jump_gains(observer)]
        return System(
            observer,
            flow,
            jumps=np.array([*jumps, np.eye(len(jumps[0]))]),
            masks=sensor_masks(observer.sensors, plant.output_names),
            start=start,
            starts_measured=isinstance(zhat0, str),
        )

    def jumped(self, state: Array, indices: Sequence[int], heard: Sequence[bool]) -> Array:
        """Apply one row to ``(x, y)``. Each sensor has an index, and was `heard` before or not."""
        heard = list(heard)
        for sensor, index in enumerate(indices):
            if index == NO_SAMPLE:
                continue
            if self.starts_measured and not heard[sensor]:
                known = np.array(heard) @ self.masks
                move = first_reading_gain(self.observer.plant.C, self.masks[sensor], known)
                state, heard[sensor] = _jump(self.observer, move) @ state, True
            state = self.jumps[index].dot(state)
        return state


def _derived(observer: Observer, F: Array) -> generated.ObserverMatrices:
    plant = observer.plant
    B = np.zeros((plant.n_states, 0)) if plant.B is None else plant.B
    D = np.zeros((plant.n_outputs, 0)) if plant.D is None else plant.D
    return generated.observer_matrices(plant.A, B, plant.C, D, observer.L, F, observer.H)


def _jump(observer: Observer, F: Array) -> Array:
    parts = _derived(observer, F)
    changed = np.hstack([parts.jump, parts.jump_input, parts.jump_output])
    return np.vstack([changed, np.eye(changed.shape[1])[len(changed) :]])
