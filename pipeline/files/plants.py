"""The one reader of plants, which serves `load_plant` and every command."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ... import data
from ...numeric.core.checks import choice, suggestion
from ...numeric.core.errors import InputError
from ...numeric.core.nonlinear import NonlinearTerms
from ...numeric.core.systems import Plant
from . import archives
from .access import as_path, naming
from .models.workspace import Variable, plant_in_workspace
from .sensors import SensorTable, sensor_tables
from .text import documents, matrices

DATA = Path(data.__file__).parent
STUDY_TABLES = ("plant", "design", "grid", "simulation")

_NAME_LISTS = ("state_names", "output_names", "input_names")
_BIAS_KEYS = ("inputs", "outputs", "states")
_EQUATION_TABLES = ("equations", "outputs", "parameters", "region")
# The tables that are part of a plant. A saved design has its equations as "nonlinear".
_OWN_TABLES = ("bias", *_EQUATION_TABLES)
_KEYS = (*"ABCD", *_NAME_LISTS, "name", "description", "dt", "Ts", *_OWN_TABLES, "nonlinear")

Source = str | PathLike[str]


def load_plant(
    path: Source | None = None,
    *,
    A: Source | None = None,
    B: Source | None = None,
    C: Source | None = None,
    D: Source | None = None,
    input_bias: str | Sequence[str] = (),
    output_bias: str | Sequence[str] = (),
    state_bias: str | Sequence[str] = (),
    continuous: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Plant:
    """Read a plant from a file, or from one file or string for each matrix.

    Nothing in a file is evaluated or unpickled.

    Parameters
    ----------
    path : path, optional
        A ``.toml``, ``.json``, ``.mat``, ``.m`` or ``.npz`` file, or the name of an example.
    A, B, C, D : str or path, optional
        A MATLAB string such as ``"[0 1; -1 0]"``, a CSV or whitespace-separated file, or the name
        of a variable in the ``.mat`` or ``.npz`` file, such as ``"C2"`` or ``"sys.C"``. Each takes
        the place of the matrix in `path`.
    input_bias, output_bias, state_bias : str or sequence of str, optional
        The signals that have an unknown constant added, as for `Plant.with_bias`.
    continuous : bool
        Confirms that a ``.mat`` or ``.npz`` file with a sampling time is continuous-time.
    decimal : {".", ","}, optional
        The decimal mark of the matrix files, where they are ambiguous.
    encoding : str, optional
        The encoding of the text files, where it is not Unicode.

    Returns
    -------
    Plant

    See Also
    --------
    Plant : A plant from arrays.
    example : The plants that come with the package.

    Examples
    --------
    >>> import intersample as isa
    >>> isa.load_plant(A="[0.2 -1.01; 1 0]", C="[0.5 -1]")
    Plant(states=2, outputs=1, inputs=0)
    """
    sources = {name: x for name, x in zip("ABCD", (A, B, C, D), strict=True) if x is not None}
    plant = _read_plant(path, sources, continuous, decimal, encoding)
    if input_bias or output_bias or state_bias:
        return plant.with_bias(inputs=input_bias, outputs=output_bias, states=state_bias)
    return plant


def _read_plant(
    path: Source | None,
    sources: Mapping[str, Source],
    continuous: bool,
    decimal: str | None,
    encoding: str | None,
) -> Plant:
    path = None if path is None else example_or_path(path)
    is_archive = path is not None and archives.holds_variables(path)
    names = {name: str(x) for name, x in sources.items() if is_archive and _is_variable(x)}
    reader = matrices.MatrixReader(decimal, encoding)
    given = {name: reader.read(name, x) for name, x in sources.items() if name not in names}
    if path is None:
        if not {"A", "C"} <= given.keys():
            raise InputError("No plant is given. Name a file or an example, or give both A and C.")
        return Plant(given["A"], given["C"], B=given.get("B"), D=given.get("D"))
    with naming(path):
        if is_archive:
            variables = archives.read_variables(path, encoding)
            if table := _nonlinear_plant_in(variables):
                return plant_from_table(table, dict.fromkeys(sources))
            return plant_in_workspace(variables, names, given, continuous)
        if path.suffix.lower() not in documents.SUFFIXES:
            raise InputError(
                "A plant file must end in .toml, .json, .mat, .m or .npz. For one CSV file per"
                " matrix, pass --A A.csv --C C.csv, or load_plant(A='A.csv', C='C.csv')."
            )
        return plant_from_table(_plant_table(documents.read_document(path, encoding)), given)


def _nonlinear_plant_in(variables: Mapping[str, Variable]) -> object:
    """Return the plant's table from a design saved for MATLAB, if A to D are not all of it."""
    try:
        table = json.loads(np.asarray(variables["design_json"].value).item())["plant"]
        return table if "nonlinear" in table else None
    except (KeyError, TypeError, ValueError, RecursionError):
        return None


def load_sensor_tables(source: Source, encoding: str | None = None) -> list[SensorTable]:
    """Return the ``[[sensors]]`` of a plant file. Only TOML and JSON can hold any."""
    if (path := example_or_path(source)).suffix.lower() not in documents.SUFFIXES:
        return []
    with naming(path), warnings.catch_warnings():
        # Reading the plant has warned of the encoding already.
        warnings.simplefilter("ignore")
        document = documents.read_document(path, encoding)
        tables = [value for key, value in document.items() if _is_sensors(key)]
        return sensor_tables(tables[0]) if tables and "format_version" not in document else []


def is_plant_file(source: Source) -> bool:
    """Tell a plant, an example or a saved design from a log."""
    path = as_path(source)
    is_example = not (path.suffix or path.is_file())
    return is_example or path.suffix.lower() in documents.SUFFIXES or archives.holds_variables(path)


def example(name: str) -> Plant:
    """Return an example plant.

    Parameters
    ----------
    name : {"oscillator", "cart_pendulum", "dc_motor", "pendulum", "rendezvous", "vehicle"}
        The oscillator is the paper's. The pendulum is nonlinear. The vehicle's file has two
        sensors, for the commands.

    Returns
    -------
    Plant

    See Also
    --------
    load_plant : A plant from a file of your own.

    Examples
    --------
    >>> import intersample as isa
    >>> isa.example("dc_motor").state_names
    ('angle', 'speed', 'current')
    """
    name = choice("The example", name, _examples("plants"))
    return load_plant(DATA / "plants" / f"{name}.toml")


def example_or_path(value: object, folder: str = "plants") -> Path:
    """Return the file that `value` names: the user's own if there is one, or else an example."""
    path = as_path(value)
    if path.suffix or path.is_file():
        return path
    if str(value).lower() in (names := _examples(folder)):
        return DATA / folder / f"{str(value).lower()}.toml"
    raise InputError(
        f"{value} is neither a file nor one of the examples"
        f" ({', '.join(names)}).{suggestion(str(value), names)}"
    )


def _examples(folder: str) -> list[str]:
    return sorted(path.stem for path in (DATA / folder).glob("*.toml"))


def plant_from_table(table: object, given: Mapping[str, object] | None = None) -> Plant:
    """Build a plant from the ``[plant]`` table of a document. The `given` matrices come first."""
    table = documents.keyed(table, _KEYS, "The plant")
    for key in ("dt", "Ts"):
        if table.get(key):
            raise InputError(
                f"The plant is discrete-time ({key} = {table[key]}), so it does not say what the"
                " state does between irregular samples. Give the continuous-time model."
            )
    if given and (table.keys() & {"equations", "nonlinear"}):
        raise InputError(
            f"The plant is given by equations, so {next(iter(given))} cannot replace a matrix of "
            "it. Change the equations instead."
        )
    plant = _of_equations(table) if "equations" in table else _of_matrices(table, given or {})
    if "bias" not in table:
        return plant
    return plant.with_bias(**documents.keyed(table["bias"], _BIAS_KEYS, "[bias]"))


def plant_fields(plant: Plant) -> dict[str, Any]:
    """Return the table that `plant_from_table` reads back, without SymPy."""
    fields = {name: x for name, x in vars(plant).items() if name != "nonlinear"}
    return fields | {"nonlinear": plant.nonlinear.as_table()} if plant.nonlinear else fields


def _of_matrices(table: Mapping[str, Any], given: Mapping[str, object]) -> Plant:
    if stray := [key for key in _EQUATION_TABLES if key in table]:
        raise InputError(
            f"{stray[0]} goes with [equations], which is missing. Add it, or take {stray[0]} out."
        )
    arguments = {x: matrices.from_value(x, table[x]) for x in "ABCD" if table.get(x) is not None}
    arguments |= dict(given) | {key: _stripped(table[key]) for key in _NAME_LISTS if key in table}
    if missing := [name for name in "AC" if name not in arguments]:
        raise InputError(
            f"The plant lacks {' and '.join(missing)}. Add a line such as {missing[0]} = [[1, 0],"
            " [0, 1]]."
        )
    plant = Plant(**arguments)  # pyright: ignore[reportArgumentType]
    if "nonlinear" not in table:
        return plant
    terms = NonlinearTerms.from_table(table["nonlinear"], plant.state_names, plant.input_names)
    return replace(plant, nonlinear=terms)


def _of_equations(table: Mapping[str, Any]) -> Plant:
    if stray := [x for x in (*"ABCD", "state_names", "output_names", "nonlinear") if x in table]:
        raise InputError(f"The plant has both [equations] and {stray[0]}. Leave out {stray[0]}.")
    if "outputs" not in table:
        raise InputError('The plant lacks [outputs]. Add it, with a line such as y = "angle".')
    return Plant.from_equations(
        table["equations"],
        outputs=table["outputs"],
        inputs=_stripped(table.get("input_names", ())),
        parameters=table.get("parameters"),
        region=table.get("region"),
    )


def _is_variable(source: Source) -> bool:
    is_name = isinstance(source, str) and not matrices.looks_literal(source)
    return is_name and as_path(source).suffix.lower() not in (".csv", ".tsv", ".txt", ".dat")


def _plant_table(document: dict[str, object]) -> object:
    if "format_version" in document and "plant" in document:
        return document["plant"]
    for key in filter(_is_sensors, list(document)):
        sensor_tables(document.pop(key))
    own = {key: x for key, x in document.items() if key.strip().lower() in _OWN_TABLES}
    if not any(isinstance(x, dict) for key, x in document.items() if key not in own):
        return document
    tables = documents.keyed(document, (*STUDY_TABLES, "sensors", *_OWN_TABLES), "The file")
    if "design" in tables:
        warnings.warn(
            "Only the [plant] table of the study is used, not its [design].", stacklevel=3
        )
    return _with_own_tables(tables.get("plant", {}), tables)


def _with_own_tables(plant: object, tables: Mapping[str, object]) -> object:
    """Move tables such as [bias] and [equations] from beside [plant] into it."""
    if not isinstance(plant, dict):
        return plant
    beside = {name: tables[name] for name in _OWN_TABLES if name in tables}
    if twice := [name for name in beside if name in plant]:
        raise InputError(f"The file has both [{twice[0]}] and [plant.{twice[0]}]. Keep one.")
    return plant | beside


def _is_sensors(key: str) -> bool:
    return key.strip().lower() == "sensors"


def _stripped(names: Any) -> Any:
    return (
        [x.strip() if isinstance(x, str) else x for x in names]
        if isinstance(names, list)
        else names
    )
