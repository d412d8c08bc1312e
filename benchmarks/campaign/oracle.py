"""An independent judge, typed from the paper. It imports nothing of the package.

It computes in long double, which on x86 has three more digits than the numbers that it judges.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import accumulate

import cvxpy as cp
import numpy as np
import scipy.linalg

# How far a claim may seem to be exceeded, for the oracle's own rounding.
TOLERANCE = 1e-8
# A witness or a quadratic counts against the package only if it has this much to spare.
CLEARLY = 1e-4


def wide(x):
    return np.asarray(x, np.longdouble)


def narrow(x):
    return np.asarray(x, float)


def flow(N, Q, T):
    """Return exp(N T) and the Gramian of Q, by Van Loan's block on a short step, then squaring."""
    m, halvings = len(N), max(0, int(np.frexp(64 * float(np.abs(N).sum() * np.max(T)))[1]))
    block = np.block([[-N.T, Q], [0 * N, N]]) * (wide(T)[..., None, None] / wide(2) ** halvings)
    term = total = wide(np.eye(2 * m))
    for k in range(1, 11):
        term = term @ block / k
        total = total + term
    E = total[..., m:, m:]
    W = E.mT @ total[..., :m, m:]
    for _ in range(halvings):
        E, W = E @ E, W + E.mT @ W @ E
    return E, W


def flows(N, Q, T1, T2, points):
    """Return evenly spaced intervals, with the exponential and the Gramian at each."""
    found = [flow(N, Q, T1)]
    step, added = flow(N, Q, (wide(T2) - T1) / (points - 1))
    for _ in range(points - 1):
        E, W = found[-1]
        found.append((step @ E, W + E.T @ added @ E))
    return np.linspace(T1, T2, points), *map(np.array, zip(*found, strict=True))


@dataclass(frozen=True)
class Loop:
    """The error and theta flow by N. A sample sets them to `reset` e plus `sensor` v."""

    N: np.ndarray
    reset: np.ndarray
    sensor: np.ndarray

    @staticmethod
    def of(A, C, F, L=None, H=None):
        A, C, F, (p, n) = wide(A), wide(C), wide(F), C.shape
        jump = np.eye(n) - F @ C
        if L is None or not L.any():
            return Loop(A, jump, -F)
        N = np.block([[A, -wide(L)], [np.zeros((p, n)), wide(H)]])
        return Loop(N, np.vstack([jump, C @ jump]), np.vstack([-F, np.eye(p) - C @ F]))

    @staticmethod
    def around(observer):
        return Loop.of(observer.plant.A, observer.plant.C, observer.F, observer.L, observer.H)

    @property
    def n(self):
        return self.reset.shape[1]

    def at(self, T):
        return flow(self.N, 0 * self.N, T)[0][: self.n] @ self.reset

    def maps(self, T1, T2, points=120, QF=None):
        """Return intervals, and for each the map of the error and the cost of its flow."""
        Q = 0 * self.N if QF is None else np.pad(wide(QF), (0, len(self.N) - self.n))
        T, E, W = flows(self.N, Q, T1, T2, points)
        return T, E[:, : self.n] @ self.reset, self.reset.T @ W @ self.reset

    def added_noise(self, T1, T2, W, V, points=120):
        Q = np.pad(wide(W), (0, len(self.N) - self.n))
        _, E, D = flows(self.N.T, Q, T1, T2, points)
        K = E.mT[:, : self.n] @ self.sensor
        return K @ V @ K.mT + D[:, : self.n, : self.n]


def relative(X, P):
    """Return the largest ratio of the quadratic form X to P, for each X of a stack."""
    scale = 1 / np.sqrt(np.diag(P).astype(float))
    U = wide(
        scale[:, None] * np.linalg.inv(np.linalg.cholesky(narrow(P * scale * scale[:, None]))).T
    )
    U = U @ np.linalg.inv(np.linalg.cholesky(narrow(U.T @ P @ U))).T
    return np.linalg.eigvalsh(narrow(U.T @ X @ U))[..., -1]


def radius(M):
    """Return the spectral radius of each matrix of a stack."""
    return np.abs(np.linalg.eigvals(narrow(M).clip(-1e300, 1e300))).max(axis=-1)


def product(maps):
    return reduce(lambda earlier, later: later @ earlier, maps)


def matrices(noise, n, p):
    pairs = ((noise.process, n), (noise.sensor, p))
    return [x if np.ndim(x) == 2 else x * np.eye(size) for x, size in pairs]


def false_claim(loop, c):
    """Name a claim of the certificate `c` that fails on a grid of intervals."""
    T, Phi, cost = loop.maps(c.T1, c.T2, QF=c.QF)
    # The envelope may have a matrix of its own.
    X = c.parts.get("envelope_P", c.P)
    # The envelope is tightest just after a sample, and in the transients that follow it.
    spans = [loop.maps(0, c.T2 * share, 20) for share in (1, 1e-2, 1e-5)]
    s, within = (np.concatenate([span[i] for span in spans]) for i in (0, 1))
    ratios = {
        "the cost": relative(Phi.mT @ c.P @ Phi + cost + c.QJ, c.P),
        "the trace": np.trace(wide(c.X0) @ c.P) / c.cost_bound,
        "the rate": relative(Phi.mT @ X @ Phi, X) * np.exp(2 * c.decay_rate * T),
        "the overshoot": relative(within.mT @ within, X / np.linalg.norm(X, 2))
        * np.exp(2 * c.decay_rate * s)
        / c.overshoot**2,
    }
    if c.noise:
        added = loop.added_noise(c.T1, c.T2, *matrices(c.noise, loop.n, loop.sensor.shape[1]))
        ratios["the covariance"] = relative(Phi @ c.covariance @ Phi.mT + added, c.covariance)
    return exceeded(ratios)


def false_along(c, T, Phi, cost, added=None, within=()):
    """Name a claim of `c` that fails along a sequence, from the worst initial error.

    Each array has an entry for each interval in turn, or a stack for many sequences. `added` is
    the noise that an interval brings. `within` lists times into it, with the maps up to them.
    """
    so_far, total, S = wide(np.eye(len(c.P))) + 0 * Phi[0], 0 * wide(c.P), 0 * wide(c.P)
    starts, covariances = [], []
    for k in range(len(T)):
        starts.append(so_far)
        total, so_far = total + so_far.mT @ cost[k] @ so_far, Phi[k] @ so_far
        if added is not None:
            covariances.append(S := Phi[k] @ S @ Phi[k].mT + added[k])
    starts, began = np.array(starts), np.cumsum(wide(T), axis=0) - T
    # In logarithms, since a fast decay leaves the range of floating point.
    sizes = [_log_norm(M @ starts) + c.decay_rate * (began + s) for s, M in [(T, Phi), *within]]
    ratios = {
        "the cost": relative(total, c.P),
        "the trace": np.trace(wide(c.X0) @ c.P) / c.cost_bound,
        "the envelope": np.exp(np.max(sizes)) / c.overshoot,
    }
    if covariances:
        ratios["the covariance"] = relative(np.array(covariances), c.covariance)
    return exceeded(ratios)


def _log_norm(M):
    scale = np.abs(M).max(axis=(-2, -1)).clip(np.finfo(M.dtype).tiny)
    with np.errstate(divide="ignore"):
        return np.log(scale * np.linalg.norm(narrow(M / scale[..., None, None]), 2, (-2, -1)))


def false_for_jumps(plant, c, F, T):
    """As `false_along`, where each sample has its own gain `F`, and `T` is the wait after it."""
    A, F, (p, n) = wide(plant.A), wide(F), plant.C.shape
    waits, index = np.unique(T, return_inverse=True)
    J, (E, W) = np.eye(n) - F @ plant.C, (x[index] for x in flow(A, wide(c.QF), waits))
    cost, added = J.mT @ W @ J + c.QJ, None
    if c.sensors:
        cost[0] -= c.QJ  # Their claims start just after a sample.
    if c.noise:
        process, sensor = matrices(c.noise, n, p)
        added = E @ F @ sensor @ F.mT @ E.mT + flow(A.T, wide(process), waits)[1][index]
    within = [(0, J), (T / 3, flow(A, 0 * A, waits / 3)[0][index] @ J)]
    return false_along(c, T, E @ J, cost, added, within)


def exceeded(ratios):
    worst = {name: np.max(ratio) for name, ratio in ratios.items()}
    return next(
        (f"{name}, by {x - 1:.2g}" for name, x in worst.items() if not x < 1 + TOLERANCE), None
    )


def false_witness(loop, intervals, T1, T2):
    if not T1 <= min(intervals) <= max(intervals) <= T2:
        return "the witness leaves the range"
    return None if radius(product(map(loop.at, intervals))) > 1 else "the witness converges"


def keeps_to(intervals, mean, burst):
    """Say, exactly, whether `intervals` can be repeated for ever under a mean and a burst."""
    excess = [Fraction(T) - Fraction(mean) for T in intervals]
    elapsed = list(accumulate(2 * excess, initial=0))
    worst_run = max(
        end - start for end, start in zip(elapsed, accumulate(elapsed, min), strict=True)
    )
    return sum(excess) <= 0 and worst_run <= Fraction(burst)


def finds_witness(Phi, random):
    """Try every constant period, and climb from random words one letter at a time."""
    Phi = narrow(Phi)
    if radius(Phi).max() > 1 + CLEARLY:
        return True
    for length in [2, 3, 4, 5, 6, 8] * 3:
        word = list(random.integers(len(Phi), size=length))
        for _ in range(3 * length):
            radii = radius(Phi @ product(Phi[word[1:]]))
            word = [*word[1:], radii.argmax()]
        if radii.max() > 1 + CLEARLY:
            return True
    return False


def finds_quadratic(Phi):
    """Look for a P in which every map contracts, and check it in long double."""
    if not radius(Phi).max() < 1:
        return False
    M, identity = narrow(Phi), np.eye(Phi.shape[-1])
    chosen = list(np.linspace(0, len(M) - 1, 7).astype(int))
    try:
        P = sum(scipy.linalg.solve_discrete_lyapunov(x.T, identity) for x in M[chosen])
        for _ in range(6):
            ratios = relative(Phi.mT @ P @ Phi, P)
            if ratios.max() < 1 - CLEARLY:
                return True
            chosen.append(ratios.argmax())
            G = np.linalg.cholesky(P).T
            X, margin = cp.Variable(P.shape, symmetric=True), cp.Variable()
            falls = [X - x.T @ X @ x >> margin * identity for x in G @ M[chosen] @ np.linalg.inv(G)]
            cp.Problem(cp.Maximize(margin), [*falls, X >> 0, X << identity]).solve(cp.CLARABEL)
            if margin.value is None or margin.value < 1e-7:
                break
            P = G.T @ X.value @ G
    except (np.linalg.LinAlgError, ValueError, cp.SolverError):
        pass
    return False


def kalman_gain(A, C, T, spread, trust):
    """Return the steady Kalman gain at the period T, for states of the sizes `spread`, or zero."""
    E = narrow(flow(wide(A), 0 * wide(A), T)[0]) * spread / spread[:, None]
    lengths = np.linalg.norm(C * spread, axis=1)
    seen, V = C * spread / lengths[:, None], np.eye(len(C)) / trust
    try:
        S = scipy.linalg.solve_discrete_are(E.T, seen.T, np.eye(len(A)), V)
        return spread[:, None] * np.linalg.solve(seen @ S @ seen.T + V, seen @ S).T / lengths
    except (np.linalg.LinAlgError, ValueError):
        return np.zeros(C.T.shape)


def textbook_gains(drawn):
    """Yield the jump gains that an engineer would try first."""
    yield np.zeros(drawn.C.T.shape)
    if len(drawn.C) == len(drawn.A):
        yield np.linalg.inv(drawn.C)
    for T in dict.fromkeys([(drawn.T1 + drawn.T2) / 2, drawn.T2]):
        for trust in (1e4, 1, 1e-3):
            yield kalman_gain(drawn.A, drawn.C, T, drawn.units, trust)
