"""Sweeps of the paper's plant by the exact method, against a release, and their bumps.

A bump is a looser max_F or max_L that gives a worse design.
"""

import argparse
import tempfile
import time

import measuring
import peer

# isort: split
import numpy as np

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


def timed_sweep(name):
    """Return the CPU milliseconds for a point, the store included, and the objectives."""
    plant = isa.example("oscillator")
    objectives(plant, {"T1": 0.5, "T2": 1.1})  # The first call loads the libraries.
    start = time.process_time()
    found = objectives(plant, GRIDS[name]).to_numpy().ravel()
    return 1e3 * (time.process_time() - start) / found.size, found.tolist()


def speeds(release, turns, only):
    against = ("The release", "Faster by", "Objective, at worst") if release else ()
    measuring.print_head("Sweep", "Points", "CPU ms a point", *against)
    for name in (x for x in GRIDS if only in x):
        # In turns, so that a busy spell of the machine does not fall on one program alone.
        checkouts = [None, release] if release else [None]
        runs = [
            [peer.call(timed_sweep, name, release=x)[0] for x in checkouts] for _ in range(turns)
        ]
        (ours, found), *theirs = (min(each) for each in zip(*runs, strict=True))
        cells = []
        for milliseconds, known in theirs:
            # A point that only the release certifies shows as infinity.
            ratios = np.nan_to_num(found, nan=np.inf) / np.array(known)
            cells = [milliseconds, milliseconds / ours, f"{np.nanmax(ratios) - 1:+.3%}"]
        measuring.print_row(name, len(found), ours, *cells)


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
    peer.add_release_option(parser)
    parser.add_argument("--turns", type=int, default=3, help="The least time of so many counts.")
    parser.add_argument("--only", default="", help="Only sweeps whose name holds this text.")
    parser.add_argument("--bumps", action="store_true", help="Look for bumps instead.")
    arguments = parser.parse_args()
    if arguments.bumps:
        bumps()
    else:
        speeds(arguments.release, arguments.turns, arguments.only)
