"""Where to cut the range into cells, and which gain to take where several will do.

Given X, the best gain for an interval T is a Kalman gain, ``F(T) = S C' inv(C S C' + V)``. With
noise, S is the covariance that the interval leaves. For the cost, V is zero and S is the ellipsoid
``E inv(X - Q) E'`` of the errors whose cost X can still pay.

A cell is as wide as that gain takes to change by a set amount. So cells are few where it is flat,
and shrink where it grows without limit, towards a hidden period.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.method import MOST_CELLS
from ..linalg.scaling import inverse_root, open_loop, root
from .condition import ScheduleCondition, cell_of
from .program import Table

_SCAN_POINTS = 65
# The scan is refined this often, wherever one step holds more than this much change.
_REFINEMENTS = 12
_CHANGE_PER_STEP = 0.1


def cut(condition: ScheduleCondition, X: Array, change: float) -> Array:
    """Return edges between which the best gain changes by about `change`, relative to the error."""
    T = condition.in_cells(np.array([condition.T1, condition.T2]), _SCAN_POINTS)
    if len(T) == 1:
        return np.r_[T, T]
    for _ in range(_REFINEMENTS):
        coarse = _changes(condition, X, T) > _CHANGE_PER_STEP
        if not coarse.any() or len(T) > 50 * MOST_CELLS:
            break
        T = np.unique(np.r_[T, (T[1:] + T[:-1])[coarse] / 2])
    total = np.r_[0, np.cumsum(_changes(condition, X, T) + 1e-12)]
    count = min(math.ceil(total[-1] / change), MOST_CELLS)
    inner = np.interp(np.linspace(0, total[-1], count + 1)[1:-1], total, T)
    return np.unique(np.r_[condition.T1, inner, condition.T2])


def with_kalman_gains(
    condition: ScheduleCondition, edges: Array, table: Table, limit: float
) -> Table:
    """Move each gain towards the Kalman gain of its cell, as far as the bound and `limit` allow."""
    best, _ = kalman_gains(condition, table.X, (edges[1:] + edges[:-1]) / 2)
    T, U = condition.in_cells(edges, 5), inverse_root(table.X)
    cells = cell_of(edges, T)

    def is_allowed(F: Array) -> np.ndarray:
        M, Q = condition.with_gains(F[cells], T)
        M = condition.weighted(M, T)
        falls = [table.X - M.mT @ table.X @ M - Q]
        if condition.decay:
            M = M * condition.decay_factor(T)
            falls.append(table.X - M.mT @ table.X @ M)
        spare = np.full(len(F), np.inf)
        np.minimum.at(spare, cells, np.linalg.eigvalsh(U.T @ falls @ U)[..., 0].min(axis=0))
        return (spare >= 0) & (np.linalg.norm(F, 2, axis=(1, 2)) <= limit)

    F = table.F
    for share in (0.25, 0.5, 0.75, 1):
        trial = table.F + share * (best - table.F)
        F = np.where(is_allowed(trial)[:, None, None], trial, F)
    # The long-run covariance leaves the first gain free. At the start little is known, as after the
    # longest interval, so that interval's gain is taken.
    return replace(table, F=F, first_F=F[-1] if condition.measure.goes_forwards else table.first_F)


def kalman_gains(condition: ScheduleCondition, X: Array, T: Array) -> tuple[Array, Array]:
    """Return the best gain for each interval, and the covariance of its residual."""
    C, (M, Q) = open_loop(condition.plant)[1], condition.uncorrected(T)
    if condition.measure.goes_forwards:
        prior, V = M.mT @ X @ M + Q, condition.posed.sensor_noise(condition.plant)
    else:
        U = inverse_root(X)
        left, axes = np.linalg.eigh(U.T @ (X - Q) @ U)
        spread = M @ U @ axes / np.sqrt(left.clip(0.02))[:, None]
        prior = spread @ spread.mT
        V = 1e-9 * np.diag(np.diag(C @ prior.mean(axis=0) @ C.T) + 1e-100)
    residual = C @ prior @ C.T + V
    return np.linalg.solve(residual, C @ prior).mT, residual


def _changes(condition: ScheduleCondition, X: Array, T: Array) -> Array:
    """Return the error, relative to X, that each interval's gain would add at the next interval."""
    F, residual = kalman_gains(condition, X, T)
    change = np.linalg.solve(condition.measure.spread(X), np.diff(F, axis=0))
    spread = root((residual[1:] + residual[:-1]) / 2).mT
    return np.linalg.norm(change @ spread, 2, axis=(1, 2))
