"""What a duration T does to the state and to its covariance, for one T at a time:

    E(T) = exp(N T),        D(T) = the integral of E(s) W E(s)' over [0, T].

A live observer needs both at every update, each time for another T. So time is cut into cells, and
a cell keeps the Taylor series of both about its start. The derivatives follow from

    E' = N E,        D' = E W E',        (E W E')' = N (E W E') + (E W E') N'.

An update is then one product with that table. `vectorised` serves many T at once.
"""

import math

import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..linalg.flows import Flow, exponential_and_gramian

# With |N h| <= 1/2 for the width h of a cell, this many terms leave less than a rounding error.
_WIDTH_NORM, _TERMS = 0.5, 19
_ORDERS = np.arange(float(_TERMS))
# These bound the tables' memory, to about 20 MB. Stiff flows and large ones go without a table.
_MOST_CELLS, _LARGEST_SIZE = 64, 32


class Transitions:
    """Call it with a duration to get E and D. Without a W, D is None."""

    def __init__(self, N: Array, W: Array | None) -> None:
        self._N, self._W = N, W
        norm = max(np.linalg.norm(N, 1), np.linalg.norm(N, np.inf))
        self._width = _WIDTH_NORM / float(norm or 1)
        self._reach = _MOST_CELLS * self._width if len(N) <= _LARGEST_SIZE else 0.0
        self._tables: dict[int, Array] = {}
        self._flows: dict[int, Flow] = {}

    def __call__(self, duration: float) -> tuple[Array, Array | None]:
        if not 0 <= duration < self._reach:
            return self._without_a_table(duration)
        share, start = math.modf(duration / self._width)
        cell = int(start)
        if cell not in self._tables:
            self._tables[cell] = self._table(cell * self._width)
        both = (share**_ORDERS).dot(self._tables[cell]).reshape(-1, *self._N.shape)
        return both[0], None if self._W is None else both[1]

    def _table(self, start: float) -> Array:
        """Return a row for each power of the share of the cell, with the entries of E and of D."""
        W = np.zeros_like(self._N) if self._W is None else self._W
        transposed, D = exponential_and_gramian(self._N.T, W, start)
        E, Nh = transposed.T, self._N * self._width
        of_E, of_D = [E, Nh @ E], [D, E @ W @ E.T * self._width]
        for order in range(2, _TERMS):
            half = Nh @ of_D[-1]
            of_E.append(Nh @ of_E[-1] / order)
            of_D.append((half + half.T) / order)
        series = [of_E] if self._W is None else [of_E, of_D]
        return np.stack(series, axis=1).reshape(_TERMS, -1)

    def _without_a_table(self, duration: float) -> tuple[Array, Array | None]:
        if self._W is None:
            return scipy.linalg.expm(self._N * duration), None
        # One flow serves all the durations between two powers of two.
        _, exponent = math.frexp(duration)
        if exponent not in self._flows:
            self._flows[exponent] = Flow(self._N.T, self._W, math.ldexp(1, exponent))
        transposed, D = self._flows[exponent](duration)
        return transposed.T, D
