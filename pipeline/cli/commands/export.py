import click

from .. import options, reports
from ..output import answer, json_option, printable


@click.command("export")
@click.argument("source", metavar="DESIGN")
@options.output_option("The header to write.", required=True)
@options.option(
    "name", "A C identifier, which begins every name in it. [default: observer]", default="observer"
)
@click.option(
    "--float",
    "in_float",
    is_flag=True,
    help="Use float in place of double, and prove the claims for the rounded gains.",
)
@json_option
def command(source: str, output: str, name: str, in_float: bool) -> None:
    """Write a saved design's observer as one C99 header."""
    from ...files.designs import load_design
    from ..loading import check_output

    check_output(output, source)
    precision = "float" if in_float else "double"
    export = load_design(source).export(output, name=name, precision=precision)
    fields = {"status": "certified", "name": name, "precision": precision}
    fields |= reports.certificate_fields(export.certificate)
    lines = [
        reports.summary(fields, "name", "precision"),
        "",
        f"Within the range, an advance takes at most {export.work} multiply-adds.",
    ]
    if export.error is not None:
        lines.append(f"Against double, the measured error is {export.error:.2g} of a state's peak.")
    fields |= {"path": output, "work": export.work, "error": export.error}
    answer(fields, "\n".join([*lines, f"Wrote {printable(output)}"]))
