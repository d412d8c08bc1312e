"""Compare the certified decay rate with the slowest decay that the oracle finds, on random designs.

    python benchmarks/campaign/rates.py --seed 1 --cases 40

The oracle repeats timetables for ever. No true rate exceeds the least that it finds, so a ratio
above 1 is a false claim. A rate is claimed only up to ln(1000) over the longest gap, and a quicker
decay counts as that.
"""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import argparse
import warnings
from functools import partial

import numpy as np
import oracle
import plants
import timetables
from families import designs, outages, schedules, sensors
from trial import Trial

import intersample as isa

SECONDS = 20


def some_noise(random, drawn):
    return designs.noise(random, drawn) if random.random() < 0.5 else {}


def rate_of(maps, T):
    return -np.log(oracle.radius(oracle.product(maps)).clip(1e-300)) / np.sum(T)


def slowest_on_one_clock(d, random):
    """Try each period, random words, and under a mean each cycle of outages and recoveries."""
    c, table, plant = d.certificate, d.observer.schedule, d.plant
    longest = c.timing.longest_gap * (1 - 1e-15)
    if table:
        T, A = schedules.letters(table.edges, c.T1, longest), oracle.wide(plant.A)
        F = table.F[np.searchsorted(table.edges[1:-1], T, side="right")]
        Phi = (np.eye(len(A)) - F @ plant.C) @ oracle.flow(A, 0 * A, T)[0]
    else:
        T, Phi, _ = oracle.Loop.around(d.observer).maps(c.T1, max(c.T1, longest), 60)
    words = [[k] for k in range(len(T))]
    words += [random.integers(len(T), size=length) for length in (2, 3, 4, 6) * 100]
    if c.mean_interval:
        cycles = outages.sequences(T, oracle.radius(Phi), c.mean_interval, c.burst, random)
        words += [k[:end] for k in cycles for end in range(2, outages.SAMPLES)]
        words = [k for k in words if oracle.keeps_to(T[k], c.mean_interval, c.burst)]
    return min(rate_of(Phi[k], T[k]) for k in words)


def for_sensors(trial):
    random = trial.random
    network = sensors.draw(random)
    d = trial.call(
        isa.design, network.plant, sensors=network.sensors, **some_noise(random, network.drawn)
    )
    rounds = timetables.periodic(network.ranges, random, 60)
    return d, lambda: min(
        (-network.growth(d.observer.F, *x) / x[1].sum() for x in rounds), default=np.nan
    )


def for_a_schedule(trial):
    random = trial.random
    drawn = plants.draw(random, schedules.MOST_STATES)
    plant, noise = isa.Plant(drawn.A, drawn.C), some_noise(random, drawn)
    d = trial.call(isa.design, plant, drawn.T1, drawn.T2, structure="scheduled", **noise)
    return d, lambda: slowest_on_one_clock(d, random)


def for_a_mean(trial):
    random = trial.random
    drawn, T2, assumed = outages.draw(random)
    plant, noise = isa.Plant(drawn.A, drawn.C), some_noise(random, drawn)
    d = trial.call(isa.design, plant, drawn.T1, T2, **assumed, **noise)
    return d, lambda: slowest_on_one_clock(d, random)


def measured(design, trial):
    """Return the ratio, whether the envelope has a function of its own, and the design's time."""
    d, slowest = design(trial)
    if isinstance(d, Exception):
        return None
    c = d.certificate
    least = slowest()
    if c.decay_rate > least * (1 + oracle.TOLERANCE):
        raise SystemExit(f"False claim: {c!r} decays at {least:g} only.")
    most_claimed = np.log(1000) / c.timing.longest_gap
    ratio = np.minimum(1, c.decay_rate / np.minimum(least, most_claimed))
    return ratio, "envelope_P" in c.parts, trial.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=40, help="For each of the three.")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| | Designs | Median ratio | Least | With a function of its own | Mean CPU s |")
    print("|---|---|---|---|---|---|")
    families = {"Sensors": for_sensors, "A schedule": for_a_schedule, "A mean": for_a_mean}
    for index, (name, design) in enumerate(families.items()):
        rows = []
        for number in range(options.cases):
            trial = Trial(np.random.default_rng([options.seed, index, number]), SECONDS)
            # The campaign judges the designs that are refused, or run out of time.
            if isinstance(row := trial.judged(partial(measured, design)), tuple):
                rows.append(row)
        ratios, is_own, seconds = np.transpose(rows)
        # Sensors with fixed periods may have no timetable that repeats.
        ratios = ratios[np.isfinite(ratios)]
        print(
            f"| {name} | {len(ratios)} | {np.median(ratios):.2f} | {ratios.min():.2g} |"
            f" {is_own.sum():.0f} | {seconds.mean():.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
