"""Search for a sampling pattern that makes the error diverge, with one clock.

Intervals T_1 ... T_k, repeated for ever, diverge if ``Phi(T_k) ... Phi(T_1)`` has a spectral radius
above one. So this is a search for a lower bound on the joint spectral radius: over constant periods
by a scan, and over products by a beam search and by coordinate ascent.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..core.checks import Array, frozen
from ..core.results import Witness
from ..core.systems import Gains, Observer
from ..core.timing import Timing
from ..linalg.modes import aliasing_periods
from ..linalg.scaling import chained, repeated_sum, root, spectral_radius
from ..linalg.transitions import transition
from ..proof.divergence import diverges
from .scanning import minima, probes

# A word is a sequence of intervals, and its letters are an even grid and as many suspects.
_LETTERS = 16
_BEAM, _LONGEST = 48, 32
_CLIMBED_LENGTHS = (2, 3, 4, 5, 6, 8, 12)
_POLISHED = 4
# How many long gaps in a row, and how many short ones after them, an outage is tried with.
_OUTAGES = (1, 2, 3, 5, 8)
_RECOVERIES = np.unique(np.geomspace(1, 512, 40).astype(int))
# An interval this far from a table's edge stays in its cell, printed or as a difference of times.
_CLEARANCE = 1e-5
# What a first sample leaves of a mode is rounding, if it is below this share of its terms.
_REMOVED = 1e-12
Word = np.ndarray


@dataclass(frozen=True)
class WitnessSearch:
    """Looks among the sequences that `timing` allows, and returns only what is proved."""

    observer: Observer
    timing: Timing

    def periodic(self, suspects: Iterable[float] = ()) -> Witness | None:
        """Look for a constant period that diverges, also close to the `suspects`."""
        plant, T1, T2 = self.observer.plant, self.timing.T1, self.timing.longest_period
        # Instability can sit in a narrow window where two modes alias, or at a table's edge.
        suspects = [*suspects, *self._edges]
        grid = probes(
            plant, self.observer.gains, T1, T2, [*suspects, *aliasing_periods(plant, T1, T2)]
        )

        def negated_radius(T: Array) -> Array:
            radii = spectral_radius(self.maps(T))
            return -np.where(radii < 1e100, radii, 0)

        periods, negated = minima(negated_radius, grid, most=6, zooms=6)
        return self._first_proved(np.array([T]) for T in periods[negated < -1])

    def switching(self, suspects: Iterable[float] = ()) -> Witness | None:
        """Look for a product of different intervals that diverges."""
        timing, suspects = self.timing, [*self._edges, *suspects]
        ends = dict.fromkeys((timing.longest_period, timing.longest_gap))
        patterns = [self._words(T2, suspects) for T2 in ends]
        with np.errstate(all="ignore"):
            return self._first_proved(chain(patterns[0], self._outages(), *patterns[1:]))

    def _words(self, T2: float, suspects: list[float]) -> Iterator[Array]:
        """Yield patterns up to `T2` that seem to diverge, the cheapest to find first."""
        T1 = self.timing.T1
        letters = np.unique(np.r_[np.linspace(T1, T2, _LETTERS), suspects[-_LETTERS:]].clip(T1, T2))
        maps = self.maps(letters)
        if len(letters) == 1 or not np.isfinite(maps).all():
            return
        for search in (_beam_search, _climbs):
            words = sorted(search(maps), key=lambda found: -found[0])
            # The shortest pattern is the easiest to read, and the easiest to prove.
            yield from sorted((letters[word] for growth, word in words if growth > 1), key=len)
            if self.timing.longest_period >= T2:  # Polishing pays no heed to a mean.
                yield from (self._polished(letters[word], T2) for _, word in words[:_POLISHED])

    def _outages(self) -> Iterator[Array]:
        """Yield long gaps that are followed by enough short ones to keep to the mean."""
        timing, mean, burst = self.timing, self.timing.mean_interval, self.timing.burst
        if mean is None or not timing.T1 < mean < timing.longest_gap:
            return
        found = []
        for count in _OUTAGES:
            # A hair inside, so that rounding does not break the mean or the burst.
            longest = min(timing.T2, (mean + burst / count) * (1 - 1e-14))
            long = probes(self.observer.plant, self.observer.gains, mean, max(mean, longest))
            long = long[:: -1 - len(long) // 100]
            outage = np.linalg.matrix_power(self.maps(long), count)
            for rest in _RECOVERIES.tolist():
                room = (mean - (long - mean) * count / rest) * (1 - 1e-14)
                fits = np.flatnonzero(room >= timing.T1)
                short = np.linspace(timing.T1, room[fits], 3).clip(timing.T1)
                radii = spectral_radius(
                    np.linalg.matrix_power(self.maps(short), rest) @ outage[fits]
                )
                if radii.max(initial=0) > 1:
                    i, j = np.unravel_index(radii.argmax(), radii.shape)
                    found.append(np.repeat([long[fits[j]], short[i, j]], [count, rest]))
            yield from sorted(found, key=len)[:_POLISHED]
            found.clear()

    def _polished(self, intervals: Array, T2: float) -> Array:
        """Move one interval at a time to where the product grows most."""
        grid = probes(self.observer.plant, self.observer.gains, self.timing.T1, T2)
        for _ in range(2 * len(intervals)):
            intervals = np.roll(intervals, 1)
            rest = chained(self.maps(intervals[1:]))
            intervals[0] = minima(
                lambda T, rest=rest: -spectral_radius(rest @ self.maps(T)),
                np.union1d(grid, intervals[:1]),
                most=1,
            )[0][0]
        return intervals

    def _first_proved(self, candidates: Iterable[Array]) -> Witness | None:
        for intervals in chain.from_iterable(map(self._clear_of_edges, candidates)):
            product = chained(self.maps(intervals))
            if not (
                1 < spectral_radius(product) < np.inf
                and self.timing.allows_for_ever(intervals.tolist())
            ):
                continue
            radius, direction = self._fastest_mode(product)
            if radius > 1 and diverges(self.observer, intervals):
                direction = np.real(direction) if np.real(direction).any() else np.imag(direction)
                return Witness(
                    frozen(intervals), radius, frozen(direction / np.linalg.norm(direction))
                )
        return None

    def _clear_of_edges(self, T: Array) -> Iterator[Array]:
        """Yield the pattern moved inside its cells, if it touches an edge, and then as it is."""
        if table := self.observer.schedule:
            below, above = T * (1 - _CLEARANCE), T * (1 + _CLEARANCE)
            leaves = [table.cell_of(x) != table.cell_of(T) for x in (below, above)]
            if np.any(leaves):
                yield np.select(leaves, [above, below], T).clip(self.timing.T1, self.timing.T2)
        yield T

    def _fastest_mode(self, product: Array) -> tuple[float, np.ndarray]:
        """Return the most that an error before the first sample grows by, and such an error."""
        if self.observer.schedule is None:
            eigenvalues, vectors = np.linalg.eig(product)
            radii, errors = np.abs(eigenvalues), vectors.T
        else:
            # The first gain may remove a mode. Else take the error of which it leaves most there.
            first = transition(self.observer.plant, self.observer.gains, 0.0)
            eigenvalues, vectors = np.linalg.eig(product.T)
            errors, terms = vectors.T @ first, np.abs(vectors.T) @ np.abs(first)
            radii = np.abs(eigenvalues) * (np.abs(errors) > _REMOVED * terms).any(axis=1)
        return float(radii.max()), errors[radii.argmax()]

    def maps(self, T: Array) -> Array:
        """Return each interval's map. With a schedule, it ends with the jump that T selects."""
        plant, gains = self.observer.plant, self.observer.gains
        if self.observer.schedule is None:
            return transition(plant, gains, T)
        jumps = transition(plant, Gains(gains.L, self.observer.F_at(T), gains.H), 0.0)
        return jumps @ transition(plant, Observer(plant).gains, T)

    @property
    def _edges(self) -> list[float]:
        """The intervals on either side of each change of gain."""
        edges = self.observer.schedule.edges if self.observer.schedule else np.empty(0)
        return np.r_[edges, np.nextafter(edges, 0)].tolist()


def _beam_search(maps: Array) -> Iterator[tuple[float, Word]]:
    """Yield the growth per sample and the letters of the best word of each length."""
    with suppress(np.linalg.LinAlgError):
        G = root(repeated_sum(0.99 * maps, maps.mT @ maps + _even_weight(maps)).mean(axis=0))
        maps = G @ maps @ np.linalg.inv(G) if np.isfinite(G).all() else maps
    products, words = maps, np.arange(len(maps))[:, None]
    for length in range(2, _LONGEST + 1):
        products = (maps[:, None] @ products).reshape(-1, *maps.shape[1:])
        words = np.c_[np.tile(words, (len(maps), 1)), np.repeat(np.arange(len(maps)), len(words))]
        kept = np.argsort(-np.linalg.norm(products, axis=(1, 2)), kind="stable")
        kept = kept[: None if length == 2 else 4 * _BEAM]
        growth = np.nan_to_num(spectral_radius(products[kept]), posinf=0) ** (1 / length)
        # A word of one letter is a constant period, which was searched already.
        growth[(words[kept] == words[kept, :1]).all(axis=1)] = 0
        yield float(growth.max()), words[kept[growth.argmax()]]
        if growth.max() > 1.001:
            return
        kept = np.union1d(kept[:_BEAM], kept[np.argsort(-growth, kind="stable")[:_BEAM]])
        products, words = products[kept], words[kept]


def _climbs(maps: Array) -> Iterator[tuple[float, Word]]:
    """Improve scattered words a letter at a time. The beam misses those that first shrink."""
    # The same scatter at every call, and fewer words where an eigenvalue costs more.
    scatter, count = np.random.default_rng(0), int(np.clip(600 / maps[0].size, 2, 24))
    for length in _CLIMBED_LENGTHS:
        words, radii = scatter.integers(len(maps), size=(count, length)), np.zeros((count, 1))
        for _ in range(3 * length):
            radii = spectral_radius(maps @ chained(maps[words[:, 1:].T])[:, None])
            words = np.c_[words[:, 1:], radii.argmax(axis=1)]
        growth = radii.max(axis=1) ** (1 / length) * (words != words[:, :1]).any(axis=1)
        yield float(growth.max()), words[growth.argmax()]


def _even_weight(maps: Array) -> Array:
    return 1e-3 * np.diag(np.einsum("kij,kij->j", maps, maps) + 1e-100)
