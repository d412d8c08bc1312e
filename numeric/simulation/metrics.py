"""Score designs by simulation, all on the same random numbers."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.problem import Problem
from ..core.systems import Gains, Observer
from ..linalg.scaling import root
from ..linalg.transitions import sampled_matrices

SETTLED = 0.02
METRICS = ("sim_cost_max", "sim_cost_mean", "sim_jump_max", "sim_settling_time")

_ENTRIES_AT_ONCE = 2**21


@dataclass(frozen=True)
class Trials:
    """`runs` noise-free runs of `samples` uniform intervals.

    The initial errors lie on the ellipsoid of X0, so no run can cost more than the cost bound.
    """

    runs: int
    samples: int
    seed: int

    def scores(self, problem: Problem, designs: dict[str, Array]) -> dict[str, Array]:
        """Return the `METRICS` of each design, given stacks of T1, T2, L, F and H."""
        random, n = np.random.default_rng(self.seed), problem.plant.n_states
        directions = random.standard_normal((self.runs, n))
        error0 = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ root(problem.X0)
        shares = random.uniform(size=(self.runs, self.samples))
        step = max(1, _ENTRIES_AT_ONCE // (shares.size * n))
        parts = [
            _scores(problem, {name: x[i : i + step] for name, x in designs.items()}, shares, error0)
            for i in range(0, len(designs["T1"]), step)
        ]
        return dict(zip(METRICS, np.concatenate(parts, axis=1), strict=True))


def _scores(problem: Problem, designs: dict[str, Array], shares: Array, error0: Array) -> Array:
    from .batch import simulate_batch  # JAX loads only where a simulation runs.

    gains = {name: designs[name] for name in "LFH"}
    observers = [
        Observer(problem.plant, L=L, F=F, H=H) for L, F, H in zip(*gains.values(), strict=True)
    ]
    T1, T2 = designs["T1"][:, None, None], designs["T2"][:, None, None]
    intervals = T1 + (T2 - T1) * shares
    runs = simulate_batch(observers, intervals, error0, QF=problem.QF, QJ=problem.QJ, history=True)
    assert runs.history is not None
    reset, error = sampled_matrices(problem.plant, Gains(**gains), "reset", "error")
    jumps = runs.history[:, :, :-1] @ (np.eye(len(error)) - error @ reset).mT[:, None]
    sizes = np.einsum("...i,...i", runs.history, runs.history)
    # Whether the error is large at this sample or at any later one.
    unsettled = np.logical_or.accumulate((sizes > SETTLED**2 * sizes[..., :1])[..., ::-1], axis=-1)[
        ..., ::-1
    ]
    settling = np.where(unsettled[..., -1], np.inf, (intervals * unsettled[..., :-1]).sum(axis=-1))
    largest_jump = np.sqrt(np.einsum("...i,...i", jumps, jumps).max(axis=(1, 2)))
    return np.array(
        [runs.cost.max(axis=1), runs.cost.mean(axis=1), largest_jump, settling.max(axis=1)]
    )
