"""Constant loads and offsets as further states.

With biases d that enter the rates through G and the outputs through H, the plant becomes

    d/dt [z; d] = [A G; 0 0] [z; d] + [B; 0] u,        y = [C H] [z; d] + D u.

Its new modes lie at zero. By the Popov-Belevitch-Hautus test, the outputs show them unless some
steady state with a bias is silent: ``[A G; C H] [z; d] = 0`` with d not zero.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from .checks import Array, suggestion
from .errors import InputError

_BALANCING_PASSES = 20
# A null vector of unit length has entries of rounding below this.
_NEGLIGIBLE = 1e-6


def positions_of(option: str, given: str | Iterable[str], known: Sequence[str]) -> list[int]:
    """Return where each name that an `option` gives stands among the `known` ones."""
    names = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for i, name in enumerate(names):
        if name not in known:
            hint = suggestion(str(name), known) or f" It has {', '.join(known) or 'none'}."
            raise InputError(f"{option} names {name!r}, which the plant does not have.{hint}")
        if name in names[:i]:
            raise InputError(f"{option} names {name!r} twice. Name it once.")
    return [known.index(name) for name in names]


def hidden_biases(A: Array, C: Array, count: int) -> list[int]:
    """Return those of the last `count` states that take part in a silent steady state."""
    matrix = np.vstack([A, C])
    # The rank must not depend on the units, so each row and column is scaled to a size of one.
    for axis in [0, 1] * _BALANCING_PASSES:
        sizes = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.sqrt(np.where(sizes > 0, sizes, 1))
    silent = np.linalg.svd(matrix)[2][np.linalg.matrix_rank(matrix) :]
    shares = np.linalg.norm(silent, axis=0)
    return [i for i in range(len(A) - count, len(A)) if shares[i] > _NEGLIGIBLE]
