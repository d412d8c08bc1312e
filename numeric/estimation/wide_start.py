"""The covariance of a Kalman filter for as long as a wide start, or diffuse prior, dominates it.

From ``std0 = 1e6`` to an error of 1e-3, a variance falls by a factor of 1e18. Nothing of the result
would survive in one matrix of floats, and the error bars could come out as zero. So the filter
keeps the two parts of

    S = S_noise + Z Z',

where S_noise starts from zero, and Z from a square root of the first S. Joseph's form is linear
in S, so each part follows it alone: ``Z = E Z`` between rows, and ``Z = J Z`` at a sample. Z holds
standard deviations, not variances, and loses half as many digits.
"""

from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from . import step
from .step import State
from .system import System

# Once no variance is more than this many times its part from the noise, one matrix will do.
_HARMLESS_RATIO = 1e3


class WideStart(NamedTuple):
    S_noise: Array
    Z: Array

    @staticmethod
    def of(S: Array) -> "WideStart":
        return WideStart(np.zeros_like(S), factor_of(S))

    @property
    def S(self) -> Array:
        return self.S_noise + self.Z.dot(self.Z.T)

    @property
    def is_over(self) -> bool:
        return bool((self.S.diagonal() <= _HARMLESS_RATIO * self.S_noise.diagonal()).all())

    def predicted(self, system: System, duration: float) -> "WideStart":
        # In the place of x, each column of Z is multiplied by E.
        Z, S_noise = step.predict(system, State(self.Z, self.S_noise), duration)
        assert S_noise is not None
        return WideStart(S_noise, Z)

    def corrected(self, system: System, jump: Array) -> "WideStart":
        size, no_readings = len(self.Z), [0.0] * system.masks.shape[1]
        S_noise = step.correct(system, State(system.start, self.S_noise), jump, no_readings).S
        assert S_noise is not None
        return WideStart(S_noise, jump[:size, :size].dot(self.Z))

    def factor(self, n: int) -> Array:
        """Return R with ``R R' = S`` for the first n states."""
        return np.hstack([factor_of(self.S_noise[:n, :n]), self.Z[:n]])


def factor_of(covariance: Array) -> Array:
    """Return R with ``R R' = covariance``, found at unit diagonal so that units do not matter."""
    std = step.std_of(covariance)
    divisor = np.where(std > 0, std, 1)
    correlation = np.nan_to_num(covariance / (divisor[..., None] * divisor[..., None, :]))
    variances, axes = np.linalg.eigh(correlation)
    return std[..., None] * axes * np.sqrt(variances.clip(0))[..., None, :]
