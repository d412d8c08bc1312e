"""Designs for several sensors: their bounds against references, and their time by size.

The references are an entry's `variance_bound` and `cost_bound`, where it has them.
"""

import argparse
import time

import measuring

# isort: split
import numpy as np
import plant_sets

import intersample as isa


def designed(plant, sensors, noise=None):
    """Return the objective and the CPU seconds, with the proof."""
    start = time.process_time()
    design = isa.design(plant, sensors=sensors, noise=noise, progress=False)
    return design.objective, time.process_time() - start


def against_references(entries):
    measuring.print_head(
        "Plant", "Variance bound", "Over reference", "s", "Cost bound", "Over reference", "s"
    )
    for entry in entries:
        plant, sensors, noise = plant_sets.network_of(entry)
        row = [entry["name"]]
        for name, given in {"variance_bound": noise, "cost_bound": None}.items():
            objective, seconds = designed(plant, sensors, given)
            row += [objective, objective / entry[name] if name in entry else "-", seconds]
        measuring.print_row(*row)


def random_network(n_states, n_sensors):
    """A slightly unstable plant, whose slowest sensor is ten times slower than its fastest."""
    random = np.random.default_rng([n_states, n_sensors])
    A = random.normal(size=(n_states, n_states)) / np.sqrt(n_states)
    A += (0.1 - np.linalg.eigvals(A).real.max()) * np.eye(n_states)
    plant = isa.Plant(A, random.normal(size=(n_sensors, n_states)))
    longest = np.geomspace(0.1, 1, n_sensors)
    return plant, [
        isa.Sensor(y, T2 / 2, T2) for y, T2 in zip(plant.output_names, longest, strict=True)
    ]


def time_by_size():
    """The smallest plant goes on to more sensors, to show whether the growth slows."""
    counts, noise = (2, 4, 6, 8, 10), isa.Noise(process=0.01, sensor=0.01)
    measuring.print_head("States", *(f"{N} sensors" for N in counts))
    for n, most in ((4, 10), (8, 6), (12, 6)):
        seconds = [designed(*random_network(n, N), noise)[1] if most >= N else "" for N in counts]
        measuring.print_row(n, *seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    plant_sets.add_options(parser)
    parser.add_argument("--sizes", action="store_true", help="Time random plants by size instead.")
    arguments, entries = parser.parse_args(), plant_sets.chosen(parser, plant_sets.with_sensors())
    if arguments.sizes and (arguments.plants or arguments.only):
        parser.error("--sizes makes its own plants.")
    # The first design also pays for the derivation.
    designed(*random_network(2, 2))
    if arguments.sizes:
        time_by_size()
    else:
        against_references(entries)
