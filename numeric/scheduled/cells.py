"""Where to cut the range into cells, and which gain to take where several will do.

Given X, the best gain for an interval is a Kalman gain, for the cost too. A cell is as wide as that
gain takes to change by a set amount. So cells are few where it is flat, and shrink where it grows
without limit, towards a hidden period.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.method import MOST_CELLS
from ..linalg.scaling import inverse_root, open_loop, root
from .condition import Condition
from .program import Table

_SCAN_POINTS = 65
# The scan is refined this often, wherever one step holds more than this much change.
_REFINEMENTS = 12
_CHANGE_PER_STEP = 0.1


def cut(condition: Condition, X: Array, change: float) -> Array:
    """Return edges between which the best gain changes by about `change`, relative to the error."""
    T = condition.probes(np.array([condition.T1, condition.T2]), _SCAN_POINTS)[0]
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


def with_kalman_gains(condition: Condition, edges: Array, table: Table, limit: float) -> Table:
    """Move each gain towards the Kalman gain of its cell, as far as the bound and `limit` allow."""
    best, _ = kalman_gains(condition, table.X, (edges[1:] + edges[:-1]) / 2)
    T, cells = condition.probes(edges, 5)

    def least_spare(F: Array) -> Array:
        M, Q = condition.maps(F[cells], T)
        U, spare = inverse_root(table.X), np.full(len(F), np.inf)
        np.minimum.at(
            spare, cells, np.linalg.eigvalsh(U.T @ (table.X - M.mT @ table.X @ M - Q) @ U)[:, 0]
        )
        if condition.decay:
            M = M * condition.haste(T)
            np.minimum.at(
                spare, cells, np.linalg.eigvalsh(U.T @ (table.X - M.mT @ table.X @ M) @ U)[:, 0]
            )
        return np.where(np.linalg.norm(F, 2, axis=(1, 2)) <= limit, spare, -np.inf)

    F = table.F
    for share in (0.25, 0.5, 0.75, 1):
        trial = table.F + share * (best - table.F)
        F = np.where((least_spare(trial) >= 0)[:, None, None], trial, F)
    # The long-run covariance leaves the first gain free. The longest interval's listens the most.
    return replace(table, F=F, first_F=F[-1] if condition.of_noise else table.first_F)


def kalman_gains(condition: Condition, X: Array, T: Array) -> tuple[Array, Array]:
    """Return the best gain for each interval, and the covariance of its residual."""
    C, (E, load) = open_loop(condition.problem.plant)[1], condition.flow(T)
    if condition.of_noise:
        prior, V = E @ X @ E.mT + load, condition.noise[1]
    else:
        # The errors whose cost X can still pay form an ellipsoid, which acts as a covariance.
        U = inverse_root(X)
        left, axes = np.linalg.eigh(U.T @ (X - load) @ U)
        spread = E @ U @ axes / np.sqrt(left.clip(0.02))[:, None]
        prior = spread @ spread.mT
        V = 1e-9 * np.diag(np.diag(C @ prior.mean(axis=0) @ C.T) + 1e-100)
    residual = C @ prior @ C.T + V
    return np.linalg.solve(residual, C @ prior).mT, residual


def _changes(condition: Condition, X: Array, T: Array) -> Array:
    """Return the error, relative to X, that each interval's gain would add at the next interval."""
    F, residual = kalman_gains(condition, X, T)
    metric = inverse_root(X).T if condition.of_noise else root(X)
    spread = root((residual[1:] + residual[:-1]) / 2).mT
    return np.linalg.norm(metric @ np.diff(F, axis=0) @ spread, 2, axis=(1, 2))
