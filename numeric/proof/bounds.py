"""Single numbers that a certificate reports, rounded so that they still bound the truth."""

import numpy as np

from ..core.checks import Array

# LAPACK's norm differs by this much at most from one machine to the next.
_NORM_ROUNDING = 1e-13


def exceeds_norm(gain: Array, limit: float | None) -> bool:
    """Say whether the spectral norm of `gain`, or of one in a stack, is above `limit`."""
    largest = np.linalg.norm(gain, 2, axis=(-2, -1)).max()
    return limit is not None and bool(largest > limit * (1 + _NORM_ROUNDING))
