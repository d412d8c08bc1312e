"""The oracle's own designs for noise, in plain cvxpy, to judge how good the package's are.

Each function returns a bound on the variance that it has checked on a fine grid, or infinity. It is
of the form that a certificate has, so the package could have stated it too.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, product

import cvxpy as cp
import numpy as np
import oracle
import scipy.linalg
from rivals import even_knots

# A design counts as an avoidable failure if its bound is this many times the oracle's.
TOO_HIGH = 1.25
CELLS, POINTS = 8, 25
# Asked of each inequality to spare, where a Kalman filter's covariance is the identity.
SPARE = 1e-7
BREAKDOWNS = np.linalg.LinAlgError, ValueError, cp.SolverError


@dataclass(frozen=True)
class Scaled:
    """A problem in the coordinates of a covariance. A gain is ``R @ F @ rows`` in the user's."""

    A: np.ndarray
    C: np.ndarray
    W: np.ndarray
    V: np.ndarray
    weight: np.ndarray
    R: np.ndarray
    rows: np.ndarray

    @staticmethod
    def of(drawn, options):
        """Return the problem with a Kalman filter's covariance at T2 as the identity."""
        (p, n), QF = drawn.C.shape, options.get("QF", np.eye(len(drawn.A)))
        W, V = oracle.matrices(options["noise"], n, p)
        given = Scaled(drawn.A, drawn.C, W, V, QF, np.eye(n), np.eye(p))
        rough = given.whitened(np.diag(drawn.units**2))
        return rough.whitened(rough.kalman(drawn.T2))

    def whitened(self, S):
        R = np.linalg.cholesky(S)
        inverse, rows = np.linalg.inv(R), np.diag(np.diag(self.C @ S @ self.C.T + self.V) ** -0.5)
        A, W = oracle.wide(inverse) @ self.A @ R, inverse @ self.W @ inverse.T
        C, V, weight = rows @ self.C @ R, rows @ self.V @ rows, R.T @ self.weight @ R
        return Scaled(A, C, W, V, weight, self.R @ R, rows @ self.rows)

    def flow(self, T):
        """Return exp(A T), and the covariance that the process adds."""
        transposed, D = oracle.flow(oracle.wide(self.A.T), oracle.wide(self.W), T)
        return oracle.narrow(transposed.mT), oracle.narrow(D + D.mT) / 2

    def kalman(self, T):
        E, D = self.flow(T)
        D = D + 1e-10 * np.trace(D) * np.eye(len(D))
        return scipy.linalg.solve_discrete_are(E.T, self.C.T, D, self.V)

    def kalman_gain(self, S, mask=slice(None)):
        C, V = self.C[mask], self.V[mask][:, mask]
        return np.linalg.solve(C @ S @ C.T + V, C @ S).T

    def clipped(self, F, most):
        sizes = np.linalg.norm(self.R @ F @ self.rows, 2, axis=(-2, -1), keepdims=True)
        return F * np.minimum(1, most / sizes.clip(1e-300))


def least_for_one_clock(drawn, T2, options):
    """Try a constant gain or a table, with each of a few rates c for a mean interval."""
    mean, burst, rates = options.get("mean_interval"), 0.0, [0.0]
    if mean:
        burst = T2 - mean if options["burst"] is None else options["burst"]
        T2 = min(T2, mean + burst)
        rates = np.array([0, 0.1, 0.4, 1.5, 5]) / (T2 - mean)
    # Each cell has its own points, so that an edge is in both.
    edges = np.linspace(drawn.T1, T2, CELLS + 1)
    T = np.linspace(edges[:-1], edges[1:], POINTS).T.ravel()
    design = _table if options.get("structure") == "scheduled" else _constant
    found = [np.inf]
    for c in rates:
        with suppress(*BREAKDOWNS), np.errstate(all="ignore"):
            weights = np.exp(c * ((mean or 0) - T))[:, None, None]
            faster = np.exp(1.01 * options.get("decay", 0) * T)[:, None, None]
            bound = design(
                Scaled.of(drawn, options), T, weights, faster, options.get("max_F", np.inf)
            )
            found.append(np.exp(2 * c * burst) * bound)
    return np.nanmin(found)


def _constant(scaled, T, weights, faster, most):
    """The bound S before a sample is convex in its inverse Y, with the Kalman gain for S."""
    (E, D), identity = scaled.flow(T), np.eye(len(scaled.A))
    Y, S, zero = _symmetric(identity), _symmetric(identity), 0 * identity
    information = scaled.C.T @ np.linalg.solve(scaled.V, scaled.C)
    K = np.linalg.inv(np.linalg.cholesky(identity + information)).T
    after, constraints = K.T @ (Y + information) @ K, [cp.bmat([[S, identity], [identity, Y]]) >> 0]
    for k in np.linspace(0, len(T) - 1, 7).astype(int):
        carried, added = Y @ (weights * faster * E)[k] @ K, Y @ _root(D[k])
        blocks = [[Y, carried, added], [carried.T, after, zero], [added.T, zero, identity]]
        constraints.append(cp.bmat(blocks) >> 0)
    _minimise(scaled.weight, S, constraints)
    F = scaled.clipped(scaled.kalman_gain(S.value), most)
    M, Q = weights * E @ (identity - F @ scaled.C), E @ F @ scaled.V @ F.T @ E.mT + D
    return np.vdot(scaled.weight, _invariant(M, Q, faster, scaled.weight))


def _table(scaled, T, weights, faster, most):
    """The bound U after a sample is convex in its inverse Y and in Z = Y F."""
    (p, n), kalman = scaled.C.shape, scaled.kalman_gain(np.eye(len(scaled.A)))
    J = np.eye(n) - kalman @ scaled.C
    scaled = scaled.whitened(J @ J.T + kalman @ scaled.V @ kalman.T + 1e-9 * np.eye(n))
    (E, D), C, identity, apart = scaled.flow(T), scaled.C, np.eye(n), np.zeros((n, n + p))
    E = weights * E
    Y, U, Z = (
        _symmetric(identity),
        _symmetric(identity),
        [cp.Variable((n, p)) for _ in range(CELLS)],
    )
    constraints = [cp.bmat([[U, identity], [identity, Y]]) >> 0]
    for cell, point in product(range(CELLS), (0, POINTS - 1)):
        kept, k = Y - Z[cell] @ C, cell * POINTS + point
        carried = kept @ (faster * E)[k]
        added = cp.hstack([kept @ _root(D[k]), Z[cell] @ _root(scaled.V)])
        blocks = [[Y, carried, added], [carried.T, Y, apart], [added.T, apart.T, np.eye(n + p)]]
        constraints.append(cp.bmat(blocks) >> 0)
    weight = np.mean(E.mT @ scaled.weight @ E, axis=0)
    _minimise(weight, U, constraints)
    F = scaled.clipped(np.linalg.solve(Y.value, [z.value for z in Z]), most).repeat(POINTS, axis=0)
    J = identity - F @ C
    priors = E @ _invariant(J @ E, J @ D @ J.mT + F @ scaled.V @ F.mT, faster, weight) @ E.mT + D
    # One matrix must lie above the covariance before a sample, whatever the interval.
    R = np.linalg.cholesky(priors.mean(axis=0))
    inner, S = np.linalg.solve(R, np.linalg.solve(R, priors).mT), _symmetric(identity)
    _minimise(R.T @ scaled.weight @ R, S, [S >> x for x in (*inner[::8], inner[-1])])
    return np.vdot(scaled.weight, R @ S.value @ R.T) * oracle.relative(inner, S.value).max()


def _invariant(M, Q, faster, weight):
    """Return a small X with ``M X M' + Q <= X`` for all the maps, which falls with `faster` too."""
    identity, chosen = np.eye(len(weight)), {*range(0, len(M), POINTS), len(M) - 1}
    X, has_decay = _symmetric(identity), faster.max() > 1
    load = Q + 0.01 * Q.mean(axis=0) + SPARE * identity
    for _ in range(5):
        constraints = [X - M[k] @ X @ M[k].T >> load[k] for k in chosen]
        for N in (faster * M)[[*chosen] if has_decay else []]:
            constraints.append(X - N @ X @ N.T >> SPARE * identity)
        _minimise(weight, X, [*constraints, X >> 0])
        carried = M @ X.value @ M.mT
        U = np.linalg.inv(np.linalg.cholesky(Q + 0.1 * SPARE * identity))
        room = np.linalg.eigvalsh(U @ (X.value - carried) @ U.mT)[:, 0]
        # The rate was asked with 1% to spare.
        too_slow = oracle.relative(carried, X.value) * faster.ravel() ** (2 / 1.01)
        if room.min() > 0.95 and too_slow.max() < 1:
            return X.value / room.min()
        chosen |= {*room.argsort()[:3].tolist(), int(too_slow.argmax())}
    raise ValueError("no bound holds between the points")


def least_for_sensors(network, options):
    """Bound the mean gains of a Kalman filter by a sum of a piecewise linear S of each clock."""
    with suppress(*BREAKDOWNS), np.errstate(all="ignore"):
        scaled = Scaled.of(network.drawn, options)
        scaled = scaled.whitened(_mean_filter(scaled, network)[1])
        return _clock_sum(scaled, network, _mean_filter(scaled, network)[0])
    return np.inf


def _mean_filter(scaled, network):
    """Return the mean gains and covariance of a Kalman filter that hears each sensor at its T2."""
    periods, masks = network.ranges[:, 1], network.masks
    samples = sorted(
        (t, i) for i, T in enumerate(periods) for t in np.arange(T, 30 * periods.max(), T)
    )
    times, who = map(np.array, zip(*samples, strict=True))
    S, F, covariances = np.eye(len(scaled.A)), np.zeros(scaled.C.T.shape), []
    for k, (E, D) in enumerate(zip(*scaled.flow(np.diff(times, prepend=0)), strict=True)):
        S, gain = E @ S @ E.T + D, np.zeros(F.shape)
        gain[:, masks[who[k]]] = scaled.kalman_gain(S, masks[who[k]])
        if k >= len(who) // 2:
            F += gain
            covariances.append(S)
        J = np.eye(len(S)) - gain @ scaled.C
        S = J @ S @ J.T + gain @ scaled.V @ gain.T
    return F / (np.bincount(who[len(who) // 2 :]) @ masks), np.mean(covariances, axis=0)


def _clock_sum(scaled, network, F):
    unit, identity = network.drawn.T2, np.eye(len(F))
    A, ranges = oracle.narrow(scaled.A) * unit, network.ranges / unit
    knots = [even_knots(*x) for x in ranges]
    Y, S = [[_symmetric(identity) for _ in own] for own in knots], _symmetric(identity)

    # Each condition is a load, and for each clock the terms of which any one may stand in its sum.
    rates = [
        [A @ X + X @ A.T - (ends[1] - ends[0]) / h for h, ends in pieces for X in ends]
        for pieces in (
            zip(np.diff(x), pairwise(y), strict=True) for x, y in zip(knots, Y, strict=True)
        )
    ]
    conditions = [(0 * A, [[-X for X in own] for own in Y]), (0 * A, [*Y, [-S]])]
    conditions.append((scaled.W * unit, rates))
    for i, gain in enumerate(F * network.masks[:, None]):
        J = identity - gain @ scaled.C
        terms = [[J @ X @ J.T - X for X in own] for own in Y]
        due = np.searchsorted(knots[i], ranges[i, 0], side="right") - 1
        terms[i] = [J @ X @ J.T - Y[i][0] for X in Y[i][due:]]
        conditions.append((gain @ scaled.V @ gain.T, terms))

    constraints = []
    for load, terms in conditions:
        bounds = [_symmetric(identity) for _ in terms]
        constraints += [x << bound for own, bound in zip(terms, bounds, strict=True) for x in own]
        constraints.append(sum(bounds) + load << -10 * SPARE * identity)
    _minimise(scaled.weight, S, constraints)
    for load, terms in conditions:
        corners = np.sum([*product(*([x.value for x in own] for own in terms))], axis=1)
        if np.linalg.eigvalsh(corners + load).max() >= 0:
            return np.inf
    return np.vdot(scaled.weight, S.value)


def _symmetric(like):
    return cp.Variable(like.shape, symmetric=True)


def _root(X):
    variances, axes = np.linalg.eigh(X)
    return axes * np.sqrt(variances.clip(0))


def _minimise(weight, X, constraints):
    """A little weight on every direction keeps X finite."""
    weight = weight / np.trace(weight) + 1e-4 * np.eye(len(weight))
    cp.Problem(cp.Minimize(cp.trace(weight @ X)), constraints).solve(cp.CLARABEL)
    if X.value is None:
        raise ValueError("the program has no solution")
