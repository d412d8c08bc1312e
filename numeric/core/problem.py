"""What a design or a verdict is asked for, but for the numbers that a sweep may vary.

Those are the range and the method's options, and they make up a `Point`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .claim import Claim
from .clocks import Sensor, sensor_masks
from .disturbance import Disturbance, as_disturbance
from .errors import InputError
from .method import Part, SomeMethod
from .options import RANGE, SOLVERS, Option, Point
from .systems import Noise, Plant, as_noise
from .timing import Timing


@dataclass(frozen=True, eq=False)
class Problem:
    """`given` names the options of the method that the caller has set.

    `sensors` say which outputs share a clock. Their ranges belong to the point. `claims` are
    those that its certificates make. Its results keep nothing optional that `newest_format` of
    stores and saved designs cannot hold.
    """

    plant: Plant
    method: SomeMethod
    given: frozenset[str]
    structure: str
    QF: Array
    QJ: Array
    X0: Array
    solver: str
    noise: Noise | None
    sensors: tuple[Sensor, ...] = ()
    claims: tuple[Claim, ...] = ()
    disturbance: Disturbance | None = None
    newest_format: int = 3

    @staticmethod
    def checked(
        plant: Plant,
        method: SomeMethod,
        given: Iterable[str],
        *,
        structure: str = "hybrid",
        QF: ArrayLike = 1.0,
        QJ: ArrayLike = 0.01,
        X0: ArrayLike = 1.0,
        solver: str = "auto",
        noise: Noise | None = None,
        disturbance: Disturbance | None = None,
        sensors: tuple[Sensor, ...] = (),
    ) -> "Problem":
        noise, disturbance = as_noise(noise), as_disturbance(disturbance)
        if disturbance:
            disturbance.limits(plant)  # It refuses limits of another size.
        if noise and not any(part.any() for part in noise.matrices(plant)):
            raise InputError("The process and sensor noise are both zero. Leave noise out.")
        if noise and sensors:
            _refuse_shared_noise(noise.matrices(plant)[1], sensors, plant.output_names)
        return Problem(
            plant=plant,
            method=method,
            given=frozenset(given) & method.point.options().keys(),
            structure=structure,
            QF=checks.weight("QF", QF, plant.n_states),
            QJ=checks.weight("QJ", QJ, plant.n_states),
            X0=checks.weight("X0", X0, plant.n_states),
            solver=checks.choice("solver", solver, SOLVERS),
            noise=noise,
            sensors=sensors,
            disturbance=disturbance,
        )

    @property
    def format_version(self) -> int:
        """The oldest format of stores and of saved designs that can hold the results."""
        options = self.method.point.options()
        return max(
            [
                self.method.since,
                2 if self.sensors else 1,
                *(claim.since for claim in self.claims),
                *(part.since for part in self.parts),
                *(options[name].since for name in self.given),
            ]
        )

    @cached_property
    def for_method(self) -> "Problem":
        """The problem as the method gets it: without the claims that come after the gains."""
        own = tuple(claim for claim in self.claims if not claim.comes_after_gains)
        return self if own == self.claims else replace(self, claims=own)

    @property
    def without_loads(self) -> "Problem":
        """The problem with no noise and no disturbance, and so without the claims about them."""
        plain = replace(self, noise=None, disturbance=None)
        return replace(
            plain, claims=tuple(x for x in self.for_method.claims if x.is_asked_by(plain))
        )

    @property
    def parts(self) -> tuple[Part, ...]:
        """Every number and array that a certificate keeps, and that varies with the point."""
        quantities = (x for claim in self.claims for x in claim.quantities if not x.stored_as)
        matrices = (x for claim in self.claims for x in claim.matrices(self))
        return *quantities, *self.method.parts(self), *matrices

    @property
    def constants(self) -> dict[Part, Array]:
        """What the claims assume, such as the noise, with its values."""
        values = {k: x for claim in self.claims for k, x in claim.constant_values(self).items()}
        return {x: values[x.name] for claim in self.claims for x in claim.constants}

    @property
    def axes(self) -> dict[str, Option]:
        """The axes of a sweep, in the order of its dimensions."""
        ranges = {
            f"{name}_{sensor.name}": replace(x, long_name=f"{x.long_name} of {sensor.name}")
            for sensor in self.sensors
            for name, x in RANGE.items()
        }
        options = self.method.point.options()
        return (ranges or RANGE) | {name: x for name, x in options.items() if name in self.given}

    def range_values(self, T1: object, T2: object) -> dict[str, object]:
        """Return what the caller gave for the axes of the range: T1 and T2, or the sensors' own."""
        given = {"T1": T1, "T2": T2}
        if self.sensors and (both := [name for name, x in given.items() if x is not None]):
            raise InputError(
                f"{both[0]} = {given[both[0]]} is given beside sensors, which have their own "
                "ranges. Leave out T1 and T2, or the sensors."
            )
        if not self.sensors and (missing := [name for name, x in given.items() if x is None]):
            raise InputError(f"{missing[0]} is missing. Give T1 and T2, or sensors=[...].")
        ends = [end for sensor in self.sensors for end in (sensor.T1, sensor.T2)]
        return dict(zip(self.axes, ends, strict=False)) or given

    def point(self, values: Mapping[str, float]) -> Point:
        """Return the point with these values of the axes, which may contradict each other."""
        options, clocks = dict(values), [f"_{sensor.name}" for sensor in self.sensors] or [""]
        ranges = tuple((options.pop(f"T1{x}"), options.pop(f"T2{x}")) for x in clocks)
        return self.method.point.at(ranges, **options)

    def checked_point(self, values: Mapping[str, object]) -> Point:
        """Return the point that a caller gave, or say what is wrong with it."""
        options = self.axes
        point = self.point({name: checked(name, options[name], x) for name, x in values.items()})
        if reason := point.why_invalid():
            raise InputError(reason)
        return point

    def sensors_at(self, point: Point) -> tuple[Sensor, ...]:
        """Return the sensors with the ranges of `point`, or nothing for one clock."""
        pairs = zip(self.sensors, point.ranges, strict=True) if len(self.sensors) > 1 else ()
        return tuple(Sensor(x.outputs, T1, T2, name=x.name) for x, (T1, T2) in pairs)

    def timing_at(self, point: Point) -> Timing:
        """Return all that `point` assumes of the sampling."""
        return replace(point.timing, sensors=self.sensors_at(point))


def checked(name: str, option: Option, value: object) -> float:
    """Return the value of an option, or say why it cannot be one."""
    if option.signed:
        return checks.number(name, value)
    return checks.positive(name, value, or_zero=option.may_be_zero)


def _refuse_shared_noise(V: Array, sensors: tuple[Sensor, ...], names: tuple[str, ...]) -> None:
    owner = sensor_masks(sensors, names).argmax(axis=0)
    for i, j in np.argwhere((V != 0) & (owner != owner[:, None])):
        raise InputError(
            f"The sensor noise has the covariance {V[i, j]:g} between {names[i]!r} and "
            f"{names[j]!r}, but their sensors report at different times, so their noise cannot be "
            "correlated. Set that entry to zero, or put both outputs in one sensor."
        )
