"""Enclosures of the flow ``dx/dt = N x`` over one step of time h, by scaling and squaring.

A short step comes from a Taylor series with a bound on its remainder. With G(h) the integral of
``exp(N s)' Q exp(N s)`` over [0, h], longer ones follow from

    exp(2 N h) = exp(N h)^2,        G(2 h) = G(h) + exp(N h)' G(h) exp(N h).
"""

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from .balls import ROUND_UP, Ball

# With |N h| at most this, so many terms leave a remainder far below the rounding.
_SHORT = 1 / 4
_TERMS = 16
# Beyond this norm a short step could underflow, and halving it would no longer be exact.
_LARGEST_NORM = 1e290


def _reciprocals(integers: list[list[int]]) -> Ball:
    # Python rounds a quotient of integers correctly, however large they are.
    mid = np.array([[1 / x for x in row] for row in integers])
    return Ball(mid, np.spacing(mid))


_FACTORIALS = [math.factorial(k) for k in range(_TERMS + 1)]
_OF_EXPONENTIAL = _reciprocals([_FACTORIALS[2:]])
# The integrals over [0, 1] of ``s^i / i!`` times ``s^j / j!``.
_OF_GRAMIAN = _reciprocals(
    [[a * b * (i + j + 1) for j, b in enumerate(_FACTORIALS)] for i, a in enumerate(_FACTORIALS)]
)


@dataclass(frozen=True)
class Step:
    """Over a step h: `flow` is ``exp(N h)``, `change` is ``exp(N h) - I``, and `gramian` is the
    integral of ``exp(N s)' Q exp(N s)``, or None if Q is exactly zero.
    """

    flow: Ball
    change: Ball
    gramian: Ball | None


class Steps:
    """The steps of one flow, each built by doubling a shorter one."""

    def __init__(self, N: Ball, Q: Ball) -> None:
        self._N, self._Q = N, None if Q.is_zero else Q
        self.norm = N.spectral_bound()
        self._identity = Ball.of(np.eye(len(N.mid)))
        self._known: dict[float, Step] = {}
        self._growths: dict[float, float] = {}

    def __call__(self, h: float) -> Step:
        if not self._is_in_range(h):
            unknown = self._identity.widened(np.inf)
            return Step(unknown, unknown, unknown)
        h, *longer = self._halvings(h, self._known)
        if h not in self._known:
            self._known[h] = self._from_series(h)
        for double in longer:
            self._known[double], h = self.doubled(self._known[h]), double
        return self._known[h]

    def doubled(self, step: Step) -> Step:
        """Return the step that is twice as long."""
        flow = step.flow
        # Squaring keeps a fast mode accurate, and doubling the change keeps a slow one.
        change = step.change @ (flow + self._identity)
        square = (flow @ flow).tighter(change + self._identity)
        gramian = None if step.gramian is None else step.gramian + flow.mT @ step.gramian @ flow
        return Step(square, change.tighter(square - self._identity), gramian)

    def growth(self, h: float) -> float:
        """Bound ``|exp(N s)|`` for s in [0, h]."""
        if not self._is_in_range(h):
            return math.inf
        h, *longer = self._halvings(h, self._growths)
        growth = self._growths.get(h) or math.exp(self.norm * h) * ROUND_UP
        for double in longer:
            # For s in [0, h], exp(N (h + s)) is exp(N h) exp(N s), and also exp(N h) plus the
            # integral of N exp(N h) exp(N r). The second bound stays small once fast modes die.
            flow = self(h).flow
            size = flow.spectral_bound()
            later = min(size * growth, size + h * (self._N @ flow).spectral_bound() * growth)
            growth = max(growth, later * ROUND_UP) if later < math.inf else math.inf
            self._growths[double], h = growth, double
        return growth

    def _is_in_range(self, h: float) -> bool:
        return self.norm < _LARGEST_NORM and math.isfinite(self.norm * h)

    def _halvings(self, h: float, known: Container[float]) -> list[float]:
        """Halve h until it is short or `known`. Return all these lengths, the shortest first."""
        lengths = [h]
        while h not in known and self.norm * h > _SHORT:
            lengths.append(h := h / 2)
        return lengths[::-1]

    def _from_series(self, h: float) -> Step:
        Nh, n = self._N * h, len(self._N.mid)
        powers = Nh[None]
        while len(powers.mid) < _TERMS:
            powers = Ball.concatenate([powers, powers @ powers[-1]])
        # The series is within twice its first dropped term, since |N h| <= 1/4.
        dropped = 2 * (self.norm * h) ** (_TERMS + 1) / math.factorial(_TERMS + 1)
        higher = _OF_EXPONENTIAL @ powers[1:].reshaped(-1, n * n)
        change, gramian = (Nh + higher.reshaped(n, n)).widened(dropped), None
        if self._Q is not None:
            Qh, powers = self._Q * h, Ball.concatenate([self._identity[None], powers])
            mixed = (_OF_GRAMIAN @ powers.reshaped(-1, n * n)).reshaped(-1, n, n)
            terms = (powers.mT @ (Qh @ mixed)).reshaped(-1, n * n)
            # Each of the two factors is within `dropped` of exp(N s), whose norm is below 1.3.
            gramian = (np.ones(_TERMS + 1) @ terms).reshaped(n, n)
            gramian = gramian.widened(3 * dropped * Qh.frobenius_bound())
        return Step(change + self._identity, change, gramian)
