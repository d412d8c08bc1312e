"""When samples come: several sensors on their own clocks, and a gain that depends on the wait."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .errors import InputError
from .timing import GAP_ROUNDING


@dataclass(frozen=True, init=False)
class Sensor:
    """Some outputs that arrive together, on a clock of their own.

    Parameters
    ----------
    outputs : str or sequence of str
        Names among the plant's `output_names`. Each output belongs to exactly one sensor.
    T1, T2 : float
        The shortest and the longest time between two of its samples. For `sweep`, each may be
        an axis.
    name : str, optional
        By default that of its first output.

    See Also
    --------
    design, certify, sweep : Take `sensors` in place of T1 and T2.
    Log.sensors : The ranges that a log shows.

    Examples
    --------
    >>> import intersample as isa
    >>> gps = isa.Sensor("position", 0.9, 2.5, name="gps")
    >>> wheel = isa.Sensor("speed", 0.08, 0.12)
    >>> d = isa.design(isa.example("vehicle"), sensors=[gps, wheel])
    >>> [sensor.name for sensor in d.certificate.sensors]
    ['gps', 'speed']
    """

    outputs: tuple[str, ...]
    T1: float
    T2: float
    name: str

    def __init__(
        self, outputs: str | Sequence[str], T1: object, T2: object, *, name: str | None = None
    ) -> None:
        listed = (
            tuple(outputs) if np.iterable(outputs) and not isinstance(outputs, str) else (outputs,)
        )
        if not listed or not all(isinstance(x, str) for x in listed):
            raise InputError(
                f"A sensor's outputs are {outputs!r}. Give their names, such as ['y1', 'y2']."
            )
        name = listed[0] if name is None else name
        if not (isinstance(name, str) and name):
            raise InputError(f"A sensor's name is {name!r}. Give some text, or leave it out.")
        vars(self).update(outputs=tuple(map(str, listed)), T1=T1, T2=T2, name=str(name))
        if isinstance(T1, numbers.Real) and isinstance(T2, numbers.Real):
            vars(self)["T1"], vars(self)["T2"] = self.checked_range()

    def checked_range(self) -> tuple[float, float]:
        """Return T1 and T2, which outside a sweep must be one number each."""
        try:
            return checks.sampling_range(self.T1, self.T2)
        except InputError as error:
            raise InputError(f"For the sensor {self.name!r}, {error}") from None


def checked_sensors(sensors: object, output_names: Sequence[str]) -> tuple[Sensor, ...]:
    """Refuse sensors that do not share out the outputs among them."""
    listed = tuple(sensors) if isinstance(sensors, Iterable) else (sensors,)
    found = tuple(x for x in listed if isinstance(x, Sensor))
    if not found or len(found) < len(listed):
        raise InputError(f"sensors is {sensors!r}. Give a list of Sensor(outputs, T1, T2).")
    owners: dict[str, str] = {}
    for sensor in found:
        for output in sensor.outputs:
            if output not in output_names:
                raise InputError(
                    f"The sensor {sensor.name!r} has the output {output!r}, but the plant's are "
                    f"{list(output_names)}.{checks.suggestion(output, output_names)}"
                )
            if output in owners:
                raise InputError(
                    f"The output {output!r} is in two sensors, {owners[output]!r} and "
                    f"{sensor.name!r}. Keep it in one, or give the plant a row of C for each."
                )
            owners[output] = sensor.name
    if missing := [name for name in output_names if name not in owners]:
        raise InputError(
            f"The output {missing[0]!r} is in no sensor. Add it to one, or take its row out of C."
        )
    names = [sensor.name for sensor in found]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two sensors are named {repeated[0]!r}. Give each a name of its own.")
    return found


def sensor_masks(sensors: Sequence[Sensor], output_names: Sequence[str]) -> np.ndarray:
    """Say which outputs (columns) each sensor (row) has. No sensors means one that has them all."""
    rows = [[name in sensor.outputs for name in output_names] for sensor in sensors]
    return np.array(rows or [[True] * len(output_names)])


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Schedule:
    r"""A table of jump gains over the time since the last sample.

    Parameters
    ----------
    edges : (cells + 1,) array_like
        The ends of the cells, in increasing order.
    F : (cells, n, p) array_like
        The gain after an interval in each cell. On an edge, that of the later cell.

    See Also
    --------
    design : Finds one, with ``structure="scheduled"``.
    Observer : Holds one.

    Notes
    -----
    A sample that ends the interval :math:`T` moves the estimate by :math:`F_i r`, where
    :math:`r` is the residual and :math:`\text{edges}_i \le T < \text{edges}_{i+1}`.

    Examples
    --------
    >>> import intersample as isa
    >>> table = isa.Schedule(edges=[0.1, 0.5, 1], F=[[[0.4]], [[0.8]]])
    >>> observer = isa.Observer(isa.Plant(A=1, C=1), F=1, schedule=table)
    >>> [observer.F_at(T).item() for T in (0.2, 0.5, 3)]
    [0.4, 0.8, 1.0]
    """

    edges: Array
    F: Array

    def __init__(self, edges: ArrayLike, F: ArrayLike) -> None:
        edges, F = checks.real_array("edges", edges), checks.real_array("The schedule's F", F)
        is_one_period = edges.shape == (2,) and edges[0] == edges[1]
        if (
            edges.ndim != 1
            or len(edges) < 2
            or edges[0] < 0
            or not (is_one_period or (np.diff(edges) > 0).all())
        ):
            raise InputError(f"edges is {edges}. Give at least two increasing times, from 0 on.")
        F = F[..., None] if F.ndim == 2 else F
        if F.ndim != 3 or len(F) != len(edges) - 1:
            raise InputError(
                f"The schedule's F must have shape ({len(edges) - 1}, states, outputs), a gain for "
                f"each cell, but it has shape {F.shape}."
            )
        vars(self).update(edges=checks.frozen(edges), F=checks.frozen(F))

    def cell_of(self, T: ArrayLike, resolution: float = 0.0) -> np.ndarray:
        """Return the cell of each interval: -1 for NaN, or outside by more than rounding.

        `resolution` is that of the time stamps from which the intervals come.
        """
        T, (low, *inner, high) = np.asarray(T, float), self.edges
        inside = (low * (1 - GAP_ROUNDING) - resolution <= T) & (
            high * (1 + GAP_ROUNDING) + resolution >= T
        )
        return np.where(inside, np.searchsorted(inner, T, side="right"), -1)

    def __repr__(self) -> str:
        return f"Schedule({len(self.F)} cells on [{self.edges[0]:g}, {self.edges[-1]:g}])"
