import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from ....numeric.core.errors import DesignError, InputError
from .. import logs, options, reports
from ..options import Given
from ..output import answer, json_option

if TYPE_CHECKING:
    from ....numeric.core.clocks import Sensor
    from ...files.logs.log import Log
    from ...files.sensors import SensorTable

# Where the longest gap is this many means, it is an outage, and it alone sets the design.
_RARE_GAP = 3
# Where no design is found, a smaller unevenness is worth a try too.
_UNEVEN_GAP = 1.5


@click.command("design")
@options.plant_argument
@options.range_options
@options.option(
    "log",
    "Take T1 and T2, where not given, from the gaps in this log. Once for each file.",
    metavar="PATH",
    multiple=True,
)
@options.group(
    "from_log",
    sensors=logs.flag("sensors", "Give the outputs that arrive together a clock of their own."),
    mean_from_log=logs.flag("mean_from_log", "Take the mean interval and the burst from the log."),
)
@options.output_option("Save the design, as .json or .mat.")
@options.design_options
@options.noise_options
@options.plant_options
@logs.log_options
@json_option
def command(source: str | None, log: tuple[str, ...], output: str | None, **groups: Given) -> None:
    """Design a certified observer for PLANT, a file or an example's name."""
    from ....numeric.design import design
    from ...files.plants import load_plant
    from .. import loading

    span, reading, from_log = groups["span"], groups["reading"], groups["from_log"]
    loading.check_output(output, source, *log, *reading.values())
    plant, tables = load_plant(source, **reading), loading.sensor_tables(source, reading)
    settings = loading.with_matrices(groups["settings"], reading)
    noise = loading.noise_of(groups["noise"], reading)
    _check_options(bool(log), tables, span, groups["columns"] | from_log)
    record = None
    if log:
        fixed = [table.outputs for table in tables]
        record = logs.read(log, plant, groups["columns"], reading, fixed, with_inputs=False)
    sensors = loading.sensors_of(plant, tables, record, is_wanted="sensors" in from_log)
    together = [sensor.outputs for sensor in sensors]
    taken = logs.log_text(record, together) if record else ""
    if record:
        logs.warn_of_partial_rows(record, together)
        logs.hint_at_held_values(record, groups["columns"])
    if record and "mean_from_log" in from_log:
        settings |= _mean_and_burst(record, settings, len(sensors))
    clocks = _clocks(span, sensors, record)
    one_clock = record if len(sensors) < 2 and "mean_interval" not in settings else None
    try:
        found = design(plant, **clocks, noise=noise, **settings)
    except DesignError:
        _hint_at_mean(one_clock, above=_UNEVEN_GAP)
        if taken:
            click.echo(taken, err=True)
        raise
    _hint_at_mean(one_clock, above=_RARE_GAP)
    if output:
        found.save(output)
    parts = [taken, reports.design_text(found)]
    answer(
        reports.design_fields(found)
        | ({"log": logs.log_fields(record, together)} if record else {}),
        "\n\n".join(filter(None, [*parts, output and f"Saved to {output}"])),
    )


def _check_options(
    has_log: bool, tables: Sequence["SensorTable"], span: dict[str, float], of_log: Given
) -> None:
    needless = [name for name in of_log if not (name == "sensors" and tables)]
    if needless and not has_log:
        raise InputError(f"--{needless[0].replace('_', '-')} describes a log. Give --log too.")
    if span and (tables or "sensors" in of_log):
        raise InputError(
            f"--{next(iter(span))} is for one clock, but each sensor has a range of its own. Set"
            " it in the plant file's [[sensors]], or leave it to the log."
        )


def _clocks(span: dict[str, float], sensors: Sequence["Sensor"], log: "Log | None") -> Given:
    """Return the arguments of `design` that say when samples come."""
    if len(sensors) > 1:
        return {"sensors": sensors}
    if sensors or (log and len(span) < 2):
        T1, T2 = log.sampling_range() if log and not sensors else sensors[0].checked_range()
        span = {"T1": T1, "T2": T2} | span
    T1, T2 = options.required_range(span)
    return {"T1": T1, "T2": T2}


def _mean_and_burst(log: "Log", settings: Given, sensors: int) -> dict[str, float]:
    """Return what the user has not given of the two, so that the log keeps to both."""
    if sensors > 1:
        raise InputError("--mean-from-log is for one clock. Leave it out, or the sensors.")
    mean = settings["mean_interval"] if "mean_interval" in settings else log.mean_interval()
    return {"mean_interval": mean, "burst": settings.get("burst", log.burst(mean))}


def _hint_at_mean(log: "Log | None", above: float) -> None:
    if not log or len(log.sample_times()) < 2:
        return
    if (longest := log.sampling_range()[1]) > above * (mean := log.mean_interval()):
        warnings.warn(
            f"The log's longest gap, {longest:.4g}, is {longest / mean:.2g} times its mean, but the"
            " design allows for it at every sample. --mean-from-log allows for it only as often as"
            " the log has it.",
            stacklevel=2,
        )
