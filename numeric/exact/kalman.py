"""The jump gain with the least bound on the covariance, from a convex program.

Let E be ``exp(A T)``, D the covariance that the process noise adds in T, and V the sensor noise's.
Let S bound the covariance before a sample. The Kalman gain for S leaves the least after it,
``U = inv(inv(S) + C' inv(V) C)``, so the condition is ``E U E' + D <= S`` for every T. Let the
columns of [K1; K2] span the pairs of an error and a noise that leave no residual, ``C K1 +
V^(1/2) K2 = 0``. Then ``U = K1 inv(K1' Y K1 + K2' K2) K1'`` for Y = inv(S), also where V is
singular, and by Schur complements the problem is

    minimise trace(weight inv(Y))
    subject to  M' Y M <= diag(K1' Y K1 + K2' K2, I),    M = [E K1, D^(1/2)].

It is solved in coordinates in which a Kalman filter's covariance is the identity.

Two options make it an approximation, which a descent then improves. For a decay rate, it counts
the sensor's noise in the inequality of the rate. Under a mean interval, it weighs that noise as it
does S.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..engine.condition import Condition
from ..engine.program import LyapunovProgram, difference, magnitude
from ..linalg.congruences import Rows, Term
from ..linalg.riccati import kalman_gain
from ..linalg.scaling import Whitening, inverse_root, open_loop, output_scale, root
from ..linalg.sdp import minimise_traces, solvers_for

# The program is solved again in the coordinates of its answer, if that is this far from them.
_PASSES, _FAR = 4, 10.0


@dataclass
class KalmanGainPosing:
    """Poses each round of the cutting planes, with the gain that is best for that round's cuts."""

    condition: Condition
    # The last S that the solver found near its coordinates. The next will be close to it.
    _settled: Array | None = None

    def __call__(self, T: Array, reference: Array, margin: float) -> LyapunovProgram:
        """Where the solver finds no gain, take the Kalman gain for `reference`."""
        condition, posed = self.condition, self.condition.posed
        S = reference / condition.factor if self._settled is None else self._settled
        self._settled = None
        for _ in range(_PASSES):
            coordinates = Whitening(S)
            if (Y := _optimal_information(condition, T, coordinates)) is None:
                break
            S, sizes = coordinates.form_back(np.linalg.inv(Y)), np.linalg.eigvalsh(Y)
            if sizes[0] > 1 / _FAR and sizes[-1] < _FAR:
                self._settled = S
                break
        C, V = open_loop(condition.plant)[1], posed.sensor_noise(condition.plant)
        gains = replace(condition.zero_gains, F=kalman_gain(S * posed.growth, C, V))
        return LyapunovProgram(condition, gains, T, condition.widened(condition.factor * S), margin)


def _optimal_information(condition: Condition, T: Array, coordinates: Whitening) -> Array | None:
    """Return the information matrix Y that solves the module's program, in `coordinates`."""
    posed, plant, n = condition.posed, condition.plant, condition.plant.n_states
    E, D = posed.flow(plant, T)
    E, D = coordinates.of_map(condition.weighted(E, T)).mT, coordinates.of_form(D)
    if condition.decay:
        E, D = np.r_[E, E * condition.decay_factor(T)], np.r_[D, 0 * D]
    # K spans the null space of [C, V^(1/2)].
    seen = np.c_[open_loop(plant)[1] @ coordinates.G.T, root(posed.sensor_noise(plant)).T]
    K = np.linalg.svd(output_scale(seen)[:, None] * seen).Vh[len(seen) :].T
    K1, K2 = K[:n], K[n:]

    variances, axes = np.linalg.eigh(D)
    M = np.concatenate([E @ K1, axes * np.sqrt(variances.clip(0))[:, None]], axis=-1)
    kept = np.c_[K1 / posed.carried, np.zeros((n, n))]
    constant = np.eye(2 * n)
    constant[:n, :n] = K2.T @ K2
    # Each row is scaled to its size at Y = I. Where that is nothing, it is scaled to what the
    # noise adds in one interval, which is little for a slow filter.
    added = M @ constant @ M.mT
    expected = magnitude(constant + kept.T @ kept - M.mT @ M) + M.mT @ added @ M
    scale = inverse_root(expected + 1e-4 * expected.mean(axis=0))

    # The second unknown B bounds the objective: ``[B, R; R', Y] >= 0`` with ``R' R`` the weight.
    weight = coordinates.of_weight(posed.weight)
    R = root(weight / np.trace(weight) + posed.tie_break / n * np.eye(n))
    first, second = np.eye(n, 2 * n), np.eye(n, 2 * n, n)
    corner = first.T @ R @ second
    rows = [
        difference(scale.mT @ constant @ scale, kept @ scale, M @ scale),
        Rows.of(corner + corner.T, Term(1, first), Term(0, second)),
    ]
    # A little weight on Y keeps it finite where a state has next to no variance.
    weights = np.array([1e-3 * posed.tie_break / n * np.eye(n), np.eye(n)])
    # The rows are of twice the plant's size, so the structured solver pays off on smaller plants.
    # There a general one is still quick enough to follow it, if the coordinates are too rough.
    solvers = (solvers_for(condition.problem.solver, size)[0] for size in (2 * n, n))
    for solver in dict.fromkeys(solvers):
        X = minimise_traces(weights, rows, solver).X
        if X is not None and np.linalg.eigvalsh(X[0])[0] > 0:
            return X[0]
    return None
