import click

from ....numeric.claims import shown
from .. import options, reports
from ..output import answer, json_option, table


@click.command("demo")
@options.output_option("The folder to write into.", default="intersample-demo", show_default=True)
@json_option
def command(output: str) -> None:
    """Run the whole pipeline on the paper's plant."""
    from ...demo import SHOWN, run_demo
    from ...files.access import output_folder

    demo = run_demo(output_folder(output))
    counts = demo.dataset.intersample.counts()
    parts = [
        f"Swept the paper's program over {sum(counts.values()):,} points: "
        + ", ".join(f"{count:,} {status}" for status, count in counts.items())
        + ".",
        f"The best of them for samples {SHOWN['T1']} to {SHOWN['T2']} apart:",
        reports.design_text(demo.best),
        'The default method, "exact", bounds the same cost by '
        f"{shown('objective', demo.exact.objective, 4)}:\n"
        f"  intersample design oscillator --T1 {SHOWN['T1']} --T2 {SHOWN['T2']}",
        table([[what, str(path)] for what, path in demo.files.items() if what != "report"]),
        f"To explore the sweep, open this in a browser: {demo.files['report']}",
    ]
    fields = {
        "status": "ok",
        "counts": counts,
        "best": reports.design_fields(demo.best),
        "files": demo.files,
    }
    answer(fields, "\n\n".join(parts))
