"""The fit of the noise, against dense Gaussian algebra and records of known noise."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import intersample as isa

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]

# All tests but one share its sizes, and so JAX's compilation.
CART = isa.Plant(
    [[0, 1], [-0.5, -0.3]],
    np.eye(2),
    B=[0, 1],
    D=[0, 0.2],
    state_names=["position", "speed"],
    output_names=["gps", "wheel"],
)
TRUTH = np.array([0.05, 0.4, 0.09, 0.01])


def discretised(plant, intensities, T):
    """Van Loan's method gives the transition, the input's matrix and the noise's covariance."""
    A, n = plant.A, plant.n_states
    both = scipy.linalg.expm(np.block([[-A, np.diag(intensities)], [0 * A, A.T]]) * T)
    held = scipy.linalg.expm(np.pad(np.hstack([A, plant.B]), [(0, 1), (0, 0)]) * T)
    return both[n:, n:].T, held[:n, n:], both[n:, n:].T @ both[:n, n:]


def record(seed, rows, variances=TRUTH, plant=CART):
    """Irregular rows with a held input, in which each sensor misses 30% on its own."""
    rng = np.random.default_rng(seed)
    gaps, u = rng.choice(np.geomspace(0.02, 0.8, 16), rows), rng.normal(size=(rows, 1))
    steps = {T: discretised(plant, variances[:2], T) for T in set(gaps)}
    z, y = np.array([40.0, -7.0]), np.zeros((rows, 2))
    for k, T in enumerate(gaps):
        y[k] = plant.C @ z + plant.D @ u[k] + rng.normal(0, np.sqrt(variances[2:]))
        E, G, D = steps[T]
        z = E @ z + G @ u[k] + np.linalg.cholesky(D) @ rng.normal(size=2)
    y[rng.random(y.shape) < 0.3] = np.nan
    return np.r_[0, gaps[:-1].cumsum()], y, u


def variances_of(fit):
    return np.r_[np.diag(fit.noise.process), np.diag(fit.noise.sensor)]


def dense_likelihood(t, y, u):
    """All readings are one Gaussian vector, whose mean is linear in the unknown first state."""
    rows, read = len(t), ~np.isnan(y).ravel()
    # The states are `reach` times the stack of the first state and each step's addition.
    reach, pushes, added = np.eye(2 * rows), np.zeros((rows, 2)), np.zeros((2, rows, 2, 2))
    for k, T in enumerate(np.diff(t), 1):
        for i, unit in enumerate(np.eye(2)):
            E, G, added[i, k] = discretised(CART, unit, T)
        reach[2 * k : 2 * k + 2] += E @ reach[2 * k - 2 : 2 * k]
        pushes[k] = G @ u[k - 1]
    seen = (np.kron(np.eye(rows), CART.C) @ reach)[read]
    parts = [seen @ scipy.linalg.block_diag(*x) @ seen.T for x in added]
    parts += [np.diag(np.tile(unit, rows)[read]) for unit in np.eye(2)]
    e, X = (y - u @ CART.D.T).ravel()[read] - seen @ pushes.ravel(), seen[:, :2]

    def log_likelihood(variances):
        inverse = np.linalg.inv(np.tensordot(variances, parts, 1))
        normal = X.T @ inverse @ X
        left = e - X @ np.linalg.solve(normal, X.T @ inverse @ e)
        logs = np.linalg.slogdet(normal)[1] - np.linalg.slogdet(inverse)[1]
        return -((len(e) - 2) * np.log(2 * np.pi) + logs + left @ inverse @ left) / 2

    return log_likelihood


def test_it_is_the_maximum_of_the_dense_likelihood():
    t, y, u = record(0, 90)
    fit, dense = isa.fit_noise(CART, t, y, u=u), dense_likelihood(t, y, u)
    assert fit.log_likelihood == pytest.approx(dense(variances_of(fit)), abs=1e-7)
    best = scipy.optimize.minimize(lambda x: -dense(np.exp(x)), np.log(TRUTH))
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=0.01)


def test_each_true_variance_is_within_three_standard_errors():
    scores = []
    for seed in range(12):
        t, y, u = record(seed, 1000)
        fit = isa.fit_noise(CART, t, y, u=u)
        errors = np.r_[fit.process_error, fit.sensor_error]
        assert (errors < 0.3 * TRUTH).all()
        scores.append((variances_of(fit) - TRUTH) / errors)
    assert np.abs(scores).max() < 3
    assert np.std(scores) == pytest.approx(1, abs=0.25)


def test_the_units_do_not_matter():
    t, y, u = record(1, 300)
    states, outputs, second = np.array([1e-7, 1e5]), np.array([1e6, 1e-8]), 1e3
    scaled = isa.Plant(
        states[:, None] * CART.A / states / second,
        outputs[:, None] * CART.C / states,
        B=states[:, None] * CART.B / second,
        D=outputs[:, None] * CART.D,
    )
    factors = np.r_[states**2 / second, outputs**2]
    fit = isa.fit_noise(scaled, t * second, y * outputs, u=u)
    expected = variances_of(isa.fit_noise(CART, t, y, u=u))
    assert variances_of(fit) / factors == pytest.approx(expected, rel=1e-3)


def test_dates_and_an_input_on_its_own_clock():
    t, y, u = record(2, 300)
    dates = np.datetime64("2025-03-01") + np.round(t * 1e9).astype("m8[ns]")
    has_reading = ~np.isnan(y).all(axis=1)
    fit = isa.fit_noise(CART, dates[has_reading], y[has_reading], u=u, u_times=dates, time_unit="s")
    assert variances_of(fit) == pytest.approx(variances_of(isa.fit_noise(CART, t, y, u=u)))


def test_a_known_variance_is_kept():
    t, y, u = record(3, 300)
    fit = isa.fit_noise(CART, t, y, u=u, sensor=[np.nan, 0.0123])
    assert (fit.noise.sensor[1, 1], fit.sensor_error[1]) == (0.0123, 0)
    assert abs(fit.noise.sensor[0, 0] - TRUTH[2]) < 3 * fit.sensor_error[0]


def test_a_record_without_process_noise_still_gives_a_design():
    """The mode is undamped, so an intensity of zero would leave it without a gain."""
    plant = isa.Plant([[0, 1], [-1, 0]], [1, 0])
    t = np.linspace(0, 60, 300)
    # Noise that alternates in sign is the opposite of a drift.
    y = np.sin(t) + np.random.default_rng(0).normal(0, 0.1, 300) + 0.02 * (-1) ** np.arange(300)
    fit = isa.fit_noise(plant, t, y, driven="z2")
    assert fit.noise.process[0, 0] == 0 < fit.noise.process[1, 1] < fit.process_error[1]
    assert isa.design(plant, 0.1, 0.3, noise=fit.noise).certificate.decay_rate > 0


def test_outliers_are_reported():
    t, y, u = record(4, 1000)
    y[::97, 0] += 8
    with pytest.warns(UserWarning, match="'gps' have heavy tails"):
        isa.fit_noise(CART, t, y, u=u)


def test_a_filtered_sensor_is_reported():
    t, y, u = record(5, 1000)
    y[:, 0] += np.sin(np.arange(1000) * 0.9)
    with pytest.warns(UserWarning, match="are correlated in time") as caught:
        isa.fit_noise(CART, t, y, u=u)
    assert "'gps'" in str(caught[0].message)


def test_inputs_that_are_left_out_are_reported():
    t, y, _ = record(6, 100)
    with pytest.warns(UserWarning, match="no u was given"):
        isa.fit_noise(CART, t, y)


def test_a_state_that_no_output_shows_is_reported():
    plant = isa.Plant(np.diag([-1, -1, -2]), np.eye(2, 3))
    y = np.random.default_rng(0).normal(size=(200, 2))
    with pytest.warns(UserWarning, match="No reading shows the noise on z3"):
        assert isa.fit_noise(plant, np.arange(200), y).noise.process[2, 2] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, y, u: {"t": t[:8], "y": y[:8], "u": u[:8]}, "too few to fit 4 variances"),
        (lambda t, y, u: {"t": [], "y": []}, "t is empty"),
        (lambda t, y, u: {"y": y * [1, np.nan]}, "'wheel' has 0 readings"),
        (lambda t, y, u: {"y": y * [0, 1] + [3, 0]}, "'gps' is constant at 3"),
        (lambda t, y, u: {"t": t[::-1]}, "out of order"),
        (lambda t, y, u: {"y": y[:, :1]}, "y must have shape"),
        (lambda t, y, u: {"driven": ["sped"]}, "Did you mean 'speed'"),
        (lambda t, y, u: {"sensor": [1, -1]}, "zero or more"),
        (lambda t, y, u: {"sensor": [1, 1, 1]}, "each of the 2 outputs"),
        (lambda t, y, u: {"driven": [], "sensor": 1}, "nothing to fit"),
        (lambda t, y, u: {"u": None, "u_times": t}, "u_times is given, but u is not"),
    ],
)
def test_bad_input(change, message):
    t, y, u = record(7, 100)
    with pytest.raises(isa.InputError, match=message):
        isa.fit_noise(CART, **{"t": t, "y": y, "u": u} | change(t, y, u))


def test_nonlinear_terms_are_not_dropped():
    with pytest.raises(isa.InputError, match="for linear plants"):
        isa.fit_noise(isa.example("pendulum"), np.arange(100), np.sin(np.arange(100)))


def test_a_record_without_any_noise_is_refused():
    t = np.linspace(0, 20, 100)
    y = [scipy.linalg.expm(CART.A * x) @ [1, 2] for x in t]
    with pytest.raises(isa.InputError, match="shows no noise"):
        isa.fit_noise(CART, t, y, u=0 * t)


def test_the_measured_heater(reference_folder):
    table = np.loadtxt(reference_folder / "records/heater_steps.csv", delimiter=",", skiprows=1)
    a, c, s = 0.00672, 0.00175, 0.0616
    A = [[-a, c, 0, 0], [c, -a, 0, 0], [s, 0, -s, 0], [0, s, 0, -s]]
    plant = isa.Plant(A, np.eye(2, 4, k=2), B=np.eye(4, 2) * [0.00335, 0.00178])
    with warnings.catch_warnings(action="error"):
        fit = isa.fit_noise(plant, table[:, 0], table[:, 3:], u=table[:, 1:3])
    assert variances_of(fit) == pytest.approx([0.007, 0.009, 0, 0, 0.004, 0.014], abs=5e-4)
