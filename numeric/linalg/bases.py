"""Bases in which a flow is easy to enclose. Any basis is sound, so these need no proof."""

import numpy as np
import scipy.linalg

from ..core.checks import Array
from .flows import exponential

# Modes this far apart in speed can be decoupled by a well-conditioned change of basis.
_GAP = 3.0
# A mode that turns or decays by less than this over the whole time is not worth setting apart.
_SLOW = 30.0


def tame_basis(N: Array, T: float) -> Array:
    """Return V such that the flow of ``inv(V) N V`` over [0, T] is a set of separate, calm blocks.

    Each doubling of a step multiplies its radius by the size of the flow's entries. A transient
    inflates that, and so does a fast mode that shares its coordinates with a slow one.
    """
    speeds = np.sort(np.abs(np.linalg.eigvals(N))).clip(_SLOW / _GAP / T)
    gaps = np.flatnonzero(speeds[1:] > _GAP * speeds[:-1])
    if not gaps.size:
        times = np.geomspace(T / max(1e6, 10 * T * np.linalg.norm(N)), T, 30)
        flows = exponential(N, np.r_[0, times])
        # The factor of the flows' mean square, without squaring its condition number.
        return np.linalg.inv(
            np.linalg.qr(flows.reshape(-1, len(N)), mode="r") / np.sqrt(len(flows))
        )
    edge = np.sqrt(speeds[gaps[-1]] * speeds[gaps[-1] + 1])
    R, V, k = scipy.linalg.schur(N, sort=lambda x, y=0: abs(x + 1j * y) > edge)  # pyright: ignore
    if not 0 < k < len(N):
        return V
    fast, slow = R[:k, :k], R[k:, k:]
    coupling = scipy.linalg.solve_sylvester(fast, -slow, -R[:k, k:])
    apart = np.linalg.qr(V[:, :k] @ coupling + V[:, k:])
    slow = apart.R @ slow @ np.linalg.inv(apart.R)
    return np.hstack([V[:, :k] @ tame_basis(fast, T), apart.Q @ tame_basis(slow, T)])
