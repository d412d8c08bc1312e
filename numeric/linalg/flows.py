"""Matrix exponentials and their Gramians, for stacks of matrices and stiff ones too.

Van Loan's block exponential holds ``exp(-N' T)``, which overflows for a stiff N. Doubling a short
step does not. A step is carried as ``exp(N h) - I``, or a slow mode would drown in the identity.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array

# With |N h| <= 1/8, ten terms of either series leave about one rounding error.
STEP_NORM = 0.125
_TERMS = 10


def exponential(N: Array, times: ArrayLike) -> Array:
    """Return ``exp(N T)``. The stacks of `N` and of `times` broadcast."""
    return _by_doubling(N, None, times)[0]


def exponential_and_gramian(N: Array, Q: Array, times: ArrayLike) -> tuple[Array, Array]:
    """Return ``exp(N T)`` and the integral of ``exp(N s)' Q exp(N s)`` over [0, T]."""
    return _by_doubling(N, Q, times)


def norm_bound(N: Any) -> Any:
    """Return the larger of the 1-norm and the infinity norm over a stack, in NumPy or JAX."""
    return N.__array_namespace__().maximum(abs(N).sum(-1).max(), abs(N).sum(-2).max())


def short_step(Nh: Any, Qh: Any) -> tuple[Any, Any]:
    """Return the change and the Gramian over a short step h, in NumPy or JAX. Qh may be None."""
    change, gramian = Nh / _TERMS, Qh
    for k in range(_TERMS - 1, 0, -1):
        change = (Nh + Nh @ change) / k
    for k in range(_TERMS + 1, 1, -1) if Qh is not None else ():
        half = gramian @ Nh / k
        gramian = Qh + half + half.mT
    return change, gramian


def doubled(change: Any, gramian: Any) -> tuple[Any, Any]:
    """Return the change and the Gramian over twice the step, in NumPy or JAX."""
    if gramian is not None:
        later = gramian + gramian @ change
        gramian = gramian + later + change.mT @ later
    return 2 * change + change @ change, gramian


def _by_doubling(N: Array, Q: Array | None, times: ArrayLike) -> tuple[Array, Array]:
    T = np.asarray(times, dtype=float)[..., None, None]
    with np.errstate(over="ignore", invalid="ignore"):
        doublings = max(0, int(np.frexp(norm_bound(N) * np.abs(T).max(initial=0) / STEP_NORM)[1]))
        h = np.ldexp(T, -doublings)
        change, gramian = short_step(N * h, None if Q is None else Q * h)
        for _ in range(doublings):
            change, gramian = doubled(change, gramian)
    return change + np.eye(N.shape[-1]), gramian
