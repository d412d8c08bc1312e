"""The check that the residuals are no larger than the noise allows.

Where model and noise are right, an output's normalised innovation squared (NIS),

    r_j^2 / (C S C' + V)_jj,

has the mean 1. The check fails where its mean over 50 samples exceeds 4, or its mean over the
whole record if that is shorter. So the residuals are at least twice as large as expected, which
chance does not bring about.

Without `std0`, nothing says how large the first error is, and a large one is no fault of the
model. The residuals are linear in it, so what it can explain is first removed by least squares.
"""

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

CAUSES = (
    "The usual causes are an input that is left out or in other units, a load or an offset that the"
    " model lacks (see Plant.with_bias), outliers (see gate), and noise or a first error that is"
    " larger than assumed (see fit_noise and std0)."
)


def inconsistent_rows(runner: Runner, record: Record, run: Run, has_std0: bool) -> np.ndarray:
    """Mark, for each output (column), the rows of every window in which the check fails."""
    if run.residual_std is None:
        return np.zeros(run.residual.shape, bool)
    scores = standard_scores(run.residual, run.residual_std, run.taken @ runner.system.masks)
    failing = _failing(scores)
    if failing.any() and not has_std0:
        end = np.flatnonzero(failing.any(axis=1))[-1] + 1
        rows = np.union1d(0, np.flatnonzero(run.taken[:end].any(axis=1))[:_FIRST_ROWS])
        effects = _effects_of_first_error(runner, record, run, rows)
        scores[rows] = _least_remainder(scores[rows], effects, run.residual_std[rows])
        failing &= _failing(scores)
    return failing


def standard_scores(residual: Array, residual_std: Array, taken: np.ndarray) -> Array:
    """Return each residual over its standard deviation, or NaN where it does not count."""
    scores = np.full(residual.shape, np.nan)
    with np.errstate(all="ignore"):
        return np.divide(residual, residual_std, out=scores, where=taken & (residual_std > 0))


def _failing(scores: Array) -> np.ndarray:
    failing = np.zeros(scores.shape, bool)
    for own, marks in zip(scores.T, failing.T, strict=True):
        rows = np.flatnonzero(np.isfinite(own))
        window = min(WINDOW, len(rows))
        if not window:
            continue
        # One reading beyond this fails its windows alone. Larger ones would swamp the running sum.
        largest = np.sqrt(2 * LARGEST_MEAN_NIS * window)
        sums = np.r_[0, np.cumsum(own[rows].clip(-largest, largest) ** 2)]
        starts = np.flatnonzero(sums[window:] - sums[:-window] > LARGEST_MEAN_NIS * window)
        if starts.size:
            windows = np.zeros(len(scores) + 1, int)
            windows[rows[starts]] += 1
            windows[rows[starts + window - 1] + 1] -= 1
            marks[:] = windows.cumsum()[:-1] > 0
    return failing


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
