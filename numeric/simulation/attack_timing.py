"""Search for the sample times at which bounded disturbances can do most to one state.

Times are chosen backwards from the instant of the attack, as `attack.py` finds the disturbances.
Any k gaps in a row keep to a mean interval, so they do so when read backwards too.
"""

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Observer
from ..estimation.system import gain_index
from ..linalg.timetables import merged
from .attack import Attack, Responses
from .worst import letters_of

_PIECES = 12  # The process disturbance may change its sign so often within an interval.
_BEAM, _CANDIDATES, _ROUNDS = 32, 48, 10
# The search goes back until what is left is this share of the error, or for so many samples.
_LEFT, _MOST_SAMPLES = 1e-3, 2000
_DOUBLINGS = 8  # What is to come is guessed from 2^8 samples at one period.


def worst_times(
    observer: Observer, certificate: Certificate, attack: Attack
) -> tuple[Array | list[Array], float]:
    """Return the sample times from 0 on, for sensors a list of each one's, and the attack's."""
    responses, state = Responses(observer, attack.disturbance), attack.state
    if not observer.sensors:
        *times, end = np.r_[0, _by_beam(observer, certificate, responses, state).cumsum()]
        return np.array(times), float(end)
    ages = _by_mutation(certificate, responses, state)
    end = min(x[-1] for x in ages)
    return [end - x[x <= end][::-1] for x in ages], end


def _stretches(responses: Responses, T: Array) -> tuple[Array, Array]:
    """Return the map over each of `T`, and as columns what each piece of each w adds."""
    step, pushed = responses.flows(T / _PIECES)
    columns = [pushed[..., responses.w > 0]]
    for _ in range(_PIECES - 1):
        columns.append(step @ columns[-1])
    return np.linalg.matrix_power(step, _PIECES), np.concatenate(columns, axis=-1)


def _by_beam(observer: Observer, c: Certificate, responses: Responses, state: int) -> Array:
    """Return the gaps in order of time, and last the wait from the last sample to the attack."""
    clock, letters = c.timing, letters_of(observer, c)
    letters = letters[letters <= clock.longest_gap]
    # A letter is a gap with the sample that ends it. A costate is for just after a sample.
    cells = np.broadcast_to(gain_index(observer, 0, letters, False), letters.shape)
    flows, pushed = _stretches(responses, letters)
    maps = responses.jumps[cells] @ flows
    added = np.concatenate([responses.misread[cells], responses.jumps[cells] @ pushed], axis=-1)
    # Short gaps can be the worst too, since each sample lets the sensor's error in.
    periods = np.linspace(0, np.count_nonzero(letters <= clock.longest_period) - 1, 3).astype(int)
    steady = _Steady(maps[periods], added[periods])

    waits = np.union1d(letters, np.linspace(0, clock.longest_gap, 9))
    flows, pushed = _stretches(responses, waits)
    costates, totals = (
        responses.error[state] @ flows,
        np.abs(responses.error[state] @ pushed).sum(1),
    )
    broken, reserves = clock.judge(waits.clip(clock.T1), np.full(len(waits), clock.burst), 0.0)
    newest, words, corrections = (
        waits,
        np.empty((1, 0)),
        steady.exactly(costates) / steady.roughly(costates),
    )
    for _ in range(_MOST_SAMPLES):
        # Rank by the error so far and to come. The rough guess is scaled as it was for the parent.
        to_come = np.resize(corrections, len(totals)) * steady.roughly(costates)
        ranked = np.argsort(-totals - to_come, kind="stable")
        kept = ranked[~np.ravel(broken)[ranked]][:_BEAM]
        words = np.c_[newest[kept], words[kept % len(words)]]
        costates, totals = costates[kept], totals[kept]
        if not to_come[kept].max() > _LEFT * totals.max():
            break
        corrections = steady.exactly(costates) / steady.roughly(costates)
        gaps, reserves = np.broadcast_arrays(letters[:, None], np.ravel(reserves)[kept])
        broken, reserves = clock.judge(gaps, reserves, 0.0)
        newest, totals = gaps.ravel(), (totals + np.abs(costates @ added).sum(axis=-1)).ravel()
        costates = (costates @ maps).reshape(len(totals), -1)
    return words[0]


class _Steady:
    """What disturbances add for a costate, if the earlier samples came at one of some periods."""

    def __init__(self, M: Array, added: Array) -> None:
        columns = added
        for _ in range(_DOUBLINGS):
            columns, M = np.concatenate([columns, M @ columns], axis=-1), M @ M
        # Each state is measured against its own size, so that units do not matter.
        units = np.abs(columns).sum(axis=-1, keepdims=True)
        sizes = np.linalg.norm(columns / np.where(units > 0, units, 1), axis=-2, keepdims=True)
        weighted = columns / np.where(sizes > 0, sizes, 1) * sizes.sum(axis=-1, keepdims=True)
        self._columns, self._ellipsoids = columns, weighted @ columns.mT

    def exactly(self, costates: Array) -> Array:
        return np.abs(costates @ self._columns).sum(axis=-1).max(axis=0)

    def roughly(self, costates: Array) -> Array:
        """Bound it by ellipsoids, which is far quicker."""
        squares = np.sum(costates @ self._ellipsoids * costates, axis=-1)
        return np.sqrt(squares.max(axis=0).clip(1e-300))


def _by_mutation(c: Certificate, responses: Responses, state: int) -> list[Array]:
    """Return how long before the attack each sensor reports.

    It starts from the longest gaps, and keeps each change to a stretch that raises the error.
    """
    random, longest = np.random.default_rng(0), np.array([x.T2 for x in c.sensors])

    def tables_for(horizon: float) -> list[Array]:
        return [np.full((1, int(horizon / T2) + 2), T2) for T2 in longest]

    horizon = _reached(responses, state, tables_for(_MOST_SAMPLES / np.sum(1 / longest)))[1]
    best = tables_for(1.5 * horizon + longest.max())
    for _ in range(_ROUNDS):
        tables = [np.tile(gaps, (_CANDIDATES, 1)) for gaps in best]
        for row, i in enumerate(random.integers(len(best), size=_CANDIDATES - 1), start=1):
            # What lies far back has died away, so recent and short stretches are tried most.
            start, length = (best[i].size ** random.uniform(size=2)).astype(int)
            T1, T2 = c.sensors[i].T1, c.sensors[i].T2
            tables[i][row, start - 1 : start - 1 + length] = random.choice(
                [T1, T2, random.uniform(T1, T2)]
            )
            # The first entry is no gap, but the age of the latest sample.
            if row % 4 == 0:
                tables[i][row] = best[i][0]
                tables[i][row, 0] = random.choice([0, T2, random.uniform(0, T2)])
        worst = _reached(responses, state, tables)[0].argmax()
        best = [table[[worst]] for table in tables]
    return [table[0].cumsum() for table in best]


def _reached(responses: Responses, state: int, tables: list[Array]) -> tuple[Array, float]:
    """Return the worst error for each row of the sensors' gaps, and how far back that reaches."""
    # Sensors that report at once do so in their order, which is the opposite when read backwards.
    ages, who = merged([x.cumsum(axis=1) for x in tables[::-1]])
    who, end = len(tables) - 1 - who, np.min([x.sum(axis=1) for x in tables], axis=0)
    costates, totals = np.tile(responses.error[state], (len(ages), 1)), np.zeros(len(ages))
    flows, pushed = _stretches(responses, np.diff(ages, prepend=0, axis=1))
    largest = np.abs(costates).max(axis=0)
    for k in range(ages.shape[1]):
        costates[ages[:, k] > end * (1 + 1e-9)] = 0
        totals += np.abs(np.vecmat(costates, pushed[:, k])).sum(axis=1)
        costates = np.vecmat(costates, flows[:, k])
        totals += np.abs(np.vecmat(costates, responses.misread[who[:, k]])).sum(axis=1)
        costates = np.vecmat(costates, responses.jumps[who[:, k]])
        largest = np.maximum(largest, sizes := np.abs(costates).max(axis=0))
        if (sizes <= _LEFT * largest).all():
            return totals, float(ages[:, k].min())
    return totals, float(end.min())
