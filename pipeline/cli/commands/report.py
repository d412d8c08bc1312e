import click

from .. import options
from ..output import answer, json_option, printable


@click.command("report")
@click.argument("store")
@options.output_option("The .html file to write.", required=True)
@json_option
def command(store: str, output: str) -> None:
    """Write one web page on which to explore a store. It works offline."""
    from ...store.reading import open_store

    open_store(store).intersample.report(output, store=store)
    answer({"status": "ok", "report": output}, f"Wrote {printable(output)}. Open it in a browser.")
