"""Search for a sampling pattern that makes the error diverge."""

from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np

from ..core.checks import Array, frozen
from ..core.results import Witness
from ..core.systems import Observer
from ..linalg.modes import aliasing_periods
from ..linalg.scaling import repeated_sum, root, spectral_radius
from ..linalg.transitions import transition
from ..proof.divergence import diverges
from .worst_case import minima, probes

_LETTERS = 16
_BEAM = 48
_LONGEST = 32
_POLISHED = 4


def periodic_witness(
    observer: Observer, T1: float, T2: float, suspects: Iterable[float] = ()
) -> Witness | None:
    """Look for a constant period that diverges, also close to the `suspects`."""
    plant, gains = observer.plant, observer.gains
    # Instability can sit in a narrow window where two modes alias.
    grid = probes(plant, gains, T1, T2, [*suspects, *aliasing_periods(plant, T1, T2)])

    def negated_radius(T: Array) -> Array:
        radii = spectral_radius(transition(plant, gains, T))
        return -np.where(radii < 1e100, radii, 0)

    periods, negated = minima(negated_radius, grid, most=6, zooms=6)
    return _first_proved(observer, (np.array([T]) for T in periods[negated < -1]))


def switching_witness(
    observer: Observer, T1: float, T2: float, suspects: Iterable[float] = ()
) -> Witness | None:
    """Look for a product of different intervals that diverges."""
    plant, gains = observer.plant, observer.gains
    letters = np.unique(np.r_[np.linspace(T1, T2, _LETTERS), list(suspects)[-_LETTERS:]])
    with np.errstate(all="ignore"):
        maps = transition(plant, gains, letters)
        if len(letters) == 1 or not np.isfinite(maps).all():
            return None
        words = sorted(_best_words(maps), key=lambda found: -found[0])
        # The shortest pattern is the easiest to read, and the easiest to prove.
        diverging = sorted((word for growth, word in words if growth > 1), key=len)
        polished = (_polished(observer, letters[word], T1, T2) for _, word in words[:_POLISHED])
        return _first_proved(observer, (letters[word] for word in diverging)) or _first_proved(
            observer, polished
        )


def _best_words(maps: Array) -> Iterator[tuple[float, np.ndarray]]:
    """Beam search. Yield the growth per sample and the letters of the best word of each length."""
    try:
        G = root(repeated_sum(0.99 * maps, maps.mT @ maps + _even_weight(maps)).mean(axis=0))
        maps = G @ maps @ np.linalg.inv(G) if np.isfinite(G).all() else maps
    except np.linalg.LinAlgError:
        pass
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


def _even_weight(maps: Array) -> Array:
    return 1e-3 * np.diag(np.einsum("kij,kij->j", maps, maps) + 1e-100)


def _polished(observer: Observer, intervals: Array, T1: float, T2: float) -> Array:
    """Move one interval at a time to where the product grows most."""
    plant, gains = observer.plant, observer.gains
    intervals = intervals.copy()
    for _ in range(2 * len(intervals)):
        intervals = np.roll(intervals, 1)
        rest = _product(transition(plant, gains, intervals[1:]))
        intervals[0] = minima(
            lambda T, rest=rest: -spectral_radius(rest @ transition(plant, gains, T)),
            probes(plant, gains, T1, T2, intervals[:1]),
            most=1,
        )[0][0]
    return intervals


def _first_proved(observer: Observer, candidates: Iterable[Array]) -> Witness | None:
    for intervals in candidates:
        if diverges(observer, intervals):
            product = _product(transition(observer.plant, observer.gains, intervals))
            eigenvalues, vectors = np.linalg.eig(product)
            largest = np.abs(eigenvalues).argmax()
            direction = np.real(vectors[:, largest])
            direction = frozen(direction / np.linalg.norm(direction))
            return Witness(frozen(intervals), float(abs(eigenvalues[largest])), direction)
    return None


def _product(maps: Array) -> Array:
    return reduce(lambda earlier, later: later @ earlier, maps)
