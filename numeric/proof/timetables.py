"""Prove that a repeating timetable of several sensors is allowed, and that it diverges."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...derive import derivation
from ..core.clocks import Sensor, sensor_masks
from ..core.systems import Observer
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, ROUND_UP, Ball, as_balls
from .divergence import product_grows
from .steps import Steps

# Enough for whole microseconds, and too few for a float's rounding to pass for a fraction.
_LARGEST_DENOMINATOR = 10**6


class Sample(NamedTuple):
    """The sensor of that number reports at an exact time."""

    time: Fraction
    sensor: int


def exact_range(sensor: Sensor) -> tuple[Fraction, Fraction]:
    """Return the range that a witness keeps to. A fixed period is a fraction that rounds to it.

    Ten periods of the float 0.1 are not 1, so no timetable of those two would ever repeat.
    """
    simple = Fraction(sensor.T1).limit_denominator(_LARGEST_DENOMINATOR)
    if sensor.T1 == sensor.T2 == float(simple):
        return simple, simple
    return Fraction(sensor.T1), Fraction(sensor.T2)


def timetable_diverges(observer: Observer, samples: list[Sample], period: Fraction) -> bool:
    """Prove that `samples`, repeated after `period`, keep every sensor's range and diverge."""
    if samples != sorted(samples) or not 0 <= samples[0].time <= samples[-1].time < period:
        return False
    for i, sensor in enumerate(observer.sensors):
        gaps = _gaps([x.time for x in samples if x.sensor == i], period)
        T1, T2 = exact_range(sensor)
        if not (gaps and T1 <= min(gaps) <= max(gaps) <= T2):
            return False
    masks = sensor_masks(observer.sensors, observer.plant.output_names)
    values = as_balls(observer_values(observer) | {"F": observer.F * masks[:, None]})
    drift, jumps = (
        evaluate(x, values, BALLS) for x in (derivation().jumps.drift, derivation().jumps.jump)
    )
    with np.errstate(all="ignore"):
        steps = Steps(drift, Ball.of(np.zeros_like(drift.mid)))
        gaps = _gaps([x.time for x in samples], period)
        flows = {gap: _flow(steps, drift, gap) for gap in set(gaps)}
        return product_grows(
            [flows[gap] @ jumps[x.sensor] for x, gap in zip(samples, gaps, strict=True)]
        )


def _gaps(times: list[Fraction], period: Fraction) -> list[Fraction]:
    return [b - a for a, b in pairwise([*times, *(t + period for t in times[:1])])]


def _flow(steps: Steps, drift: Ball, gap: Fraction) -> Ball:
    """Enclose the flow over a time that need not be a float."""
    nearest = float(gap)
    # Over the rest, which is within an ulp, the flow differs from I by at most this.
    rest = math.expm1(min(float(drift.frobenius_bound()) * math.ulp(nearest), 700)) * ROUND_UP
    identity = Ball.of(np.eye(len(drift.mid)))
    return steps(nearest).flow @ identity.widened(0 if nearest == gap else rest)
