"""The format of a store: its variables and attributes, and what it says of its own sweep."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from ... import __version__
from ...numeric.claims import CLAIMS, all_quantities, claim_arguments
from ...numeric.core.batch import DESIGN_PARTS, kept, shape_of
from ...numeric.core.clocks import Sensor
from ...numeric.core.errors import InputError
from ...numeric.core.method import SQUARE, Part
from ...numeric.core.nonlinear import NonlinearTerms
from ...numeric.core.problem import Problem
from ...numeric.core.results import Status
from ...numeric.core.systems import Plant
from ...numeric.methods import all_options, make_problem
from ...numeric.simulation.metrics import Trials
from .grid import Grid
from .selections import flag_attributes

FORMAT = "intersample sweep"
FORMAT_VERSION = 3
# The attribute that lists the axes. It shows which of them a selection has dropped.
GRID_AXES = "grid_axes"

_SCORES = (
    Part("sim_cost_max", "worst simulated cost"),
    Part("sim_cost_mean", "mean simulated cost"),
    Part("sim_jump_max", "largest simulated jump of the estimate"),
    Part("sim_settling_time", "longest simulated time to settle within 2%"),
)
_NORMS = (Part("norm_L", "spectral norm of L"), Part("norm_F", "spectral norm of F"))
_MATRICES = (
    Part("A", "state matrix", SQUARE),
    Part("B", "input matrix", ("state", "input")),
    Part("C", "output matrix", ("output", "state")),
    Part("D", "feedthrough matrix", ("output", "input")),
    Part("QF", "weight on the error between samples", SQUARE),
    Part("QJ", "weight on the error at a sample", SQUARE),
    Part("X0", "weight on the initial error", SQUARE),
)
_LABELS = (
    *(Part(name, name, (name,)) for name in ("state", "output", "input")),
    *(Part(f"{name}2", f"{name}, as a column", (f"{name}2",)) for name in ("state", "output")),
)
# Only a selection has excluded points.
STATUS_ATTRIBUTES = flag_attributes(x for x in Status if x is not Status.EXCLUDED)


@dataclass(frozen=True)
class Study:
    """Everything that decides the results of a sweep."""

    problem: Problem
    grid: Grid
    trials: Trials

    def __post_init__(self) -> None:
        for sensor in self.problem.sensors:
            if not re.fullmatch(r"[\w() .-]{0,80}[\w)]", sensor.name):
                raise InputError(
                    f"The sensor's name {sensor.name!r} cannot name an axis, which is a folder of "
                    "the store. Give the sensor a name of letters and digits, such as name='gps'."
                )

    def results(self) -> list[Part]:
        """List the variables that have a value at each point, but for the status."""
        every = (*kept(self.problem), *_NORMS, *(_SCORES if self.trials.runs else ()))
        return [part for part in every if part.name not in self.grid.axes]

    def always_written(self) -> set[str]:
        """Name the results that have a file for each chunk, even one that is all NaN.

        A certified point may lack an optional part, so only a missing file can show its loss.
        Releases before format 3 write no such files.
        """
        is_new = self.problem.format_version >= 3
        return {part.name for part in self.results() if part.optional and is_new}

    def result_shapes(self) -> dict[str, tuple[int, ...]]:
        return {part.name: shape_of(part, self.problem.plant) for part in self.results()}

    def variables(self) -> dict[str, Part]:
        """Describe every variable. The dimensions leave out the grid's, but for an axis itself."""
        axes = [Part(name, x.long_name, (name,)) for name, x in self.problem.axes.items()]
        status = Part("status", "outcome of the design")
        fixed = [
            x
            for x in (*_MATRICES, *self.problem.constants, *_LABELS, *axes)
            if x.name in self.constants()
        ]
        return {part.name: part for part in (*fixed, status, *self.results())}

    def constants(self) -> dict[str, np.ndarray]:
        """Return the variables that do not depend on the point, and the coordinates."""
        problem, plant = self.problem, self.problem.plant
        fixed = {name: getattr(plant, name) for name in "ABCD" if getattr(plant, name) is not None}
        fixed |= {"QF": problem.QF, "QJ": problem.QJ, "X0": problem.X0}
        fixed |= {part.name: value for part, value in problem.constants.items()}
        labels = dict.fromkeys(("state", "state2"), plant.state_names)
        labels |= dict.fromkeys(("output", "output2"), plant.output_names)
        labels |= {"input": plant.input_names} if plant.n_inputs else {}
        return (
            fixed
            | {name: np.array(x, np.dtypes.StringDType()) for name, x in labels.items()}
            | self.grid.axes
        )

    def options(self) -> dict[str, str | int]:
        problem = self.problem
        outputs = {sensor.name: sensor.outputs for sensor in problem.sensors}
        terms = problem.plant.nonlinear
        return (
            {
                "method": problem.method.name,
                "structure": problem.structure,
                "solver": problem.solver,
            }
            | vars(self.trials)
            | ({"sensors": json.dumps(outputs)} if outputs else {})
            | ({"nonlinear": json.dumps(terms.as_table())} if terms else {})
        )

    def attributes(self) -> dict[str, Any]:
        return (
            {"format": FORMAT, "format_version": self.problem.format_version}
            | self.options()
            | {GRID_AXES: json.dumps(list(self.grid.axes)), "versions": versions()}
        )

    def differences(self, stored: "Study") -> dict[str, str]:
        """Describe, by name, each way in which `stored` differs, but for the values on its axes."""
        mine, theirs = (x.options() | {"the axes": ", ".join(x.grid.axes)} for x in (self, stored))
        found = {
            k: f"{k}: {theirs.get(k)} in the store, {x} here"
            for k, x in mine.items()
            if theirs.get(k) != x
        }
        mine, theirs = self.constants(), stored.constants()
        for name in constant_names():
            if difference := _difference(name, theirs.get(name), mine.get(name)):
                found[name] = difference
        # The plant may have been renamed since. The same names in another order are another plant.
        for name in ("state", "output", "input"):
            here, there = (np.ravel(x.get(name, ())).tolist() for x in (mine, theirs))
            if here != there and sorted(here) == sorted(there):
                found[name] = f"{name}: {there} in the store, {here} here"
        return found


def constant_names() -> list[str]:
    """List the arrays that a store may hold for the plant, the weights and the claims."""
    return [x.name for x in (*_MATRICES, *(x for claim in CLAIMS for x in claim.constants))]


def common_results() -> list[Part]:
    """List the results that do not depend on the method."""
    return [*all_quantities().values(), *DESIGN_PARTS, *_NORMS, *_SCORES]


def versions() -> dict[str, str]:
    """Return the versions of this package and of the libraries that decide its numbers."""
    libraries = ("clarabel", "scs", "cvxpy", "jax", "numpy", "scipy")
    return {"intersample": __version__} | {name: version(name) for name in libraries}


def check_format(attributes: Mapping[str, object], where: str) -> None:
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
    _require(arrays, ("A", "C", "QF", "QJ", "X0"))
    labels = {f"{x}_names": arrays[x].tolist() for x in ("state", "output", "input") if x in arrays}
    plant = Plant(**{name: arrays[name] for name in "ABCD" if name in arrays}, **labels)
    if "nonlinear" in attributes:
        plant = replace(plant, nonlinear=_stored_terms(attributes["nonlinear"], plant))
    outputs = json.loads(attributes.get("sensors", "{}"))
    axes = [name for name in all_options() if name in arrays]
    problem = make_problem(
        plant,
        axes,
        **claim_arguments(arrays),
        **{name: attributes[name] for name in ("method", "structure", "solver")},
        sensors=[Sensor(x, None, None, name=name) for name, x in outputs.items()] or None,
        QF=arrays["QF"],
        QJ=arrays["QJ"],
        X0=arrays["X0"],
    )
    # A store keeps its format, so its new points keep nothing that an older release cannot read.
    problem = replace(problem, newest_format=int(attributes["format_version"]))
    _require(arrays, problem.axes)
    grid = Grid({name: arrays[name] for name in problem.axes})
    return Study(
        problem, grid, Trials(*(int(attributes[name]) for name in ("runs", "samples", "seed")))
    )


def _stored_terms(text: Any, plant: Plant) -> NonlinearTerms:
    try:
        table = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        table = None
    return NonlinearTerms.from_table(table, plant.state_names, plant.input_names)


def _require(arrays: Mapping[str, np.ndarray], names: Iterable[str]) -> None:
    if missing := [name for name in names if name not in arrays]:
        raise InputError(
            f"The sweep lacks {missing[0]}. Keep all variables in a selection, and select without"
            " drop=True. If a store has lost it, sweep into another path."
        )


def _difference(name: str, stored: np.ndarray | None, given: np.ndarray | None) -> str | None:
    if stored is None or given is None:
        return (
            None
            if stored is given
            else f"{name}: {'only here' if stored is None else 'only in the store'}"
        )
    if stored.shape != given.shape:
        return f"{name}: shape {stored.shape} in the store, {given.shape} here"
    for index in np.argwhere(stored != given).tolist():
        return f"{name}{index}: {stored[*index]} in the store, {given[*index]} here"
    return None
