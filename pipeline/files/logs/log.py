"""A log that has been read, and what its times say about the sampling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from ....numeric.core.checks import Array, positive
from ....numeric.core.clocks import Sensor
from ....numeric.core.errors import InputError
from . import arrivals

# A mean and a burst are rounded up to this many digits, so that the record keeps to them.
_ROUNDED_UP = Context(prec=4, rounding=ROUND_CEILING)
# Far above the rounding of a sum of gaps, as a share of the whole duration.
_SUM_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Log:
    r"""The result of `load_log`, with a row for each time.

    Attributes
    ----------
    t : (rows,) ndarray
        The time since the first row, in the plant's unit.
    y : (rows, p) ndarray
        The outputs, with NaN where one was not reported.
    u : (rows, m) ndarray or None
        The inputs, with NaN where one keeps its value. None if the log has none.
    output_names : tuple of str
        The plant's names for the columns of `y`.
    stamps, lines : (rows,) ndarray
        The time of each row as it is written, and its line in the first file that has it.
    columns : dict
        The names of the columns taken as "time", "outputs" and "inputs".
    unit : str
        The unit of the log's times, and how it is known.
    time_unit : str or None
        The unit of `t`, if it is known.
    rows_used : int
        The number of the files' rows from which these were merged.
    dropped : dict
        The number of rows that were dropped, by reason.
    repeats : dict
        For each held output, the number of its values that were no samples.
    missing : dict
        For each number that stands for no reading, how often it did.
    wraps : dict
        The period of each signal that was unwrapped.

    See Also
    --------
    load_log : Returns it.
    estimate, fit_noise : Take its `t`, `y` and `u`.

    Examples
    --------
    >>> import intersample as isa
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("time,angle,voltage\n0,0.1,2\n0.02,0.3,2\n0.05,0.7,0\n")
    >>> log = isa.load_log("log.csv", isa.example("dc_motor"))
    >>> log.y.ravel().tolist(), log.u.ravel().tolist()
    ([0.1, 0.3, 0.7], [2.0, 2.0, 0.0])
    >>> [round(T, 3) for T in log.sampling_range()]
    [0.02, 0.03]
    """

    t: Array
    y: Array
    u: Array | None
    output_names: tuple[str, ...]
    stamps: np.ndarray
    lines: np.ndarray
    columns: Mapping[str, Sequence[str]]
    unit: str
    time_unit: str | None
    rows_used: int
    dropped: Mapping[str, int]
    repeats: Mapping[str, int]
    missing: Mapping[float, int] = field(default_factory=dict)
    wraps: Mapping[str, float] = field(default_factory=dict)

    def partly_filled(self, outputs: Sequence[str] | None = None) -> int:
        """Count the rows that have only some of these outputs: by default, of all."""
        is_missing = np.isnan(self.y[:, positions(self.output_names, outputs)])
        return int(np.count_nonzero(is_missing.any(axis=1) & ~is_missing.all(axis=1)))

    def groups(self) -> list[tuple[str, ...]]:
        """Return the names of the outputs that arrive together."""
        return [tuple(self.output_names[i] for i in x) for x in arrivals.groups_of(self.y)]

    def held_outputs(self) -> list[str]:
        """Return the outputs that repeat as if the logger held them between their samples."""
        return [x for i, x in enumerate(self.output_names) if arrivals.is_staircase(self.y, i)]

    def sensors(self, groups: Sequence[Sequence[str]] | None = None) -> list[Sensor]:
        """Return a sensor for each group of outputs, with the range of its gaps.

        By default, the groups are the outputs that arrive together.
        """
        return [Sensor(x, *self.sampling_range(x)) for x in groups or self.groups()]

    def sample_times(self, outputs: Sequence[str] | None = None) -> Array:
        """Return the times of the rows that have these outputs: by default, all of them."""
        return self.t[arrivals.reported(self.y, positions(self.output_names, outputs))]

    def sampling_range(self, outputs: Sequence[str] | None = None) -> tuple[float, float]:
        """Return the shortest and the longest gap between samples of these outputs, or of all."""
        gaps = self._gaps(outputs)
        shortest, longest = float(gaps.min()), float(gaps.max())
        return min(shortest, self._as_written(shortest)), max(longest, self._as_written(longest))

    def mean_interval(self) -> float:
        """Return the mean gap between samples, rounded up."""
        gaps = self._gaps(None)
        return min(_rounded_up(gaps.mean()), float(gaps.max()))

    def burst(self, mean_interval: float | None = None) -> float:
        """Return the least burst with which the samples keep to a mean: by default, their own."""
        mean = self.mean_interval() if mean_interval is None else mean_interval
        gaps, times = self._gaps(None), self.sample_times()
        lateness = times - positive("mean_interval", mean) * np.arange(len(times))
        if gaps.max() <= mean:
            return 0.0
        burst = (lateness - np.minimum.accumulate(lateness)).max()
        return _rounded_up(burst + _SUM_ROUNDING * times[-1])

    def _as_written(self, gap: float) -> float:
        """Return 0.08 for 0.08000000000000007, where the rounding of the times accounts for it."""
        short = float(f"{gap:.6g}")
        return short if abs(short - gap) <= 2 * np.spacing(self.t[-1]) else gap

    def _gaps(self, outputs: Sequence[str] | None) -> Array:
        if (gaps := np.diff(self.sample_times(outputs))).size:
            return gaps
        if outputs is None and self.partly_filled():
            raise InputError(
                f"Fewer than two rows have every output ({', '.join(self.output_names)}), and"
                f" {self.partly_filled():,} have some. If they arrive apart, give --sensors."
            )
        names = [self.output_names[i] for i in positions(self.output_names, outputs)]
        raise InputError(
            f"The log has fewer than two samples of {', '.join(names)}, so"
            " it shows no interval. Give T1 and T2."
        )

    def __repr__(self) -> str:
        return f"Log(rows={len(self.t)}, columns={dict(self.columns)}, unit={self.unit!r})"


def positions(names: Sequence[str], outputs: Sequence[str] | None) -> list[int]:
    """Return where each of `outputs` stands among the plant's `names`. None stands for all."""
    outputs = names if outputs is None else [outputs] if isinstance(outputs, str) else outputs
    if unknown := [name for name in outputs if name not in names]:
        raise InputError(f"The plant has no output {unknown[0]!r}. It has {', '.join(names)}.")
    return [names.index(name) for name in outputs]


def _rounded_up(value: float) -> float:
    return float(_ROUNDED_UP.plus(Decimal(repr(float(value)))))
