"""The simulation within a sweep of 20,000 designs of the paper's plant, with 64 runs of each.

The peer steps the same runs with SciPy's batched exponential, for a few designs. It gives the
largest jump of the estimate, which is compared, but not the cost.
"""

import tempfile
from unittest import mock

import measuring

# isort: split
import numpy as np
import scipy.linalg
from sweep_speed import PLANT, feasible_grid

import intersample as isa
from intersample.numeric.simulation.metrics import Trials

RUNS, SAMPLES, COMPARED = 64, 100, 10


def swept(grid):
    """Return the results, and the CPU seconds that each block's simulation took."""
    seconds, scores = [], Trials.scores

    def timed_scores(*arguments):
        spent, result = measuring.cpu_timed(lambda: scores(*arguments))
        seconds.append(spent)
        return result

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Trials, "scores", timed_scores):
        ds = isa.sweep(PLANT, f"{folder}/s.zarr", runs=RUNS, samples=SAMPLES, workers=1, **grid)
        return ds.load(), seconds


def largest_jump(point):
    A, C, (L, F, H) = PLANT.A, PLANT.C, (point[name].to_numpy() for name in "LFH")
    N = np.block([[A, -L], [0 * C, H]])
    reset = np.vstack([np.eye(2), C]) @ (np.eye(2) - F @ C)
    random, largest = np.random.default_rng(0), 0.0
    errors = random.standard_normal((RUNS, 2))
    errors /= np.linalg.norm(errors, axis=1, keepdims=True)
    for T in random.uniform(point.T1.item(), point.T2.item(), (RUNS, SAMPLES)).T:
        largest = max(largest, np.linalg.norm(errors @ (F @ C).T, axis=1).max())
        errors = np.matvec(scipy.linalg.expm(N * T[:, None, None])[:, :2], errors @ reset.T)
    return largest


def main():
    grid = feasible_grid(20)
    (ds, seconds), random = swept(grid), np.random.default_rng(0)
    points = [ds.isel({x: random.integers(ds.sizes[x]) for x in grid}) for _ in range(COMPARED)]
    plain, jumps = measuring.cpu_timed(lambda: [largest_jump(x) for x in points])
    np.testing.assert_allclose([x.sim_jump_max for x in points], jumps, rtol=1e-9)
    designs = int(ds.sim_cost_max.count())
    ours = sum(seconds) / designs
    measuring.print_head(
        "Designs", "ms a design", "Of which loading and compiling JAX", "SciPy, ms", "Faster by"
    )
    compiling = (seconds[0] - np.median(seconds)) / designs
    measuring.print_row(
        f"{designs:,}", 1e3 * ours, 1e3 * compiling, 1e3 * plain / COMPARED, plain / COMPARED / ours
    )


if __name__ == "__main__":
    main()
