"""Both methods on a list of plants, and the time of a design against one plain cvxpy solve.

Usage: python benchmarks/plants.py [plants.json] [--lmi-up-to STATES] [--lmi-only]

The file is a list of objects with name, A, C, T1, T2 and, optionally, a reference jump_cost.
Without it, the example plants are used.
"""

import argparse
import json
import time
import warnings
from contextlib import suppress
from pathlib import Path

import measuring

# isort: split
import cvxpy as cp
import numpy as np
import scipy.integrate
import scipy.linalg

import intersample as isa

EXAMPLE_RANGES = {
    "oscillator": (0.5, 1.1),
    "cart_pendulum": (0.02, 0.2),
    "dc_motor": (0.005, 0.05),
    "rendezvous": (30, 300),
}
REFUSALS = {isa.InfeasibleError: "infeasible", isa.InconclusiveError: "inconclusive"}


def cpu_timed(function, states):
    """Return the least CPU seconds of a few calls, or of one for a large plant, and the result."""
    times = []
    for _ in range(3 if states <= 12 else 1):
        start, result = time.process_time(), function()
        times.append(time.process_time() - start)
    return min(times), result


def plain_solve_seconds(A, C, T1, T2):
    """Time cvxpy and Clarabel on the convex jump problem at 15 intervals, without its data."""

    def integrand(s):
        return (flow := scipy.linalg.expm(A * s)).T @ flow

    n, p = C.T.shape
    data = [
        (scipy.linalg.expm(A * T), scipy.integrate.quad_vec(integrand, 0, T, epsrel=1e-6)[0])
        for T in np.linspace(T1, T2, 15)
    ]

    def solve():
        P, S = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
        corner = S - cp.Variable((n, p)) @ C
        constraints = [cp.bmat([[P - 0.01 * np.eye(n), corner.T], [corner, S]]) >> 0]
        constraints += [flow.T @ P @ flow + gramian << S for flow, gramian in data]
        with suppress(cp.SolverError):
            cp.Problem(cp.Minimize(cp.trace(P)), constraints).solve(cp.CLARABEL)

    return cpu_timed(solve, n)[0]


def designed(plant, entry, **options):
    """Return the cost bound and the gap, or why there is no design."""
    try:
        found = isa.design(plant, entry["T1"], entry["T2"], **options)
    except isa.DesignError as error:
        return REFUSALS.get(type(error), "failed"), None
    return found.certificate.cost_bound, found.gap


def exact_cells(plant, entry):
    seconds, (cost, _) = cpu_timed(lambda: designed(plant, entry), plant.n_states)
    reference = entry.get("jump_cost")
    excess = f"{cost / reference - 1:+.2%}" if reference and isinstance(cost, float) else "-"
    ratio = seconds / plain_solve_seconds(plant.A, plant.C, entry["T1"], entry["T2"])
    return cost, excess, seconds, ratio


def lmi_cells(plant, entry):
    start = time.process_time()
    cost, gap = designed(plant, entry, alpha1=0, alpha2=0)
    return cost, "-" if gap is None else f"{gap:.2%}", time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--lmi-up-to", type=int, default=20, help="skip the slow search above this")
    parser.add_argument("--lmi-only", action="store_true", help="skip the exact method")
    arguments = parser.parse_args()
    entries = [
        {"name": name, "T1": T1, "T2": T2} | vars(isa.example(name))
        for name, (T1, T2) in EXAMPLE_RANGES.items()
    ]
    entries = json.loads(arguments.file.read_text()) if arguments.file else entries
    warnings.simplefilter("ignore")
    measuring.use_one_core()
    for method in ("exact", "lmi"):
        isa.design(isa.example("oscillator"), 0.5, 0.7, method=method)
    exact_head = ("Exact bound", "Over reference", "CPU, s", "Over plain solve")
    measuring.print_head(
        "Plant", "States", *(() if arguments.lmi_only else exact_head), "LMI bound", "Gap", "CPU, s"
    )
    for entry in sorted(entries, key=lambda entry: len(entry["A"])):
        plant = isa.Plant(entry["A"], entry["C"])
        exact = () if arguments.lmi_only else exact_cells(plant, entry)
        is_run = plant.n_states <= arguments.lmi_up_to
        lmi = lmi_cells(plant, entry) if is_run else ("not run", "-", "-")
        measuring.print_row(entry["name"], plant.n_states, *exact, *lmi)


if __name__ == "__main__":
    main()
