"""Designs for noise against a time-varying Kalman filter, on the same noisy records."""

import measuring

# isort: split
import argparse
import time

import numpy as np
import plant_sets
import scipy.linalg

import intersample as isa

# A record lasts for this many of the longest intervals. The first fifth is left to settle.
LENGTH, SETTLING = 100, 0.2
# Each record is run with so many draws of the noise, until there are this many rows.
DRAWS, ROWS = 400, 4000
TIMED_ROWS, REPEATS = 2000, 7


def sampling(design, seed, t_end):
    """Return the rows' times, and which outputs each has, for uniform intervals."""
    c, names = design.certificate, design.plant.output_names
    sensors = c.sensors or [isa.Sensor(names, c.T1, c.T2)]
    each = [
        isa.Sampling.uniform(x.T1, x.T2, seed=seed * len(sensors) + i).times(t_end)[:-1]
        for i, x in enumerate(sensors)
    ]
    t = np.unique(np.concatenate(each))
    present = np.zeros((len(t), len(names)), bool)
    for sensor, own in zip(sensors, each, strict=True):
        present[np.ix_(np.isin(t, own), np.isin(names, sensor.outputs))] = True
    return t, present


def van_loan(design):
    A, (W, _) = design.plant.A, design.certificate.noise.matrices(design.plant)
    return np.block([[-A, W], [0 * A, A.T]])


def squared_errors(design, t, present, random):
    """Return both estimators' mean squared error before each row, under the same noise.

    The errors are followed, not the states, which would swamp them on an unstable plant.
    """
    observer, C, n = design.observer, design.plant.C, design.plant.n_states
    V = design.certificate.noise.matrices(design.plant)[1]
    groups = [np.isin(design.plant.output_names, x.outputs) for x in observer.sensors]
    gaps = np.diff(t, prepend=np.nan)
    blocks = scipy.linalg.expm(van_loan(design) * np.nan_to_num(gaps)[:, None, None])
    (ours, kalman), P, squares = np.zeros((2, n, DRAWS)), np.zeros((n, n)), []
    for block, F, has in zip(blocks, observer.F_at(gaps), present, strict=True):
        flow = block[n:, n:].T
        added = flow @ block[:n, n:]
        variances, axes = np.linalg.eigh(added)
        w = axes * np.sqrt(variances.clip(0)) @ random.standard_normal((n, DRAWS))
        v = np.linalg.cholesky(V) @ random.standard_normal((len(V), DRAWS))
        ours, kalman, P = flow @ ours + w, flow @ kalman + w, flow @ P @ flow.T + added
        squares.append([(ours**2).sum() / DRAWS, (kalman**2).sum() / DRAWS])
        for own in [x for x in groups if has[x].all()] or [has]:
            ours = ours - F[:, own] @ (C[own] @ ours + v[own])
        c = C[has]
        gain = np.linalg.solve(c @ P @ c.T + V[has][:, has], c @ P).T
        kalman, P = kalman - gain @ (c @ kalman + v[has]), P - gain @ c @ P
        P = (P + P.T) / 2
    return np.array(squares)


def accuracy(design):
    """Return the RMS errors just before a sample of any sensor: ours, and the Kalman filter's."""
    t_end, random, parts = LENGTH * design.certificate.T2, np.random.default_rng(0), []
    while sum(map(len, parts)) < ROWS:
        t, present = sampling(design, len(parts), t_end)
        parts.append(squared_errors(design, t, present, random)[t > SETTLING * t_end])
    return np.sqrt(np.concatenate(parts).mean(axis=0))


def kalman_filter(design, t, y):
    C, n, exponent = design.plant.C, design.plant.n_states, van_loan(design)
    V = design.certificate.noise.matrices(design.plant)[1]
    x, P, is_ragged = np.zeros(n), np.eye(n), np.isnan(y).any()
    for T, measured in zip(np.diff(t, prepend=t[0]), y, strict=True):
        blocks = scipy.linalg.expm(exponent * T)
        flow = blocks[n:, n:].T
        x, P = flow @ x, flow @ P @ flow.T + flow @ blocks[:n, n:]
        c, v, reading = C, V, measured
        if is_ragged:
            has = ~np.isnan(measured)
            c, v, reading = C[has], V[has][:, has], measured[has]
        gain = np.linalg.solve(c @ P @ c.T + v, c @ P).T
        x, P = x + gain @ (reading - c @ x), P - gain @ c @ P


def live_observer(design, t, y):
    live = isa.LiveObserver(design)
    for row in zip(t, y, strict=True):
        live.update(*row)


def speeds(design):
    """Return the µs a row of the Kalman filter, `LiveObserver` and `estimate`, timed in turns."""
    shortest = min(x.T2 for x in design.certificate.sensors or [design.certificate])
    t, present = (x[:TIMED_ROWS] for x in sampling(design, 0, TIMED_ROWS * shortest))
    y = np.where(present, np.sin(t)[:, None], np.nan)

    def seconds(method):
        start = time.process_time()
        method(design, t, y)
        return time.process_time() - start

    methods = kalman_filter, live_observer, isa.estimate
    return np.min([[seconds(x) for x in methods] for _ in range(REPEATS)], axis=0) / len(t) * 1e6


def designs(entries):
    plant, noise = isa.example("oscillator"), isa.Noise(process=0.01, sensor=0.01)
    yield "Paper's plant, [0.5, 1.1]", isa.design(plant, 0.5, 1.1, noise=noise, progress=False)
    for entry in entries:
        network, sensors, own = plant_sets.network_of(entry)
        design = isa.design(network, sensors=sensors, noise=own, progress=False)
        yield f"`{entry['name']}`, {len(sensors)} sensors", design
    scheduled = isa.design(plant, 0.5, 2.5, structure="scheduled", noise=noise, progress=False)
    yield "Paper's plant, scheduled on [0.5, 2.5]", scheduled


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    plant_sets.add_options(parser)
    entries = plant_sets.chosen(parser, plant_sets.with_sensors())
    measuring.use_one_core()
    measuring.print_head(
        "Design",
        "Certified RMS error",
        "RMS error",
        "Over Kalman's",
        "Kalman, µs a row",
        "`LiveObserver` over that",
        "`estimate` over that",
    )
    for name, design in designs(entries):
        (ours, best), (kalman, live, recorded) = accuracy(design), speeds(design)
        errors = np.sqrt(design.objective), ours, f"{ours / best:.3f}"
        measuring.print_row(name, *errors, kalman, live / kalman, recorded / kalman)


if __name__ == "__main__":
    main()
