"""Search for the sampling that costs most, among those that a certificate covers."""

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Gains, Observer
from ..linalg.transitions import transition, transition_and_cost
from .batch import simulate_batch
from .events import balanced_counts

_LETTERS = 33
_CANDIDATES = 64
_ROUNDS = 16
# A letter this far from a cell's edge, relatively, stays on its side when times are rounded.
_BESIDE_EDGE = 1e-7


def worst_intervals(
    observer: Observer, certificate: Certificate, error0: Array, samples: int
) -> Array | list[Array]:
    """Return the costliest intervals found from `error0`: with sensors, a list with each one's.

    There, `samples` counts those of the slowest.
    """
    search = _by_mutation if observer.sensors else _by_beam
    return search(observer, certificate, error0, samples)


def _by_beam(observer: Observer, c: Certificate, error0: Array, samples: int) -> Array:
    """Add one interval at a time, and keep the sequences with the most cost, spent and to come."""
    letters, clock = letters_of(observer, c), c.timing
    Phi, Q, first = _steps(observer, c, letters)

    def search(to_come: Array) -> tuple[float, Array]:
        errors, costs, words = (first @ error0)[None], np.zeros(1), np.empty((1, 0))
        reserves = np.full(1, clock.burst)
        for _ in range(samples):
            gaps, reserves = np.broadcast_arrays(letters[:, None], reserves)
            broken, reserves = clock.judge(gaps, reserves, 0.0)
            costs = (costs + np.einsum("bi,kij,bj->kb", errors, Q, errors)).ravel()
            errors = (errors @ Phi.mT).reshape(len(costs), -1)
            ranked = np.argsort(-costs - np.sum(errors @ to_come * errors, axis=1), kind="stable")
            kept = ranked[~np.ravel(broken)[ranked]][:_CANDIDATES]
            words = np.c_[words[kept % len(words)], letters[kept // len(words)]]
            errors, costs, reserves = errors[kept], costs[kept], reserves.ravel()[kept]
        return costs.max(), words[costs.argmax()]

    # P overrates what is to come once a burst is spent. So the cost of repeating the longest
    # interval that can be kept up is tried as well.
    usual, steady = np.abs(letters - clock.longest_period).argmin(), np.zeros_like(c.P)
    for _ in range(samples):
        steady = Q[usual] + Phi[usual].T @ steady @ Phi[usual]
    return max(search(c.P), search(steady), key=lambda found: found[0])[1]


def letters_of(observer: Observer, c: Certificate) -> Array:
    """Return the intervals that a search chooses from, with both sides of a schedule's edges."""
    letters = np.linspace(c.T1, c.T2, _LETTERS)
    if c.mean_interval is not None:
        # Once the burst is spent, only the intervals up to the mean are left.
        usual = np.linspace(c.T1, c.mean_interval, _LETTERS // 2)
        letters = np.r_[letters, usual, c.mean_interval + (c.burst or 0)]
    if observer.schedule:
        edges = observer.schedule.edges[1:-1]
        is_clear = np.abs(letters[:, None] / edges - 1).min(axis=1, initial=1) > _BESIDE_EDGE
        letters = np.r_[letters[is_clear], edges * (1 - _BESIDE_EDGE), edges * (1 + _BESIDE_EDGE)]
    return np.unique(letters.clip(c.T1, c.T2))


def _steps(observer: Observer, c: Certificate, letters: Array) -> tuple[Array, Array, Array]:
    """Return each letter's map and cost, and the map that comes before the first letter."""
    plant, same = observer.plant, np.eye(observer.plant.n_states)
    if not observer.schedule:
        return *transition_and_cost(plant, observer.gains, c.QF, c.QJ, letters), same

    def with_gain(F: Array) -> Gains:
        return Gains(observer.L, F, observer.H)

    # A cell's gain follows its interval, so these steps go from just after one sample to the next.
    flow, cost = transition_and_cost(plant, with_gain(0 * observer.F), c.QF, 0 * same, letters)
    jumps, first = (
        transition(plant, with_gain(F), 0) for F in (observer.F_at(letters), observer.F)
    )
    return jumps @ flow, cost + flow.mT @ c.QJ @ flow, first


def _by_mutation(observer: Observer, c: Certificate, error0: Array, samples: int) -> list[Array]:
    """Start from the longest intervals, and keep each change to a stretch that raises the cost."""
    random = np.random.default_rng(0)
    counts = balanced_counts([x.T2 for x in c.sensors], samples)
    best = [np.full(count, x.T2) for x, count in zip(c.sensors, counts, strict=True)]
    for _ in range(_ROUNDS):
        tables = [np.tile(intervals, (_CANDIDATES, 1)) for intervals in best]
        for row, i in enumerate(random.integers(len(best), size=_CANDIDATES - 1), start=1):
            # The error dies away, so early and short stretches are tried most.
            start, length = (counts[i] ** random.uniform(size=2)).astype(int)
            T1, T2 = c.sensors[i].T1, c.sensors[i].T2
            value = random.choice([T1, T2, random.uniform(T1, T2)])
            tables[i][row, start - 1 : start - 1 + length] = value
        costs = simulate_batch(observer, tables, error0, QF=c.QF, QJ=c.QJ).cost
        best = [table[costs.argmax()] for table in tables]
    return best
