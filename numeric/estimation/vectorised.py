"""Fixed gains on a long record, with no loop over rows. A test holds this to `Runner.after`.

Without a gate, the gains do not depend on the readings. A row's jump [J, G] and the flow E after
it are then one known affine map of the state just before the row, and of its covariance:

    x[k + 1] = E J x[k] + E G y[k],
    S[k + 1] = (E J) S[k] (E J)' + E G V G' E' + D.

`linalg.recurrence` solves both. E and D come from Chebyshev polynomials in the duration.
"""

from collections.abc import Iterator

import numpy as np

from ..core.checks import Array
from ..linalg import chebyshev
from ..linalg.flows import exponential, exponential_and_gramian
from ..linalg.recurrence import covariance_iterates, iterates
from .record import Piece, Record
from .step import State, std_of
from .system import NO_SAMPLE, System


def pieces_from(
    first: int, prior: State, system: System, record: Record, indices: np.ndarray
) -> Iterator[Piece]:
    """Run the rows from `first` on, just before which the observer is at `prior`.

    `indices` says which of the system's jumps each sensor (column) takes in each row.
    """
    plant, size = system.observer.plant, len(system.flow)
    # The input is known, so it counts with the readings. Theta's error matters only through L.
    n, moving = plant.n_states, size - plant.n_inputs
    uncertain = slice(moving if system.observer.L.any() else n)
    x, S = prior.x[:moving], None if prior.S is None else prior.S[uncertain, uncertain]
    sampled = indices != NO_SAMPLE
    first_rows = np.where(sampled.any(axis=0), sampled.argmax(axis=0), len(indices))
    for rows in record.pieces(system, first):
        jumps = _row_jumps(system, indices[rows], first_rows - rows.start)[:, :size]
        durations = record.durations_after(rows)
        flows = exponentials(system.flow, durations)[:, :moving]
        maps = flows @ jumps[..., :moving]

        known = np.hstack([record.held.at(record.times[rows]), np.nan_to_num(record.y[rows])])
        offsets = np.matvec(jumps[..., moving:], known)
        states = iterates(maps, np.matvec(flows, offsets), x)
        before, x = states[:-1], states[-1]
        after = np.matvec(jumps[:, :n, :moving], before) + offsets[:, :n]
        if S is None or system.W is None or system.V is None:
            yield Piece(rows, before[:, :n], after, None, None)
            continue

        E, G = flows[:, uncertain, uncertain], jumps[:, uncertain, size:]
        from_sensor = G @ system.V @ G.mT
        D = gramians(system.flow[uncertain, uncertain], system.W[uncertain, uncertain], durations)
        added = E @ from_sensor @ E.mT + D
        covariances = covariance_iterates(maps[:, uncertain, uncertain], added, S)
        S_before, S = covariances[:-1], covariances[-1]
        J = jumps[:, :n, uncertain]
        S_after = J @ S_before @ J.mT + from_sensor[:, :n, :n]
        yield Piece(rows, before[:, :n], after, S_before[:, :n, :n], S_after)


def exponentials(flow: Array, durations: Array) -> Array:
    """Return each ``exp(flow T)``: from a polynomial where one fits, and directly for the rest."""
    fit = _Interpolation(durations)
    nodes = exponential(flow, fit.nodes)
    coefficients = chebyshev.fit(nodes, np.abs(nodes) + 0.1 * np.eye(len(flow)), 1e-14)
    if coefficients is None:
        return exponential(flow, durations)
    result = fit.values(coefficients)
    result[fit.is_rare] = exponential(flow, durations[fit.is_rare])
    return result


def gramians(flow: Array, W: Array, durations: Array) -> Array:
    """Return the covariance D that noise of intensity W adds over each duration, likewise."""
    fit = _Interpolation(durations)
    nodes = exponential_and_gramian(flow.T, W, fit.nodes)[1]
    # A variance grows as a high power of T, and the smallest must be accurate too.
    least = std_of(nodes).min(axis=0)
    coefficients = chebyshev.fit(nodes, np.outer(least, least)[None], 1e-11, even=False)
    if coefficients is None:
        return exponential_and_gramian(flow.T, W, durations)[1]
    result = fit.values(coefficients)
    result[fit.is_rare] = exponential_and_gramian(flow.T, W, durations[fit.is_rare])[1]
    return result


class _Interpolation:
    """The range of all but the rarest durations, on which a polynomial is fitted."""

    def __init__(self, durations: Array) -> None:
        low, high = np.quantile(durations, [0.01, 0.99])
        middle, half = (low + high) / 2, (high - low) / 2
        self.nodes = middle + half * chebyshev.POINTS
        self.is_rare = (durations < low) | (durations > high)
        self._scaled = (durations - middle) / (half or 1)

    def values(self, coefficients: Array) -> Array:
        return np.tensordot(np.array(chebyshev.basis(self._scaled)).T, coefficients, axes=1)


def _row_jumps(system: System, indices: np.ndarray, first_rows: np.ndarray) -> Array:
    """Return `System.row_jump` for each row. Each sensor first reports in `first_rows`."""
    jumps = system.jumps[indices[:, 0]]
    for column in indices.T[1:]:
        rows = column != NO_SAMPLE
        jumps[rows] = system.jumps[column[rows]] @ jumps[rows]
    for row in first_rows[(first_rows >= 0) & (first_rows < len(indices))]:
        jumps[row] = system.row_jump(indices[row].tolist(), heard=(first_rows < row).tolist())
    return jumps
