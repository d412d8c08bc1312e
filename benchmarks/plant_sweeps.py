"""Sweeps of the paper's program on plants of several sizes, against a plain cvxpy loop.

Around each plant's own range, the grid has T2 from max(T1, T2 / 2) to 4 T2 and delta from
0.003 / T2 to 1 / T2, both geometric, and eta of 1e-4 and 1e-2.
"""

import argparse
import itertools
import statistics
import tempfile
import warnings

import measuring

# isort: split
import numpy as np
import plain_program
import plant_sets

import intersample as isa


def grid_of(entry, steps):
    T1, T2 = entry["T1"], entry["T2"]
    return {
        "T1": [T1],
        "T2": np.geomspace(max(T1, T2 / 2), 4 * T2, steps),
        "delta": np.geomspace(0.003 / T2, 1 / T2, steps),
        "eta": [1e-4, 1e-2],
    }


def swept(plant, grid):
    with tempfile.TemporaryDirectory() as folder:
        return isa.sweep(plant, f"{folder}/s.zarr", workers=1, **grid).status.to_numpy()


def compared(entry, steps, every):
    """Print one plant's row, and return how many times quicker `sweep` is."""
    plant, grid = isa.Plant(entry["A"], entry["C"]), grid_of(entry, steps)
    points = list(itertools.product(*grid.values()))
    # The loop runs half before and half after, so that a busy spell falls on both programs.
    sample = points[::every]
    first, second = sample[: len(sample) // 2], sample[len(sample) // 2 :]
    before, some = measuring.cpu_timed(lambda: plain_program.rebuilding_loop(plant, first))
    ours, status = measuring.cpu_timed(lambda: swept(plant, grid))
    after, others = measuring.cpu_timed(lambda: plain_program.rebuilding_loop(plant, second))
    plain = (before + after) * len(points) / len(sample)
    measuring.print_row(
        *(entry["name"], f"{plant.n_states}, {plant.n_outputs}"),
        *((status == x).sum() for x in (isa.Status.CERTIFIED, isa.Status.FAILED)),
        f"{np.isfinite(some + others).sum()} of {len(sample)}",
        *(ours, plain, plain / ours),
    )
    return plain / ours


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    plant_sets.add_options(parser)
    parser.add_argument("--steps", type=int, default=8, help="The values of T2, and of delta.")
    parser.add_argument(
        "--sample",
        type=int,
        default=1,
        metavar="STEP",
        help="The loop takes every STEP-th point. Make it odd.",
    )
    arguments, entries = parser.parse_args(), plant_sets.chosen(parser, plant_sets.with_one_clock())
    warnings.filterwarnings("ignore", ".*the solver stopped short")
    # Imports and the derivation are paid once in a process, by both programs.
    warm = isa.Plant([[0, 1], [-1, 0]], [1, 0])
    swept(warm, {"T1": 0.1, "T2": 0.2, "delta": 0.1, "eta": 1e-3})
    plain_program.rebuilding_loop(warm, [(0.1, 0.2, 0.1, 1e-3)])
    measuring.print_head(
        *("Plant", "States, outputs", "Certified", "Failed", "The loop solves"),
        *("`sweep`, s", "The loop, s", "Faster by"),
    )
    ratios = [compared(entry, arguments.steps, arguments.sample) for entry in entries]
    print(f"\nThe geometric mean is {statistics.geometric_mean(ratios):.2f}.")


if __name__ == "__main__":
    main()
