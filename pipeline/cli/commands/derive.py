import click

from .. import options
from ..output import answer, json_option


@click.command("derive")
@options.plant_argument
@options.option(
    "format",
    "How to write it.",
    click.Choice(["text", "markdown", "latex"], case_sensitive=False),
    default="text",
)
@options.output_option("Write to this file.")
@options.plant_options
@json_option
def command(source: str | None, format: str, output: str | None, reading: options.Given) -> None:
    """Print the derivation, for any size or with a plant's numbers."""
    from ....derive import render
    from ...files.access import write_text
    from ...files.plants import load_plant
    from ..loading import check_output

    check_output(output, source, *reading.values())
    text = render(format=format, plant=load_plant(source, **reading) if source or reading else None)
    if output:
        write_text(output, text)
    answer(
        {"status": "ok", "format": format, "derivation": text},
        f"Wrote {output}" if output else text.removesuffix("\n"),
    )
