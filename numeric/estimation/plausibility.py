"""Residuals that bounded disturbances cannot explain.

A residual is ``C e + v``. Once the first error has died, the certificate keeps it within

    abs(C) error_bound + sensor,

so one beyond that disproves an assumption. The opposite does not hold: residuals can stay small
while the limits are broken.
"""

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import Plant
from .result import Estimate
from .runner import Runner

# The first error counts as gone once its envelope is below this share of it.
_DIED = 1e-3
# What rounding may add to a residual, as a share of the reading.
_ROUNDING = 1e-13


def residual_limits(plant: Plant, certificate: Certificate) -> Array:
    """Return the most that each output's residual can be, but for the first error."""
    assert certificate.error_bound is not None
    return np.abs(plant.C) @ certificate.error_bound + certificate.parts["sensor_disturbance"]


def is_implausible(runner: Runner, residual: Array, y: Array) -> np.ndarray:
    """Judge one row, or each of many. A residual is NaN where there was no reading."""
    c = runner.certificate
    if c is None or c.error_bound is None or runner.filter != "observer":
        return np.zeros(residual.shape[:-1], bool)
    limits = residual_limits(runner.system.observer.plant, c) + _ROUNDING * np.abs(y)
    return np.asarray((np.abs(residual) > limits).any(axis=-1))


def has_died(certificate: Certificate, wait: Array | float) -> np.ndarray:
    """Say whether next to nothing is left of the first error, this long after the claims began."""
    return np.asarray(certificate.overshoot * np.exp(-certificate.decay_rate * wait) <= _DIED)


def unexplained_rows(e: Estimate) -> np.ndarray:
    """Mark the implausible rows for which the first error is no likely cause."""
    if e.certificate is None or e.certified_from is None or not e.implausible.any():
        return np.zeros(len(e.t), bool)
    # The claims begin afresh at a flagged sample, and not while a sensor is overdue.
    is_fresh = (e.t <= e.certified_from) | e.outside | e.overdue.any(axis=1)
    began = np.maximum.accumulate(np.where(is_fresh, e.t, 0.0))
    return e.implausible & has_died(e.certificate, e.t - began)


def beyond_the_bounds(where: str) -> str:
    return (
        f"A residual is larger than the limits on the disturbances allow {where}, so the error "
        "bound may not hold there. Either the model is wrong, the limits are too small, the timing "
        "is not as assumed, or the first error was so large that it has not yet died."
    )
