"""Score designs by simulation, all on the same random numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..core.batch import Batch, Columns, as_design
from ..core.checks import Array
from ..core.problem import Problem
from ..core.results import Status
from ..core.systems import Observer
from ..core.timing import Timing
from ..estimation.system import NO_SAMPLE, jump_gains
from ..linalg.scaling import root
from ..linalg.transitions import sampled_matrices
from .events import Events, balanced_counts
from .maps import maps_of
from .pieces import SomeRuns, follow, piece_width, plain_seconds, power_of_two, tabulated
from .sampling import Sampling
from .weights import CostWeights

if TYPE_CHECKING:
    from .block import BlockRuns

SETTLED = 0.02
METRICS = ("sim_cost_max", "sim_cost_mean", "sim_jump_max", "sim_settling_time")

# Trials that NumPy does in this share of a design's own time are not worth compiling.
_NEGLIGIBLE = 0.3
# With more runs times samples than this, one design fills a call by itself.
_MOST_STEPS_IN_A_BLOCK = 2**17


@dataclass(frozen=True)
class Trials:
    """`runs` noise-free runs of `samples` uniform intervals, those of the slowest sensor.

    With a mean interval they are `Sampling.outages`. The runs start where the claims do, with
    errors on the ellipsoid of X0, so none can cost more than the cost bound. A nonlinear plant
    itself starts at the point of its region that is nearest to zero.
    """

    runs: int
    samples: int
    seed: int

    def scores(self, problem: Problem, points: Columns, designs: Batch) -> dict[str, Array]:
        """Return the `METRICS` at each of `points`, or NaN where it has no certified design.

        They do not depend on the other designs.
        """
        scores = np.full((len(designs.status), len(METRICS)), np.nan)
        rows = np.flatnonzero(designs.status == Status.CERTIFIED)
        if rows.size and self._suit_a_block(problem, designs):
            from .block import Designs

            columns = {**points, **designs.values}
            stack = Designs._make(columns[name][rows] for name in Designs._fields)
            scores[rows] = _block(self, problem).scores(stack)
        for row in rows[np.isnan(scores[rows]).any(axis=1)].tolist():
            point = problem.point({name: float(x[row]) for name, x in points.items()})
            design = as_design(problem, point, designs.row(row))
            scores[row] = self._score(problem, design.observer, design.certificate.timing.clocks())
        return dict(zip(METRICS, scores.T, strict=True))

    def _suit_a_block(self, problem: Problem, designs: Batch) -> bool:
        """Designs for sensors, a schedule or a mean each have their own timetables or jumps."""
        if problem.sensors or "schedule_F" in designs.values or "mean_interval" in problem.given:
            return False
        if problem.plant.nonlinear:
            return False
        seconds = plain_seconds(problem.plant.n_states, self.runs, self.samples)
        return (
            seconds > _tolerable_seconds(problem)
            and self.runs * self.samples <= _MOST_STEPS_IN_A_BLOCK
        )

    def start(self, problem: Problem) -> tuple[Array, np.random.Generator]:
        """Return each run's first error, and the generator that goes on to draw the intervals."""
        random = np.random.default_rng(self.seed)
        directions = random.standard_normal((self.runs, problem.plant.n_states))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return directions @ root(problem.X0), random

    def _score(self, problem: Problem, observer: Observer, clocks: Sequence[Timing]) -> Array:
        (error0, random), n = self.start(problem), problem.plant.n_states
        counts = balanced_counts([x.T1 + x.T2 for x in clocks], self.samples)
        # Each point of a sweep has its own number of sensors' samples, but not its own compiling.
        samples = power_of_two(sum(counts)) if observer.sensors else self.samples
        span = 0.0 if observer.sensors else clocks[0].T1, min(x.T2 for x in clocks)
        weights, width = CostWeights(problem.QF, problem.QJ), piece_width(self.runs, samples * n)
        if problem.plant.nonlinear:
            follow_piece = partial(_from_rest, observer, weights)
        else:
            tabulate = partial(maps_of, observer, weights, None, span, samples)
            seconds = plain_seconds(n, self.runs, samples)
            maps, is_large = tabulated(tabulate, seconds, _tolerable_seconds(problem))
            compiled_width = width if is_large else None
            follow_piece = partial(follow, maps, history=True, compiled_width=compiled_width)
        parts = []
        for start in (error0[j : j + width] for j in range(0, self.runs, width)):
            tables = [
                _drawn(clock, (len(start), count), random)
                for clock, count in zip(clocks, counts, strict=True)
            ]
            events = Events.of(observer, None, tables).padded(len(start), samples)
            if observer.sensors and events.indices is not None:
                events.indices[:, : len(clocks)] = NO_SAMPLE
            piece = follow_piece(events, start)
            parts.append([piece.cost, *_jump_and_settling(observer, events, piece)])
        cost, jump, settling = np.concatenate(parts, axis=1)
        return np.array([cost.max(), cost.mean(), jump.max(), settling.max()])


def _from_rest(observer: Observer, weights: CostWeights, events: Events, error0: Array) -> SomeRuns:
    from . import nonlinear

    z0, u = (np.tile(x, (len(error0), 1)) for x in nonlinear.resting_point(observer.plant))
    return nonlinear.follow(observer, weights, events, z0, error0, u, history=True)


def _tolerable_seconds(problem: Problem) -> float:
    return _NEGLIGIBLE * problem.method.seconds_per_point(problem)


@lru_cache(maxsize=1)
def _block(trials: Trials, problem: Problem) -> "BlockRuns":
    """Draw the runs once for all the blocks of a sweep."""
    from .block import BlockRuns

    error0, random = trials.start(problem)
    return BlockRuns(problem, error0, random.random((trials.runs, trials.samples)), SETTLED)


def _drawn(clock: Timing, shape: tuple[int, int], random: np.random.Generator) -> Array:
    if clock.mean_interval is None:
        return random.uniform(clock.T1, clock.T2, shape)
    rare = {"mean_interval": clock.mean_interval, "burst": clock.burst}
    pattern = Sampling.outages(clock.T1, clock.T2, **rare, seed=int(random.integers(2**32)))
    return pattern.intervals(*shape)


def _jump_and_settling(observer: Observer, events: Events, piece: SomeRuns) -> tuple[Array, Array]:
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
