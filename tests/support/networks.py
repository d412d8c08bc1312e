"""Independent attacks on certificates for several sensors and for a schedule, in plain SciPy."""

import numpy as np
import scipy.linalg


def flow_and_gramian(A, Q, T):
    """Van Loan's block exponential, which suits the tame plants of these tests."""
    n = len(A)
    block = scipy.linalg.expm(np.block([[-A.T, Q], [0 * A, A]]) * T)
    return block[n:, n:], block[n:, n:].T @ block[:n, n:]


def interleaving(sensors, random, style, horizon):
    """Return sorted (time, sensor) pairs. "extreme" clocks start together, and often coincide."""
    samples = []
    for i, sensor in enumerate(sensors):
        t = 0.0 if style != "uniform" else random.uniform(0, sensor.T1)
        while t < horizon:
            samples.append((t, i))
            ends = {"extreme": random.choice([sensor.T1, sensor.T2]), "slowest": sensor.T2}
            t += ends.get(style, random.uniform(sensor.T1, sensor.T2))
    return sorted(samples)


def attack_sensors(observer, c, *, rounds=12, seed=0):
    """Assert the cost, the envelope and any covariance, for all initial errors at once.

    Return the share of P that is reached.
    """
    plant, random, shares = observer.plant, np.random.default_rng(seed), []
    A, C, n = plant.A, plant.C, plant.n_states
    masks = [np.isin(plant.output_names, sensor.outputs) for sensor in c.sensors]
    W, V = c.noise.matrices(plant) if c.noise else (0 * A, 0 * C @ C.T)
    for style in ("uniform", "extreme", "extreme", "slowest"):
        samples = interleaving(c.sensors, random, style, rounds * c.T2)
        first = max(
            next(k for k, (_, j) in enumerate(samples) if j == i) for i in range(len(masks))
        )
        Phi, cost, S, (start, _) = np.eye(n), np.zeros((n, n)), np.zeros((n, n)), samples[first]
        for (earlier, _), (t, i) in zip(samples[first:], samples[first + 1 :], strict=False):
            E, gramian = flow_and_gramian(A, c.QF, t - earlier)
            cost += Phi.T @ (gramian + E.T @ c.QJ @ E) @ Phi
            S, F = E @ S @ E.T + flow_and_gramian(A.T, W, t - earlier)[1], observer.F * masks[i]
            J = np.eye(n) - F @ C
            for M in (E @ Phi, Phi := J @ E @ Phi):
                assert np.linalg.norm(M, 2) <= c.overshoot * np.exp(-c.decay_rate * (t - start))
            for X in (S, S := J @ S @ J.T + F @ V @ F.T) if c.noise else ():
                assert scipy.linalg.eigvalsh(X, c.covariance)[-1] <= 1
        shares.append(scipy.linalg.eigvalsh(cost, c.P)[-1])
    assert max(shares) <= 1
    return max(shares)


def attack_schedule(observer, c, *, samples=30, seed=0):
    """The same for a schedule, on intervals at the cells' edges that keep to any mean and burst."""
    plant, random, shares = observer.plant, np.random.default_rng(seed), []
    A, C, n = plant.A, plant.C, plant.n_states
    W, V = c.noise.matrices(plant) if c.noise else (0 * A, 0 * C @ C.T)
    edges = observer.schedule.edges.clip(c.T1, c.T2)
    letters = np.r_[edges, np.nextafter(edges[1:], 0), random.uniform(c.T1, c.T2, 10)]
    words = [random.choice(letters, samples) for _ in range(6)]
    for word in words + [np.full(samples, T) for T in (c.T1, c.T2, *random.choice(letters, 4))]:
        Phi, cost, S = np.eye(n) - observer.F @ C, c.QJ.copy(), np.zeros((n, n))
        t, reserve = 0.0, c.burst
        for T in word:
            if c.mean_interval:
                T = min(T, reserve + c.mean_interval)
                reserve = min(c.burst, reserve + c.mean_interval - T)
            for s in (0, T / 2, T):
                size = np.linalg.norm(scipy.linalg.expm(A * s) @ Phi, 2)
                assert size <= c.overshoot * np.exp(-c.decay_rate * (t + s))
            E, gramian = flow_and_gramian(A, c.QF, T)
            cost += Phi.T @ (gramian + E.T @ c.QJ @ E) @ Phi
            S = E @ S @ E.T + flow_and_gramian(A.T, W, T)[1]
            assert not c.noise or scipy.linalg.eigvalsh(S, c.covariance)[-1] <= 1
            J = np.eye(n) - (F := observer.F_at(T)) @ C
            Phi, S, t = J @ E @ Phi, J @ S @ J.T + F @ V @ F.T, t + T
        shares.append(scipy.linalg.eigvalsh(cost, c.P)[-1])
    assert max(shares) <= 1
    return max(shares)
