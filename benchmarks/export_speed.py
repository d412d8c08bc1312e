"""A step of the exported observer against that of a time-varying Kalman filter, both in C.

Usage: python benchmarks/export_speed.py [COMPILER FLAGS]
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import measuring

# isort: split
import numpy as np
import scipy.linalg

import intersample as isa
from intersample.pipeline.export.flow import economised
from intersample.pipeline.export.precision import PRECISIONS

ROWS, ROUNDS = 4000, 40
PROCESS, SENSOR = 0.01, 0.01


def chain(masses):
    """Unit masses on unit springs, lightly damped. A force drives the first; both ends are seen."""
    K = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    A, identity = np.block([[0 * K, np.eye(masses)], [-K, -0.05 * K]]), np.eye(2 * masses)
    return isa.Plant(A, identity[[0, masses - 1]], B=identity[masses])


def taylor_series(plant, T2):
    """Return the terms, in dt / T2, of the change over dt by columns and of the noise's Gramian."""
    A = plant.A * T2
    change, noise = [np.hstack([A, plant.B * T2])], [PROCESS * T2 * np.eye(len(A))]
    for k in range(2, 40):
        change.append(A @ change[-1] / k)
        noise.append((A @ noise[-1] + noise[-1] @ A.T) / k)
    return np.array(change).mT, np.array(noise)[:, *np.tril_indices(len(A))]


def kalman_header(plant, T2, record, precision):
    """The filters get the observer's tolerance, but only as a share of their largest entry."""
    series = taylor_series(plant, T2)
    allowed = [precision.truncation * np.abs(x.sum(axis=0)).max() for x in series]
    change, noise = (economised(x, a + 0 * x[0]) for x, a in zip(series, allowed, strict=True))
    terms = np.sum(np.abs(series[0]).max(axis=(1, 2)) > allowed[0])
    counts = {"ROWS": ROWS, "ROUNDS": ROUNDS, "TAYLOR_TERMS": terms}
    counts |= {"CHANGE_TERMS": len(change), "NOISE_TERMS": len(noise)}
    tables = {"AB": np.hstack([plant.A, plant.B]).T, "C": plant.C, "CHANGE": change, "NOISE": noise}
    tables |= {"W": PROCESS * np.eye(plant.n_states), "V": SENSOR, "PER_T2": 1 / T2}
    lines = [f"enum {{ {name} = {count} }};" for name, count in counts.items()]
    for name, x in (tables | dict(zip(("DT", "U", "Y"), record, strict=True))).items():
        shape = "".join(f"[{size}]" for size in np.shape(x))
        lines.append(f"static const real {name}{shape} = {precision.initializer(x)};")
    return "\n".join(lines) + "\n"


def last_estimates(design, record, rows=600):
    """Run the observer and a textbook Kalman filter in Python, long enough to forget the start."""
    (dts, us, ys), plant = (x[-rows:] for x in record), design.plant
    A, C, n = plant.A, plant.C, plant.n_states
    x, P = np.zeros(n), np.eye(n)
    for dt, u, y in zip(dts, us, ys, strict=True):
        E = scipy.linalg.expm(np.block([[A, plant.B], [np.zeros((1, n + 1))]]) * dt)[:n]
        G = scipy.linalg.expm(np.block([[-A, PROCESS * np.eye(n)], [0 * A, A.T]]) * dt)
        x, P = E @ np.r_[x, u], E[:, :n] @ (P @ E[:, :n].T + G[:n, n:])
        K = np.linalg.solve(C @ P @ C.T + SENSOR * np.eye(len(C)), C @ P).T
        x, P = x + K @ (y - C @ x), (P + P.T) / 2 - K @ C @ P
    own = isa.estimate(design.observer, dts.cumsum(), ys, u=np.roll(us, -1, axis=0)).posterior[-1]
    return np.array([own, x, x])


def nanoseconds(design, precision, flags):
    """Time the observer and the two filters, and check that each computes what it should."""
    plant, c, random = design.plant, design.certificate, np.random.default_rng(0)
    signals = (random.normal(size=(ROWS, size)) for size in (plant.n_inputs, plant.n_outputs))
    record = (random.uniform(c.T1, c.T2, ROWS), *signals)
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), Path(__file__).with_suffix(".c")
        design.export(folder / "observer.h", precision=precision.name)
        (folder / "kalman.h").write_text(kalman_header(plant, c.T2, record, precision))
        command = ["gcc", "-std=c99", *flags, "-I", folder, source, "-o", folder / "speed", "-lm"]
        subprocess.run(command, check=True)
        table = np.loadtxt(subprocess.check_output(folder / "speed", text=True).splitlines())
    expected = last_estimates(design, record)
    assert np.abs(table[:, 1:] - expected).max() < math.sqrt(precision.truncation), table
    return table[:, 0].tolist()


def main():
    measuring.use_one_core()
    noise = isa.Noise(process=PROCESS, sensor=SENSOR)
    designs = {
        "cart_pendulum": isa.design(isa.example("cart_pendulum"), 0.02, 0.2, noise=noise),
        "Five masses on springs": isa.design(chain(5), 0.05, 0.5, noise=noise),
    }
    measuring.print_head(
        *("Plant", "States", "Type", "Flags", "Observer, ns"),
        *("Kalman with tables, over it", "Kalman with series, over it"),
    )
    for flags in [sys.argv[1:]] if sys.argv[1:] else [["-O2"], ["-Os"], ["-O3"]]:
        for name, design in designs.items():
            for precision in PRECISIONS.values():
                own, *peers = nanoseconds(design, precision, flags)
                cells = name, design.plant.n_states, precision.name, " ".join(flags), own
                measuring.print_row(*cells, *(peer / own for peer in peers))


if __name__ == "__main__":
    main()
