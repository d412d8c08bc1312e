"""The floor under every bound on the variance: a Kalman filter's, where the sampling repeats.

No linear estimator has a smaller covariance than the Kalman filter. A certificate covers each
timetable that may repeat for ever, so its ``trace(QF S)`` is at least the filter's on any of them.
Under a mean interval, T2 is no such period. The floor is computed, and not proved.
"""

import math

import numpy as np

from ..core.checks import Array
from ..core.clocks import Sensor, sensor_masks
from ..core.results import Certificate
from ..core.systems import Plant
from .flows import exponential_and_gramian
from .modes import aliasing_periods
from .riccati import Riccati, information, scaled_noise
from .scaling import Whitening, open_loop
from .timetables import merged, waits_in_a_cycle

_PERIODS = 13
# A cycle of several sensors lasts up to this many of the slowest's gaps, and this many samples.
_MOST_ROUNDS, _MOST_SAMPLES = 40, 20_000
# It is long enough once each sensor's period is this close to its T2.
_NEARLY_T2 = 0.97


def kalman_floor(plant: Plant, certificate: Certificate) -> float | None:
    """Return the floor, or None without a covariance bound or a timetable that repeats."""
    if certificate.noise is None or certificate.covariance is None:
        return None
    timing, (A, C) = certificate.timing, open_loop(plant)
    W, V = certificate.noise.matrices(plant)
    if timing.sensors:
        return _with_sensors(plant, certificate, W, V)
    T1, T2 = timing.T1, timing.longest_period
    periods = np.union1d(np.linspace(T1, T2, _PERIODS), aliasing_periods(plant, T1, T2)[:_PERIODS])
    steady = (scaled_noise(A, C, W, V, T, certificate.QF)[2] for T in periods)
    return max(float(np.vdot(certificate.QF, S)) for S in steady)


def _with_sensors(plant: Plant, certificate: Certificate, W: Array, V: Array) -> float | None:
    """Let each sensor report as rarely as it may, and take the moment when all are due."""
    assert certificate.covariance is not None
    if (cycle := _slowest_cycle(certificate.sensors)) is None:
        return None
    (period, counts), (A, C) = cycle, open_loop(plant)
    times, who = merged([period / count * np.arange(count) for count in counts])
    W, V, _ = scaled_noise(A, C, W, V, certificate.T2, certificate.QF)
    inner = Whitening(certificate.covariance)
    seen, masks = C @ inner.G.T, sensor_masks(certificate.sensors, plant.output_names)
    informations = [information(seen[mask], V[np.ix_(mask, mask)]) for mask in masks]
    waits = waits_in_a_cycle(times, period)
    transposed, added = exponential_and_gramian(inner.of_map(A.T), inner.of_form(W), waits)
    whole = Riccati(np.eye(len(A)), 0 * A, 0 * A)
    for sensor, E, D in zip(who, transposed.mT, added, strict=True):
        whole = whole.then(Riccati(E, informations[sensor], D))
    return float(np.vdot(certificate.QF, inner.form_back(whole.steady())))


def _slowest_cycle(sensors: tuple[Sensor, ...]) -> tuple[float, list[int]] | None:
    """Return a period, and how often each sensor reports in it at even gaps within its range."""
    best, closest = None, 0.0
    for rounds in range(1, _MOST_ROUNDS + 1):
        period = rounds * max(x.T2 for x in sensors)
        counts = [math.ceil(period / x.T2 * (1 - 1e-12)) for x in sensors]
        if sum(counts) > _MOST_SAMPLES or closest > _NEARLY_T2:
            break
        gaps = [(period / count, x) for count, x in zip(counts, sensors, strict=True)]
        closeness = min(gap / x.T2 for gap, x in gaps)
        if closeness > closest and all(gap >= x.T1 * (1 - 1e-12) for gap, x in gaps):
            best, closest = (period, counts), closeness
    return best
