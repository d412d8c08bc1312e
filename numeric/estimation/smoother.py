"""The Rauch-Tung-Striebel smoother, which gives each row the readings that came after it too.

It runs backwards over the Kalman filter's results. With z and S the filter's estimate and
covariance after row k, and E and D the flow and the noise up to the next row,

    K = S E' (E S E' + D)^-1,
    smoothed z[k] = z + K (smoothed z[k + 1] - prior[k + 1]),
    smoothed S[k] = (I - K E) S (I - K E)' + K D K' + K (smoothed S[k + 1]) K'.

The last is Joseph's form. While a wide start lasts, E S E' + D is too near to singular to be
inverted, and K is found from factors of S and D by least squares.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.checks import Array
from ..linalg.recurrence import covariance_iterates, iterates
from .record import Record
from .step import pseudo_inverse
from .system import System
from .vectorised import exponentials, gramians
from .wide_start import WideStart, factor_of

# A smaller singular value, with each row at unit length, is rounding.
_SINGULAR = 1e-14


def smoothed(
    system: System,
    record: Record,
    prior: Array,
    posterior: Array,
    covariances: Array,
    wide_starts: Sequence[WideStart] = (),
) -> Iterator[tuple[slice, Array, Array]]:
    """Yield rows with their smoothed estimates and covariances, from the last piece to the first.

    `covariances` are the filter's after each row. The first rows have them as `wide_starts` too.
    The last row has nothing to add, and stays.
    """
    assert system.W is not None
    A = system.observer.plant.A
    n, last = len(A), len(prior) - 1
    # The recursion is in what smoothing adds to the prior, which is small beside the estimate.
    change, later = posterior[last] - prior[last], covariances[last]
    for piece in reversed(list(record.pieces(system))):
        rows = slice(piece.start, min(piece.stop, last))
        if rows.start == rows.stop:
            continue
        durations, S = record.durations_after(rows), covariances[rows]
        E, D = exponentials(A, durations), gramians(A, system.W[:n, :n], durations)
        K = S @ E.mT @ pseudo_inverse(E @ S @ E.mT + D)
        J = np.eye(n) - K @ E
        added = J @ S @ J.mT + K @ D @ K.mT
        if factors := [x.factor(n) for x in wide_starts[rows]]:
            first = slice(len(factors))
            K[first], added[first] = _from_factors(np.array(factors), E[first], D[first])
        changes = iterates(K[::-1], (posterior[rows] - prior[rows])[::-1], change)[:0:-1]
        smoothed_S = covariance_iterates(K[::-1], added[::-1], later)[:0:-1]
        change, later = changes[0], smoothed_S[0]
        yield rows, prior[rows] + changes, smoothed_S


def _from_factors(R: Array, E: Array, D: Array) -> tuple[Array, Array]:
    """Return K and the term that it adds to the smoothed covariance, where ``S = R R'``.

    K is the least-squares solution of ``K [E R, D^(1/2)] = [R, 0]``. The term is the square of
    what that leaves.
    """
    later = np.concatenate([E @ R, factor_of(D)], axis=-1)
    now = np.concatenate([R, np.zeros_like(D)], axis=-1)
    lengths = np.linalg.norm(later, axis=-1, keepdims=True)
    lengths[lengths == 0] = 1
    U, values, Vt = np.linalg.svd(np.nan_to_num(later / lengths), full_matrices=False)
    inverses = np.divide(1, values, out=np.zeros_like(values), where=values > _SINGULAR)
    K = (now @ Vt.mT * inverses[:, None]) @ U.mT / lengths.mT
    left = now - K @ later
    return K, left @ left.mT
