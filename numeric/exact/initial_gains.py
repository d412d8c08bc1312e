"""Initial gains for the local search, and the limits that gains must keep.

Each imitates the best jump gain F0. A fast flow ``L = h F0``, ``H = -h I`` does within a time 1 / h
what that jump does at once. For any H, Phi is affine in L, so the closest L is a least-squares fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.systems import Gains
from ..engine.condition import Condition
from ..linalg.transitions import transition

# The bounds are hard, so stay clear of the rounding in anyone's norm.
_INSIDE = 1 - 1e-9


@dataclass(frozen=True)
class Freedom:
    """The letters of the gains that may move, and the hard bounds on their norms."""

    free: str
    max_F: float = np.inf
    max_L: float = np.inf

    def admits(self, jump: Gains) -> bool:
        limit = self.max_F if "F" in self.free else 0
        return limit == np.inf or bool(np.linalg.norm(jump.F, 2) <= limit)

    def clipped(self, gains: Gains) -> Gains:
        return Gains(_shrunk(gains.L, self.max_L), _shrunk(gains.F, self.max_F), gains.H)


def _shrunk(gain: Array, limit: float) -> Array:
    norm = np.linalg.svd(gain, compute_uv=False)[0]
    return gain * (limit * _INSIDE / norm) if norm > limit * _INSIDE else gain


def initial_gains(condition: Condition, best_jump: Gains, freedom: Freedom) -> Iterator[Gains]:
    """Yield gains that imitate `best_jump`, as far as `freedom` lets them."""
    zero = condition.zero_gains
    base = freedom.clipped(replace(zero, F=best_jump.F)) if "F" in freedom.free else zero
    if "H" in freedom.free:
        size = float(np.linalg.norm(best_jump.F, 2))
        fastest = min(freedom.max_L / max(size, 1e-100), 30 / condition.T1)
        for speed in sorted({fastest, min(fastest, 3 / condition.T2)}, reverse=True):
            yield freedom.clipped(imitation(condition, best_jump, base, speed))
    elif "L" in freedom.free:
        held = imitation(condition, best_jump, base, 0.0)
        yield from (freedom.clipped(replace(held, L=share * held.L)) for share in (1.0, 0.3))
    if base.F.any():
        yield base
    yield zero


def imitation(condition: Condition, target: Gains, base: Gains, speed: float) -> Gains:
    """Give `base` the flow ``H = -speed I``, and the L whose Phi is closest to `target`'s."""
    plant, (left, right) = condition.plant, condition.gain_units
    n, p = base.L.shape
    T = np.linspace(condition.T1, condition.T2, 3)
    base = replace(base, H=-speed * np.eye(p))
    units = left @ np.eye(n * p).reshape(-1, n, p) @ right * (speed + 1 / condition.T2)

    def scaled(gains: Gains) -> Array:
        return np.linalg.solve(left, condition.weighted(transition(plant, gains, T), T) @ left)

    start = scaled(base)
    effects = np.array([(scaled(replace(base, L=unit)) - start).ravel() for unit in units])
    weights = np.linalg.lstsq(effects.T, (scaled(target) - start).ravel(), rcond=1e-6)[0]
    return replace(base, L=np.tensordot(weights, units, 1))
