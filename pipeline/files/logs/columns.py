"""One column of a log: what its heading says, and what its first cells show."""

import re
from collections import Counter
from functools import cached_property

import numpy as np

from ....numeric.core.units import TIME_UNITS
from ..text import dates, numerals
from .cells import TEXT, Cells, Content, content_of, is_data, shared_unit, without_unit
from .column_names import TimeHint, is_key_name, stated_unit, time_likelihood, unit_in, words_of

_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}.*")


class Column:
    """The column `index` of a table, with a `sample` of its first cells as text.

    `suffix` is the unit that follows each number in the cells, and `label` names it in messages.
    """

    def __init__(self, index: int, name: str, label: str, unit: str, sample: list[str]) -> None:
        self.index, self.name, self.label, self.words = index, name, label, words_of(name)
        # Series may be named like 1A and 2A.
        self.suffix = "" if is_key_name(name) else shared_unit(sample)
        self.unit = unit_in(self.suffix) if self.suffix else unit
        self.sample = [without_unit(x, self.suffix) for x in sample] if self.suffix else sample
        counts = Counter(map(content_of, self.sample))
        # Empty cells count only where there is nothing else. On a tie, data counts before words.
        counts[Content.MISSING] = 0
        self.content = max(Content, key=counts.__getitem__)
        self.data = list(filter(is_data, self.sample))

    def without_suffix(self, cells: Cells) -> Cells:
        if cells.dtype == TEXT and self.content is Content.MISSING:
            # A slow sensor may report only far down the file.
            self.suffix = shared_unit(cells[cells != ""][: len(self.sample)].tolist())
        if not self.suffix or cells.dtype != TEXT:
            return cells
        # np.fromiter would save memory, but it corrupts NumPy's long strings.
        return np.array([without_unit(cell, self.suffix) for cell in cells], TEXT)

    @property
    def is_dated(self) -> bool:
        """Whether it holds dates, clocks or both."""
        return self.content is Content.DATE

    @property
    def is_day(self) -> bool:
        """Whether it holds dates without a clock."""
        return self.is_dated and ":" not in "".join(self.data)

    @cached_property
    def is_clock(self) -> bool:
        """Whether it holds clocks without a date."""
        return 2 * sum(bool(_CLOCK.fullmatch(x)) for x in self.sample) > len(self.sample)

    @property
    def has_time_unit(self) -> bool:
        return self.unit in TIME_UNITS

    @property
    def is_key(self) -> bool:
        """Whether it is headed like the column that names the series of a long table."""
        return is_key_name(self.name)

    @cached_property
    def likelihood(self) -> TimeHint:
        """How plainly its heading says that it is the time."""
        likelihood = time_likelihood(self.name, self.unit)
        # A first column such as x-axis, with "second" in the row of units.
        if self.index == 0 and self.has_time_unit and not stated_unit(self.name):
            return max(likelihood, TimeHint.DESCRIBES)
        return likelihood

    @cached_property
    def values(self) -> np.ndarray:
        """Its first values, roughly: enough to tell whether they increase."""
        if self.is_dated:
            moments = list(filter(None, map(dates.moment, self.sample)))
            days = {date: i for i, date in enumerate(dict.fromkeys(x.date for x in moments))}
            return np.array([days[x.date] * TIME_UNITS["d"] + x.clock for x in moments])
        # Without their marks, times such as 10:05 are numbers in the same order.
        cells = [re.sub(r"(?<=[0-9])(?:[:T](?=[0-9])|Z$)", "", cell) for cell in self.sample]
        texts = (numerals.canonical(x) or numerals.canonical(x, ",") for x in cells)
        return np.array([float(x) for x in texts if x]).clip(-1e300, 1e300)

    @property
    def rises(self) -> bool:
        """Whether its first values increase strictly."""
        return bool(self.values.size and (self._steps > 0).all())

    @property
    def mostly_rises(self) -> bool:
        return self.rises or bool((self._steps > 0).any() and np.mean(self._steps >= 0) >= 0.5)

    @cached_property
    def _steps(self) -> np.ndarray:
        steps = np.diff(self.values)
        # A clock that falls back by over half a day has passed midnight.
        return np.where(steps < -TIME_UNITS["d"] / 2, 1, steps) if self.is_clock else steps
