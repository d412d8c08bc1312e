from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from ....numeric.core.errors import DesignError, InputError
from ....numeric.core.timing import Timing
from .. import advice, fitting, logs, options, reports
from ..options import Given
from ..output import answer, json_option

if TYPE_CHECKING:
    from ....numeric.core.checks import Array
    from ....numeric.core.clocks import Sensor
    from ....numeric.core.results import Design
    from ...files.logs.log import Log
    from ...files.sensors import SensorTable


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
    typical=logs.flag("typical", "Tune the gains for the log's own gaps. It needs the noise."),
)
@fitting.fit_options
@options.output_option("Save the design, as .json or .mat.")
@options.design_options
@options.noise_options
@options.disturbance_options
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
    fitting.check_options(groups["fitting"], groups["noise"], bool(log))
    wants_fit = "fit" in groups["fitting"]
    noise = None if wants_fit else loading.noise_of(groups["noise"], reading)
    settings |= {"disturbance": loading.disturbance_of(groups["disturbance"], reading)}
    _check_options(bool(log), tables, span, groups["columns"] | from_log)
    record = None
    if log:
        fixed = [table.outputs for table in tables]
        record = logs.read(log, plant, groups["columns"], reading, fixed, with_inputs=wants_fit)
    sensors = loading.sensors_of(plant, tables, record, is_wanted="sensors" in from_log)
    together = [sensor.outputs for sensor in sensors]
    taken = logs.log_text(record, together) if record else ""
    if record:
        logs.warn_of_partial_rows(record, together)
        logs.hint_at_held_values(record, groups["columns"])
    if record and "mean_from_log" in from_log:
        settings |= _mean_and_burst(record, settings, len(sensors))
    clocks = _clocks(span, sensors, record)
    arguments: Given = clocks | settings | {"noise": noise}
    gaps = _typical_gaps(record, clocks, settings) if record else {}
    fields = {"log": logs.log_fields(record, together)} if record else {}
    is_typical = "typical" in from_log
    if record and wants_fit:
        fit = fitting.fitted(plant, record, groups["fitting"], groups["noise"])
        structure, may_tune = fitting.implied(arguments)
        arguments |= structure | {"noise": fit.noise}
        is_typical |= may_tune and all(own.size for own in gaps.values())
        taken += f"\n\n{fitting.fit_text(fit)}"
        fields["fit"] = fitting.fit_fields(fit)
    if is_typical:
        arguments["typical"] = _as_typical(gaps)
    without_mean = record if len(sensors) < 2 and "mean_interval" not in settings else None
    try:
        found = design(plant, **arguments)
    except DesignError:
        if without_mean:
            advice.advise_mean(without_mean, plant, arguments, None)
        if taken:
            click.echo(taken, err=True)
        raise
    if output:
        found.save(output)
    if without_mean:
        advice.advise_mean(without_mean, plant, arguments, found)
    if record and "typical" not in arguments:
        advice.advise_typical(found, list(gaps.values()))
    figures = _unproved_figures(found)
    parts = [taken, reports.design_text(found, figures)]
    answer(
        reports.design_fields(found) | figures | fields,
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


def _typical_gaps(log: "Log", clocks: Given, settings: Given) -> "dict[str, Array]":
    """Return the log's gaps by sensor, or under "" for one clock, as far as the design has them."""
    import numpy as np

    if "sensors" in clocks:
        each = {x.name: (x.outputs, Timing(x.T1, x.T2)) for x in clocks["sensors"]}
    else:
        mean, burst = settings.get("mean_interval"), settings.get("burst")
        each = {"": (None, Timing.of(clocks["T1"], clocks["T2"], mean, burst))}
    gaps = {}
    for name, (outputs, timing) in each.items():
        times = log.sample_times(outputs)
        own, resolution = np.diff(times), 4 * np.spacing(np.abs(times).max(initial=0))
        ends = timing.T1, timing.longest_gap
        gaps[name] = own[~Timing(*ends).flags(own, resolution)].clip(*ends)
    return gaps


def _as_typical(gaps: "dict[str, Array]") -> "Array | dict[str, Array]":
    if empty := [name for name, own in gaps.items() if not own.size]:
        whose = f" of {empty[0]}" if empty[0] else ""
        raise InputError(
            f"--typical takes the log's gaps, but none{whose} lies in the design's range. Widen "
            "the range, or leave it to the log."
        )
    return gaps.get("", gaps)


def _unproved_figures(found: "Design") -> dict[str, float]:
    """Return what is computed beside the bound on the variance, to judge that by."""
    from ....numeric.linalg.floor import kalman_floor

    figures = {
        "kalman_floor": kalman_floor(found.plant, found.certificate),
        "typical_variance": found.typical_variance,
    }
    return {name: value for name, value in figures.items() if value is not None}
