"""The designs of many points, as arrays with one row for each point."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from .checks import Array
from .clocks import Schedule
from .method import SCHEDULE, Part
from .options import MeanPoint, Point
from .problem import Problem
from .results import NAMED_PARTS, NOISE_PARTS, Certificate, Design, Status
from .systems import Observer, Plant

# Many points, as a column of values for each axis.
Columns = Mapping[str, Array]

DESIGN_PARTS = (
    Part("L", "gain between samples", ("state", "output")),
    Part("F", "gain at a sample", ("state", "output")),
    Part("H", "dynamics of theta", ("output", "output2")),
    Part("objective", "minimised objective"),
)
# It is not proved, so it travels with a batch and is never stored.
_GAP = Part("gap", "share of the objective that may lie above the optimum")


@dataclass(frozen=True)
class Batch:
    """`values` holds NaN where a point is not certified, and beyond the end of a part."""

    status: np.ndarray
    values: dict[str, Array]

    @staticmethod
    def pending(problem: Problem, size: int) -> "Batch":
        parts = *kept(problem), _GAP
        values = {x.name: np.full((size, *shape_of(x, problem.plant)), np.nan) for x in parts}
        return Batch(np.full(size, Status.PENDING, np.int8), values)

    def put(self, rows: np.ndarray, other: "Batch") -> None:
        self.status[rows] = other.status
        for name, values in other.values.items():
            self.values[name][rows] = values

    def put_design(self, row: int, design: Design) -> None:
        self.status[row] = Status.CERTIFIED
        found = vars(design) | vars(design.observer)
        for name, value in (found | parts_of(design)).items():
            if name in self.values and value is not None:
                self.values[name][row, *map(slice, np.shape(value))] = value

    def row(self, index: int) -> dict[str, Array]:
        return {name: values[index] for name, values in self.values.items()}


def kept(problem: Problem) -> tuple[Part, ...]:
    """List every value that a certified point has."""
    return *DESIGN_PARTS, *problem.parts


def sizes(plant: Plant) -> dict[str, int]:
    """Return the length of each dimension that the plant fixes."""
    n, p = plant.n_states, plant.n_outputs
    return {"state": n, "state2": n, "output": p, "output2": p}


def shape_of(part: Part, plant: Plant) -> tuple[int, ...]:
    """Return the shape that has room for `part` at any point."""
    return tuple(sizes(plant).get(dim, part.most) for dim in part.dims)


def parts_of(design: Design) -> dict[str, Array]:
    """Return the values of the parts that the design's method and claims declare."""
    c, schedule = design.certificate, design.observer.schedule
    named = {name: x for name in NAMED_PARTS if (x := getattr(c, name)) is not None}
    table = {f"schedule_{name}": x for name, x in vars(schedule).items()} if schedule else {}
    return dict(c.parts) | named | table


def as_design(problem: Problem, point: Point, values: Mapping[str, Array]) -> Design:
    """Assemble a Design from the `values` that one certified point has."""
    parts = {x.name: _trimmed(x, values[x.name]) for x in problem.parts}
    parts = {name: x for name, x in parts.items() if not np.isnan(x).all()}
    table = [parts.pop(x.name) for x in SCHEDULE if x.name in parts]
    named = {name: x if x.ndim else float(x) for name, x in parts.items() if name in NAMED_PARTS}
    parts |= {x.name: y for x, y in problem.constants.items() if x.name not in NOISE_PARTS}
    options = {name: x for name, x in point.applied().items() if name not in parts}
    assumed = {x.name: options.pop(x.name) for x in fields(Certificate) if x.name in options}
    if isinstance(point, MeanPoint) and point.mean_interval:
        assumed["burst"] = point.timing.burst
    certificate = Certificate(
        method=problem.method.name,
        T1=point.T1,
        T2=point.T2,
        sensors=problem.sensors_at(point),
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        parts={name: x for name, x in parts.items() if name not in named},
        **named | assumed,  # pyright: ignore
    )
    return Design(
        observer=Observer(
            problem.plant,
            L=values["L"],
            F=values["F"],
            H=values["H"],
            schedule=Schedule(*table) if table else None,
            sensors=certificate.sensors,
        ),
        certificate=certificate,
        objective=float(values["objective"]),
        structure=problem.structure,
        options=options,
    )


def _trimmed(part: Part, value: Array) -> Array:
    value = np.asarray(value)
    return value[~np.isnan(value.reshape(len(value), -1)).all(axis=1)] if part.most else value
