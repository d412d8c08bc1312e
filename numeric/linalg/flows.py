"""Matrix exponentials and their Gramians, for stacks of matrices and stiff ones too.

Van Loan's block exponential holds ``exp(-N' T)``, which overflows for a stiff N. Doubling a short
step does not. A step is carried as ``exp(N h) - I``, or a slow mode would drown in the identity.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array

# With |N h| <= 1/8, ten terms of either series leave about one rounding error.
STEP_NORM = 0.125
_TERMS = 10
_ORDERS = np.arange(1.0, _TERMS + 2)
_FACTORIALS = _ORDERS.cumprod()


def exponential(N: Array, times: ArrayLike) -> Array:
    """Return ``exp(N T)``. The stacks of `N` and of `times` broadcast."""
    return Flow(N, None, longest_of(times))(times)[0]


def exponential_and_gramian(N: Array, Q: Array, times: ArrayLike) -> tuple[Array, Array]:
    """Return ``exp(N T)`` and the integral of ``exp(N s)' Q exp(N s)`` over [0, T]."""
    return Flow(N, Q, longest_of(times))(times)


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


class Flow:
    """The exponential of N and the Gramian of Q, at any times up to `longest` in size.

    The terms of their series are formed once, for the longest step, and all times share them.
    """

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, N: Array, Q: Array | None, longest: float) -> None:
        self._longest = longest or 1.0
        self._doublings = max(0, math.frexp(norm_bound(N) * longest / STEP_NORM)[1])
        h = math.ldexp(longest, -self._doublings)
        powers, self._derivatives = [Nh := N * h], None
        for _ in range(_TERMS):
            powers.append(powers[-1] @ Nh)
        self._powers = np.concatenate(powers, axis=-2)
        if Q is not None and Q.any():
            derivatives = [Q * h + 0 * Nh]
            for _ in range(_TERMS):
                half = derivatives[-1] @ Nh
                derivatives.append(half + half.mT)
            self._derivatives = np.concatenate(derivatives, axis=-2)

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, times: ArrayLike) -> tuple[Array, Array]:
        weights = (
            np.asarray(times, float)[..., None, None] / self._longest
        ) ** _ORDERS / _FACTORIALS
        change = _combined(weights, self._powers)
        gramian = None if self._derivatives is None else _combined(weights, self._derivatives)
        for _ in range(self._doublings):
            change, gramian = doubled(change, gramian)
        flow = change + np.eye(change.shape[-1])
        return flow, np.zeros(flow.shape) if gramian is None else gramian


def longest_of(times: ArrayLike) -> float:
    return float(np.abs(times).max(initial=0))


def _combined(weights: Array, terms: Array) -> Array:
    *stack, _, n = terms.shape
    total = weights @ terms.reshape(*stack, len(_ORDERS), n * n)
    return total.reshape(*total.shape[:-2], n, n)
