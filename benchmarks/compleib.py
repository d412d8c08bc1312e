"""The default design of every plant in a list, against the best known bounds and a release.

The file is a list of objects with name, A, C, T1, T2 and exact_cost, which may be null.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import measuring
import peer

# isort: split
import intersample as isa

WITHIN = 1.01


def timed_design(entry, options=None):
    """Return the CPU seconds, and the objective or the name of the refusal."""
    isa.design(isa.example("oscillator"), 0.5, 1.1)  # The first call loads the libraries.
    plant, start = isa.Plant(entry["A"], entry["C"]), time.process_time()
    try:
        result = isa.design(plant, entry["T1"], entry["T2"], **options or {}).objective
    except isa.DesignError as error:
        result = type(error).__name__
    return time.process_time() - start, result


def against_best_known(entries):
    """List the plants that have no known bound or miss it, and sum up the others."""
    measuring.print_head("Plant", "States", "Best known", "Result", "CPU s")
    excesses, total = {}, 0.0
    for entry in entries:
        (seconds, result), best = timed_design(entry), entry["exact_cost"]
        total += seconds
        if best and isinstance(result, float) and result <= WITHIN * best:
            excesses[entry["name"]] = result / best - 1
        else:
            measuring.print_row(entry["name"], len(entry["A"]), best or "-", result, seconds)
    known, worst = sum(bool(x["exact_cost"]) for x in entries), max(excesses, key=excesses.get)
    print(
        f"\n{len(excesses)} of {known} are within {WITHIN - 1:.0%} of the best known bound, at "
        f"worst {worst} with {excesses[worst]:+.2%}. All {len(entries)} took {total:.0f} CPU s."
    )


def against_release(entries, release, most_states):
    head = ("Bound", "CPU s", "Peak MB")
    measuring.print_head("Plant", "States", *head, *(f"Release: {x}" for x in head), "Faster by")
    for entry in entries:
        (seconds, result), peak = peer.call(timed_design, entry)
        cells = ["not run", "-", "-", "-"]
        if release and len(entry["A"]) <= most_states:
            (slow, bound), memory = peer.call(timed_design, entry, release=release)
            cells = [bound, slow, memory, slow / seconds]
        measuring.print_row(entry["name"], len(entry["A"]), result, seconds, peak, *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--time", nargs="+", metavar="NAME", help="Only time these plants.")
    peer.add_release_option(parser)
    parser.add_argument("--release-up-to", type=int, default=40, metavar="STATES")
    arguments = parser.parse_args()
    entries = {x["name"]: x for x in json.loads(arguments.file.read_text())}
    warnings.simplefilter("ignore")
    if arguments.time:
        chosen = [entries[name] for name in arguments.time]
        against_release(chosen, arguments.release, arguments.release_up_to)
    else:
        against_best_known(sorted(entries.values(), key=lambda x: len(x["A"])))


if __name__ == "__main__":
    main()
