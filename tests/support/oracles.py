"""Independent references, typed from the paper. They use none of the package's mathematics."""

import mpmath
import numpy as np
import scipy.integrate
import scipy.linalg

import intersample as isa


def flow_and_reset(observer):
    A, C, (n, p) = observer.plant.A, observer.plant.C, observer.F.shape
    N = np.block([[A, -observer.L], [np.zeros((p, n)), observer.H]])
    return N, np.vstack([np.eye(n), C]) @ (np.eye(n) - observer.F @ C)


def transition(observer, T):
    N, reset = flow_and_reset(observer)
    return scipy.linalg.expm(N * np.asarray(T)[..., None, None])[..., : len(reset.T), :] @ reset


def radius(observer, intervals):
    product = np.eye(observer.plant.n_states)
    for T in intervals:
        product = transition(observer, T) @ product
    return np.abs(np.linalg.eigvals(product)).max()


def gramians(N, Q, T):
    """The integral of exp(N s)' Q exp(N s) up to each T, as a linear ODE in its entries."""
    m = len(N)
    system = np.zeros((m * m + 1,) * 2)
    system[:-1, :-1] = np.kron(N.T, np.eye(m)) + np.kron(np.eye(m), N.T)
    system[:-1, -1] = Q.ravel()
    return scipy.linalg.expm(system * T[:, None, None])[:, :-1, -1].reshape(-1, m, m)


def stage_costs(observer, QF, QJ, T):
    N, reset = flow_and_reset(observer)
    return reset.T @ gramians(N, np.pad(QF, (0, len(N) - len(QF))), T) @ reset + QJ


def added_noise(observer, noise, T):
    """The covariance that a sample and the interval after it add to the error."""
    (N, _), (W, V), (n, p) = (
        flow_and_reset(observer),
        noise.matrices(observer.plant),
        observer.F.shape,
    )
    sensor = np.vstack([-observer.F, np.eye(p) - observer.plant.C @ observer.F])
    K = (scipy.linalg.expm(N * T[:, None, None]) @ sensor)[:, :n]
    return K @ V @ K.mT + gramians(N.T, np.pad(W, (0, p)), T)[:, :n, :n]


def attack(observer, certificate, points=400):
    """Assert the cost, the envelope and any covariance, on a grid and on adversarial sequences."""
    c, T = certificate, np.linspace(certificate.T1, certificate.T2, points)
    Phi, Q = transition(observer, T), stage_costs(observer, c.QF, c.QJ, T)
    unit = np.linalg.inv(np.linalg.cholesky(c.P)).T
    assert np.linalg.eigvalsh(unit.T @ (Phi.mT @ c.P @ Phi + Q - c.P) @ unit).max() < 1e-9
    assert c.cost_bound >= np.trace(c.X0 @ c.P) * (1 - 1e-12)
    if c.covariance is not None:
        unit = np.linalg.inv(np.linalg.cholesky(c.covariance)).T
        ahead = Phi @ c.covariance @ Phi.mT + added_noise(observer, c.noise, T)
        assert np.linalg.eigvalsh(unit.T @ ahead @ unit).max() < 1 + 1e-9
        assert c.variance_bound >= np.trace(c.QF @ c.covariance) * (1 - 1e-12)

    s = np.r_[0, np.geomspace(1e-8 * c.T2, c.T2, 100), np.linspace(0, c.T2, 100)]
    within = transition(observer, s) * np.exp(c.decay_rate * s)[:, None, None]
    starts = [*np.linalg.eigh(c.P)[1].T, *np.linalg.svd(within[-1])[2]]
    for error in starts:
        bound, cost = error @ c.P @ error, 0.0
        weighted = error.copy()
        for _ in range(25):
            cost_to_go = np.einsum("i,kij,j", error, Q + Phi.mT @ c.P @ Phi, error)
            k = cost_to_go.argmax()
            cost, error = cost + error @ Q[k] @ error, Phi[k] @ error
            assert np.linalg.norm(within @ weighted, axis=1).max() <= c.overshoot
            ahead = Phi @ weighted * np.exp(c.decay_rate * T)[:, None]
            weighted = ahead[np.sum(ahead @ c.P * ahead, axis=1).argmax()]
        assert cost <= bound * (1 + 1e-9)


def precise_flow(N, T):
    with mpmath.workdps(60):
        return mpmath.expm(mpmath.matrix(N.tolist()) * mpmath.mpf(T))


def precise_error(observer, intervals, error):
    N, reset = flow_and_reset(observer)
    for T in intervals:
        error = (np.array(precise_flow(N, T).tolist(), float) @ reset @ error)[: len(error)]
    return error


def integrate_original(observer, times, z0, t_end, u=None, u_times=(0,), QJ=0.01):
    """Integrate the plant and the observer themselves. Returns z, zhat, theta, J and each y."""
    plant, (n, p) = observer.plant, observer.F.shape
    A, C, L, F, H = plant.A, plant.C, observer.L, observer.F, observer.H
    B, D = (plant.B, plant.D) if u is not None else (np.zeros((n, 1)), np.zeros((p, 1)))
    u = np.zeros((1, 1)) if u is None else np.reshape(u, (len(u_times), -1))

    def rates(_, x, held):
        z, zhat, theta = np.split(x[:-1], [n, 2 * n])
        running = (z - zhat) @ (z - zhat)
        return np.r_[A @ z + B @ held, A @ zhat + B @ held + L @ theta, H @ theta, running]

    x, samples = np.r_[z0, np.zeros(n + p + 1)], []
    events = np.unique(np.r_[0, times, [t for t in u_times if t < t_end], t_end])
    for start, end in zip(events, [*events[1:], t_end], strict=True):
        held = u[np.searchsorted(u_times, start, side="right") - 1]
        if start in times:
            z, zhat = x[:n], x[n : 2 * n]
            samples.append(C @ z + D @ held)
            innovation = samples[-1] - C @ zhat - D @ held
            theta = (np.eye(p) - C @ F) @ innovation
            x = np.r_[z, zhat + F @ innovation, theta, x[-1] + QJ * (z - zhat) @ (z - zhat)]
        if end > start:
            x = scipy.integrate.solve_ivp(
                rates, (start, end), x, "LSODA", args=(held,), rtol=1e-12, atol=1e-13
            ).y[:, -1]
    return *np.split(x[:-1], [n, 2 * n]), x[-1], np.array(samples)


def random_plant(random, n, p):
    return isa.Plant(random.standard_normal((n, n)), random.standard_normal((p, n)))
