"""The one reader of logs, which serves `load_log` and every command."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from ....numeric.core.checks import Array, choice
from ....numeric.core.errors import InputError
from ....numeric.core.names import namings
from ....numeric.core.systems import Plant, as_plant
from ....numeric.core.units import TIME_UNITS
from ..access import as_path, naming
from . import arrivals, wrapping
from .columns import Column
from .log import Log, positions
from .sources import Source, Sources, reserved_columns
from .table import LogOptions, LogTable, Series
from .time_columns import TimeColumns, choose_time
from .tracks import Track, merged, read_track

_Path = str | PathLike[str]
_Names = str | Sequence[str]


def load_log(
    paths: _Path | Sequence[_Path],
    plant: object,
    *,
    time_column: _Names = (),
    output_column: _Names = (),
    input_column: _Names = (),
    time_unit: str | None = None,
    log_time_unit: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    keep_last: bool = False,
    skip_bad_lines: bool = False,
    changes_only: bool = False,
    held: _Names = (),
    missing: float | str | Sequence[float | str] = (),
    wraps: Mapping[str, float] | None = None,
    sensors: Sequence[object] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Read a log as the commands do. Each option has the name of theirs.

    Parameters
    ----------
    paths : path, or sequence of paths
        Delimited text, a serial monitor's lines, a workbook, Parquet, or the vectors of a ``.mat``
        or ``.npz`` file. Several are merged by time.
    plant : Plant or StateSpace
        The plant whose outputs and inputs the log holds.
    time_column : str or sequence of str, optional
        The column of the time, or those that add up to it, such as a date and a clock.
    output_column, input_column : str or sequence of str, optional
        For each signal: ``"COLUMN"``, ``"SERIES"``, ``"SERIES:COLUMN"`` or ``"FILE:COLUMN"``.
        By default, the plant's names.
    time_unit, log_time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The unit of time of the plant, and of the log where it states none or a wrong one.
    date_order : {"ymd", "dmy", "mdy"}, optional
        Where the dates are ambiguous.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1.
    keep_last : bool
        Keep the last row of a repeated time.
    skip_bad_lines : bool
        Drop the lines that are no data.
    changes_only : bool
        Where the logger repeats a slow sensor's last value, count only changes as samples.
    held : str or sequence of str, optional
        The outputs for which it does so. By default, those that repeat in a third of their rows.
    missing : float or str, or a sequence of them, optional
        What the logger writes for no reading, such as -9999, beside any that the file declares.
    wraps : dict, optional
        The period of each signal that wraps around, such as ``{"heading": 360}``. Whole periods are
        added, so that each step is the shortest.
    sensors : sequence of Sensor, or of lists of names, optional
        The outputs that arrive together, so that a change in one is a sample of all.
    decimal : {".", ","}, optional
        The decimal mark, where it is ambiguous.
    encoding : str, optional
        The encoding, where it is not Unicode.

    Returns
    -------
    Log
        Pass ``log.t, log.y, u=log.u`` to `estimate`, and ``*log.sampling_range()`` or
        ``sensors=log.sensors()`` to `design`.

    See Also
    --------
    load_plant, estimate, fit_noise

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import intersample as isa
    >>> compass = isa.Plant([[0, 1], [0, 0]], [1, 0], output_names=["heading"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("t_ms,heading\\n0,350\\n400,-9999\\n1000,10\\n")
    ...     log = isa.load_log(path, compass, time_unit="s", missing=-9999, wraps={"heading": 360})
    >>> log.t.tolist(), log.y.ravel().tolist()
    ([0.0, 0.4, 1.0], [350.0, nan, 370.0])
    """
    options = LogOptions(
        time_column=_listed(time_column),
        output_column=_listed(output_column),
        input_column=_listed(input_column),
        time_unit=time_unit,
        log_time_unit=log_time_unit,
        date_order=date_order,
        sheet=sheet,
        keep_last=keep_last,
        skip_bad_lines=skip_bad_lines,
        changes_only=changes_only,
        held=_listed(held),
        missing=_several(missing),
        wraps=wraps,
        decimal=decimal,
        encoding=encoding,
    )
    groups = [_listed(getattr(x, "outputs", x)) for x in sensors or ()]
    return read_log(_several(paths), as_plant(plant), options, groups)


def read_log(
    paths: Sequence[object],
    plant: Plant | None,
    options: LogOptions,
    groups: Sequence[Sequence[str]] = (),
    *,
    with_inputs: bool = True,
) -> Log:
    """Read the signals of `plant`, or without one all there are. docs/files.md gives the rules."""
    if not paths:
        raise InputError("No log is given. Name a file.")
    options = _with_checked_units(options)
    times = _open_tables(paths, plant, options)
    is_merged = len(times) > 1
    columns = Sources({table: time.columns for table, time in times.items()})
    with naming(", ".join(str(table.path) for table in times)):
        if plant:
            outputs, inputs = columns.of_plant(plant, options)
        else:
            outputs = [columns.require(x) for x in options.output_column] or columns.everything()
            inputs = [columns.require(x) for x in options.input_column]
        if not outputs:
            raise InputError(f"None of the columns {columns} holds numbers beside the time.")
    labels = [source.label(is_merged) for source in outputs + inputs]
    tracks, dropped = _read_tracks(outputs + inputs, times, options, has_plant=plant is not None)
    t, values, stamps, lines = merged(tracks)
    signals = [*plant.output_names, *plant.input_names][: len(labels)] if plant else labels
    periods = _unwrap(values, signals, labels, options)
    y, u = values[:, : len(outputs)], values[:, len(outputs) :]
    if plant and (empty := np.isnan(y).all(axis=0)).any():
        source = outputs[int(empty.argmax())]
        raise InputError(
            f"{source.table.path}: No row has a value for every output, since"
            f" {source.column.label!r} has none."
            " Check the columns, or name others with --output-column."
        )
    names = plant.output_names if plant else tuple(labels[: len(outputs)])
    samples = _samples(t, y, names, groups, options)
    repeats = np.isnan(samples).sum(axis=0) - np.isnan(y).sum(axis=0)
    used = [x for x in times if any(source.table is x for source in outputs + inputs)]
    is_in_seconds = not plant and _are_known(times.values(), options)
    return Log(
        t=t,
        y=samples,
        u=_known_inputs(u, labels[len(outputs) :], plant if with_inputs else None),
        output_names=names,
        stamps=stamps,
        lines=lines,
        columns={
            "time": [Source(x, y).label(is_merged) for x in used for y in times[x].columns],
            "outputs": labels[: len(outputs)],
            "inputs": labels[len(outputs) :],
        },
        unit="; ".join(dict.fromkeys(track.unit for track in tracks.values())),
        time_unit=options.time_unit or ("s" if is_in_seconds else None),
        rows_used=sum(len(track.lines) for track in tracks.values()),
        dropped=dropped,
        repeats={name: int(count) for name, count in zip(names, repeats, strict=True) if count},
        missing=dict(sum((track.marked for track in tracks.values()), Counter())),
        wraps=periods,
    )


def _unwrap(
    values: Array, names: Sequence[str], labels: Sequence[str], options: LogOptions
) -> dict[str, float]:
    """Unwrap the signals that have a period, in place, and return the periods by name."""
    periods = wrapping.periods_of({} if options.wraps is None else options.wraps, names, labels)
    for i, name in enumerate(names):
        if i in periods:
            values[:, i] = wrapping.unwrapped(values[:, i], periods[i], name)
        else:
            wrapping.mention_wrapping(values[:, i], name)
    return {names[i]: period for i, period in periods.items()}


def _several(value: object) -> list[object]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [] if value is None else [value]


def _listed(names: object) -> list[str]:
    return list(map(str, _several(names)))


def _with_checked_units(options: LogOptions) -> LogOptions:
    def checked(name: str, unit: str | None) -> str | None:
        return None if unit is None else choice(name, unit, tuple(TIME_UNITS))

    return replace(
        options,
        time_unit=checked("time_unit", options.time_unit),
        log_time_unit=checked("log_time_unit", options.log_time_unit),
    )


def _open_tables(
    paths: Sequence[object], plant: Plant | None, options: LogOptions
) -> dict[LogTable, TimeColumns]:
    """Return each file's table, with its columns of time."""
    signals = [*options.output_column, *options.input_column]
    if plant and not options.output_column:
        signals += [name for names in namings(plant.output_names, "y") for name in names]
    if plant and not options.input_column:
        signals += [name for names in namings(plant.input_names, "u") for name in names]
    given: dict[LogTable, list[Column | None]] = {}
    for path in map(as_path, paths):
        with naming(path):
            table = LogTable(path, options, [*options.time_column, *signals])
            given[table] = [table.find(name) for name in options.time_column]
    for i, name in enumerate(options.time_column):
        if all(found[i] is None for found in given.values()):
            table = next(iter(given))
            raise InputError(f"{table.path}: {table.header.lacks(name)}")
    times = {}
    for table, found in given.items():
        with naming(table.path):
            columns = list(dict.fromkeys(filter(None, found)))
            times[table] = choose_time(
                table, columns, reserved_columns(table, signals), is_alone=len(given) == 1
            )
    return times


def _read_tracks(
    sources: list[Source],
    times: Mapping[LogTable, TimeColumns],
    options: LogOptions,
    has_plant: bool,
) -> tuple[dict[tuple[int, ...], Track], dict[str, int]]:
    """Return each track by the positions of its sources, and count the rows that none holds."""
    tracks, dropped = {}, Counter[str]()
    for table, time in times.items():
        members: dict[Series, list[int]] = {}
        for i, source in enumerate(sources):
            if source.table is table:
                members.setdefault(source.series, []).append(i)
        if not members:
            warnings.warn(f"No column of {table.path} is used.", stacklevel=2)
            continue
        own = _options_for(time, options, is_alone=len(times) == 1, has_plant=has_plant)
        with naming(table.path):
            for places in members.values():
                tracks[tuple(places)] = track = read_track([sources[i] for i in places], time, own)
                dropped += track.dropped
        is_used = np.any([table.rows_of(series) for series in members], axis=0)
        dropped += table.dropped + Counter({"of other series": int(np.count_nonzero(~is_used))})
    return tracks, dict(dropped)


def _options_for(
    time: TimeColumns, options: LogOptions, is_alone: bool, has_plant: bool
) -> LogOptions:
    is_stated = time.units[0] in TIME_UNITS
    # Among several files, the given unit is for those that state none.
    if is_stated and not is_alone:
        options = replace(options, log_time_unit=None)
    if not has_plant and _are_known([time], options):
        options = replace(options, time_unit=options.time_unit or "s")
    return options


def _are_known(times: Iterable[TimeColumns], options: LogOptions) -> bool:
    """Say whether the unit of each file's times is known."""
    return bool(options.log_time_unit) or all(x.dated or x.units[0] in TIME_UNITS for x in times)


def _samples(
    t: Array,
    y: Array,
    names: Sequence[str],
    groups: Sequence[Sequence[str]],
    options: LogOptions,
) -> Array:
    """Return `y` without the values that the logger only repeats, if that is asked for."""
    if not (options.changes_only or options.held):
        return y
    places = [positions(names, group) for group in groups]
    return arrivals.without_repeats(t, y, places, positions(names, options.held))


def _known_inputs(u: Array, labels: Sequence[str], plant: Plant | None) -> Array | None:
    """Take an input as zero until its first value, and say so where a `plant` needs it."""
    is_empty, is_late = np.isnan(u).all(axis=0), np.isnan(u[0])
    if plant and plant.n_inputs and (not labels or is_empty.any()):
        warnings.warn(
            "The log has no values for an input, so it is taken as zero. See --input-column.",
            stacklevel=2,
        )
    for i in np.flatnonzero(is_late & ~is_empty).tolist() if plant else ():
        warnings.warn(
            f"The input {labels[i]!r} is taken as zero until its first value.", stacklevel=2
        )
    u[0, is_late] = 0
    return u if labels else None
