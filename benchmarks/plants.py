"""Both methods on a list of plants, and the time of a design against one plain cvxpy solve.

The reference is an entry's `jump_cost`, or else what the plain solve gives.
"""

import argparse
import warnings

import measuring

# isort: split
import plain_program
import plant_sets

import intersample as isa

REFUSALS = {isa.InfeasibleError: "infeasible", isa.InconclusiveError: "inconclusive"}


def designed(plant, entry, **options):
    """Return the cost bound and the gap, or why there is no design."""
    try:
        found = isa.design(plant, entry["T1"], entry["T2"], **options)
    except isa.DesignError as error:
        return REFUSALS.get(type(error), "failed"), None
    return found.certificate.cost_bound, found.gap


def exact_cells(plant, entry):
    repeats = 3 if plant.n_states <= 12 else 1
    seconds, (cost, _) = measuring.cpu_timed(lambda: designed(plant, entry), repeats)
    flows = plain_program.gridded_flows(plant.A, entry["T1"], entry["T2"])
    plain, own = measuring.cpu_timed(lambda: plain_program.jump_cost(plant.C, flows), repeats)
    reference = entry.get("jump_cost", own)
    excess = f"{cost / reference - 1:+.2%}" if reference and isinstance(cost, float) else "-"
    return cost, excess, seconds, seconds / plain


def lmi_cells(plant, entry):
    seconds, (cost, gap) = measuring.cpu_timed(lambda: designed(plant, entry, alpha1=0, alpha2=0))
    return cost, "-" if gap is None else f"{gap:.2%}", seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    plant_sets.add_options(parser)
    parser.add_argument(
        "--lmi-up-to",
        type=int,
        default=20,
        metavar="STATES",
        help="Skip the slow search above this.",
    )
    parser.add_argument("--lmi-only", action="store_true", help="Skip the exact method.")
    arguments, entries = parser.parse_args(), plant_sets.chosen(parser, plant_sets.with_one_clock())
    warnings.simplefilter("ignore")
    measuring.use_one_core()
    for method in ("exact", "lmi"):
        isa.design(isa.example("oscillator"), 0.5, 0.7, method=method)
    exact_head = ("Exact bound", "Over reference", "CPU, s", "Over plain solve")
    measuring.print_head(
        "Plant", "States", *(() if arguments.lmi_only else exact_head), "LMI bound", "Gap", "CPU, s"
    )
    for entry in entries:
        plant = isa.Plant(entry["A"], entry["C"])
        exact = () if arguments.lmi_only else exact_cells(plant, entry)
        is_run = plant.n_states <= arguments.lmi_up_to
        lmi = lmi_cells(plant, entry) if is_run else ("not run", "-", "-")
        measuring.print_row(entry["name"], plant.n_states, *exact, *lmi)


if __name__ == "__main__":
    main()
