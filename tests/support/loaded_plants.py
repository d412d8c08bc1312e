"""Plants in SI units with a constant load or offset, and plain references for their variance."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.linalg

import intersample as isa


@dataclass(frozen=True)
class Case:
    A: np.ndarray
    C: np.ndarray
    W: np.ndarray
    V: np.ndarray
    T1: float
    T2: float
    QF: np.ndarray

    @staticmethod
    def of(A, C, process, sensor, T1, T2, **_):
        A, C, W, V = (np.array(x, float) for x in (A, C, np.diag(process), np.diag(sensor)))
        return Case(A, C, W, V, T1, T2, np.eye(len(A)))

    def in_other_units(self, seed):
        """Return the same problem, with each unit changed by up to a thousandfold."""
        random = np.random.default_rng(seed)
        z, y, (t,) = (10 ** random.uniform(-3, 3, k) for k in (len(self.A), len(self.C), 1))
        pairs = np.outer(z, z)
        A, C = self.A * z[:, None] / z / t, self.C * y[:, None] / z
        W, V = self.W * pairs / t, self.V * np.outer(y, y)
        return Case(A, C, W, V, self.T1 * t, self.T2 * t, self.QF / pairs)

    @property
    def plant(self):
        return isa.Plant(self.A, self.C)

    def design(self, **options):
        span = () if "sensors" in options else (self.T1, self.T2)
        noise = isa.Noise(process=self.W, sensor=self.V)
        return isa.design(self.plant, *span, noise=noise, QF=self.QF, **options)

    def flow(self, T):
        """Return exp(A T) and the covariance that the process adds, by Van Loan's formula."""
        n, size = len(self.A), np.abs(self.W).max()
        both = scipy.linalg.expm(np.block([[-self.A, self.W / size], [0 * self.A, self.A.T]]) * T)
        D = size * both[n:, n:].T @ both[:n, n:]
        return both[n:, n:].T, (D + D.T) / 2

    def kalman(self, T):
        """Return a Kalman filter's covariance before and after a sample, at the period T."""
        (E, D), after = self.flow(T), 0 * self.A
        for _ in range(2000):
            S = E @ after @ E.T + D
            after = self.corrected(S, self.kalman_gain(S))
        return S, after

    def kalman_gain(self, S):
        return np.linalg.solve(self.C @ S @ self.C.T + self.V, self.C @ S).T

    def corrected(self, S, F):
        J = np.eye(len(S)) - F @ self.C
        return J @ S @ J.T + F @ self.V @ F.T

    def mean_variances(self, gaps, observer=None):
        """Return each state's mean variance before a sample: a Kalman filter's, or `observer`'s."""
        flows, after, seen = {T: self.flow(T) for T in set(gaps)}, 0 * self.A, []
        for T in gaps:
            E, D = flows[T]
            seen.append(S := E @ after @ E.T + D)
            after = self.corrected(S, observer.F_at(T) if observer else self.kalman_gain(S))
        return np.mean(seen[len(seen) // 20 :], axis=0).diagonal()

    def optimum(self, points=7):
        """Return the least bound with a gain for each interval of a grid, which nothing beats.

        U bounds the covariance after a sample. In Y = inv(U) and Z = Y F that is convex.
        """
        before, after = self.kalman(self.T2)
        (p, n), (R, C, V) = self.C.shape, self._whitened(after, before)
        Y, U = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
        constraints, apart = [cp.bmat([[U, np.eye(n)], [np.eye(n), Y]]) >> 0], np.zeros((n, n + p))
        for E, G in self._flows(R, points):
            Z = cp.Variable((n, p))
            carried, added = (Y - Z @ C) @ E, cp.hstack([(Y - Z @ C) @ G, Z @ V**0.5])
            blocks = [[Y, carried, added], [carried.T, Y, apart], [added.T, apart.T, np.eye(n + p)]]
            constraints.append(cp.bmat(blocks) >> 0)
        return self._least(R @ (E @ U @ E.T + G @ G.T) @ R.T, before, constraints)

    def constant_optimum(self, points=7):
        """Return the least S on a grid with ``E inv(inv(S) + C' inv(V) C) E' + D < S``.

        That is convex in Y = inv(S).
        """
        before, n = self.kalman(self.T2)[0], len(self.A)
        R, C, V = self._whitened(before, before)
        Y, S = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
        constraints, zero = [cp.bmat([[S, np.eye(n)], [np.eye(n), Y]]) >> 0], np.zeros((n, n))
        information = C.T @ np.linalg.solve(V, C)
        K = np.linalg.inv(np.linalg.cholesky(np.eye(n) + information)).T
        for E, G in self._flows(R, points):
            carried, added, after = Y @ E @ K, Y @ G, K.T @ (Y + information) @ K
            blocks = [[Y, carried, added], [carried.T, after, zero], [added.T, zero, np.eye(n)]]
            constraints.append(cp.bmat(blocks) >> 0)
        return self._least(R @ S @ R.T, before, constraints)

    def _whitened(self, covariance, before):
        R = np.linalg.cholesky(covariance)
        rows = np.diag((self.C @ before @ self.C.T + self.V).diagonal() ** -0.5)
        return R, rows @ self.C @ R, rows @ self.V @ rows

    def _flows(self, R, points):
        """Yield E and a root of D, in the coordinates of R."""
        for E, D in map(self.flow, np.linspace(self.T1, self.T2, points)):
            variances, axes = np.linalg.eigh(np.linalg.solve(R, np.linalg.solve(R, D).T))
            yield np.linalg.solve(R, E @ R), axes * variances.clip(0) ** 0.5

    def _least(self, S, kalman, constraints):
        floor = np.vdot(self.QF, kalman)
        program = cp.Problem(cp.Minimize(cp.trace(self.QF / floor @ S)), constraints)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            return floor * program.solve(cp.CLARABEL)


LOADED = {
    # A cabin of 1200 kg with an unknown load in N, and an encoder good to 0.1 mm.
    "lift": Case.of(
        [[0, 1, 0], [0, -0.4, 1 / 1200], [0, 0, 0]], [[1, 0, 0]], [0, 0, 4e4], [1e-8], 0.02, 0.08
    ),
    # The air and the walls of a kiln, with a heat leak in W.
    "kiln": Case.of(
        [[-4e-3, 3e-3, 2e-5], [2e-4, -3e-4, 0], [0, 0, 0]], [[1, 0, 0]], [0, 0, 20], [0.25], 10, 240
    ),
    # The pressure in a vessel in Pa, with a leak in kg/s.
    "vessel": Case.of([[-0.01, -8e4], [0, 0]], [[1, 0]], [100, 1e-9], [2500], 0.5, 6),
    # A mirror that rings at 80 Hz, with a torque in N m and a sensor good to 10 nrad.
    "mirror": Case.of(
        [[0, 1, 0], [-2.5e5, -20, 1e4], [0, 0, 0]], [[1, 0, 0]], [0, 0, 1e-7], [1e-16], 2e-4, 1e-3
    ),
    # A satellite's angle from a star tracker, and the drift of its gyro in rad/s.
    "gyro": Case.of([[0, -1], [0, 0]], [[1, 0]], [1e-13, 1e-17], [1e-10], 1, 20),
}
