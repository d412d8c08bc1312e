"""Sweeps of the paper's plant by the exact method, against plain cvxpy, and their bumps.

A bump is a looser max_F or max_L that gives a worse design.
"""

import argparse
import tempfile
from functools import partial

import measuring

# isort: split
import numpy as np
import plain_program

import intersample as isa

GRIDS = {
    "Default": {"T1": np.linspace(0.1, 0.5, 20), "T2": np.linspace(0.6, 2.4, 25)},
    "With noise": {
        "T1": np.linspace(0.1, 0.5, 10),
        "T2": np.linspace(0.6, 2.4, 10),
        "noise": isa.Noise(process=0.01, sensor=0.01),
    },
    "With `max_F` and `max_L`": {
        "T1": 0.5,
        "T2": [0.8, 1.4],
        "max_F": [0.1, 0.3, 0.6],
        "max_L": [1, 3, 10],
    },
}
RANGES = {"oscillator": (0.5, 1.1), "dc_motor": (0.005, 0.05), "cart_pendulum": (0.02, 0.1)}


def objectives(plant, grid):
    with tempfile.TemporaryDirectory() as folder:
        return isa.sweep(plant, f"{folder}/s.zarr", workers=1, **grid).objective.load()


def speeds(turns, only):
    """The peer solves the problem without noise or limits on a grid of intervals, at one point."""
    plant = isa.example("oscillator")
    flows = plain_program.gridded_flows(plant.A, 0.3, 1.5)
    objectives(plant, {"T1": 0.5, "T2": 1.1})  # The first call loads the libraries.
    measuring.print_head("Sweep", "Points", "CPU ms a point", "Over one plain solve")
    for name in (x for x in GRIDS if only in x):
        seconds, found = measuring.cpu_timed(partial(objectives, plant, GRIDS[name]), turns)
        plain, _ = measuring.cpu_timed(lambda: plain_program.jump_cost(plant.C, flows), 10)
        measuring.print_row(
            name, found.size, 1e3 * seconds / found.size, seconds / found.size / plain
        )


def bumps():
    measuring.print_head("Plant", "Points", "Certified", "Bumps over 0.1%", "Largest")
    for name, (T1, T2) in RANGES.items():
        plant = isa.example(name)
        free = np.linalg.norm(isa.design(plant, T1, T2).observer.F, 2)
        limits = {
            "max_F": free * np.array([0.1, 0.3, 0.9]),
            "max_L": free / T2 * np.array([0.3, 1, 3, 9]),
        }
        found = objectives(plant, {"T1": T1, "T2": T2} | limits).squeeze().fillna(np.inf).to_numpy()
        best_tighter = np.minimum.accumulate(np.minimum.accumulate(found, axis=0), axis=1)
        rises = found[best_tighter < np.inf] / best_tighter[best_tighter < np.inf] - 1
        certified = int(np.isfinite(found).sum())
        measuring.print_row(
            name, found.size, certified, int((rises > 1e-3).sum()), f"{rises.max():.2%}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3, help="The least time of so many counts.")
    parser.add_argument("--only", default="", help="Only sweeps whose name holds this text.")
    parser.add_argument("--bumps", action="store_true", help="Look for bumps instead.")
    arguments = parser.parse_args()
    if arguments.bumps:
        bumps()
    else:
        speeds(arguments.turns, arguments.only)
