"""The check that the residuals are no larger than the noise allows.

Where model and noise are right, an output's normalised innovation squared (NIS),

    r_j^2 / (C S C' + V)_jj,

has the mean 1. The check fails where its mean over 50 samples exceeds 4, or its mean over the
whole record if that is shorter. So the residuals are at least twice as large as expected, which
chance does not bring about.

Without `std0`, nothing says how large the first error is, and a large one is no fault of the
model. The residuals are linear in it, so what it can explain is first removed by least squares.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.signals import HeldInput
from .record import Record
from .run import Run
from .runner import Runner
from .step import State

WINDOW, LARGEST_MEAN_NIS = 50, 4
# The first error is looked for in at most this many rows with a sample.
_FIRST_ROWS = 5000
_ROWS_AT_ONCE = 2**15

CAUSES = (
    "The usual causes are an input that is left out or in other units, a load or an offset that the"
    " model lacks (see Plant.with_bias), outliers (see gate), and noise or a first error that is"
    " larger than assumed (see fit_noise and std0)."
)


def inconsistent_rows(runner: Runner, record: Record, run: Run, has_std0: bool) -> np.ndarray:
    """Mark, for each output (column), the rows of every window in which the check fails."""
    residual_std, masks = run.residual_std, runner.system.masks
    if residual_std is None:
        return np.zeros(run.residual.shape, bool)

    def scores_in(rows: slice | np.ndarray) -> Array:
        return standard_scores(run.residual[rows], residual_std[rows], run.taken[rows] @ masks)

    failing = _failing(scores_in, run.residual.shape)
    if has_std0 or not failing.any():
        return failing
    end = len(failing) - failing[::-1].any(axis=1).argmax()
    first = np.union1d(0, np.flatnonzero(run.taken[:end].any(axis=1))[:_FIRST_ROWS])
    effects = _effects_of_first_error(runner, record, run, first)
    remainder = _least_remainder(scores_in(first), effects, residual_std[first])

    def scores_without_first_error(rows: slice) -> Array:
        scores, is_here = scores_in(rows), (rows.start <= first) & (first < rows.stop)
        scores[first[is_here] - rows.start] = remainder[is_here]
        return scores

    return failing & _failing(scores_without_first_error, failing.shape)


def standard_scores(residual: Array, residual_std: Array, taken: np.ndarray) -> Array:
    """Return each residual over its standard deviation, or NaN where it does not count."""
    scores = np.full(residual.shape, np.nan)
    with np.errstate(all="ignore"):
        return np.divide(residual, residual_std, out=scores, where=taken & (residual_std > 0))


def _failing(scores_in: Callable[[slice], Array], shape: tuple[int, ...]) -> np.ndarray:
    """Slide the window over each output's scores, which are formed a piece at a time."""
    failing = np.zeros(shape, bool)
    # For each output, the rows and scores of its last samples, which later windows reach back to.
    latest = [(np.empty(0, int), np.empty(0))] * shape[1]
    for start in range(0, shape[0], _ROWS_AT_ONCE):
        for j, column in enumerate(scores_in(slice(start, start + _ROWS_AT_ONCE)).T):
            new = np.flatnonzero(np.isfinite(column))
            rows, scores = np.r_[latest[j][0], start + new], np.r_[latest[j][1], column[new]]
            _mark_windows(failing[:, j], rows, scores, WINDOW)
            latest[j] = rows[-WINDOW:], scores[-WINDOW:]
    for marks, (rows, scores) in zip(failing.T, latest, strict=True):
        if 0 < len(rows) < WINDOW:
            _mark_windows(marks, rows, scores, len(rows))
    return failing


def _mark_windows(marks: np.ndarray, rows: np.ndarray, scores: Array, window: int) -> None:
    """Set `marks` from the first to the last row of each window whose mean NIS is too large."""
    # One reading beyond this fails its windows alone. Larger ones would swamp the running sum.
    largest = np.sqrt(2 * LARGEST_MEAN_NIS * window)
    sums = np.r_[0, np.cumsum(scores.clip(-largest, largest) ** 2)]
    fails = sums[window:] - sums[:-window] > LARGEST_MEAN_NIS * window
    for first, stop in stretches(fails):
        marks[rows[first] : rows[stop + window - 2] + 1] = True


def stretches(flags: np.ndarray) -> np.ndarray:
    """Return the start and the stop of each run of true `flags`."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _effects_of_first_error(runner: Runner, record: Record, run: Run, rows: np.ndarray) -> Array:
    """Return the residuals in these rows that a unit first error of each state (last axis) makes.

    They are those of a run with the same samples, in which all readings and inputs are zero.
    """
    plant = runner.system.observer.plant
    at_rest = replace(
        record,
        times=record.times[rows],
        stamps=record.stamps[rows],
        y=np.zeros((len(rows), plant.n_outputs)),
        reported=run.taken[rows],
        held=HeldInput.of(plant, None, record.times),
    )
    units = np.eye(plant.n_states, len(runner.start.x))
    # Fixed gains need no covariance.
    S = None if runner.filter == "observer" else runner.start.S
    runners = (replace(runner, start=State(x, S), gate=None) for x in units)
    return np.stack([Run(each, at_rest).residual for each in runners], axis=-1)


def _least_remainder(scores: Array, effects: Array, residual_std: Array) -> Array:
    """Remove from the scores the combination of `effects` that explains the most of them."""
    counted = np.isfinite(scores) & np.isfinite(effects).all(axis=-1)
    with np.errstate(all="ignore"):
        columns = effects[counted] / residual_std[counted][:, None]
        columns = np.nan_to_num(columns / np.abs(columns).max(axis=0, initial=0))
    remainder = scores.copy()
    remainder[counted] -= columns @ np.linalg.lstsq(columns, scores[counted])[0]
    return remainder


class RunningCheck:
    """The check for one output of live data, in consecutive blocks of `WINDOW` samples.

    Without `std0`, the first block is put down to the first error, and so is each that follows
    for as long as the mean NIS halves from block to block.
    """

    def __init__(self, has_std0: bool) -> None:
        self._sum, self._count, self._was_failing = 0.0, 0, False
        self._excused = 0.0 if has_std0 else np.inf

    def add(self, nis: float) -> float | None:
        """Count a sample. Return its block's mean NIS if the check has just begun to fail."""
        self._sum, self._count = self._sum + nis, self._count + 1
        if self._count < WINDOW:
            return None
        mean, self._sum, self._count = self._sum / WINDOW, 0.0, 0
        is_first_error = LARGEST_MEAN_NIS < mean <= self._excused
        self._excused = mean / 2 if is_first_error else 0.0
        was_failing = self._was_failing
        self._was_failing = mean > LARGEST_MEAN_NIS and not is_first_error
        return mean if self._was_failing and not was_failing else None
