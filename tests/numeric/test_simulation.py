"""The hybrid arc and the batches, against an ODE solver and mpmath."""

import jax
import numpy as np
import oracles
import processes
import pytest
import scipy.integrate
import scipy.linalg

import intersample as isa
from intersample.numeric.simulation import batch, kernels
from intersample.numeric.simulation.worst import worst_intervals

TIMES = np.array([0.3, 0.8, 1.9, 2.5, 3.4])
NOISE = isa.Noise(process=0.01, sensor=0.01)


@pytest.fixture(params=["NumPy", pytest.param("JAX", marks=pytest.mark.slow)])
def either_path(request, monkeypatch):
    monkeypatch.setattr(batch, "_AT_ONCE", np.inf if request.param == "NumPy" else 0)


def random_observer(n, p, speed=5.0):
    random = np.random.default_rng(n)
    plant = oracles.random_plant(random, n, p)
    L, F = random.standard_normal((2, n, p)) / n
    return isa.Observer(
        plant, L=speed * L, F=F, H=speed * (random.normal(0, 0.1, (p, p)) - np.eye(p))
    )


@pytest.mark.parametrize("row", ["I", "III", "V"])
def test_the_arc_follows_the_original_equations(table_rows, row):
    arc = isa.simulate(table_rows[row], TIMES, [10, 0], t_end=4)
    z, zhat, theta, cost, y = oracles.integrate_original(table_rows[row], TIMES, [10, 0], 4)
    np.testing.assert_allclose(
        np.r_[arc.z[-1], arc.zhat[-1], arc.theta[-1]], np.r_[z, zhat, theta], atol=1e-7
    )
    np.testing.assert_allclose(arc.y, y, atol=1e-8)
    assert arc.cost[-1] == pytest.approx(cost, rel=1e-8)
    assert arc.z.dtype == np.float64
    assert not jax.config.jax_enable_x64


def test_known_inputs_and_feedthrough():
    base, random = random_observer(3, 2), np.random.default_rng(0)
    plant = isa.Plant(
        base.plant.A, base.plant.C, B=random.normal(size=(3, 2)), D=random.normal(size=(2, 2))
    )
    observer = isa.Observer(plant, L=base.L, F=base.F, H=base.H)
    u, u_times = random.normal(size=(4, 2)), [0, 0.55, 1.9, 9]
    arc = isa.simulate(observer, TIMES, [1, 2, 3], t_end=4, u=u, u_times=u_times)
    z, zhat, _, _, y = oracles.integrate_original(observer, TIMES, [1, 2, 3], 4, u, u_times)
    np.testing.assert_allclose(
        np.r_[arc.z[-1], arc.zhat[-1], *arc.y], np.r_[z, zhat, *y], rtol=1e-7
    )


def test_the_arc_is_a_hybrid_time_domain(hybrid_design):
    arc = isa.simulate(hybrid_design, TIMES, [1, 0], t_end=4)
    jumps = np.flatnonzero(np.diff(arc.j))
    np.testing.assert_array_equal([arc.t[jumps], arc.t[jumps + 1]], [TIMES, TIMES])
    np.testing.assert_allclose(arc.tau[jumps], 0)
    np.testing.assert_allclose(arc.tau[jumps[:-1] + 1], np.diff(TIMES))
    np.testing.assert_allclose(arc.error, arc.z - arc.zhat, atol=1e-12)
    assert (arc.t[0], arc.t[-1], arc.j[-1]) == (0, 4, 5)
    assert arc.to_xarray().error.dims == ("point", "state")


@pytest.mark.parametrize("which", ["hybrid_design", "lmi_design"])
def test_V_falls_and_the_cost_and_the_error_stay_within_their_bounds(request, which):
    d = request.getfixturevalue(which)
    c, z0 = d.certificate, np.array([3.0, -1])
    for pattern in (
        isa.Sampling.uniform(c.T1, c.T2),
        isa.Sampling.sinusoid(c.T1, c.T2),
        isa.Sampling.periodic(c.T2),
    ):
        arc = isa.simulate(d, pattern, z0, t_end=20)
        assert (np.diff(arc.V) < 0).all()
        assert (np.diff(arc.V + arc.cost) <= 1e-12).all()
        assert arc.cost[-1] <= z0 @ c.P @ z0
        envelope = c.overshoot * np.exp(-c.decay_rate * arc.t) * np.linalg.norm(z0)
        assert (np.linalg.norm(arc.error, axis=1) <= envelope).all()
        assert not arc.diverged


def test_patterns():
    times = isa.Sampling.sinusoid(0.5, 1.1).times(10)
    np.testing.assert_allclose(np.diff(times), 0.3 * np.sin(times[:-1]) + 0.8)
    assert times[-2] <= 10 < times[-1]
    np.testing.assert_array_equal(isa.Sampling.periodic([1, 2]).times(5), [0, 1, 3, 4, 6])
    lossy = isa.Sampling.lossy(1, jitter=0.1, loss=0.25, seed=3)
    intervals = lossy.intervals(1, 20_000)[0]
    assert intervals.mean() == pytest.approx(4 / 3, rel=0.02)
    assert np.abs(intervals.cumsum() - intervals.cumsum().round()).max() <= 0.2
    np.testing.assert_array_equal(intervals[:50], lossy.intervals(1, 50)[0])
    assert isa.Sampling.lossy(1, loss=0.9, max_lost=2).intervals(10, 100).max() == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "p", "speed", "T1", "T2"),
    [
        pytest.param(2, 1, 5.0, 0.5, 1.1, id="polynomial"),
        pytest.param(2, 1, 5.0, 0.7, 0.7, id="one period"),
        pytest.param(2, 1, 1e5, 1e-6, 1.0, id="stiff transient"),
        pytest.param(2, 1, 1e9, 0.5, 1.1, id="very stiff"),
        pytest.param(2, 1, 5.0, 0.01, 30.0, id="wide"),
        pytest.param(6, 2, 5.0, 0.2, 0.4, id="six states"),
        pytest.param(6, 2, 300.0, 0.001, 2.0, id="six states, stiff"),
    ],
)
def test_batches_are_accurate_to_nine_digits(either_path, n, p, speed, T1, T2):
    observer, random = random_observer(n, p, speed), np.random.default_rng(1)
    intervals = np.exp(random.uniform(np.log(T1), np.log(T2), (5, 6)))
    intervals[0, :2], errors = (T1, T2), random.standard_normal((5, n))
    runs = isa.simulate_batch(observer, intervals, errors, history=True)
    for run in (0, 4):
        exact = oracles.precise_error(observer, intervals[run], errors[run])
        assert np.linalg.norm(runs.error[run] - exact) <= 1e-9 * np.linalg.norm(exact)
        if speed < 1e6:
            Q = oracles.stage_costs(observer, np.eye(n), 0.01 * np.eye(n), intervals[run])
            before = runs.history[run, :-1]
            assert runs.cost[run] == pytest.approx(
                np.einsum("ki,kij,kj", before, Q, before), rel=1e-9
            )


def test_a_list_of_observers_and_many_pieces(either_path, table_rows):
    intervals = isa.Sampling.uniform(0.5, 1.1).intervals(4100, 5)
    observers = [*table_rows.values()] * 2
    together = isa.simulate_batch(observers, intervals, [1, 0])
    for i, run in ((0, 0), (11, 4099)):
        times = np.r_[0, intervals[run].cumsum()]
        z, zhat, _, cost, _ = oracles.integrate_original(
            observers[i], times[:-1], [1, 0], times[-1]
        )
        np.testing.assert_allclose(together.error[i, run], z - zhat, atol=1e-8)
        assert together.cost[i, run] == pytest.approx(cost, rel=1e-8)


@pytest.mark.slow
def test_another_observer_of_the_same_size_does_not_recompile(table_rows, monkeypatch):
    monkeypatch.setattr(batch, "_AT_ONCE", 0)
    isa.simulate_batch(table_rows["IV"], np.full((7, 6), 0.6), [1, 0], history=True)
    compiled = kernels.jitted()._cache_size()
    intervals = np.linspace(0.2, 0.9, 48).reshape(8, 6)
    runs = isa.simulate_batch(random_observer(2, 1), intervals, [1, 0], history=True)
    assert kernels.jitted()._cache_size() == compiled > 0
    assert runs.error.dtype == np.float64
    assert not jax.config.jax_enable_x64


@pytest.mark.slow
def test_an_arc_and_a_small_batch_do_not_wait_for_jax():
    code = """
import sys, intersample as isa
observer = isa.Observer(isa.example("oscillator"), F=[0.1, -0.9])
pattern = isa.Sampling.uniform(1, 2)
isa.simulate(observer, pattern, [1, 0], t_end=50)
isa.simulate_batch(observer, pattern.intervals(1000, 30), [1, 0], noise=isa.Noise(process=1))
print("jax" in sys.modules)
"""
    assert processes.python_output(code) == "False\n"


def test_divergence_and_overflow_are_reported(either_path, table_rows):
    intervals = np.full((1, 50), 1.1)
    assert isa.simulate_batch(table_rows["III"], intervals, [1, 0]).diverged.all()
    assert not isa.simulate_batch(table_rows["V"], intervals, [1, 0]).diverged.any()
    explosive = isa.Observer(isa.Plant([[30, 1], [-1, 30]], [1, 0]))
    runs = isa.simulate_batch(explosive, intervals, [1, 0])
    assert runs.diverged.all()
    assert np.isinf(runs.cost).all()
    arc = isa.simulate(explosive, isa.Sampling.periodic(1), [1, 0], t_end=50)
    assert "diverged" in repr(arc)
    assert arc.plot().get_suptitle() == "The error diverges"


def test_the_worst_sequence_nearly_meets_the_bound(hybrid_design):
    d, error0 = hybrid_design, np.array([1.0, 1])
    worst = worst_intervals(d.observer, d.certificate, error0, 30)
    cost = isa.simulate_batch(d, [worst], error0).cost[0]
    assert (
        isa.simulate_batch(d, isa.Sampling.uniform(0.5, 1.1).intervals(500, 30), error0).cost.max()
        <= cost
    )
    assert 0.99 < cost / (error0 @ d.certificate.P @ error0) <= 1


def test_monte_carlo_covariance_agrees_with_the_bound(plant):
    d = isa.design(plant, 0.5, 1.1, noise=NOISE, max_F=0.3, max_L=3)
    traces = []
    for pattern in (
        isa.Sampling.periodic(1.1),
        isa.Sampling.periodic(0.5),
        isa.Sampling.uniform(0.5, 1.1),
    ):
        errors = isa.simulate_batch(d, pattern.intervals(12_000, 12), [0, 0], noise=NOISE).error
        covariance = errors.T @ errors / len(errors)
        assert (
            np.linalg.eigvalsh(np.linalg.solve(d.certificate.covariance, covariance)).max() < 1.05
        )
        traces.append(np.trace(covariance))
    # One matrix covers every period, so on a range the bound has some slack.
    assert 0.85 * d.objective < max(traces) < d.objective


def test_at_a_constant_period_the_noise_bound_is_met(plant):
    d = isa.design(plant, 1.1, 1.1, noise=NOISE, max_F=0.3, max_L=3)
    errors = isa.simulate_batch(d, np.full((12_000, 12), 1.1), [0, 0], noise=NOISE).error
    assert np.mean(errors**2) * 2 == pytest.approx(d.objective, rel=0.03)


def test_the_cost_of_process_noise_has_the_exact_mean(plant):
    W, QF = np.array([[2, 0.5], [0.5, 1]]), np.array([[1, -0.3], [-0.3, 3]])

    def rate(s):
        flow = scipy.linalg.expm(plant.A * s)
        return (0.75 - s) * np.trace(QF @ flow @ W @ flow.T)

    # From no error, the first sample corrects nothing, so the gains play no part.
    mean = scipy.integrate.quad(rate, 0, 0.75)[0]
    observer = isa.Observer(plant, L=[1, -2], F=[0.1, -0.5], H=-3)
    options = {"QF": QF, "noise": isa.Noise(process=W)}
    arc = isa.simulate(observer, [0], [0, 0], t_end=0.75, points_per_interval=1, **options)
    assert arc.cost[-1] == pytest.approx(mean, rel=1e-9)
    runs = isa.simulate_batch(observer, np.full((40_000, 1), 0.75), [0, 0], **options)
    assert runs.cost.mean() == pytest.approx(mean, rel=0.01)


def test_noise_on_an_arc_is_seeded_and_has_the_exact_variance():
    """An Ornstein-Uhlenbeck process of intensity 3 and rate 2 has the variance 3 / 4."""
    observer, noise = isa.Observer(isa.Plant(-2, 1), F=0.5), isa.Noise(process=3, sensor=0.2)
    first, same, other = (
        isa.simulate(
            observer,
            isa.Sampling.periodic(2),
            0,
            t_end=20_000,
            noise=noise,
            seed=seed,
            points_per_interval=1,
        )
        for seed in (0, 0, 1)
    )
    sampled = first.z[:-1][np.diff(first.j) == 1]
    assert sampled.var() == pytest.approx(0.75, rel=0.05)
    assert (first.y - sampled).var() == pytest.approx(0.2, rel=0.05)
    np.testing.assert_array_equal(first.z, same.z)
    assert not np.allclose(first.z, other.z)
