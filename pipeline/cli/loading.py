"""Turn the shared options into plants, observers, matrices and logs."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...numeric.core.clocks import Sensor, checked_sensors
from ...numeric.core.disturbance import Disturbance
from ...numeric.core.errors import InputError
from ...numeric.core.results import Design
from ...numeric.core.systems import Noise, Observer, Plant
from ...numeric.core.timing import GAP_ROUNDING
from ..files.access import as_path, writable
from ..files.designs import is_saved_design, load_design
from ..files.plants import load_plant, load_sensor_tables
from ..files.sensors import SensorTable
from ..files.text.matrices import MatrixReader
from .options import Given

if TYPE_CHECKING:
    from ..files.logs.log import Log

_MATRIX_OPTIONS = (
    "QF",
    "QJ",
    "X0",
    "L",
    "F",
    "H",
    "z0",
    "zhat0",
    "std0",
    "u",
    "times",
    "process_noise",
    "sensor_noise",
    "process_disturbance",
    "sensor_disturbance",
)


def text_options(reading: Given) -> Given:
    return {name: reading[name] for name in ("decimal", "encoding") if name in reading}


def with_matrices(options: Given, reading: Given) -> Given:
    """Read the options that are matrices, and keep the others as they are."""
    reader = MatrixReader(**text_options(reading))
    return {
        name: x
        if name not in _MATRIX_OPTIONS or (name, x) == ("zhat0", "measured")
        else reader.read(name, x)
        for name, x in options.items()
    }


def sensor_tables(source: str | None, reading: Given) -> list[SensorTable]:
    """Return the ``[[sensors]]`` of a plant file."""
    return load_sensor_tables(source, reading.get("encoding")) if source else []


def sensors_of(
    plant: Plant,
    tables: Sequence[SensorTable],
    log: "Log | None" = None,
    *,
    is_wanted: bool = False,
) -> tuple[Sensor, ...]:
    """Return the sensors of a plant file, or else those of the log if they are wanted, or none.

    The log gives what a range lacks.
    """
    if not tables:
        return tuple(log.sensors()) if log and is_wanted else ()
    sensors = []
    for table in tables:
        has_gaps = log and (not table.has_range or len(log.sample_times(table.outputs)) > 1)
        seen = log.sampling_range(table.outputs) if log and has_gaps else None
        sensors.append(sensor := table.sensor(seen))
        T1, T2 = sensor.checked_range()
        if seen and (seen[0] < T1 * (1 - GAP_ROUNDING) or seen[1] > T2 * (1 + GAP_ROUNDING)):
            warnings.warn(
                f"The plant file gives {sensor.name!r} gaps from {T1:g} to {T2:g}, but the log has"
                f" them from {seen[0]:g} to {seen[1]:g}. Leave out T1 and T2 to take the log's.",
                stacklevel=2,
            )
    return checked_sensors(sensors, plant.output_names)


def noise_of(options: Given, reading: Given) -> Noise | None:
    parts = {name.removesuffix("_noise"): x for name, x in with_matrices(options, reading).items()}
    return Noise(**parts) if parts else None


def disturbance_of(options: Given, reading: Given) -> Disturbance | None:
    read = with_matrices(options, reading)
    limits = {name.removesuffix("_disturbance"): x.squeeze() for name, x in read.items()}
    return Disturbance(**limits) if limits else None


def names_design(source: str | None, reading: Given, gains: Given) -> bool:
    """Say whether `source` is a saved design, which no option may then change."""
    if source is None or not is_saved_design(source):
        return False
    changes = (*"ABCD", "input_bias", "output_bias", "state_bias", *gains)
    if changed := [name.replace("_", "-") for name in changes if name in reading | gains]:
        raise InputError(
            f"{source} is a saved design, and --{changed[0]} would change it. Give a plant file"
            " instead."
        )
    return True


def subject(source: str | None, reading: Given, gains: Given) -> Design | Observer | Plant:
    """Return the saved design, or the plant with the gains given, or the plant alone."""
    if source and names_design(source, reading, gains):
        return load_design(source)
    plant = load_plant(source, **reading)
    return Observer(plant, **with_matrices(gains, reading)) if gains else plant


def observer_or_design(source: str | None, reading: Given, gains: Given) -> Design | Observer:
    if isinstance(found := subject(source, reading, gains), Plant):
        raise InputError("A plant alone has no gains. Name a saved design, or add --L, --F or --H.")
    return found


def check_output(output: str | None, *inputs: object) -> None:
    """Refuse, before the work, a file that cannot be written or that is one of the `inputs`."""
    if output and writable(output).resolve() in [
        as_path(x).resolve() for x in inputs if isinstance(x, str)
    ]:
        raise InputError(f"The output {output} would overwrite an input. Choose another name.")
