from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import click

from ....numeric.core.errors import InputError
from .. import logs, options
from ..options import Given
from ..output import ExitStatus, answer, json_option, table

if TYPE_CHECKING:
    import numpy as np

    from ....numeric.core.results import Design
    from ....numeric.core.systems import Observer
    from ...files.logs.log import Log

_LISTED_GAPS = 10


@click.command("estimate")
@click.argument("source", metavar="DESIGN")
@click.argument("log", metavar="LOG...", nargs=-1, required=True)
@options.output_option("Write the estimate after each row to this .csv or .parquet file.")
@options.option("plot", "Draw the estimates into this .png, .svg or .pdf file.", metavar="PATH")
@options.group(
    "start",
    zhat0=options.option(
        "zhat0",
        'The estimate at the first row, or "measured" to start from the readings. [default: zero]',
        metavar="MATRIX",
    ),
)
@options.group(
    "clocks",
    sensors=logs.flag("sensors", "With given gains: let the outputs that arrive apart jump apart."),
)
@logs.log_options
@options.gain_options
@options.plant_options
@json_option
def command(
    source: str,
    log: tuple[str, ...],
    output: str | None,
    plot: str | None,
    **groups: Given,
) -> None:
    """Run a saved design, or a plant with given gains, on a log. Several files are merged."""
    import numpy as np

    from ....numeric.estimation.recorded import estimate
    from ...files.access import figure_path
    from ...files.logs.writing import check_estimates_path, write_estimates
    from .. import loading

    reading = groups["reading"]
    loading.check_output(output, source, *log, *reading.values())
    if output:
        check_estimates_path(output)
    if plot:
        figure_path(plot)
    start = loading.with_matrices(groups["start"], reading)
    subject, record = _subject_and_log(source, log, groups)
    result = estimate(subject, record.t, record.y, u=record.u, **start)
    if result.outside.any():
        logs.hint_at_held_values(record, groups["columns"])
    sensors = result.observer.sensors
    outside = {x.name: result.outside_by_sensor[:, i] for i, x in enumerate(sensors)}
    if output:
        write_estimates(output, record, result, {f"outside_{k}": x for k, x in outside.items()})
    if plot:
        from ...figures.style import save_figure

        save_figure(result.plot(), plot)

    final, together = result.posterior[-1], [sensor.outputs for sensor in sensors]
    diverged = not np.isfinite(final).all()
    gaps = _gaps_text(record, outside or {"": result.outside}, is_merged=len(log) > 1)
    if groups["gains"]:
        gaps = table([["gaps outside", "not judged, since given gains have no certificate"]])
    states = [
        ["state", "last estimate"],
        *zip(subject.plant.state_names, final.tolist(), strict=True),
    ]
    written = [f"Wrote {path}" for path in (output, plot) if path]
    answer(
        {
            "status": "diverged" if diverged else "ok",
            "rows": len(record.t),
            "samples": int(result.sampled.sum()),
            "gaps_outside": int(result.outside.sum()),
            "outside_lines": record.lines[result.outside],
            **({"outside_by_sensor": {k: x.sum() for k, x in outside.items()}} if outside else {}),
            "columns": record.columns,
            "log": logs.log_fields(record, together),
            "estimate": final,
        },
        "\n\n".join([logs.log_text(record, together), gaps, table(states), *written]),
        ExitStatus.NO if diverged else ExitStatus.YES,
    )


def _subject_and_log(
    source: str, paths: Sequence[str], groups: Mapping[str, Given]
) -> tuple["Design | Observer", "Log"]:
    """Read both. Given gains go with the plant file's sensors, or with those of the log."""
    from ....numeric.core.systems import Observer
    from .. import loading

    reading, wants_sensors = groups["reading"], "sensors" in groups["clocks"]
    subject = loading.observer_or_design(source, reading, groups["gains"])
    plant = subject.plant
    if isinstance(subject, Observer):
        tables = loading.sensor_tables(source, reading)
        log = logs.read(paths, plant, groups["columns"], reading, [x.outputs for x in tables])
        sensors = loading.sensors_of(plant, tables, log, is_wanted=wants_sensors)
        subject = Observer(plant, L=subject.L, F=subject.F, H=subject.H, sensors=sensors)
    else:
        sensors = subject.observer.sensors
        log = logs.read(paths, plant, groups["columns"], reading, [x.outputs for x in sensors])
        if wants_sensors and not sensors and log.partly_filled():
            raise InputError(f"{source} is a design for one clock. Design again with --sensors.")
    return subject, log


def _gaps_text(log: "Log", outside: Mapping[str, "np.ndarray"], is_merged: bool) -> str:
    """Count the gaps that the certificate does not cover, and say where the first ones end."""
    rows = []
    for name, flags in outside.items():
        ends = (log.stamps if is_merged else log.lines)[flags]
        shown = ", ".join(map(str, ends[:_LISTED_GAPS])) + ", ..." * (len(ends) > _LISTED_GAPS)
        where = f", ending {'at' if is_merged else 'on lines'} {shown}" * bool(len(ends))
        rows.append(["gaps outside" + f" for {name}" * bool(name), f"{len(ends):,}{where}"])
    return table(rows)
