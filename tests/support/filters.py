"""Noisy records, and estimators that share no code and no recursion with the package's."""

import warnings

import numpy as np
import scipy.linalg

import intersample as isa


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return isa.estimate(*arguments, **options)


def strictly(*arguments, **options):
    with warnings.catch_warnings(action="error"):
        return isa.estimate(*arguments, **options)


def discretised(plant, W, T):
    """Return what a duration does to the state, to a held input, and to the noise (Van Loan)."""
    n, B = plant.n_states, np.zeros((plant.n_states, 1)) if plant.B is None else plant.B
    held = scipy.linalg.expm(np.block([[plant.A, B], [np.zeros((B.shape[1], n + B.shape[1]))]]) * T)
    blocks = scipy.linalg.expm(np.block([[-plant.A, W], [0 * W, plant.A.T]]) * T)
    return held[:n, :n], held[:n, n:], held[:n, :n] @ blocks[:n, n:]


def root(covariance):
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))


def simulated(plant, noise, t, z0, seed=0):
    """Return the states and the readings of a plant without input, at the times `t`."""
    (W, V), random, z = noise.matrices(plant), np.random.default_rng(seed), [np.array(z0, float)]
    for T in np.diff(t):
        E, _, D = discretised(plant, W, T)
        z.append(E @ z[-1] + root(D) @ random.standard_normal(len(W)))
    z = np.array(z)
    return z, z @ plant.C.T + random.standard_normal((len(t), len(V))) @ root(V).T


def conditioned(plant, noise, t, y, u, zhat0, std0, *, on_all_rows):
    """Return each state's mean and standard deviation, given the readings so far or all of them.

    It forms the joint normal distribution of the whole record, and conditions that.
    """
    (W, V), n, rows = noise.matrices(plant), plant.n_states, len(t)
    u = np.reshape(u, (rows, -1))
    means, factors = [np.array(zhat0, float)], [np.eye(n, n * rows) * np.reshape(std0, (-1, 1))]
    for k in range(1, rows):
        E, G, D = discretised(plant, W, t[k] - t[k - 1])
        means.append(E @ means[-1] + G @ u[k - 1])
        factors.append(E @ factors[-1] + root(D) @ np.eye(n, n * rows, n * k))
    mean, factor = np.concatenate(means), np.vstack(factors)
    S, C = factor @ factor.T, np.kron(np.eye(rows), plant.C)
    residual = (y - u @ plant.D.T).ravel() - C @ mean
    covariance = C @ S @ C.T + np.kron(np.eye(rows), V)
    estimates, stds = [], []
    for k in range(rows):
        known = np.isfinite(residual) & (on_all_rows | (np.arange(y.size) < (k + 1) * len(V)))
        own = slice(n * k, n * k + n)
        cross = S[own] @ C[known].T
        gain = np.linalg.solve(covariance[known][:, known], cross.T).T
        estimates.append(mean[own] + gain @ residual[known])
        stds.append(np.sqrt(np.diag(S[own, own] - gain @ cross.T)))
    return np.array(estimates), np.array(stds)
