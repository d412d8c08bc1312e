"""Designs for noise on plants with constant loads and offsets, in mixed units."""

from dataclasses import replace

import numpy as np
import oracle
import plants
import variances
from trial import Question

import intersample as isa

from . import designs, outages, schedules, sensors


def loaded(random, drawn):
    """Add states that are constant but for their noise. Return the plant, the noise and QF.

    The first is a load on the rates, and any second an offset of the last output. Each state, each
    output and time then get a unit of their own.
    """
    (p, n), count = drawn.C.shape, random.integers(1, min(2, len(drawn.C)) + 1)
    A, C = np.pad(drawn.A, (0, count)), np.pad(drawn.C, [(0, 0), (0, count)])
    A[:n, n] = random.standard_normal(n) * drawn.units / drawn.time
    C[-1, n + 1 :] = np.linalg.norm(drawn.C[-1] * drawn.units)
    sizes = np.r_[drawn.units, np.ones(count)]
    # Often the loads alone are driven.
    is_driven = np.r_[random.random(n) < 0.3, np.ones(count)]
    W = is_driven * sizes**2 * 10 ** random.uniform(-4, 0, n + count) / drawn.time
    V = np.sum((C * sizes) ** 2, axis=1) * 10 ** random.uniform(-7, 0, p)

    z, y, (time,) = (10 ** random.uniform(-4, 4, size) for size in (n + count, p, 1))
    A, C, sizes = A * z[:, None] / z / time, C * y[:, None] / z, sizes * z
    T1, T2, nature = drawn.T1 * time, drawn.T2 * time, f"{drawn.nature} with a load"
    noise = isa.Noise(process=np.diag(W * z**2 / time), sensor=np.diag(V * y**2))
    # Most users leave the weight at one, whatever their units.
    QF = np.diag(sizes ** random.choice([0, 0, -2.0]))
    return plants.Drawn(nature, A, C, T1, T2, sizes, drawn.time * time), {"noise": noise, "QF": QF}


def limit(random, drawn, options):
    """Return a limit a little below the size of a Kalman filter's gain."""
    try:
        scaled = variances.Scaled.of(drawn, options)
    except variances.BREAKDOWNS:
        return {}
    F = scaled.R @ scaled.kalman_gain(np.eye(len(drawn.A))) @ scaled.rows
    return {"max_F": np.linalg.norm(oracle.narrow(F), 2) * random.uniform(0.5, 1)}


def draw(random, most_states):
    drawn, options = loaded(random, plants.draw(random, most_states))
    T2, extra = drawn.T2, random.choice(["", "", "", "mean", "limit", "decay"])
    if extra == "mean":
        drawn, T2, assumed = outages.with_outages(random, drawn)
        options |= assumed
    elif extra:
        options |= (
            limit(random, drawn, options) if extra == "limit" else designs.decay(random, drawn)
        )
    return drawn, T2, options


def constant(trial):
    drawn, T2, options = draw(trial.random, 4)
    if "mean_interval" in options:
        return outages.judged(trial, drawn, T2, options)
    return designs.judged(trial, drawn, options | {"structure": "jump"})


def scheduled(trial):
    return schedules.judged(trial, *draw(trial.random, 2))


def several(trial):
    network = sensors.draw(trial.random, 2)
    drawn, options = loaded(trial.random, network.drawn)
    ranges = network.ranges * drawn.time / network.drawn.time
    return sensors.judged(trial, replace(network, drawn=drawn, ranges=ranges), options)


QUESTIONS = (
    Question("design, load", constant, share=3),
    Question("design, load, scheduled", scheduled),
    Question("design, load, sensors", several),
)
