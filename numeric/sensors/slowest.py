"""Estimate how slowly the error can decay with several sensors, from a few even timetables."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.clocks import Sensor, sensor_masks
from ..core.systems import Observer
from ..engine.slowest import decay_rates
from ..linalg.flows import exponential
from ..linalg.scaling import chained, open_loop
from ..linalg.transitions import jump_matrix
from .averages import Cycle

_MOST_SAMPLES = 200


def slowest_decay(observer: Observer) -> float:
    """Return the least rate with every sensor near its T2, or with one of them near its T1."""
    plant, sensors = observer.plant, observer.sensors
    masks = sensor_masks(sensors, plant.output_names)
    A, jumps = open_loop(plant)[0], jump_matrix("jump", plant, F=observer.F * masks[:, None])
    rates = [
        decay_rates(chained(exponential(A, x.waits) @ jumps[x.who])[None], x.waits.sum())
        for x in _even_cycles(sensors)
    ]
    return float(np.min(rates))


def _even_cycles(sensors: Sequence[Sensor]) -> Iterator[Cycle]:
    """A count may miss its range by part of a sample, which an estimate can bear."""
    period = 2 * max(x.T2 for x in sensors)
    for quick in (None, *sensors):
        intervals = [x.T1 if x is quick else x.T2 for x in sensors]
        counts = [min(round(period / T), _MOST_SAMPLES) for T in intervals]
        # Together, which leaves the longest silences; and staggered.
        for phases in (np.zeros(len(sensors)), np.arange(len(sensors)) / len(sensors)):
            times = [(np.arange(k) + x) * period / k for k, x in zip(counts, phases, strict=True)]
            yield Cycle.of(times, period)
