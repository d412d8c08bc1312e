"""Score designs by simulation, all on the same random numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Observer
from ..core.timing import Timing
from ..estimation.system import NO_SAMPLE, jump_gains
from ..linalg.scaling import root
from ..linalg.transitions import sampled_matrices
from .events import Events, balanced_counts
from .maps import maps_of
from .pieces import Piece, follow, piece_width, plain_seconds, power_of_two
from .sampling import Sampling
from .weights import Weights

SETTLED = 0.02
METRICS = ("sim_cost_max", "sim_cost_mean", "sim_jump_max", "sim_settling_time")

# Trials that NumPy does in this share of a design's own time are not worth compiling.
_NEGLIGIBLE = 0.3


@dataclass(frozen=True)
class Trials:
    """`runs` noise-free runs of `samples` uniform intervals, those of the slowest sensor.

    With a mean interval they are `Sampling.outages`. The runs start where the claims do, with
    errors on the ellipsoid of X0, so none can cost more than the cost bound.
    """

    runs: int
    samples: int
    seed: int

    def scores(self, problem: Problem, designs: Iterable[Design]) -> dict[str, Array]:
        """Return the `METRICS` of each design. They do not depend on the other designs."""
        rows = [self._score(problem, d.observer, d.certificate.timing.clocks()) for d in designs]
        return dict(zip(METRICS, np.reshape(rows, (-1, len(METRICS))).T, strict=True))

    def _score(self, problem: Problem, observer: Observer, clocks: Sequence[Timing]) -> Array:
        random, n = np.random.default_rng(self.seed), problem.plant.n_states
        directions = random.standard_normal((self.runs, n))
        error0 = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ root(problem.X0)
        counts = balanced_counts([x.T1 + x.T2 for x in clocks], self.samples)
        # Each point of a sweep has its own number of sensors' samples, but not its own compiling.
        samples = power_of_two(sum(counts)) if observer.sensors else self.samples
        span = 0.0 if observer.sensors else clocks[0].T1, min(x.T2 for x in clocks)
        maps = maps_of(observer, Weights(problem.QF, problem.QJ), None, span, samples)
        seconds = plain_seconds(maps, n, self.runs, samples)
        is_large = seconds > _NEGLIGIBLE * problem.method.seconds_per_point(problem)
        width, parts = piece_width(self.runs, samples * n), []
        for start in (error0[j : j + width] for j in range(0, self.runs, width)):
            tables = [
                _drawn(clock, (len(start), count), random)
                for clock, count in zip(clocks, counts, strict=True)
            ]
            events = Events.of(observer, None, tables).padded(len(start), samples)
            if observer.sensors and events.indices is not None:
                events.indices[:, : len(clocks)] = NO_SAMPLE
            piece = follow(
                maps, events, start, history=True, compiled_width=width if is_large else None
            )
            parts.append([piece.cost, *_jump_and_settling(observer, events, piece)])
        cost, jump, settling = np.concatenate(parts, axis=1)
        return np.array([cost.max(), cost.mean(), jump.max(), settling.max()])


def _drawn(clock: Timing, shape: tuple[int, int], random: np.random.Generator) -> Array:
    if clock.mean_interval is None:
        return random.uniform(clock.T1, clock.T2, shape)
    rare = {"mean_interval": clock.mean_interval, "burst": clock.burst}
    pattern = Sampling.outages(clock.T1, clock.T2, **rare, seed=int(random.integers(2**32)))
    return pattern.intervals(*shape)


def _jump_and_settling(observer: Observer, events: Events, piece: Piece) -> tuple[Array, Array]:
    """Return each run's largest jump of the estimate, and when its error is small for good."""
    assert piece.history is not None
    errors = piece.history.transpose(1, 2, 0)
    gains = replace(observer.gains, F=np.concatenate([jump_gains(observer), [0 * observer.F]]))
    reset, error = sampled_matrices(observer.plant, gains, "reset", "error")
    moves = np.eye(len(error)) - error @ reset
    if events.indices is None:
        jumps = moves[0] @ errors[:-1]
    else:
        jumps = np.einsum("krij,kjr->kir", moves[events.indices.T], errors[:-1])
    sizes = np.einsum("kir,kir->kr", errors, errors)
    # Whether the error is large at this sample or at any later one.
    unsettled = np.logical_or.accumulate((sizes > SETTLED**2 * sizes[0])[::-1])[::-1]
    settling = np.where(unsettled[-1], np.inf, (events.intervals.T * unsettled[:-1]).sum(axis=0))
    return np.sqrt(np.einsum("kir,kir->kr", jumps, jumps).max(axis=0)), settling
