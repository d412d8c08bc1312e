import click

from .. import options
from ..output import answer, json_option, table


@click.command("paper")
@options.output_option("The folder to write into.", default="intersample-paper", show_default=True)
@json_option
def command(output: str) -> None:
    """Recompute the table and the figure of Ferrante and Seuret's paper."""
    from ...figures.paper import figure_one
    from ...figures.style import save_figure
    from ...files.access import output_folder, write_text
    from ...paper import Reproduction, markdown_table, report

    folder, reproduction = output_folder(output), Reproduction()
    rows, files = reproduction.table(), [folder / "table1.md", folder / "figure1.png"]
    write_text(files[0], report(rows, markdown_table) + "\n")
    save_figure(figure_one(reproduction.arcs()), files[1])
    answer(
        {"status": "ok", "rows": rows, "files": files},
        f"{report(rows, table)}\n\nWrote {files[0]} and {files[1]}",
    )
