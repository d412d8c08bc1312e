"""Time and memory of the default design by the number of states, each in a new process.

Our plants are dense and random, with a few unstable modes and an output for every ten states.
"""

import argparse

import measuring

# isort: split
import numpy as np
import plant_sets
from best_bounds import timed_design


def random_entry(states):
    random = np.random.default_rng(states)
    A = random.standard_normal((states, states)) / np.sqrt(states) - 0.8 * np.eye(states)
    C = random.standard_normal((max(2, states // 10), states))
    return plant_sets.entry(f"random_{states}", A, C, T1=0.1, T2=0.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("states", nargs="*", type=int, help="The sizes of our plants.")
    plant_sets.add_options(parser)
    parser.add_argument("--clarabel-up-to", type=int, default=20, metavar="STATES")
    arguments = parser.parse_args()
    if arguments.states and arguments.plants:
        parser.error("give either sizes or --plants.")
    sizes = arguments.states or [10, 12, 20, 30, 40, 60, 80, 100]
    entries = plant_sets.chosen(parser, [random_entry(states) for states in sizes])
    measuring.print_head(
        "Plant", "States", "Bound", "CPU s", "Peak MB", 'With `solver="clarabel"`, CPU s'
    )
    for entry in entries:
        states, general = len(entry["A"]), "not run"
        (seconds, result), peak = measuring.called_in_new_process(timed_design, entry)
        if states <= arguments.clarabel_up_to:
            (general, _), _ = measuring.called_in_new_process(
                timed_design, entry, {"solver": "clarabel"}
            )
        measuring.print_row(entry["name"], states, result, seconds, peak, general)


if __name__ == "__main__":
    main()
