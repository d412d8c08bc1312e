"""Saved designs. docs/files.md describes the formats."""

import hashlib
import json
from collections.abc import Mapping
from os import PathLike
from typing import Literal

import numpy as np
from pydantic import Field

from ... import __version__
from ...numeric.core import checks
from ...numeric.core.clocks import Schedule, Sensor, sensor_masks
from ...numeric.core.errors import InputError
from ...numeric.core.results import Certificate, Design
from ...numeric.core.systems import Noise, Observer
from ...numeric.methods import all_structures
from ...numeric.recheck import (
    oldest_format,
    rounded_outwards,
    why_design_unproved,
    why_inconsistent,
)
from .access import as_path, naming, replacing, write_text
from .archives import read_variables
from .plants import plant_fields, plant_from_table
from .text.documents import Strict, read_document, validated

FORMAT = "intersample design"
FORMAT_VERSION = 3

_Matrix = list[list[float]]


class _Schedule(Strict):
    edges: list[float]
    F: list[_Matrix]


class _Gains(Strict):
    L: _Matrix
    F: _Matrix
    H: _Matrix
    schedule: _Schedule | None = None


class _Noise(Strict):
    process: _Matrix
    sensor: _Matrix


class _Sensor(Strict):
    outputs: list[str]
    T1: float
    T2: float
    name: str


class _Certificate(Strict):
    method: str
    T1: float
    T2: float
    P: _Matrix
    cost_bound: float
    decay_rate: float
    overshoot: float
    QF: _Matrix
    QJ: _Matrix
    X0: _Matrix
    P2: _Matrix | None = None
    delta: float | None = None
    eta: float | None = None
    noise: _Noise | None = None
    covariance: _Matrix | None = None
    sensors: list[_Sensor] = Field(default=[])
    mean_interval: float | None = None
    burst: float | None = None
    parts: dict[str, float | list[float] | _Matrix | list[_Matrix]] = Field(default={})


class _Saved(Strict):
    format: str
    format_version: Literal[1, 2, 3]
    package_version: str
    plant: dict[str, object]
    observer: _Gains
    structure: str
    objective: float
    options: dict[str, float]
    certificate: _Certificate
    sha256: str = ""


def save_design(design: Design, path: str | PathLike[str]) -> None:
    """Write `design` as JSON or, for MATLAB, as a .mat file that holds the JSON too."""
    _require_proof(design, "The design was not saved")
    content = _content(design)
    version = oldest_format(design)
    document = {"format": FORMAT, "format_version": version, "package_version": __version__}
    document |= content | {"sha256": _digest(content)}
    lines = [f"  {json.dumps(key)}: {_indented(value)}" for key, value in document.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if as_path(path).suffix.lower() != ".mat":
        return write_text(path, text)
    import scipy.io

    variables = _matlab_variables(design) | {"design_json": text}
    with replacing(path) as file:
        scipy.io.savemat(file, variables)


def checksum(design: Design) -> str:
    """Return the "sha256" of the file that `save_design` writes."""
    return _digest(_content(design))


def _matlab_variables(design: Design) -> dict[str, object]:
    variables = dict[str, object]()
    for name, value in _content(design).items():
        variables |= value if isinstance(value, dict) else {name: value}
    variables |= {
        name: np.array(x, dtype=object) for name, x in variables.items() if name.endswith("_names")
    }
    if terms := design.plant.nonlinear:
        del variables["nonlinear"]
        variables |= {"f": np.array(terms.f, dtype=object), "region": np.array(terms.ranges)}
    if variables.pop("sensors", None):
        sensors = design.certificate.sensors
        variables |= {
            "sensor_T1": [x.T1 for x in sensors],
            "sensor_T2": [x.T2 for x in sensors],
            "sensor_outputs": sensor_masks(sensors, design.plant.output_names).astype(float),
            "sensor_names": np.array([x.name for x in sensors], dtype=object),
        }
    return variables


def _require_same_variables(path: str | PathLike[str], design: Design) -> None:
    """MATLAB shows the plain variables, so they must be those of the design that is proved."""
    found, expected = read_variables(path), _matlab_variables(design)
    for name, value in list(expected.items()):
        if isinstance(value, dict):
            expected |= {f"{name}.{field}": x for field, x in value.items()}
    for name in sorted(found.keys() & expected.keys()):
        seen, wanted = (np.asarray(x).ravel() for x in (found[name].value, expected[name]))
        if name == "f":
            # MATLAB holds these texts in a cell array.
            seen, wanted = np.hstack([np.ravel(x) for x in seen]), wanted.astype(str)
        if wanted.dtype.kind in "fU" and seen.tolist() != wanted.tolist():
            raise InputError(
                f"The variable {name} was changed after the design was saved, so the certificate "
                "is not for it. Certify the new values, or save the design again."
            )


def load_design(path: str | PathLike[str]) -> Design:
    """Read a design that `Design.save` wrote.

    Its certificate was proved when it was saved, and a checksum shows that nothing has changed.
    If something has, the certificate is proved again. ``intersample certify`` always does that.

    Parameters
    ----------
    path : path
        A ``.json`` or ``.mat`` file.

    Returns
    -------
    Design

    Raises
    ------
    InputError
        If the file is no saved design, or was changed so that its certificate does not hold.

    See Also
    --------
    Design.save : Writes the file.
    certify : Proves the gains again, for any range.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> d.save("observer.json")
    >>> isa.load_design("observer.json").objective == d.objective
    True
    """
    design, unchanged = read_design(path)
    if not unchanged or why_inconsistent(design):
        _require_proof(design, f"{path} was changed after it was saved")
    return rounded_outwards(design)


def read_design(path: str | PathLike[str]) -> tuple[Design, bool]:
    """Return the design in a file, unproved, and whether it matches its checksum."""
    with naming(path):
        document = _document(path)
        if document.get("format") != FORMAT:
            raise InputError(
                "This is not a saved design. Make one with `intersample design -o`, or Design.save."
            )
        if isinstance(version := document.get("format_version"), int) and version > FORMAT_VERSION:
            raise InputError(
                f"The design has format version {version}, and this release "
                f"reads version {FORMAT_VERSION}. Upgrade intersample."
            )
        saved = validated(_Saved, document, "The design")
        sensors = tuple(Sensor(**dict(x)) for x in saved.certificate.sensors)
        gains, table = dict(saved.observer), saved.observer.schedule
        gains |= {"schedule": table and Schedule(table.edges, table.F), "sensors": sensors}
        observer = Observer(plant_from_table(saved.plant), **gains)
        design = Design(
            observer=observer,
            certificate=_certificate(saved.certificate, observer),
            objective=saved.objective,
            structure=checks.choice("structure", saved.structure, all_structures()),
            options=saved.options,
        )
        if as_path(path).suffix.lower() == ".mat":
            _require_same_variables(path, design)
        return design, saved.sha256 == checksum(design)


def is_saved_design(path: str | PathLike[str]) -> bool:
    """Tell a saved design from a plant file."""
    try:
        return _document(path).get("format") == FORMAT
    except InputError:
        return False


def _require_proof(design: Design, what_happened: str) -> None:
    if reason := why_design_unproved(design):
        raise InputError(
            f"{what_happened}, and its certificate does not hold: {reason}. "
            "Certify the gains again."
        )


def _document(path: str | PathLike[str]) -> dict[str, object]:
    if as_path(path).suffix.lower() != ".mat":
        return read_document(path)
    variables = read_variables(path)
    try:
        return dict(json.loads(np.asarray(variables["design_json"].value).item()))
    except (KeyError, TypeError, ValueError, RecursionError):
        return {}


def _certificate(saved: _Certificate, observer: Observer) -> Certificate:
    n, p = observer.F.shape
    fields = dict(saved)
    fields["sensors"] = observer.sensors
    for name in ("P", "QF", "QJ", "X0", "P2", "covariance"):
        if fields[name] is not None:
            fields[name] = checks.matrix(name, fields[name], (p, p) if name == "P2" else (n, n))
    if saved.noise:
        fields["noise"] = Noise(**dict(saved.noise))
    return Certificate(**fields)


def _content(design: Design) -> dict[str, object]:
    schedule = design.observer.schedule
    sensors = [vars(sensor) for sensor in design.certificate.sensors]
    certificate = _plain(vars(design.certificate) | {"sensors": sensors or None})
    if noise := design.certificate.noise:
        certificate["noise"] = _plain(
            dict(zip(("process", "sensor"), noise.matrices(design.plant), strict=True))
        )
    return {
        "plant": _plain(plant_fields(design.plant)),
        "observer": _plain(vars(design.observer.gains) | {"schedule": schedule and vars(schedule)}),
        "structure": design.structure,
        "objective": design.objective,
        "options": dict(design.options),
        "certificate": certificate,
    }


def _plain(fields: Mapping[str, object]) -> dict[str, object]:
    """Turn arrays into lists, and leave out what is absent."""
    plain = {
        name: _plain(x) or None
        if isinstance(x, dict)
        else x.tolist()
        if isinstance(x, np.ndarray)
        else x
        for name, x in fields.items()
    }
    return {name: x for name, x in plain.items() if x is not None}


def _digest(content: Mapping[str, object]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _indented(value: object) -> str:
    """Put each field of a table on one line, where json's own indent gives each number one."""
    if not (isinstance(value, dict) and value):
        return json.dumps(value)
    return (
        "{\n"
        + ",\n".join(f"    {json.dumps(k)}: {json.dumps(x)}" for k, x in value.items())
        + "\n  }"
    )
