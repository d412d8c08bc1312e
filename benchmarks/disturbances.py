"""Error bounds under bounded disturbances, against the worst that an independent search finds.

Usage: python benchmarks/disturbances.py [references.json]

The file's "disturbance" is a list of objects with name, A, C, process, sensor, T1, T2, and the
reference error_bound. Without it, the plants are the package's examples, with each method.
"""

import json
import sys
import time
from pathlib import Path

import measuring

# isort: split
import numpy as np

import intersample as isa

sys.path.insert(0, str(Path(__file__).parent / "campaign"))
import adversary

OSCILLATOR = "oscillator", isa.Disturbance(process=0.1, sensor=0.1)
VEHICLE = "vehicle", isa.Disturbance(process=[0, 0, 1], sensor=[3, 0.2])
SENSORS = [isa.Sensor("position", 0.5, 1), isa.Sensor("speed", 0.05, 0.2)]
CASES = {
    "constant gain": (*OSCILLATOR, {"T1": 0.5, "T2": 1.1}),
    "no jumps": (*OSCILLATOR, {"T1": 0.5, "T2": 1.1, "structure": "predictor", "max_L": 5}),
    "schedule": (*OSCILLATOR, {"T1": 0.5, "T2": 2.2, "structure": "scheduled"}),
    "mean interval": (*OSCILLATOR, {"T1": 0.5, "T2": 2.2, "mean_interval": 1}),
    "one clock": (*VEHICLE, {"T1": 0.2, "T2": 1}),
    "two sensors": (*VEHICLE, {"sensors": SENSORS}),
}


def measured(plant, disturbance, options):
    """Return the bounds, and the cells of a row: those, the attack's shares, and CPU seconds."""
    start = time.process_time()
    d = isa.design(plant, disturbance=disturbance, **options, progress=False)
    seconds, bounds = time.process_time() - start, d.certificate.error_bound
    shares = adversary.reached(d.observer, d.certificate, np.random.default_rng(0)) / bounds
    return bounds, [
        ", ".join(f"{x:.3g}" for x in bounds),
        ", ".join(f"{x:.0%}" for x in shares),
        seconds,
    ]


def against_references(entries):
    measuring.print_head("Plant", "Error bound", "The attack reaches", "s", "Norm over reference")
    for entry in entries:
        limits = isa.Disturbance(process=entry["process"], sensor=entry["sensor"])
        span = {name: entry[name] for name in ("T1", "T2")}
        bounds, row = measured(isa.Plant(entry["A"], entry["C"]), limits, span)
        ratio = np.linalg.norm(bounds) / np.linalg.norm(entry["error_bound"])
        measuring.print_row(entry["name"], *row, f"{ratio:.3f}")


def each_method():
    measuring.print_head("Plant", "Design", "Error bound", "The attack reaches", "s")
    for label, (name, limits, options) in CASES.items():
        measuring.print_row(name, label, *measured(isa.example(name), limits, options)[1])


if __name__ == "__main__":
    # The first design also pays for the derivation.
    isa.design(isa.Plant(0, 1), 1, 1, disturbance=isa.Disturbance(process=1, sensor=1))
    if sys.argv[1:]:
        against_references(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))["disturbance"])
    else:
        each_method()
