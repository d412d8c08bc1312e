"""Find each output and input: as a column, or as a series in a long table, in any of the files."""

import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ....numeric.core.checks import suggestion
from ....numeric.core.errors import InputError
from ....numeric.core.names import find_column, folded, namings
from ....numeric.core.systems import Plant
from .cells import Content, as_text, content_of, is_empty
from .column_names import TimeHint, is_index_name, is_value_name, time_likelihood
from .columns import Column
from .table import LogOptions, LogTable, Series

# A column with more different words than this holds remarks, not the names of series.
_MOST_SERIES = 1000
_LISTED = 12


@dataclass(frozen=True)
class Source:
    """Where the values of one signal stand."""

    table: LogTable
    column: Column
    series: Series = ()

    def label(self, with_file: bool) -> str:
        """Return the name by which a user can ask for it."""
        words = [*(word for _, word in self.series), self.column.label]
        return ":".join([self.table.path.stem, *words] if with_file else words)


class Sources:
    """The columns of all the files, but for those of their times."""

    def __init__(self, times: Mapping[LogTable, Sequence[Column]]) -> None:
        self._times = times

    def of_plant(self, plant: Plant, options: LogOptions) -> tuple[list[Source], list[Source]]:
        """Return the outputs and the inputs: by name, or else by their order."""
        y = self._by_name(options.output_column, plant.output_names, "y", "--output-column")
        u = self._by_name(options.input_column, plant.input_names, "u", "--input-column")
        if not y:
            y, u = self._in_order(plant, u)
        for i, source in enumerate(both := y + u):
            if source in both[:i]:
                raise InputError(
                    f"The column {source.column.label!r} is taken for two signals. Name one for"
                    " each, with --output-column and --input-column."
                )
        return y, u

    def everything(self) -> list[Source]:
        """Return each column of numbers, or each series of a long table."""
        sources = []
        for table in self._times:
            keys = [x for x in key_columns(table) if x.is_key]
            if not keys or (value := self._value_column(table)) is None:
                sources += [Source(table, column) for column in self._numeric(table)]
            else:
                key = max(keys, key=lambda x, table=table: len(words_in(table, x)))
                sources += [Source(table, value, ((key, x),)) for x in words_in(table, key)]
        return sources

    def require(self, name: str) -> Source:
        if found := self._find(name):
            return found
        for table, times in self._times.items():
            if (column := table.find(name)) is not None and column in times:
                raise InputError(
                    f"The column {column.label!r} is the time, so it cannot be"
                    f" {name!r} too. Name another."
                )
        known = [x for table in self._times for x in table.header.names + _series_names(table)]
        raise InputError(f"There is no column {name!r} among {self}.{suggestion(name, known)}")

    def _by_name(
        self, given: Sequence[str], own: Sequence[str], letter: str, option: str
    ) -> list[Source]:
        if given and len(given) != len(own):
            raise InputError(
                f"{option} is given {len(given)} times, but the plant has {len(own)} of them."
            )
        choices = [given] if given else list(namings(own, letter))
        # Columns come first, since finding a series takes a pass through the whole file.
        for find in (self._find_column, self._find):
            for names in choices:
                if given or any(map(find, names)):
                    return [self.require(name) for name in names]
        return []

    def _in_order(self, plant: Plant, u: list[Source]) -> tuple[list[Source], list[Source]]:
        def spare(columns: Mapping[LogTable, Sequence[Column]]) -> list[Source]:
            sources = (Source(table, x) for table in columns for x in columns[table])
            return [x for x in sources if x not in u and x.column not in self._times[x.table]]

        rest = spare({table: table.columns for table in self._times})
        numeric = spare({table: self._numeric(table) for table in self._times})
        is_bare = not (u or any(table.header.rows for table in self._times))
        counts = (
            (plant.n_outputs, plant.n_outputs + plant.n_inputs) if is_bare else (plant.n_outputs,)
        )
        is_wordy = any(x.column.content in (Content.WORD, Content.DATE) for x in rest)
        chosen = rest if len(rest) in counts and not (is_wordy and len(rest) > 1) else numeric
        if len(chosen) not in counts:
            raise InputError(
                f"The plant's outputs ({', '.join(plant.output_names)}) are not among the columns"
                f" {self}. Name each with --output-column."
            )
        # The only column beside the time needs no name, unless it is named like another time.
        is_timelike = any(x.column.likelihood and x.column.words != ["t"] for x in chosen)
        if len(rest) > 1 or is_timelike:
            names = ", ".join(repr(x.label(len(self._times) > 1)) for x in chosen)
            warnings.warn(
                f"No column has an output's name, so these are taken in order: {names}."
                " --output-column and --input-column say otherwise.",
                stacklevel=2,
            )
        return chosen[: plant.n_outputs], u or chosen[plant.n_outputs :]

    def _numeric(self, table: LogTable) -> list[Column]:
        """Return the columns that could hold a signal."""
        times = self._times[table]

        def is_bookkeeping(x: Column) -> bool:
            is_counter = is_index_name(x.name) or time_likelihood(x.name) >= TimeHint.DESCRIBES
            return not x.name or (is_counter and x.rises)

        columns = [
            x
            for x in table.columns
            if x.content in (Content.NUMBER, Content.MISSING) and x not in times
            if (table.header.rows or x.index > times[0].index) and not is_bookkeeping(x)
        ]
        # A slow sensor may report only far down the file.
        blank = [x for x in columns if not any(x.sample)]
        unused = [x for x, y in zip(blank, table.read(blank), strict=True) if is_empty(y).all()]
        return [x for x in columns if x not in unused]

    def _value_column(self, table: LogTable) -> Column | None:
        named = [x for x in table.columns if is_value_name(x.name)]
        found = named or [x for x in self._numeric(table) if x not in key_columns(table)]
        return found[0] if len(found) == 1 else None

    def _find_column(self, name: str) -> Source | None:
        found = ((table, table.find(name, times)) for table, times in self._times.items())
        return self._only(name, [Source(table, column) for table, column in found if column])

    def _find(self, name: str) -> Source | None:
        """Find ``COLUMN``, ``SERIES``, ``SERIES:COLUMN`` or ``FILE``, with ``FILE:`` before any."""
        if found := self._find_column(name):
            return found
        sources = [x for table in self._times for x in self._in_series(table, name, ())]
        file, _, rest = name.partition(":")
        tables = [x for x in self._times if folded(file) in map(folded, (x.path.stem, x.path.name))]
        if rest and not tables:
            tables = [x for x in self._times if folded(file) in folded(x.path.name)]
        for table in tables if not sources and (rest or len(self._times) > 1) else ():
            sources += self._in_rows(table, rest, ())
        return self._only(name, sources)

    def _in_rows(self, table: LogTable, name: str, series: Series) -> Iterator[Source]:
        if name and (column := table.find(name, self._times[table])) is not None:
            yield Source(table, column, series)
        elif name:
            yield from self._in_series(table, name, series)
        elif (column := self._value_column(table)) is not None:
            yield Source(table, column, series)
        elif series:
            raise InputError(
                f"The series {series[-1][1]!r} has its values in one of the columns {table.header}."
                f" Name it after a colon, as in {series[-1][1]}:COLUMN."
            )

    def _in_series(self, table: LogTable, name: str, series: Series) -> Iterator[Source]:
        # The name of a series may itself hold a colon.
        for cut in [len(name), *(i for i, character in enumerate(name) if character == ":")]:
            for key in key_columns(table):
                words = words_in(table, key)
                if (found := find_column(name[:cut], words)) is not None:
                    _mention_other_spellings(words[found], words)
                    yield from self._in_rows(table, name[cut + 1 :], (*series, (key, words[found])))
                    return

    def _only(self, name: str, sources: list[Source]) -> Source | None:
        if len(sources) > 1:
            labels = " or ".join(x.label(with_file=True) for x in sources)
            raise InputError(f"Several files have {name!r}. Name one, as {labels}.")
        return sources[0] if sources else None

    def __str__(self) -> str:
        parts = []
        for table in self._times:
            part = str(table.header)
            if series := _series_names(table):
                part += f" and the series {listed(series)}"
            parts.append(f"{part} of {table.path.name}" if len(self._times) > 1 else part)
        return "; ".join(parts)


def reserved_columns(table: LogTable, names: Sequence[str]) -> list[Column]:
    """Return the columns that signals of these names claim, so that none becomes the time."""
    found = ((name, table.find(name)) for name in names)
    # An output named T leaves the column t to the time.
    return [
        x for name, x in found if x and (x.name == name or time_likelihood(x.name) < TimeHint.NAMES)
    ]


def key_columns(table: LogTable) -> list[Column]:
    """Return the columns that could name the series of a long table, the likeliest first."""
    keys = [
        x
        for x in table.columns
        if not is_value_name(x.name)
        if x.content is Content.WORD or (x.is_key and _repeats_whole_numbers(x.sample))
    ]
    return sorted(keys, key=lambda x: not x.is_key)


def words_in(table: LogTable, key: Column) -> list[str]:
    """Return the different words in a column, in their order."""
    cells = as_text(table.read([key])[0])
    words = [x for x in dict.fromkeys(cells) if content_of(x) is not Content.MISSING]
    return words if len(words) <= _MOST_SERIES else []


def listed(items: Sequence[object]) -> str:
    shown = ", ".join(repr(x)[:62] for x in items[:_LISTED])
    return f"{shown}, ..." if len(items) > _LISTED else shown


def _mention_other_spellings(word: str, words: Sequence[str]) -> None:
    def bare(text: str) -> str:
        return folded(unicodedata.normalize("NFKC", text)).rstrip(".")

    if others := [x for x in words if x != word and bare(x) == bare(word)]:
        warnings.warn(
            f"The rows of {listed(others)} are not taken for the series {word!r}. If they belong"
            " to it, spell them alike.",
            stacklevel=2,
        )


def _series_names(table: LogTable) -> list[str]:
    keys = [key for key in key_columns(table) if key.is_key]
    return [word for key in keys for word in words_in(table, key)]


def _repeats_whole_numbers(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and len(set(cells)) < len(cells)
