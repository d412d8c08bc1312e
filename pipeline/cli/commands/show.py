from typing import Any, NoReturn

import click

from .. import reports
from ..output import answer, json_option, printable, table

_LISTED_VALUES = 6


@click.command("show")
@click.argument("source", metavar="STORE|DESIGN|PLANT")
@json_option
def command(source: str) -> None:
    """Summarise a store, a saved design or a plant file."""
    from ...files.access import as_path

    if "://" in source or as_path(source).is_dir() or source.lower().endswith(".zarr"):
        from ...store.reading import open_store

        answer_with_store(open_store(source), source)
    from ....numeric.core.results import Design
    from ..loading import subject

    found: Any = subject(source, {}, {})
    if isinstance(found, Design):
        answer(reports.design_fields(found), reports.design_text(found))
    answer({"status": "ok"} | vars(found), reports.plant_text(found))


def answer_with_store(ds: Any, name: str) -> NoReturn:
    """Report the grid, the outcomes and the best design of a sweep."""
    counts, axes = ds.intersample.counts(), {dim: ds[dim].to_numpy() for dim in ds["status"].dims}
    fields = {
        "status": "pending" if "pending" in counts else "complete",
        "store": name,
        "points": ds["status"].size,
    }
    fields |= {key: ds.attrs[key] for key in ("method", "structure", "solver", "runs")}
    parts = [
        table(list(fields.items())),
        table([[dim, _values(x)] for dim, x in axes.items()]),
        table([[status, f"{count:,}"] for status, count in counts.items()]),
    ]
    fields |= {"counts": counts, "axes": axes, "best": None}
    if "certified" in counts:
        best = (
            ds[["status", "objective", "cost_bound", "norm_L", "norm_F"]]
            .intersample.best()
            .compute()
        )
        fields["best"] = {
            name: float(best[name])
            for name in (*axes, "objective", "cost_bound", "norm_L", "norm_F")
        }
        parts.append("The point with the least objective:\n" + table(list(fields["best"].items())))
    if "failed" in counts:
        parts.append(
            f"To retry the failed points: intersample sweep STUDY -o {printable(name)}"
            " --retry-failed"
        )
    answer(fields, "\n\n".join(parts))


def _values(values: Any) -> str:
    if len(values) > _LISTED_VALUES:
        return f"{len(values):,} values from {values[0]:g} to {values[-1]:g}"
    return ", ".join(f"{x:g}" for x in values)
