from typing import TYPE_CHECKING, NoReturn

import click

from ....numeric.core.errors import InputError
from .. import logs, options, reports
from ..options import Given
from ..output import answer, json_option, outwards, printable, table

if TYPE_CHECKING:
    import numpy as np
    from xarray import Dataset

_LISTED_VALUES = 6


@click.command("show")
@click.argument("source", metavar="STORE|DESIGN|PLANT|LOG...")
@click.argument("more", metavar="", nargs=-1)
@logs.log_options
@options.group(
    "reading",
    decimal=options.option("decimal", "The decimal mark of a log, . or , where it is ambiguous."),
    encoding=options.option("encoding", "The encoding of a text file that is not Unicode."),
)
@json_option
def command(source: str, more: tuple[str, ...], columns: Given, reading: Given) -> None:
    """Summarise a store, a saved design, a plant file, or a log of one or more files."""
    from ...files.access import as_path
    from ...files.logs import vectors
    from ...files.plants import is_plant_file, plant_fields

    is_store = "://" in source or as_path(source).is_dir() or source.lower().endswith(".zarr")
    if not is_store and (not is_plant_file(source) or vectors.is_log(as_path(source))):
        log = logs.read([source, *more], None, columns, reading)
        fields = logs.log_fields(log, log.groups())
        answer({"status": "ok"} | fields, logs.log_text(log, log.groups(), has_plant=False))
    if extra := [*more, *(f"--{name.replace('_', '-')}" for name in columns)]:
        raise InputError(f"{source} is no log, so {extra[0]} does not go with it. Leave it out.")
    if is_store:
        from ...store.reading import open_store

        answer_with_store(open_store(source), source)
    from ....numeric.core.results import Design
    from ....numeric.core.systems import as_plant
    from ..loading import sensor_tables, subject

    found = subject(source, reading, {})
    if isinstance(found, Design):
        answer(reports.design_fields(found), reports.design_text(found))
    plant = as_plant(found)
    fields = {"status": "ok"} | plant_fields(plant) | reports.nonlinear_fields(plant)
    parts = [reports.plant_text(plant)]
    if sensors := sensor_tables(source, reading):
        fields["sensors"] = [vars(x) for x in sensors]
        rows = [[x.name or x.outputs[0], ", ".join(x.outputs), x.T1, x.T2] for x in sensors]
        parts.append(table([["sensor", "outputs", "T1", "T2"], *rows]))
    answer(fields, "\n\n".join(parts))


def answer_with_store(ds: "Dataset", name: str) -> NoReturn:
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
        shown = [[name, outwards(str(name), x)] for name, x in fields["best"].items()]
        parts.append("The point with the least objective:\n" + table(shown))
    if "failed" in counts:
        parts.append(
            f"To retry the failed points: intersample sweep STUDY -o {printable(name)}"
            " --retry-failed"
        )
    answer(fields, "\n\n".join(parts))


def _values(values: "np.ndarray") -> str:
    if len(values) > _LISTED_VALUES:
        return f"{len(values):,} values from {values[0]:g} to {values[-1]:g}"
    return ", ".join(f"{x:g}" for x in values)
