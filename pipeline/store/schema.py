"""Store format 1: its variables and attributes, and what it says of its own sweep."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from ... import __version__
from ...numeric.core.batch import shapes
from ...numeric.core.errors import InputError
from ...numeric.core.options import AXES, Problem, make_problem
from ...numeric.core.results import Status
from ...numeric.core.systems import Noise, Plant
from ...numeric.simulation.metrics import METRICS, Trials
from .grid import Grid

FORMAT = "intersample sweep"
FORMAT_VERSION = 1

LONG_NAMES = {
    "T1": "shortest interval T1",
    "T2": "longest interval T2",
    "delta": "timer rate delta",
    "eta": "offset eta",
    "alpha1": "penalty on L, alpha1",
    "alpha2": "penalty on F, alpha2",
    "decay": "required decay rate",
    "max_F": "limit on the norm of F",
    "max_L": "limit on the norm of L",
    "status": "outcome of the design",
    "objective": "minimised objective",
    "cost_bound": "cost bound tr(X0 P)",
    "decay_rate": "certified decay rate",
    "overshoot": "certified overshoot",
    "norm_L": "spectral norm of L",
    "norm_F": "spectral norm of F",
    "L": "gain between samples",
    "F": "gain at a sample",
    "H": "dynamics of theta",
    "P": "Lyapunov matrix of the error",
    "P2": "Lyapunov matrix of theta_tilde",
    "covariance": "bound on the error covariance before a sample",
    "sim_cost_max": "worst simulated cost",
    "sim_cost_mean": "mean simulated cost",
    "sim_jump_max": "largest simulated jump of the estimate",
    "sim_settling_time": "longest simulated time to settle within 2%",
    "A": "state matrix",
    "B": "input matrix",
    "C": "output matrix",
    "D": "feedthrough matrix",
    "QF": "weight on the error between samples",
    "QJ": "weight on the error at a sample",
    "X0": "weight on the initial error",
    "process_noise": "intensity of the process noise",
    "sensor_noise": "covariance of the sensor noise",
    "state": "state",
    "state2": "state, as a column",
    "output": "output",
    "output2": "output, as a column",
    "input": "input",
}
MATRIX_DIMS = (
    dict.fromkeys(("A", "P", "QF", "QJ", "X0", "covariance", "process_noise"), ("state", "state2"))
    | dict.fromkeys(("L", "F"), ("state", "output"))
    | dict.fromkeys(("H", "P2", "sensor_noise"), ("output", "output2"))
    | {"B": ("state", "input"), "C": ("output", "state"), "D": ("output", "input")}
)
STATUS_ATTRIBUTES = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


@dataclass(frozen=True)
class Study:
    """Everything that decides the results of a sweep."""

    problem: Problem
    grid: Grid
    trials: Trials

    def result_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape, at one point, of each variable but the status."""
        scalars = ("norm_L", "norm_F", *(METRICS if self.trials.runs else ()))
        every = shapes(self.problem) | dict.fromkeys(scalars, ())
        return {name: shape for name, shape in every.items() if name not in self.grid.axes}

    def constants(self) -> dict[str, Any]:
        """Return the variables that do not depend on the point, and the coordinates."""
        problem, plant = self.problem, self.problem.plant
        fixed = {name: getattr(plant, name) for name in "ABCD" if getattr(plant, name) is not None}
        fixed |= {"QF": problem.QF, "QJ": problem.QJ, "X0": problem.X0}
        if problem.noise:
            fixed["process_noise"], fixed["sensor_noise"] = problem.noise.matrices(plant)
        labels = dict.fromkeys(("state", "state2"), plant.state_names)
        labels |= dict.fromkeys(("output", "output2"), plant.output_names)
        labels |= {"input": plant.input_names} if plant.n_inputs else {}
        return (
            fixed
            | {name: np.array(x, np.dtypes.StringDType()) for name, x in labels.items()}
            | self.grid.axes
        )

    def options(self) -> dict[str, Any]:
        problem = self.problem
        return {
            "method": problem.method,
            "structure": problem.structure,
            "solver": problem.solver,
        } | vars(self.trials)

    def attributes(self) -> dict[str, Any]:
        return (
            {"format": FORMAT, "format_version": FORMAT_VERSION}
            | self.options()
            | {"versions": versions()}
        )

    def differences(self, stored: "Study") -> dict[str, str]:
        """Describe, by name, each way in which `stored` differs, but for the values on its axes."""
        mine, theirs = (x.options() | {"the axes": ", ".join(x.grid.axes)} for x in (self, stored))
        found = {
            k: f"{k}: {theirs[k]} in the store, {x} here" for k, x in mine.items() if theirs[k] != x
        }
        mine, theirs = self.constants(), stored.constants()
        for name in MATRIX_DIMS:
            if difference := _difference(name, theirs.get(name), mine.get(name)):
                found[name] = difference
        return found


def versions() -> dict[str, str]:
    """Return the versions of this package and of the libraries that decide its numbers."""
    libraries = ("clarabel", "scs", "cvxpy", "jax", "numpy", "scipy")
    return {"intersample": __version__} | {name: version(name) for name in libraries}


def check_format(attributes: Any, where: str) -> None:
    """Refuse what is not a store of ours, or is one that only a later release can read."""
    found = attributes.get("format_version")
    if attributes.get("format") != FORMAT or not isinstance(found, int):
        raise InputError(
            f"{where} is not an intersample store, and was left as it is. Choose another path."
        )
    if found > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {found}, and this release reads up to version"
            f" {FORMAT_VERSION}. Upgrade intersample."
        )


def stored_study(attributes: Any, arrays: dict[str, np.ndarray]) -> Study:
    """The inverse of `Study.attributes` and `Study.constants`."""
    labels = {f"{x}_names": arrays[x].tolist() for x in ("state", "output", "input") if x in arrays}
    plant = Plant(**{name: arrays[name] for name in "ABCD" if name in arrays}, **labels)
    has_noise = "process_noise" in arrays
    problem = make_problem(
        plant,
        [],
        noise=(
            Noise(process=arrays["process_noise"], sensor=arrays["sensor_noise"])
            if has_noise
            else None
        ),
        **{name: attributes[name] for name in ("method", "structure", "solver")},
        **{name: arrays[name] for name in ("QF", "QJ", "X0")},
    )
    grid = Grid({name: arrays[name] for name in AXES if name in arrays})
    return Study(
        problem, grid, Trials(*(int(attributes[name]) for name in ("runs", "samples", "seed")))
    )


def _difference(name: str, stored: Any, given: Any) -> str | None:
    if stored is None or given is None:
        return (
            None
            if stored is given
            else f"{name}: {'only here' if stored is None else 'only in the store'}"
        )
    if stored.shape != given.shape:
        return f"{name}: shape {stored.shape} in the store, {given.shape} here"
    for i, j in np.argwhere(stored != given):
        return f"{name}[{i}, {j}]: {stored[i, j]} in the store, {given[i, j]} here"
    return None
