from typing import TYPE_CHECKING

import click

from ....numeric.core.errors import InputError
from .. import options
from ..options import option
from ..output import answer, json_option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = click.Choice(["feasibility", "cost", "curve", "pareto"], case_sensitive=False)


@click.command("plot")
@click.argument("store", metavar="STORE|DESIGN")
@options.output_option("The .png, .svg or .pdf file to draw into.", required=True)
@option("kind", "What to draw of a store. [default: feasibility]", _KINDS)
@options.group(
    "plane",
    x=option(
        "x",
        "The horizontal axis. [default: the first that varies; for a curve, T2]",
        metavar="AXIS",
    ),
    y=option("y", "A map's vertical axis. [default: the next]", metavar="AXIS"),
)
@option(
    "metric",
    "cost, curve: the one to draw, such as error_bound[speed]. pareto: twice, for x and y."
    " [default: cost_bound; objective; norm_F and cost_bound]",
    multiple=True,
    metavar="NAME",
)
@option(
    "at",
    "Fix an axis, as in --at T1=0.5. Along the others, the best counts.",
    multiple=True,
    metavar="AXIS=VALUE",
)
@json_option
def command(
    store: str,
    output: str,
    kind: str | None,
    plane: dict[str, str],
    metric: tuple[str, ...],
    at: tuple[str, ...],
) -> None:
    """Draw a feasibility map, a cost surface, a curve or a Pareto front of a store.

    Of a saved design with a schedule, draw the gain against the interval.
    """
    from ...figures.style import save_figure
    from ...files.access import figure_path
    from ...files.designs import is_saved_design, load_design

    figure_path(output)
    if "://" in store or not is_saved_design(store):
        figure = _store_figure(store, kind, plane, metric, at)
    elif kind or plane or metric or at:
        raise InputError(f"{store} is a saved design, which has one figure. Give only -o.")
    else:
        figure = load_design(store).observer.plot()
    save_figure(figure, output)
    answer({"status": "ok", "figure": output}, f"Wrote {output}")


def _store_figure(
    store: str,
    kind: str | None,
    plane: dict[str, str],
    metric: tuple[str, ...],
    at: tuple[str, ...],
) -> "Figure":
    from ...figures import sweeps
    from ...store.reading import open_store

    ds = open_store(store).intersample.at(**dict(map(_assignment, at)))
    if kind == "pareto":
        if plane:
            raise InputError(
                "A Pareto figure's axes are metrics. Give --metric twice, in place of --x and --y."
            )
        figure = sweeps.pareto_figure(ds, metric) if metric else sweeps.pareto_figure(ds)
    elif len(metric) > (kind in ("cost", "curve")):
        raise InputError(
            f"--kind {kind or 'feasibility'} does not take --metric {metric[-1]}. Leave it out, or"
            " change the kind."
        )
    elif kind == "cost":
        figure = sweeps.cost_figure(ds, plane.get("x"), plane.get("y"), *metric)
    elif kind == "curve":
        if "y" in plane:
            raise InputError("A curve has the metric on its vertical axis. Leave out --y.")
        figure = sweeps.curve_figure(ds, plane.get("x"), *metric)
    else:
        figure = sweeps.feasibility_figure(ds, **plane)
    return figure


def _assignment(text: str) -> tuple[str, float]:
    from ...files.text.numerals import number

    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--at {text} has no value. Write it like --at T1=0.5.")
    return name.strip(), number(value, f"The value of --at {name}")
