"""The plants that the benchmarks run on: our own, or a published set from a file.

Ours are the package's examples, and models that are made here from their physics. A file is a JSON
list of objects with `name`, `A` and `C` as lists of rows, and the range `T1` and `T2`. It may give
reference values too. docs/benchmarks.md names those, and the sources of the published sets.
"""

import json
from pathlib import Path

import numpy as np

import intersample as isa

EXAMPLE_RANGES = {
    "oscillator": (0.5, 1.1),
    "dc_motor": (0.005, 0.05),
    "cart_pendulum": (0.02, 0.2),
    "rendezvous": (30, 300),
}


def add_options(parser):
    parser.add_argument(
        "--plants", type=Path, metavar="FILE", help="A JSON list, in place of ours."
    )
    parser.add_argument("--only", nargs="+", metavar="NAME", help="Only the plants of these names.")


def chosen(parser, own):
    """Return the entries that the command line asks for, the smallest first."""
    arguments = parser.parse_args()
    entries = own
    if arguments.plants:
        try:
            entries = json.loads(arguments.plants.read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            parser.error(f"cannot read {arguments.plants} as JSON: {error}")
    names = [entry["name"] for entry in entries]
    if unknown := set(arguments.only or ()) - set(names):
        parser.error(f"there is no plant {min(unknown)}. Choose from {', '.join(names)}.")
    kept = [entry for entry in entries if entry["name"] in (arguments.only or names)]
    return sorted(kept, key=lambda entry: len(entry["A"]))


def entry(name, A, C, **more):
    return {"name": name, "A": np.asarray(A).tolist(), "C": np.asarray(C).tolist()} | more


def example(name, **more):
    plant = isa.example(name)
    return entry(name, plant.A, plant.C, **more)


def masses(count):
    """Lightly damped unit masses on unit springs. The positions at both ends are measured."""
    K = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    A = np.block([[0 * K, np.eye(count)], [-K, -0.05 * K]])
    return entry(f"masses_{count}", A, np.eye(2 * count)[[0, count - 1]], T1=0.05, T2=0.2)


def rod(cells):
    """Heat in an insulated rod of unit length and diffusivity, with three thermometers."""
    difference = np.diff(np.eye(cells), axis=0) * cells
    C = np.eye(cells)[[0, cells // 3, cells - 1]]
    return entry(f"rod_{cells}", -difference.T @ difference, C, T1=0.002, T2=0.01)


def platoon(cars):
    """Cars with a lag of 0.5 s in their engines. Each measures its position and its speed."""
    A = np.kron(np.eye(cars), [[0, 1, 0], [0, 0, 1], [0, 0, -2.0]])
    # Each but the first follows the one ahead.
    following = np.eye(cars, k=-1) - np.diag(np.arange(cars) > 0)
    A += np.kron(following, [[0, 0, 0], [0, 0, 0], [1, 2, 0]])
    return entry(f"platoon_{cars}", A, np.kron(np.eye(cars), np.eye(2, 3)), T1=0.05, T2=0.2)


def with_one_clock():
    examples = [example(name, T1=T1, T2=T2) for name, (T1, T2) in EXAMPLE_RANGES.items()]
    return [*examples, platoon(2), masses(4), rod(10)]


def with_sensors():
    """These have the noises `process` and `sensor`, and `sensors` in place of T1 and T2."""

    def clocks(*ranges):
        return [{"outputs": [f"y{k}"], "T1": T1, "T2": T2} for k, (T1, T2) in enumerate(ranges, 1)]

    car = {"process": [0, 0, 1], "sensor": [4, 0.01], "sensors": clocks((0.9, 2.5), (0.08, 0.12))}
    small = {"process": 0.01, "sensor": 0.01}
    return [
        example("vehicle", **car),
        example("cart_pendulum", **small, sensors=clocks((0.1, 0.3), (0.02, 0.05))),
        masses(2) | small | {"sensors": clocks((0.5, 1), (0.1, 0.2))},
    ]


def network_of(entry):
    """Return the plant, the sensors and the noise of an entry with sensors."""
    noise = isa.Noise(process=entry["process"], sensor=entry["sensor"])
    return isa.Plant(entry["A"], entry["C"]), [isa.Sensor(**x) for x in entry["sensors"]], noise
