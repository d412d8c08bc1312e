"""When a start with the Kalman gain hands over to the observer's own gains.

Fixed gains are tuned for the long run, and are slow to remove a large first error. So with `std0`
the observer takes the Kalman gain until that start no longer matters. A second Kalman filter runs
beside it, from the certified covariance bound, or from zero if there is none. With S and R their
covariances after a sample, the handover comes once

    S_ii <= 2 max(R_ii, floor_i)    for every state i.

The floor is for states that no process noise reaches. For those the ratio of S_ii to R_ii need
never fall, though both go to zero.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse.csgraph

from ..core.checks import Array
from .system import System

_VARIANCE_RATIO = 2
# Without a certified bound, the floor is the variance at this share of std0.
_SHARE_OF_STD0 = 0.01
# An unstable or hidden mode can keep the two filters apart for ever. The handover then comes when
# every sensor has had this many samples.
_MOST_SAMPLES = 1000


@dataclass(frozen=True)
class Handover:
    """The second filter's first covariance, and the floor of each state's variance."""

    reference: Array
    floor: Array

    @staticmethod
    def of(system: System, std0: Array, bound: Array | None) -> "Handover":
        n, size = len(std0), len(system.flow)
        floor = (_SHARE_OF_STD0 * std0) ** 2 if bound is None else bound.diagonal()
        reference = np.zeros((size, size)) if bound is None else np.pad(bound, (0, size - n))
        return Handover(reference, np.where(_is_reached_by_noise(system), 0, floor))

    def is_due(self, S: Array, R: Array, samples: list[int]) -> bool:
        """Say whether to hand over, after this many `samples` of each sensor."""
        n = len(self.floor)
        enough = _VARIANCE_RATIO * np.maximum(R.diagonal()[:n], self.floor)
        return bool((S.diagonal()[:n] <= enough).all()) or min(samples) >= _MOST_SAMPLES


def _is_reached_by_noise(system: System) -> np.ndarray:
    """Say which states the process noise drives, directly or through other states."""
    assert system.W is not None
    plant = system.observer.plant
    drives = plant.A != 0
    if plant.nonlinear:
        drives |= np.array(plant.nonlinear.jacobian) != "0"
    steps = scipy.sparse.csgraph.shortest_path(drives, unweighted=True)
    return np.isfinite(steps) @ (system.W.diagonal()[: plant.n_states] > 0)
