"""Find each output and input: as a column, or as a series in a long table, in any of the files."""

import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....numeric.core.checks import suggestion
from ....numeric.core.errors import InputError
from ....numeric.core.names import find_column, folded, namings
from ....numeric.core.systems import Plant
from .cells import Content, content_of
from .column_names import (
    Likelihood,
    is_index_name,
    is_key_name,
    is_value_name,
    time_likelihood,
)
from .table import LogOptions, Table
from .trends import rises

# A column with more different words than this holds remarks, not the names of series.
_MOST_SERIES = 1000
_LISTED_SERIES = 12

# The rows of a long table in which each of these columns holds its word.
Series = tuple[tuple[int, str], ...]


@dataclass(frozen=True)
class Source:
    """Where the values of one signal stand."""

    table: Table
    column: int
    series: Series = ()

    def label(self, with_file: bool) -> str:
        """Return the name by which a user can ask for it."""
        words = [word for _, word in self.series]
        return ":".join([self.table.path.stem] * with_file + words + [self.name])

    @property
    def name(self) -> str:
        return self.table.header.label(self.column)


class Columns:
    """The columns of all the files, but for those of their times."""

    def __init__(self, times: Mapping[Table, Sequence[int]]) -> None:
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
                    f"The column {source.name!r} is taken for two signals. Name one for each, with"
                    " --output-column and --input-column."
                )
        return y, u

    def everything(self) -> list[Source]:
        """Return each column of numbers, or each series of a long table."""
        sources = []
        for table in self._times:
            keys = [x for x in key_columns(table) if is_key_name(table.header.names[x])]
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
            if (column := table.header.find(name)) is not None and column in times:
                raise InputError(
                    f"The column {table.header.label(column)!r} is the time, so it cannot be"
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
        def spare(columns: Mapping[Table, Sequence[int]]) -> list[Source]:
            sources = (Source(table, i) for table in columns for i in columns[table])
            return [x for x in sources if x not in u and x.column not in self._times[x.table]]

        rest = spare({table: range(table.width) for table in self._times})
        numeric = spare({table: self._numeric(table) for table in self._times})
        is_bare = not (u or any(table.header.rows for table in self._times))
        counts = (plant.n_outputs, plant.n_outputs + plant.n_inputs * is_bare)
        is_wordy = any(x.table.contents[x.column] in (Content.WORD, Content.DATE) for x in rest)
        chosen = rest if len(rest) in counts and not (is_wordy and len(rest) > 1) else numeric
        if len(chosen) not in counts:
            raise InputError(
                f"The plant's outputs ({', '.join(plant.output_names)}) are not among the columns"
                f" {self}. Name each with --output-column."
            )
        if len(rest) > 1:
            names = ", ".join(repr(x.label(len(self._times) > 1)) for x in chosen)
            warnings.warn(
                f"No column has an output's name, so these are taken in order: {names}."
                " --output-column and --input-column say otherwise.",
                stacklevel=2,
            )
        return chosen[: plant.n_outputs], u or chosen[plant.n_outputs :]

    def _numeric(self, table: Table) -> list[int]:
        """Return the columns that could hold a signal."""
        times, header = self._times[table], table.header

        def is_bookkeeping(i: int) -> bool:
            name = header.names[i]
            is_counter = is_index_name(name) or time_likelihood(name) >= Likelihood.DESCRIBES
            return not name or (is_counter and rises(table, i))

        columns = [
            i
            for i, content in enumerate(table.contents)
            if content in (Content.NUMBER, Content.MISSING)
            and i not in times
            and not is_bookkeeping(i)
            if header.rows or i > times[0]
        ]
        # A slow sensor may report only far down the file.
        blank = [i for i in columns if not any(table.sample[i])]
        unused = [i for i, x in zip(blank, table.columns(blank), strict=True) if (x == "").all()]
        return [i for i in columns if i not in unused]

    def _value_column(self, table: Table) -> int | None:
        named = [i for i, name in enumerate(table.header.names) if is_value_name(name)]
        found = named or [i for i in self._numeric(table) if i not in key_columns(table)]
        return found[0] if len(found) == 1 else None

    def _find_column(self, name: str) -> Source | None:
        found = ((x, x.header.find(name, times)) for x, times in self._times.items())
        return self._only(name, [Source(table, i) for table, i in found if i is not None])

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

    def _in_rows(self, table: Table, name: str, series: Series) -> Iterator[Source]:
        if name and (column := table.header.find(name, self._times[table])) is not None:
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

    def _in_series(self, table: Table, name: str, series: Series) -> Iterator[Source]:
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
            series = listed(_series_names(table))
            parts.append(
                f"{table.header}"
                + f" and the series {series}" * bool(series)
                + f" of {table.path.name}" * (len(self._times) > 1)
            )
        return "; ".join(parts)


def reserved_columns(table: Table, names: Sequence[str]) -> list[int]:
    """Return the columns that signals of these names claim, so that none becomes the time."""
    found = ((name, table.header.find(name)) for name in names)
    # An output named T leaves the column t to the time.
    return [
        i
        for name, i in found
        if i is not None
        if table.header.names[i] == name
        or time_likelihood(table.header.names[i]) < Likelihood.NAMES
    ]


def key_columns(table: Table) -> list[int]:
    """Return the columns that could name the series of a long table, the likeliest first."""
    names = table.header.names
    keys = [
        i
        for i, content in enumerate(table.contents)
        if not is_value_name(names[i])
        if content is Content.WORD
        or (is_key_name(names[i]) and _repeats_whole_numbers(table.sample[i]))
    ]
    return sorted(keys, key=lambda i: not is_key_name(names[i]))


def words_in(table: Table, key: int) -> list[str]:
    """Return the different words in a column, in their order."""
    words = [
        x for x in dict.fromkeys(table.columns([key])[0]) if content_of(x) is not Content.MISSING
    ]
    return words if len(words) <= _MOST_SERIES else []


def rows_of(table: Table, series: Series) -> np.ndarray:
    rows = np.ones(len(table.lines), bool)
    for key, word in series:
        rows &= table.columns([key])[0] == word
    return rows


def listed(words: Sequence[str]) -> str:
    shown = ", ".join(repr(word[:60]) for word in words[:_LISTED_SERIES])
    return shown + ", ..." * (len(words) > _LISTED_SERIES)


def _mention_other_spellings(word: str, words: Sequence[str]) -> None:
    def bare(text: str) -> str:
        return folded(unicodedata.normalize("NFKC", text)).rstrip(".")

    if others := [x for x in words if x != word and bare(x) == bare(word)]:
        warnings.warn(
            f"The rows of {listed(others)} are not taken for the series {word!r}. If they belong"
            " to it, spell them alike.",
            stacklevel=2,
        )


def _series_names(table: Table) -> list[str]:
    keys = [key for key in key_columns(table) if is_key_name(table.header.names[key])]
    return [word for key in keys for word in words_in(table, key)]


def _repeats_whole_numbers(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and len(set(cells)) < len(cells)
