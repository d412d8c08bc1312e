"""What a schedule and a mean interval gain, and how near a schedule comes to a plant's ceiling."""

import argparse
import math
import time

import measuring

# isort: split
import plant_sets

import intersample as isa
from intersample.numeric.linalg.modes import first_hidden_mode

NOISE = isa.Noise(process=0.01, sensor=0.01)
CASES = [
    *((T2, "cost", {}) for T2 in (1.1, 2, 3)),
    *((T2, "variance", {"noise": NOISE}) for T2 in (1.1, 2.5)),
    *((T2, "cost", {"mean_interval": mean}) for T2, mean in ((4, 1.1), (10, 1.1), (10, 3.3))),
]


def bound(T2, structure, options):
    try:
        design = isa.design(isa.example("oscillator"), 0.5, T2, structure=structure, **options)
    except isa.DesignError:
        return "none", "-"
    schedule = design.observer.schedule
    return f"{design.objective:.4g}", len(schedule.F) if schedule else 1


def bounds():
    measuring.print_head("T2", "Mean", "Bound on", "Constant gain", "Schedule", "Cells")
    for T2, name, options in CASES:
        constant, scheduled = (bound(T2, x, options) for x in ("jump", "scheduled"))
        measuring.print_row(T2, options.get("mean_interval", "-"), name, constant[0], *scheduled)


def shares_of_ceiling(entries):
    measuring.print_head("Plant", "T1", "Ceiling", "Constant gain", "Schedule", "CPU s, both")
    for entry in entries:
        plant, start = isa.Plant(entry["A"], entry["C"]), time.process_time()
        if not first_hidden_mode(plant, entry["T1"]):
            continue
        limits = [isa.max_interval(plant, entry["T1"], structure=x) for x in ("jump", "scheduled")]
        if math.isfinite(ceiling := limits[0].ceiling):
            shares = [f"{(x.T2 or 0) / ceiling:.1%}" for x in limits]
            seconds = time.process_time() - start
            measuring.print_row(entry["name"], entry["T1"], ceiling, *shares, seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    plant_sets.add_options(parser)
    entries = plant_sets.chosen(parser, plant_sets.with_one_clock())
    bounds()
    shares_of_ceiling(entries)
