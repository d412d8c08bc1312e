"""The options, the reading and the summary that every command which reads a log shares."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...numeric.core.errors import InputError
from .options import Decorator, Given, group, option
from .output import table

if TYPE_CHECKING:
    from ...numeric.core.systems import Plant
    from ..files.logs.log import Log


def flag(name: str, help: str) -> Decorator:
    return option(name, help, None, is_flag=True, default=None)


def _names(name: str, help: str) -> Decorator:
    return option(name, help, multiple=True, metavar="NAME")


log_options = group(
    "columns",
    time_column=_names(
        "time_column", "The log's column of times. Once for each, if they are split."
    ),
    output_column=_names(
        "output_column", "An output: COLUMN, SERIES, SERIES:COLUMN or FILE:COLUMN. Once for each."
    ),
    input_column=_names("input_column", "An input, named likewise. Once for each."),
    time_unit=option(
        "time_unit",
        "The plant's unit of time: ns, us, ms, s, min, h or d. Dates need it.",
        metavar="UNIT",
    ),
    log_time_unit=option(
        "log_time_unit",
        "The unit of the log's times. [default: as it states, or else the plant's]",
        metavar="UNIT",
    ),
    date_order=option(
        "date_order", "ymd, dmy or mdy, where the dates are ambiguous.", metavar="ORDER"
    ),
    sheet=option("sheet", "The workbook's sheet, by name or number.", metavar="NAME"),
    keep_last=flag("keep_last", "Keep the last row of a repeated time."),
    skip_bad_lines=flag("skip_bad_lines", "Drop the lines that are no data, and count them."),
    changes_only=flag(
        "changes_only",
        "Where the log repeats a slow sensor's value, count only changes as samples.",
    ),
    held=_names("held", "An output whose value the log repeats. [default: those that often do]"),
    missing=option(
        "missing",
        "What the logger writes for no reading, such as -9999. Once for each.",
        multiple=True,
        metavar="VALUE",
    ),
    wraps=option(
        "wraps",
        "A signal that wraps around, such as heading=360 or angle=2pi. Once for each.",
        multiple=True,
        metavar="NAME=PERIOD",
    ),
)


def read(
    paths: Sequence[str],
    plant: "Plant | None",
    columns: Given,
    reading: Given,
    groups: Sequence[Sequence[str]] = (),
    *,
    with_inputs: bool = True,
) -> "Log":
    from ..files.logs.reading import read_log
    from ..files.logs.table import LogOptions
    from .loading import text_options

    if "wraps" in columns:
        columns = columns | {"wraps": dict(map(_name_and_period, columns["wraps"]))}
    options = LogOptions(**columns, **text_options(reading))
    return read_log(paths, plant, options, groups, with_inputs=with_inputs)


def _name_and_period(text: str) -> tuple[str, float]:
    name, _, period = text.rpartition("=")
    factor = re.sub(r" ?\*? ?pi$", "", period.strip())
    try:
        if name:
            return name, float(period) if factor == period.strip() else float(factor or 1) * math.pi
    except ValueError:
        pass
    raise InputError(f"--wraps is {text!r}. Write it like heading=360, or angle=2pi.")


def warn_of_partial_rows(log: "Log", groups: Sequence[Sequence[str]]) -> None:
    """Count the readings that no sensor can use. No `groups` means one clock for all outputs."""
    if not groups and (count := log.partly_filled()):
        warnings.warn(
            f"{count:,} of the {len(log.t):,} rows are partly filled, and are no samples on one"
            " clock. To use them, design with --sensors.",
            stacklevel=2,
        )
    for outputs in groups:
        if count := log.partly_filled(outputs):
            warnings.warn(
                f"{count:,} rows have only some of {', '.join(outputs)}, and are no samples of that"
                " sensor. If these arrive apart, make each a sensor.",
                stacklevel=2,
            )


def hint_at_held_values(log: "Log", columns: Given) -> None:
    """Taken for samples, a slow sensor's repeated values would make it seem fast."""
    if not ("changes_only" in columns or "held" in columns) and (names := log.held_outputs()):
        warnings.warn(
            f"Many values of {', '.join(names)} repeat the one before. If the logger holds them"
            " between readings, they are no samples: give --changes-only.",
            stacklevel=2,
        )


class _Samples(NamedTuple):
    outputs: Sequence[str]
    samples: int
    T1: float | None
    T2: float | None


def log_fields(log: "Log", groups: Sequence[Sequence[str]]) -> dict[str, object]:
    """Say what was taken from a log, with the samples of each group, or of all outputs."""
    return {
        "columns": log.columns,
        "log_time_unit": log.unit,
        "time_unit": log.time_unit,
        "rows_used": log.rows_used,
        "first_line": int(log.lines.min()),
        "dropped": log.dropped,
        "repeats": log.repeats,
        "missing": {f"{marker:.10g}": count for marker, count in log.missing.items()},
        "wraps": log.wraps,
        "sensors": [x._asdict() for x in _samples(log, groups)],
    }


def log_text(log: "Log", groups: Sequence[Sequence[str]], *, has_plant: bool = True) -> str:
    """Lay out what `log_fields` says. Only a plant tells the outputs from the inputs."""
    labels = {} if has_plant else {"outputs": "signals"}
    columns = {labels.get(role, role): names for role, names in log.columns.items() if names}
    rows = [[f"{role} from", ", ".join(names)] for role, names in columns.items()]
    rows.insert(1, ["log's unit", log.unit])
    merged = f", merged into {len(log.t):,}" if len(log.t) < log.rows_used else ""
    dropped = "; ".join(f"{count:,} ({reason})" for reason, count in log.dropped.items())
    rows += [
        ["rows", f"{log.rows_used:,} used, from line {log.lines.min()}{merged}"],
        ["dropped", dropped or "none"],
    ]
    if log.repeats:
        repeats = ", ".join(f"{count:,} of {name}" for name, count in log.repeats.items())
        rows.append(["held values", f"{repeats}: no samples"])
    if log.missing:
        marked = ", ".join(f"{marker:.10g} in {n:,} cells" for marker, n in log.missing.items())
        rows.append(["no reading", marked])
    if log.wraps:
        rows.append(
            ["unwrapped", ", ".join(f"{x} by {period:g}" for x, period in log.wraps.items())]
        )
    for x in _samples(log, groups):
        of = f" of {', '.join(x.outputs)}" if len(groups) > 1 else ""
        gaps = f", with gaps from {x.T1:.6g} to {x.T2:.6g} {log.time_unit or ''}" if x.T1 else ""
        rows.append(["samples", f"{x.samples:,}{of}{gaps}"])
    return table(rows)


def _samples(log: "Log", groups: Sequence[Sequence[str]]) -> Iterator[_Samples]:
    for outputs in groups or [log.output_names]:
        count = len(log.sample_times(outputs))
        T1, T2 = log.sampling_range(outputs) if count > 1 else (None, None)
        yield _Samples(outputs, count, T1, T2)
