"""The periodic solution of Lyapunov's recurrence ``S[k + 1] = M[k] S[k] M[k]' + Q[k]``."""

import numpy as np

from ..core.checks import Array
from .recurrence import covariance_iterates
from .scaling import repeated_sum


def monodromy(maps: Array) -> Array:
    """Return the product of one round of maps. Taking them in pairs needs no long loop."""
    while len(maps) > 1:
        even = len(maps) // 2 * 2
        maps = np.concatenate([maps[1:even:2] @ maps[:even:2], maps[even:]])
    return maps[0]


def periodic_iterates(maps: Array, added: Array, whole: Array) -> Array:
    """Return S before each map, where the round repeats for ever. `whole` is its `monodromy`."""
    one_round = covariance_iterates(maps, added, np.zeros(whole.shape))[-1]
    return covariance_iterates(maps, added, repeated_sum(whole.T, one_round))[:-1]
