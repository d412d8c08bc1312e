"""Matrix exponentials and their Gramians, for stacks of matrices and stiff ones too."""

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array

# With |N h| <= 1/8, ten terms of either series leave less than a rounding error.
_STEP_NORM = 0.125
_TERMS = 10


def exponential(N: Array, times: ArrayLike) -> Array:
    """Return ``exp(N T)``. The stacks of `N` and of `times` broadcast."""
    return _by_doubling(N, None, times)[0]


def exponential_and_gramian(N: Array, Q: Array, times: ArrayLike) -> tuple[Array, Array]:
    """Return ``exp(N T)`` and the integral of ``exp(N s)' Q exp(N s)`` over [0, T].

    Van Loan's block exponential holds ``exp(-N' T)``, which overflows for a stiff N.
    Doubling a short step does not.
    """
    return _by_doubling(N, Q, times)


def _by_doubling(N: Array, Q: Array | None, times: ArrayLike) -> tuple[Array, Array]:
    T = np.asarray(times, dtype=float)[..., None, None]
    norm = np.maximum(np.abs(N).sum(-1).max(-1), np.abs(N).sum(-2).max(-1))[..., None, None]
    doublings = int(np.frexp(np.max(norm * np.abs(T), initial=0) / _STEP_NORM)[1].clip(0))
    step = np.ldexp(T, -doublings)
    Nh = N * step
    identity = np.eye(N.shape[-1])
    # exp(N h) - I is carried in place of exp(N h), or a slow mode would drown in the identity.
    change = np.zeros_like(Nh)
    gramian = np.zeros(())
    for k in range(_TERMS, 0, -1):
        change = (Nh + Nh @ change) / k
    if Q is not None:
        gramian = Q * step
        for k in range(_TERMS + 1, 1, -1):
            half = gramian @ Nh / k
            gramian = Q * step + half + half.mT
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(doublings):
            if Q is not None:
                flow = identity + change
                gramian = gramian + flow.mT @ gramian @ flow
            change = 2 * change + change @ change
    return identity + change, gramian
