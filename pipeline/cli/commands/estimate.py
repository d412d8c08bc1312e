from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import click

from ....numeric.core.errors import InputError
from .. import logs, options
from ..options import Given
from ..output import ExitStatus, answer, json_option

if TYPE_CHECKING:
    from ....numeric.core.results import Design
    from ....numeric.core.systems import Noise, Observer, Plant
    from ...files.logs.log import Log


@click.command("estimate")
@click.argument("source", metavar="DESIGN")
@click.argument("log", metavar="LOG...", nargs=-1, required=True)
@options.output_option("Write the estimate after each row to this .csv or .parquet file.")
@options.option("plot", "Draw the estimates into this .png, .svg or .pdf file.", metavar="PATH")
@options.group(
    "settings",
    zhat0=options.option(
        "zhat0",
        'The estimate at the first row, or "measured" to start from the readings. [default: zero]',
        metavar="MATRIX",
    ),
    std0=options.option(
        "std0",
        "The standard deviation of each state's first error. The Kalman gain is then used until"
        " that start no longer matters.",
        metavar="MATRIX",
    ),
    gate=options.option(
        "gate", "Reject readings beyond this many standard deviations.", float, metavar="SIGMAS"
    ),
    filter=options.option(
        "filter",
        "observer, kalman or smoother. The last two take a plant without gains too."
        " [default: observer]",
        metavar="NAME",
    ),
)
@options.noise_options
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
    """Run a saved design, or a plant with given gains, on a log. Several files are merged.

    With noise, which is the design's by default, it gives error bars and checks the residuals.
    """
    import numpy as np

    from ....numeric.estimation.recorded import estimate
    from ...files.access import figure_path
    from ...files.logs.writing import check_estimates_path, write_estimates
    from .. import estimates, loading

    reading = groups["reading"]
    loading.check_output(output, source, *log, *reading.values())
    if output:
        check_estimates_path(output)
    if plot:
        figure_path(plot)
    settings = loading.with_matrices(groups["settings"], reading)
    subject, record = _subject_and_log(source, log, groups)
    noise = _noise(subject, groups)
    result = estimate(subject, record.t, record.y, u=record.u, noise=noise, **settings)
    if result.outside.any():
        logs.hint_at_held_values(record, groups["columns"])
    if output:
        write_estimates(output, record, result)
    if plot:
        from ...figures.style import save_figure

        save_figure(result.plot(), plot)

    together = [sensor.outputs for sensor in result.observer.sensors]
    together = together or [(name,) for name in result.sensor_names]
    diverged = not np.isfinite(result.posterior[-1]).all()
    summary = estimates.EstimateSummary(
        result,
        record,
        is_merged=len(log) > 1,
        has_std0="std0" in settings,
        has_gate="gate" in settings,
        has_other_noise=bool(noise),
    )
    written = [f"Wrote {path}" for path in (output, plot) if path]
    answer(
        {"status": "diverged" if diverged else "ok"}
        | summary.fields()
        | {"columns": record.columns, "log": logs.log_fields(record, together)},
        "\n\n".join([logs.log_text(record, together), summary.text(), *written]),
        ExitStatus.NO if diverged else ExitStatus.YES,
    )


def _noise(subject: "Design | Observer | Plant", groups: Mapping[str, Given]) -> "Noise | None":
    """Return the noise of the flags. Where only one is given, the other stays the design's."""
    from ....numeric.core.results import certificate_of
    from ....numeric.core.systems import Noise
    from .. import loading

    given, certificate = (
        loading.noise_of(groups["noise"], groups["reading"]),
        certificate_of(subject),
    )
    if given is None or certificate is None or certificate.noise is None:
        return given
    return Noise(
        process=(given if "process_noise" in groups["noise"] else certificate.noise).process,
        sensor=(given if "sensor_noise" in groups["noise"] else certificate.noise).sensor,
    )


def _subject_and_log(
    source: str, paths: Sequence[str], groups: Mapping[str, Given]
) -> tuple["Design | Observer | Plant", "Log"]:
    """Read both. Given gains go with the plant file's sensors, or with those of the log."""
    from ....numeric.core.results import Design
    from ....numeric.core.systems import Observer, Plant
    from .. import loading

    reading, wants_sensors = groups["reading"], "sensors" in groups["clocks"]
    needs_gains = groups["settings"].get("filter", "observer").strip().lower() == "observer"
    load = loading.observer_or_design if needs_gains else loading.subject
    subject = load(source, reading, groups["gains"])
    if isinstance(subject, Design):
        sensors = subject.observer.sensors
        together = [sensor.outputs for sensor in sensors]
        log = logs.read(paths, subject.plant, groups["columns"], reading, together)
        if wants_sensors and not sensors and log.partly_filled():
            raise InputError(f"{source} is a design for one clock. Design again with --sensors.")
        return subject, log

    given = Observer(subject) if isinstance(subject, Plant) else subject
    plant, tables = given.plant, loading.sensor_tables(source, reading)
    log = logs.read(paths, plant, groups["columns"], reading, [x.outputs for x in tables])
    sensors = loading.sensors_of(plant, tables, log, is_wanted=wants_sensors)
    if not sensors:
        return subject, log
    return Observer(plant, L=given.L, F=given.F, H=given.H, sensors=sensors), log
