import click

from .. import options
from ..options import option
from ..output import json_option
from .show import answer_with_store


@click.command("sweep")
@click.argument("study")
@options.output_option("The store: a folder such as out.zarr, or a URL.", required=True)
@options.group(
    "settings",
    workers=option(
        "workers", "The number of local processes. [default: as the work is worth]", int
    ),
    client=click.option(
        "--scheduler", "client", metavar="ADDRESS", help="Use this running dask cluster."
    ),
    retry_failed=option(
        "retry_failed", "Compute the failed points again.", None, is_flag=True, default=None
    ),
    solver=option("solver", "Use this solver in place of the study's."),
)
@option("encoding", "The encoding of a study that is not Unicode.")
@json_option
def command(study: str, output: str, settings: options.Given, encoding: str | None) -> None:
    """Design at every point of a study's grid. Run it again to resume."""
    from ...files.studies import read_study
    from ...sweeps.run import sweep

    arguments = read_study(study, encoding) | settings
    try:
        ds = sweep(store=output, **arguments)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            "The finished points are saved. Run the same command again to resume."
        ) from None
    answer_with_store(ds, output)
