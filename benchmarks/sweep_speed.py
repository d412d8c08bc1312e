"""Points per second of `sweep`, against cvxpy loops and with a second worker.

Usage: python benchmarks/sweep_speed.py [--sample STEP]

With --sample, only the comparison with cvxpy runs, and its loops take every STEP-th point.
"""

import argparse
import itertools
import os
import tempfile
import time

import measuring

# isort: split
import numpy as np
from plain_program import parameter_loop, rebuilding_loop

import intersample as isa

PLANT = isa.example("oscillator")


def feasible_grid(deltas):
    return {
        "T1": np.linspace(0.1, 0.3, 5),
        "T2": np.linspace(0.3, 0.5, 10),
        "delta": np.geomspace(0.03, 0.3, deltas),
        "eta": [1e-4, 1e-3],
        "alpha1": np.geomspace(0.1, 10, 5),
        "alpha2": [1, 10],
    }


MIXED_GRID = feasible_grid(10) | {
    "T2": np.linspace(0.3, 1.2, 19),
    "delta": np.geomspace(0.003, 1, 10),
}


def sweep_rate(grid, clock=time.process_time, **options):
    """Return the points per second, set-up, checks and storage included, and the results."""
    with tempfile.TemporaryDirectory() as folder:
        start = clock()
        ds = isa.sweep(PLANT, f"{folder}/s.zarr", **grid, **options)
        return ds.status.size / (clock() - start), ds[["status", "objective"]].load()


def with_two_workers():
    grid = feasible_grid(50)
    measuring.print_head("50,000 feasible points", "Points/s", "Ratio")
    one, _ = sweep_rate(grid, time.perf_counter, workers=1)
    two, _ = sweep_rate(grid, time.perf_counter, workers=2)
    measuring.print_row("one worker, which is the calling process", one, 1)
    measuring.print_row(f"two workers on {os.cpu_count()} cores, start-up included", two, two / one)


def against_cvxpy(step):
    grid = feasible_grid(5)
    points = list(itertools.product(*grid.values()))[::step]
    # Imports and the derivation are paid once in a process, and the loops' imports are not timed.
    sweep_rate({name: values[0] for name, values in grid.items()}, workers=1)
    rate, ds = sweep_rate(grid, workers=1)
    assert (ds.status == isa.Status.CERTIFIED).all()
    measuring.print_head("5,000 feasible points, one core", "Points/s", "`sweep` is faster by")
    for name, loop in (("rebuilt", rebuilding_loop), ("with parameters", parameter_loop)):
        start = time.process_time()
        objectives = loop(PLANT, points)
        seconds = time.process_time() - start
        np.testing.assert_allclose(ds.objective.to_numpy().ravel()[::step], objectives, rtol=2e-3)
        measuring.print_row(f"cvxpy, {name}", len(points) / seconds, rate * seconds / len(points))
    measuring.print_row("`sweep`, checked and stored", rate, "")


def with_skipping():
    (slow, solved), (fast, skipped) = (
        sweep_rate(MIXED_GRID, workers=1, skip=x) for x in (False, True)
    )
    share = float((solved.status == isa.Status.INFEASIBLE).mean())
    measuring.print_head(
        f"19,000 points, {share:.0%} infeasible, one core", "Points/s", "Statuses changed"
    )
    measuring.print_row("every point solved", slow, "")
    measuring.print_row(
        "settled points skipped", fast, int((solved.status != skipped.status).sum())
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, metavar="STEP")
    step = parser.parse_args().sample
    if step:
        against_cvxpy(step)
        return
    with_two_workers()
    measuring.use_one_core()
    against_cvxpy(1)
    with_skipping()


if __name__ == "__main__":
    main()
