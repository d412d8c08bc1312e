from typing import Any

import click

from ....numeric.core.errors import InputError
from .. import options, reports
from ..logs import log_options
from ..output import answer, json_option


@click.command("design")
@options.plant_argument
@options.range_options
@options.option(
    "log", "Take T1 and T2, where not given, from the gaps in this log.", metavar="PATH"
)
@options.output_option("Save the design, as .json or .mat.")
@options.design_options
@options.noise_options
@options.plant_options
@log_options
@json_option
def command(
    source: str | None,
    span: dict[str, float],
    log: str | None,
    output: str | None,
    settings: dict[str, Any],
    noise: dict[str, Any],
    reading: dict[str, Any],
    columns: dict[str, Any],
) -> None:
    """Design a certified observer for PLANT, a file or an example's name."""
    from ....numeric.design import design
    from ...files.plants import load_plant
    from .. import loading

    loading.check_output(output, source, log, *reading.values())
    plant = load_plant(source, **reading)
    if log:
        from ...files.logs import read_log

        T1, T2 = read_log(
            log, plant, with_inputs=False, **columns, **loading.text_options(reading)
        ).sampling_range()
        span = {"T1": T1, "T2": T2} | span
    elif columns:
        raise InputError(
            f"--{next(iter(columns)).replace('_', '-')} describes a log. Give --log too."
        )
    found = design(
        plant,
        *options.required_range(span),
        noise=loading.noise_of(noise, reading),
        **loading.with_matrices(settings, reading),
    )
    if output:
        found.save(output)
    answer(
        reports.design_fields(found),
        reports.design_text(found) + (f"\n\nSaved to {output}" if output else ""),
    )
