"""Matrix exponentials and their Gramians, for stacks of matrices and stiff ones too.

Van Loan's block exponential holds ``exp(-N' T)``, which overflows for a stiff N. Doubling a short
step does not. A step is carried as ``exp(N h) - I``, or a slow mode would drown in the identity.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array

# With |N h| <= 1/2, sixteen terms of either series leave a few rounding errors at most.
STEP_NORM, SERIES_TERMS = 0.5, 16
_ORDERS = np.arange(1.0, SERIES_TERMS + 1)
_FACTORIALS = _ORDERS.cumprod()


def exponential(N: Array, times: ArrayLike) -> Array:
    """Return ``exp(N T)``. The stacks of `N` and of `times` broadcast."""
    return Flow(N, None, longest_of(times))(times)[0]


def exponential_and_gramian(N: Array, Q: Array, times: ArrayLike) -> tuple[Array, Array]:
    """Return ``exp(N T)`` and the integral of ``exp(N s)' Q exp(N s)`` over [0, T]."""
    return Flow(N, Q, longest_of(times))(times)


class Flow:
    """The exponential of N and the Gramian of Q, at any times up to `longest` in size.

    The terms of their series are formed once, for the longest step, and all times share them.
    """

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, N: Array, Q: Array | None, longest: float) -> None:
        norm, n = max((sizes := abs(N)).sum(-1).max(), sizes.sum(-2).max()), N.shape[-1]
        self._longest, self._identity = longest or 1.0, np.eye(n)
        self._doublings = max(0, math.frexp(norm * longest / STEP_NORM)[1])
        h = math.ldexp(longest, -self._doublings)
        # Each series keeps its terms one below the other.
        powers = Nh = N * h
        while powers.shape[-2] < SERIES_TERMS * n:
            powers = np.concatenate([powers, powers @ powers[..., -n:, :]], axis=-2)
        self._powers, self._derivatives = powers, None
        if Q is not None and Q.any():
            derivatives = [Q * h + 0 * Nh]
            for _ in range(SERIES_TERMS - 1):
                half = derivatives[-1] @ Nh
                derivatives.append(half + half.mT)
            self._derivatives = np.concatenate(derivatives, axis=-2)

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, times: ArrayLike) -> tuple[Array, Array]:
        shares = np.asarray(times, float)[..., None, None] / self._longest
        weights = shares**_ORDERS / _FACTORIALS
        change = _combined(weights, self._powers)
        gramian = None if self._derivatives is None else _combined(weights, self._derivatives)
        for _ in range(self._doublings):
            if gramian is not None:
                later = gramian + gramian @ change
                gramian = gramian + later + change.mT @ later
            change = change + change + change @ change
        return change + self._identity, np.zeros(change.shape) if gramian is None else gramian


def longest_of(times: ArrayLike) -> float:
    return float(np.abs(times).max(initial=0))


def _combined(weights: Array, terms: Array) -> Array:
    *stack, _, n = terms.shape
    total = weights @ terms.reshape(*stack, SERIES_TERMS, n * n)
    return total.reshape(*total.shape[:-2], n, n)
