"""The ``[[sensors]]`` tables of a plant file or a study."""

from dataclasses import dataclass

from ...numeric.core.clocks import Sensor
from ...numeric.core.errors import InputError
from .text import matrices
from .text.documents import keyed

_KEYS = ("outputs", "T1", "T2", "name")


@dataclass(frozen=True)
class SensorTable:
    """A sensor as a file gives it. An end of its range is None where a log is to give it."""

    outputs: tuple[str, ...]
    T1: object = None
    T2: object = None
    name: str | None = None

    @property
    def has_range(self) -> bool:
        return self.T1 is not None and self.T2 is not None

    def sensor(self, seen: tuple[float, float] | None = None) -> Sensor:
        """Return the sensor, with what its range lacks from the range `seen` in a log."""
        if not (seen or self.has_range):
            raise InputError(
                f"The sensor {self.name or self.outputs[0]!r} lacks"
                f" {'T1' if self.T1 is None else 'T2'}. Add it, or design from a log with --log."
            )
        T1, T2 = seen or (None, None)
        return Sensor(
            self.outputs,
            T1 if self.T1 is None else self.T1,
            T2 if self.T2 is None else self.T2,
            name=self.name,
        )


def sensor_tables(tables: object) -> list[SensorTable]:
    """Read the list that a document has under ``sensors``."""
    if not isinstance(tables, list):
        raise InputError(
            f"sensors is {str(tables)[:60]}. Start each sensor with the line [[sensors]], in two"
            " pairs of brackets."
        )
    return [_sensor_table(table, f"Sensor {i}") for i, table in enumerate(tables, 1)]


def sensors_from_tables(tables: object) -> list[Sensor]:
    """Read sensors with whole ranges. Each end may be an axis: a list, or start, stop and num."""
    return [table.sensor() for table in sensor_tables(tables)]


def _sensor_table(table: object, where: str) -> SensorTable:
    fields = keyed(table, _KEYS, where)
    outputs = fields.get("outputs")
    outputs = [outputs] if isinstance(outputs, str) else outputs
    if not (outputs and isinstance(outputs, list) and all(isinstance(x, str) for x in outputs)):
        raise InputError(f'{where} must name its outputs, as in outputs = ["east", "north"].')
    T1, T2 = (_end(f"{key} of {where.lower()}", fields.get(key)) for key in ("T1", "T2"))
    return SensorTable(tuple(name.strip() for name in outputs), T1, T2, fields.get("name"))


def _end(name: str, value: object) -> object:
    if value is None or isinstance(value, dict):
        return value
    return matrices.from_value(name, value).tolist()
