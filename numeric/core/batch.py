"""The designs of many points, as arrays with one row for each point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .checks import Array
from .options import SCALAR_OPTIONS, Problem
from .results import Certificate, Design, Status
from .systems import Observer


@dataclass(frozen=True)
class Batch:
    """`values` holds NaN where a point is not certified."""

    status: np.ndarray
    values: dict[str, Array]

    @staticmethod
    def pending(problem: Problem, size: int) -> "Batch":
        values = {name: np.full((size, *shape), np.nan) for name, shape in shapes(problem).items()}
        return Batch(np.full(size, Status.PENDING, np.int8), values)

    def put(self, rows: Any, other: "Batch") -> None:
        self.status[rows] = other.status
        for name, values in other.values.items():
            self.values[name][rows] = values

    def put_design(self, row: int, design: Design) -> None:
        self.status[row] = Status.CERTIFIED
        fields = vars(design.observer) | vars(design.certificate) | {"objective": design.objective}
        for name, values in self.values.items():
            values[row] = fields[name]

    def row(self, index: int) -> dict[str, Any]:
        return {name: values[index] for name, values in self.values.items()}


def shapes(problem: Problem) -> dict[str, tuple[int, ...]]:
    """Return the shape of each value that a certified point has."""
    n, p = problem.plant.n_states, problem.plant.n_outputs
    result: dict[str, tuple[int, ...]] = {"L": (n, p), "F": (n, p), "H": (p, p), "P": (n, n)}
    result |= dict.fromkeys(("objective", "cost_bound", "decay_rate", "overshoot"), ())
    if problem.method == "lmi":
        result |= {"P2": (p, p), "delta": (), "eta": ()}
    if problem.noise:
        result["covariance"] = (n, n)
    return result


def as_design(problem: Problem, point: Mapping[str, Any]) -> Design:
    """Assemble a Design from the options and the values of one certified point."""
    scalars = ("T1", "T2", "cost_bound", "decay_rate", "overshoot", "delta", "eta")
    certificate = Certificate(
        method=problem.method,
        P=point["P"],
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        P2=point.get("P2"),
        noise=problem.noise,
        covariance=point.get("covariance"),
        **{name: float(point[name]) for name in scalars if name in point},
    )
    options = [name for name in SCALAR_OPTIONS[problem.method] if name not in scalars]
    return Design(
        observer=Observer(problem.plant, L=point["L"], F=point["F"], H=point["H"]),
        certificate=certificate,
        objective=float(point["objective"]),
        structure=problem.structure,
        options={name: float(point[name]) for name in options if name in point},
    )
