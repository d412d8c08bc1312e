"""Clarabel against SCS, which decides the order of the two in solver="auto"."""

import tempfile
import time

import measuring

# isort: split
import numpy as np

import intersample as isa

CASES = {
    "oscillator, lmi": {
        "T1": [0.1, 0.3],
        "T2": np.linspace(0.3, 0.8, 6),
        "delta": np.geomspace(0.003, 1, 8),
        "eta": [1e-4, 1e-2],
    },
    "dc_motor, lmi": {
        "T1": 0.005,
        "T2": [0.01, 0.02, 0.05],
        "delta": np.geomspace(0.1, 30, 8),
        "eta": 1e-3,
    },
    "oscillator, exact": {"T1": [0.2, 0.5], "T2": np.linspace(0.6, 2.6, 11)},
    "cart_pendulum, exact": {"T1": 0.02, "T2": np.linspace(0.05, 0.5, 10), "decay": [0, 1]},
}


def main():
    isa.design(isa.example("oscillator"), 0.5, 0.7, delta=0.03, eta=1e-4, solver="scs")
    measuring.print_head("Grid", "Solver", "CPU, s", "Certified", "Failed")
    for case, grid in CASES.items():
        plant = isa.example(case.split(",")[0])
        for solver in ("clarabel", "scs"):
            with tempfile.TemporaryDirectory() as folder:
                options = {"solver": solver, "workers": 1, "skip": False} | grid
                start = time.process_time()
                ds = isa.sweep(plant, f"{folder}/s.zarr", **options)
                seconds = time.process_time() - start
                counts = ds.intersample.counts()
            measuring.print_row(case, solver, seconds, counts["certified"], counts.get("failed", 0))


if __name__ == "__main__":
    main()
