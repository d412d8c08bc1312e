"""Enclosures of the flow ``dx/dt = N x`` over one step of time."""

import math
from dataclasses import dataclass

import numpy as np

from .balls import ROUND_UP, Ball

# With |N h| at most this, so many terms leave a remainder far below the rounding.
_SHORT = 1 / 32
_TERMS = 11
# Beyond this norm a short step could underflow, and halving it would no longer be exact.
_LARGEST_NORM = 1e290


@dataclass(frozen=True)
class Step:
    """Over a step h: `flow` is ``exp(N h)``, `change` is ``exp(N h) - I``, `gramian` is the
    integral of ``exp(N s)' Q exp(N s)``, and `growth` bounds ``|exp(N s)|`` for s in [0, h].
    """

    flow: Ball
    change: Ball
    gramian: Ball
    growth: float


class Steps:
    """The steps of one flow, each built by doubling a shorter one."""

    def __init__(self, N: Ball, Q: Ball) -> None:
        self._N, self._Q = N, Q
        self.norm = N.spectral_bound()
        self._identity = np.eye(len(N.mid))
        self._known: dict[float, Step] = {}

    def __call__(self, h: float) -> Step:
        if not (self.norm < _LARGEST_NORM and math.isfinite(self.norm * h)):
            unknown = Ball.of(self._identity).widened(np.inf)
            return Step(unknown, unknown, unknown, math.inf)
        longer = []
        while h not in self._known and self.norm * h > _SHORT:
            longer.append(h)
            h /= 2
        if h not in self._known:
            self._known[h] = self._from_series(h)
        for double in reversed(longer):
            self._known[double] = self._doubled(self._known[h], h)
            h = double
        return self._known[h]

    def _from_series(self, h: float) -> Step:
        Nh, Qh = self._N * h, self._Q * h
        change, gramian = Nh / _TERMS, Qh
        for k in range(_TERMS - 1, 0, -1):
            change = (Nh + Nh @ change) / k
            half = gramian @ Nh / (k + 1)
            gramian = Qh + half + half.mT
        # Both series are within twice their first dropped term, since |N h| <= 1/32.
        reach = self.norm * h
        dropped = 2 / math.factorial(_TERMS + 1)
        change = change.widened(dropped * reach ** (_TERMS + 1))
        gramian = gramian.widened(dropped * (2 * reach) ** _TERMS * Qh.frobenius_bound())
        return Step(change + self._identity, change, gramian, math.exp(reach) * ROUND_UP)

    def _doubled(self, step: Step, h: float) -> Step:
        flow = step.flow
        # Squaring keeps a fast mode accurate, and doubling the change keeps a slow one.
        change = step.change @ (flow + self._identity)
        square = (flow @ flow).tighter(change + self._identity)
        # For s in [0, h], exp(N (h + s)) is exp(N h) exp(N s), and also exp(N h) plus the
        # integral of N exp(N h) exp(N r). The second bound stays small once fast modes have died.
        size = flow.spectral_bound()
        later = min(size * step.growth, size + h * (self._N @ flow).spectral_bound() * step.growth)
        return Step(
            flow=square,
            change=change.tighter(square - self._identity),
            gramian=step.gramian + flow.mT @ step.gramian @ flow,
            growth=max(step.growth, later * ROUND_UP) if later < math.inf else math.inf,
        )
