"""Time and memory of the default design by the number of states, each in a new process.

The plants are dense and random, with a few unstable modes and an output for every ten states.
"""

import argparse

import measuring
import peer

# isort: split
import numpy as np
from compleib import timed_design


def random_entry(states):
    random = np.random.default_rng(states)
    A = random.standard_normal((states, states)) / np.sqrt(states) - 0.8 * np.eye(states)
    C = random.standard_normal((max(2, states // 10), states))
    return {"A": A.tolist(), "C": C.tolist(), "T1": 0.1, "T2": 0.5}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("states", nargs="*", type=int, default=[10, 12, 20, 30, 40, 60, 80, 100])
    parser.add_argument("--clarabel-up-to", type=int, default=20, metavar="STATES")
    arguments = parser.parse_args()
    measuring.print_head("States", "Bound", "CPU s", "Peak MB", 'With `solver="clarabel"`, CPU s')
    for states in arguments.states:
        entry, general = random_entry(states), "not run"
        (seconds, result), peak = peer.call(timed_design, entry)
        if states <= arguments.clarabel_up_to:
            (general, _), _ = peer.call(timed_design, entry, {"solver": "clarabel"})
        measuring.print_row(states, result, seconds, peak, general)


if __name__ == "__main__":
    main()
