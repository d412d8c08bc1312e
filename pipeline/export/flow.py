"""Tables with which a device gets ``exp(N dt) x`` from products of a matrix and a vector alone.

A span of time is halved until a short polynomial covers the rest. So stiffness costs only its
logarithm. Matrices are multiplied as decimals, never by BLAS: every machine gets the same digits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from itertools import accumulate
from operator import mul

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...numeric.core.checks import Array
from .precision import Precision, Sums, plus_product

# A step is at most this many of the fastest time constant. In a longer one the terms would cancel.
_LONGEST_STEP = 2
# That leaves 2^32 / 32!, or 1e-26, of Taylor's series.
_TAYLOR_TERMS = 32
_DIGITS = 40
# One more halving soon saves less than one term.
_FURTHER_HALVINGS = 8
# Rounding, even in float, must not make a whole span of the longest gap.
SPAN_MARGIN = 1 + 1e-6


@dataclass(frozen=True)
class Series:
    """``exp(N h s) - I`` for s in [0, 1]: the sum of ``matrices[k] w_k(s) s^(k + 1)``.

    ``weights[d, k]`` multiplies ``s^d`` in the polynomial ``w_k``.
    """

    matrices: Array
    weights: Array

    @property
    def is_weighted(self) -> bool:
        return bool((self.weights != 1).any())

    @property
    def size(self) -> int:
        return self.matrices.size + self.weights.size * self.is_weighted


@dataclass(frozen=True)
class FlowTable:
    """``steps[k] = exp(N span / 2^k) - I``, and `series` covers a share of the last of them.

    Each matrix is transposed, and has no entries for the change of the inputs, which are held.
    """

    spans_per_time: float
    steps: Array
    series: Series

    @staticmethod
    def of(N: Array, longest: float, precision: Precision) -> "FlowTable":
        """Tabulate up to the time `longest`. `N` has the rows of the states that change."""
        rounded = precision.rounded
        spans_per_time = float(rounded(1 / (longest * SPAN_MARGIN)))
        with localcontext(Context(_DIGITS)):
            taylor = _taylor(np.vectorize(Decimal, [object])(N) / Decimal(spans_per_time))
            least = _least_halvings(taylor[-1])
            options = _options(_halved(taylor, least), precision.truncation)
            further, series = min(options, key=lambda x: x[0] * N.size + x[1].size)
            shortest = _halved(taylor, least + further).sum(axis=0)
            steps = list(accumulate(range(least + further), _doubled, initial=shortest))
        series = Series(rounded(series.matrices.mT), rounded(series.weights))
        return FlowTable(spans_per_time, rounded(np.array(steps[::-1]).astype(float).mT), series)

    @property
    def halvings(self) -> int:
        return len(self.steps) - 1

    @property
    def work(self) -> int:
        """The most entries of the tables that a time within the span multiplies by."""
        return self.steps[1:].size + self.series.size

    def advance(self, state: Sums, dt: np.floating) -> None:
        """Move `state` on by less than the span, with the roundings that a header makes."""
        x, real = state.x, state.x.dtype.type
        change = zero = np.zeros(self.steps.shape[-1], real)
        s = dt * real(self.spans_per_time)
        for step in self.steps[1:].astype(real):
            digit, s = divmod(s + s, real(1))
            if digit:
                state.add(plus_product(zero, step, x))
        weights = polyval(s, self.series.weights.astype(real))
        for matrix, weight in zip(self.series.matrices[::-1], weights[::-1], strict=True):
            change = (change + weight * plus_product(zero, matrix.astype(real), x)) * s
        state.add(change)


def economised(taylor: Array, allowed: Array) -> Array:
    """Drop all the terms of a polynomial on [0, 1] that `allowed` errors in its entries permit.

    Taking away a multiple of a Chebyshev polynomial removes the last term at the least cost.
    """
    series, error = taylor, np.zeros_like(allowed)
    while (degree := len(series) - 1) > 0:
        chebyshev = _shifted_chebyshev(degree)
        multiple = series[-1] / chebyshev[-1]
        error = error + np.abs(multiple)
        if (error > allowed).any():
            break
        series = series[:-1] - np.multiply.outer(chebyshev[:-1], multiple)
    return series


def _shifted_chebyshev(n: int) -> Array:
    """Return the coefficients of ``T_n(2 s - 1)``, from the constant on."""
    return np.array(
        [(-1) ** (n - k) * n * math.comb(n + k, 2 * k) * 4**k / (n + k) for k in range(n + 1)]
    )


def _taylor(N: np.ndarray) -> np.ndarray:
    """Stack ``N^k / k!`` from k = 1 on."""
    square = N[:, : len(N)]
    terms = accumulate(range(2, _TAYLOR_TERMS + 1), lambda term, k: square @ term / k, initial=N)
    return np.array(list(terms))


def _least_halvings(last_term: np.ndarray) -> int:
    """Go by a high power of N: its norm would count a large gain or a small unit as speed."""
    power, halvings = np.abs(last_term).max() * math.factorial(_TAYLOR_TERMS), 0
    while power > (_LONGEST_STEP << halvings) ** _TAYLOR_TERMS:
        halvings += 1
    return halvings


def _halved(taylor: np.ndarray, times: int) -> np.ndarray:
    return np.array([term / 2 ** (times * k) for k, term in enumerate(taylor, 1)])


def _doubled(change: np.ndarray, _: int) -> np.ndarray:
    return 2 * change + change[:, : len(change)] @ change


def _options(taylor: np.ndarray, truncation: float) -> Iterator[tuple[int, Series]]:
    """Yield series that are accurate enough, each after so many further halvings.

    Each entry is held to a share of its own size, so the units of the states do not matter.
    """
    terms, rows = taylor.astype(float), taylor.shape[1]
    if rows < _TAYLOR_TERMS // 2:
        yield 0, Series(terms[:rows], economised(_weights(taylor), np.full(rows, truncation)))
    size = sum(np.abs(term) for term in terms)
    for further in range(_FURTHER_HALVINGS + 1):
        halved = np.array([np.ldexp(term, -further * k) for k, term in enumerate(terms, 1)])
        matrices = economised(halved, np.ldexp(truncation * size, -further))
        yield further, Series(matrices, np.ones((1, len(matrices))))


def _weights(taylor: np.ndarray) -> Array:
    """Fold all the terms into the first few: by Cayley and Hamilton, one for each row is enough."""
    rows = taylor.shape[1]
    traces = [term.trace() * math.factorial(k) for k, term in enumerate(taylor[:rows], 1)]
    # Newton's identities give the characteristic polynomial, from its highest power down.
    characteristic = [Decimal(1)]
    for k in range(1, rows + 1):
        characteristic.append(-sum(map(mul, characteristic[::-1], traces), Decimal(0)) / k)
    # `power` is N^(k + 1) as a sum of N, N^2, ..., N^rows.
    weights, power = np.zeros((len(taylor), rows)), [Decimal(1)] + [Decimal(0)] * (rows - 1)
    for k in range(len(taylor)):
        for j, share in enumerate(power[: k + 1]):
            weights[k - j, j] = share * math.factorial(j + 1) / math.factorial(k + 1)
        shifted = zip([0, *power[:-1]], characteristic[:0:-1], strict=True)
        power = [lower - power[-1] * c for lower, c in shifted]
    return weights
