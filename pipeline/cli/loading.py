"""Turn the shared options into plants, observers, matrices and logs."""

from typing import Any

from ...numeric.core.errors import InputError
from ...numeric.core.results import Design
from ...numeric.core.systems import Noise, Observer, Plant
from ..files.access import as_path, writable
from ..files.designs import is_saved_design, load_design
from ..files.plants import load_plant
from ..files.text.matrices import MatrixReader

_MATRIX_OPTIONS = (
    "QF",
    "QJ",
    "X0",
    "L",
    "F",
    "H",
    "z0",
    "zhat0",
    "u",
    "times",
    "process_noise",
    "sensor_noise",
)


def text_options(reading: dict[str, Any]) -> dict[str, Any]:
    return {name: reading[name] for name in ("decimal", "encoding") if name in reading}


def with_matrices(options: dict[str, Any], reading: dict[str, Any]) -> dict[str, Any]:
    """Read the options that are matrices, and keep the others as they are."""
    reader = MatrixReader(**text_options(reading))
    return {
        name: reader.read(name, x) if name in _MATRIX_OPTIONS else x for name, x in options.items()
    }


def noise_of(options: dict[str, Any], reading: dict[str, Any]) -> Noise | None:
    parts = {name.removesuffix("_noise"): x for name, x in with_matrices(options, reading).items()}
    return Noise(**parts) if parts else None


def names_design(source: str | None, reading: dict[str, Any], gains: dict[str, Any]) -> bool:
    """Say whether `source` is a saved design, which no option may then change."""
    if source is None or not is_saved_design(source):
        return False
    if changed := [name for name in (*"ABCD", *gains) if name in reading | gains]:
        raise InputError(
            f"{source} is a saved design, and --{changed[0]} would change it. Give a plant file"
            " instead."
        )
    return True


def subject(
    source: str | None, reading: dict[str, Any], gains: dict[str, Any]
) -> Design | Observer | Plant:
    """Return the saved design, or the plant with the gains given, or the plant alone."""
    if source and names_design(source, reading, gains):
        return load_design(source)
    plant = load_plant(source, **reading)
    return Observer(plant, **with_matrices(gains, reading)) if gains else plant


def observer_or_design(
    source: str | None, reading: dict[str, Any], gains: dict[str, Any]
) -> Design | Observer:
    if isinstance(found := subject(source, reading, gains), Plant):
        raise InputError("A plant alone has no gains. Name a saved design, or add --L, --F or --H.")
    return found


def check_output(output: str | None, *inputs: Any) -> None:
    """Refuse, before the work, a file that cannot be written or that is one of the `inputs`."""
    if output and writable(output).resolve() in [
        as_path(x).resolve() for x in inputs if isinstance(x, str)
    ]:
        raise InputError(f"The output {output} would overwrite an input. Choose another name.")
