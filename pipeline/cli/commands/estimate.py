from typing import Any

import click

from .. import options
from ..logs import log_options
from ..output import ExitStatus, answer, json_option, table

_LISTED_LINES = 10


@click.command("estimate")
@click.argument("source", metavar="DESIGN")
@click.argument("log", metavar="LOG")
@options.output_option("Write the estimate after each row to this CSV file.")
@options.option("plot", "Draw the estimates into this .png, .svg or .pdf file.", metavar="PATH")
@options.group(
    "start",
    zhat0=options.option(
        "zhat0", "The estimate at the first row. [default: zero]", metavar="MATRIX"
    ),
)
@log_options
@options.gain_options
@options.plant_options
@json_option
def command(
    source: str, log: str, output: str | None, plot: str | None, **groups: dict[str, Any]
) -> None:
    """Run a saved design, or a plant with given gains, on a CSV log."""
    import numpy as np

    from ....numeric.estimation.recorded import estimate
    from ...files.access import figure_path
    from ...files.logs import read_log, write_estimates
    from .. import loading

    reading = groups["reading"]
    loading.check_output(output, source, log, *reading.values())
    if plot:
        figure_path(plot)
    subject = loading.observer_or_design(source, reading, groups["gains"])
    record = read_log(log, subject.plant, **groups["columns"], **loading.text_options(reading))
    result = estimate(
        subject, record.t, record.y, u=record.u, **loading.with_matrices(groups["start"], reading)
    )
    if output:
        write_estimates(output, record, result)
    if plot:
        from ...figures.style import save_figure

        save_figure(result.plot(), plot)

    final, lines = (
        result.posterior[-1],
        [record.lines[i] for i in np.flatnonzero(result.outside).tolist()],
    )
    diverged = not np.isfinite(final).all()
    counts = {
        "rows": len(record.t),
        "samples": int(result.sampled.sum()),
        "gaps_outside": len(lines),
    }
    rows = [[name.replace("_", " "), x] for name, x in counts.items()]
    if lines:
        rows.append(
            [
                "ending on lines",
                ", ".join(map(str, lines[:_LISTED_LINES])) + ", ..." * (len(lines) > _LISTED_LINES),
            ]
        )
    rows += [[f"{role} from", ", ".join(names)] for role, names in record.columns.items() if names]
    states = table(
        [["state", "last estimate"], *zip(subject.plant.state_names, final.tolist(), strict=True)]
    )
    answer(
        {
            "status": "diverged" if diverged else "ok",
            **counts,
            "outside_lines": lines,
            "columns": record.columns,
            "estimate": final,
        },
        "\n\n".join([table(rows), states, *(f"Wrote {path}" for path in (output, plot) if path)]),
        ExitStatus.NO if diverged else ExitStatus.YES,
    )
