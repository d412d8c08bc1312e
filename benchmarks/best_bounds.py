"""The default design of every plant in a list, against the best known bound.

That is an entry's `exact_cost`, which may be null. Without it, it is a plain cvxpy solve on a grid.
"""

import argparse
import time
import warnings

import measuring

# isort: split
import numpy as np
import plant_sets

import intersample as isa

WITHIN = 1.01


def timed_design(entry, options=None):
    """Return the CPU seconds, and the objective or the name of the refusal."""
    isa.design(isa.example("oscillator"), 0.5, 1.1)  # The first call loads the libraries.
    plant, start = isa.Plant(entry["A"], entry["C"]), time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            result = isa.design(plant, entry["T1"], entry["T2"], **options or {}).objective
    except isa.DesignError as error:
        result = type(error).__name__
    return time.process_time() - start, result


def best_known(entry):
    if "exact_cost" in entry:
        return entry["exact_cost"]
    import plain_program  # Here, so that large_plants.py does not count cvxpy's memory.

    flows = plain_program.gridded_flows(np.array(entry["A"]), entry["T1"], entry["T2"])
    cost = plain_program.jump_cost(np.array(entry["C"]), flows)
    return cost if np.isfinite(cost) else None


def against_best_known(entries):
    """List the plants that have no known bound or miss it, and sum up the others."""
    measuring.print_head("Plant", "States", "Best known", "Result", "CPU s")
    excesses, known, total = {}, 0, 0.0
    for entry in entries:
        (seconds, result), best = timed_design(entry), best_known(entry)
        known, total = known + bool(best), total + seconds
        if best and isinstance(result, float) and result <= WITHIN * best:
            excesses[entry["name"]] = result / best - 1
        else:
            measuring.print_row(entry["name"], len(entry["A"]), best or "-", result, seconds)
    print(f"\n{len(excesses)} of {known} are within {WITHIN - 1:.0%} of the best known bound.")
    if worst := max(excesses, key=excesses.get, default=None):
        print(f"The worst of those is {worst}, with {excesses[worst]:+.2%}.")
    print(f"All {len(entries)} took {total:.1f} CPU s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    plant_sets.add_options(parser)
    against_best_known(plant_sets.chosen(parser, plant_sets.with_one_clock()))
