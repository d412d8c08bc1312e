"""Hard limits on what the model leaves out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .errors import InputError
from .systems import Plant


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Disturbance:
    """The most that each state's rate, and each reading, is ever off.

    The true plant is ``dz/dt = A z + B u + w`` and ``y = C z + D u + v``, where

        ``|w_i(t)| <= process_i`` at all times, and ``|v_j| <= sensor_j`` at all samples.

    Nothing else is assumed. The disturbances may be constant, or depend on the state and on the
    timing, as friction and a wrong parameter do.

    Parameters
    ----------
    process : float or (n,) array_like
        The limit for each state, in its unit per unit of time. A number holds for all states.
    sensor : float or (p,) array_like
        The limit for each output, in its unit. A number holds for all outputs.

    See Also
    --------
    design, certify : Prove a limit on each state's error, the certificate's `error_bound`.
    Noise : Random disturbances, with a bound on the covariance.

    Examples
    --------
    >>> import intersample as isa
    >>> isa.Disturbance(process=[0, 0.4], sensor=1e-6)
    Disturbance(process=[0, 0.4], sensor=1e-06)
    """

    process: Array
    sensor: Array

    def __init__(self, *, process: ArrayLike = 0.0, sensor: ArrayLike = 0.0) -> None:
        vars(self).update(process=_limits("process", process), sensor=_limits("sensor", sensor))
        if not (self.process.any() or self.sensor.any()):
            raise InputError(
                "The limits on the process and the sensor disturbance are all zero. Give the most "
                "that some rate or reading can be off, or leave disturbance out."
            )

    def limits(self, plant: Plant) -> tuple[Array, Array]:
        """Return the limit for each state of `plant`, and that for each output."""
        return (
            _for_each("process", self.process, plant.state_names, "state"),
            _for_each("sensor", self.sensor, plant.output_names, "output"),
        )

    def __repr__(self) -> str:
        return f"Disturbance(process={_listed(self.process)}, sensor={_listed(self.sensor)})"


def as_disturbance(value: object) -> Disturbance | None:
    """Accept a Disturbance, or None for none."""
    if value is not None and not isinstance(value, Disturbance):
        raise InputError(f"disturbance is {value!r}. Give Disturbance(process=..., sensor=...).")
    return value


def disturbance_in(values: Mapping[str, Array]) -> Disturbance | None:
    """Return the limits that a certificate's parts or a store's variables hold, if any."""
    if "process_disturbance" not in values or "sensor_disturbance" not in values:
        return None
    return Disturbance(process=values["process_disturbance"], sensor=values["sensor_disturbance"])


def _limits(part: str, value: ArrayLike) -> Array:
    name = f"The {part} disturbance"
    array = checks.real_array(name, value)
    if array.squeeze().ndim > 1 or not array.size:
        raise InputError(
            f"{name} has shape {array.shape}. Give one limit, or a flat list with a limit for each "
            f"{'state' if part == 'process' else 'output'}."
        )
    if (array < 0).any():
        raise InputError(
            f"{name} has the negative limit {array.min():g}. A limit holds in both directions: "
            "give its size."
        )
    return checks.frozen(array.ravel() if array.ndim else array)


def _for_each(part: str, limits: Array, names: tuple[str, ...], noun: str) -> Array:
    if limits.ndim and len(limits) != len(names):
        raise InputError(
            f"The {part} disturbance is {_listed(limits)}, but the plant's {noun}s are "
            f"{list(names)}. Give a limit for each {noun}, or one number for all."
        )
    return np.broadcast_to(limits, len(names))


def _listed(limits: Array) -> str:
    entries = ", ".join(f"{x:g}" for x in limits.ravel())
    return f"[{entries}]" if limits.ndim else entries
