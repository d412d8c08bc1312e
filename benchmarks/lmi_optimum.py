"""The paper's program against the best known objectives, in three forms of each plant.

That is an entry's `lmi_objective`, which is for delta = 0.01 / T2, eta = 1e-4 and the default
weights. Without it, it is a plain cvxpy solve. The script exits with 1 if any is missed by over 1%.
"""

import argparse
import sys
import time
import warnings
import zlib

import measuring

# isort: split
import numpy as np
import plain_program
import plant_sets

import intersample as isa

ALLOWED = 0.01


def as_given(A, C, T1, T2, rng):
    return isa.Plant(A, C), {"T1": T1, "T2": T2}


def reordered(A, C, T1, T2, rng):
    order = rng.permutation(len(A))
    return isa.Plant(A[order][:, order], C[:, order]), {"T1": T1, "T2": T2}


def in_other_units(A, C, T1, T2, rng):
    """Change the unit of each state, of time and of the outputs, by up to 1,000 either way.

    The outputs change together, because the penalties on the gains compare them.
    """
    states, (second, output) = (10 ** rng.uniform(-3, 3, size) for size in (len(A), 2))
    plant = isa.Plant(states[:, None] * A / states / second, output * C / states)
    weight = np.diag(states**-2)
    weights = {"QF": weight / second, "QJ": 0.01 * weight, "X0": np.diag(states**2)}
    alphas = {"alpha1": (output * second) ** 2, "alpha2": output**2}
    return plant, {"T1": T1 * second, "T2": T2 * second} | weights | alphas


FORMS = {"as given": as_given, "states reordered": reordered, "in other units": in_other_units}


def excess_and_gap(entry, form, seed):
    rng = np.random.default_rng([seed, zlib.crc32(entry["name"].encode())])
    plant, options = form(np.array(entry["A"]), np.array(entry["C"]), entry["T1"], entry["T2"], rng)
    try:
        found = isa.design(plant, delta=0.01 / options["T2"], eta=1e-4, **options)
    except isa.DesignError:
        return np.inf, np.inf
    return found.objective / entry["lmi_objective"] - 1, found.gap


def with_reference(entry):
    if "lmi_objective" in entry:
        return entry
    point = entry["T1"], entry["T2"], 0.01 / entry["T2"], 1e-4
    (found,) = plain_program.rebuilding_loop(isa.Plant(entry["A"], entry["C"]), [point])
    return entry | {"lmi_objective": found if np.isfinite(found) else None}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    plant_sets.add_options(parser)
    parser.add_argument("--seed", type=int, default=0, help="Of the orders and the units.")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    arguments, given = parser.parse_args(), plant_sets.chosen(parser, plant_sets.with_one_clock())
    if not (entries := [x for x in map(with_reference, given) if x["lmi_objective"]]):
        parser.error("the program has no known solution for any of these plants.")
    warnings.filterwarnings("ignore", "The solver stopped short")
    measuring.print_head(
        *("Form", "Plants", "Within 1%", "Most above", "Over 1% below", "Most below"),
        *("Largest gap", "CPU, s"),
    )
    names, missed = [entry["name"] for entry in entries], []
    for label in arguments.forms:
        form, start = FORMS[label], time.process_time()
        excess, gaps = np.transpose([excess_and_gap(x, form, arguments.seed) for x in entries])
        above, below, widest = excess.argmax(), excess.argmin(), gaps.argmax()
        measuring.print_row(
            *(label, len(entries), (excess <= ALLOWED).sum()),
            f"{excess[above]:+.2%} ({names[above]})",
            (excess < -ALLOWED).sum(),
            f"{excess[below]:+.1%} ({names[below]})",
            f"{gaps[widest]:.2%} ({names[widest]})",
            time.process_time() - start,
        )
        missed += [
            f"{names[i]}, {label}: {excess[i]:+.2%}" for i in np.flatnonzero(excess > ALLOWED)
        ]
    if missed:
        sys.exit("\n".join(["Missed:", *missed]))


if __name__ == "__main__":
    main()
