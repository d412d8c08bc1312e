"""A study file: a plant, fixed options, and a grid."""

from os import PathLike
from typing import Any

from ...numeric.core.disturbance import Disturbance
from ...numeric.core.errors import InputError
from ...numeric.core.systems import Noise
from ...numeric.methods import all_options
from .access import naming
from .plants import STUDY_TABLES, example, example_or_path, plant_from_table
from .sensors import sensors_from_tables
from .text import matrices
from .text.documents import keyed, read_document

_WEIGHTS = ("QF", "QJ", "X0")
_DESIGN_KEYS = ("method", "structure", "solver", "noise", "disturbance", *_WEIGHTS)
_SIMULATION_KEYS = ("runs", "samples", "seed")


def read_study(source: str | PathLike[str], encoding: str | None = None) -> dict[str, Any]:
    """Return the study as the arguments of `sweep`, which checks their values."""
    path = example_or_path(source, "studies")
    with naming(path):
        tables = keyed(read_document(path, encoding), (*STUDY_TABLES, "sensors"), "The study")
        sensors = {"sensors": sensors_from_tables(tables["sensors"])} if "sensors" in tables else {}
        # With sensors, their own tables give the ranges.
        needed = ["plant"] if sensors else ["plant", "grid"]
        if missing := [x for x in needed if x not in tables]:
            raise InputError(f"The study lacks a [{missing[0]}] table. Add one.")
        grid = keyed(tables.get("grid", {}), ("T1", "T2", *all_options()), "[grid]")
        if not sensors and (missing := [name for name in ("T1", "T2") if name not in grid]):
            raise InputError(
                f"[grid] lacks {missing[0]}. Add a line such as {missing[0]} = [0.1, 0.5]."
            )
        plant = tables["plant"]
        return {
            "plant": example(plant) if isinstance(plant, str) else plant_from_table(plant),
            **{
                name: x if isinstance(x, dict) else matrices.from_value(name, x)
                for name, x in grid.items()
            },
            **sensors,
            **_design_options(tables.get("design", {})),
            **keyed(tables.get("simulation", {}), _SIMULATION_KEYS, "[simulation]"),
        }


def _design_options(table: object) -> dict[str, object]:
    axes = ("T1", "T2", *all_options())
    options = keyed(table, (*_DESIGN_KEYS, *axes), "[design]")
    if misplaced := [name for name in options if name in axes]:
        raise InputError(
            f"{misplaced[0]} is an axis. Move it from [design] to [grid], where one value is fine."
        )
    options |= {
        name: matrices.from_value(name, options[name]) for name in _WEIGHTS if name in options
    }
    if "noise" in options:
        parts = keyed(options["noise"], ("process", "sensor"), "noise")
        options["noise"] = Noise(
            **{name: matrices.from_value(name, x) for name, x in parts.items()}
        )
    if "disturbance" in options:
        limits = keyed(options["disturbance"], ("process", "sensor"), "disturbance")
        options["disturbance"] = Disturbance(
            **{name: matrices.from_value(name, x).squeeze() for name, x in limits.items()}
        )
    return options
