"""Error bars and residuals, the Kalman filter, the smoother, and the start with `std0`."""

import pickle
import warnings

import loops
import numpy as np
import pytest
from filters import conditioned, discretised, quietly, root, simulated, strictly
from loops import PLANT, SCHEDULED, SEVERAL, assuming

import intersample as isa
from intersample.numeric.estimation import record as record_module
from intersample.numeric.estimation.transitions import Transitions

NAN = np.nan
NOISE = isa.Noise(
    process=[[0.02, 0.01, 0], [0.01, 0.05, 0], [0, 0, 0.03]],
    sensor=[[0.04, 0, 0.01], [0, 0.01, 0], [0.01, 0, 0.09]],
)
HYBRID = isa.Observer(PLANT, L=0.3 * loops.F, F=loops.F, H=-np.eye(3))
OBSERVERS = {"sensors": SEVERAL, "schedule": SCHEDULED, "hybrid": HYBRID}
BOUND = np.diag([0.5, 0.3, 0.2])


def with_noise(observer):
    return assuming(observer, noise=NOISE, covariance=BOUND)


def record(observer, rows=60, seed=0):
    random = np.random.default_rng(seed)
    t = random.integers(1, 4 if observer.sensors else 14, rows).cumsum() / 8
    y = 0.3 * random.standard_normal((rows, 3))
    for own, loss in zip(loops.columns(observer), (0.15, 0.7), strict=False):
        y[np.ix_(random.random(rows) < loss, own)] = NAN
    return t, y, 0.1 * random.standard_normal(rows)


@pytest.mark.parametrize("name", OBSERVERS)
@pytest.mark.parametrize("filter", ["kalman", "smoother"])
def test_filter_and_smoother_equal_the_conditional_distribution(name, filter, monkeypatch):
    monkeypatch.setattr(record_module, "_ENTRIES_AT_ONCE", 1)
    monkeypatch.setattr(record_module, "_FEWEST_ROWS", 7)
    t, y, u = record(OBSERVERS[name], rows=29)
    start = {"zhat0": [1, -2, 0.5], "std0": [2, 0.5, 1]}
    est = quietly(OBSERVERS[name], t, y, u=u, noise=NOISE, filter=filter, **start)
    mean, std = conditioned(PLANT, NOISE, t, y, u, **start, on_all_rows=filter == "smoother")
    np.testing.assert_allclose(est.posterior, mean, rtol=0, atol=1e-10)
    np.testing.assert_allclose(est.std, std, rtol=1e-9)
    assert est.certified_from is None


@pytest.mark.parametrize("filter", ["observer", "kalman", "smoother"])
@pytest.mark.parametrize("std0", [1e3, 1e8])
def test_a_wide_start_costs_a_precise_sensor_no_digits(filter, std0):
    # Three readings fix a parabola, whatever the start. So do their variances its covariance.
    plant, V = isa.Plant(np.eye(3, k=1), [1, 0, 0]), 1e-10
    t, y = np.arange(21) / 100, np.full(21, NAN)
    y[::10] = 1, 2, 4
    options = {"noise": isa.Noise(sensor=V), "std0": std0, "filter": filter}
    est = quietly(isa.Observer(plant, F=[1, 1, 1]), t, y, **options)
    for row in range(21) if filter == "smoother" else [20]:
        fit = np.linalg.inv(np.vander(t[::10] - t[row], increasing=True) / [1, 1, 2])
        np.testing.assert_allclose(est.posterior[row], fit @ y[::10], rtol=1e-5)
        np.testing.assert_allclose(est.std[row], np.sqrt(V * (fit**2).sum(axis=1)), rtol=1e-2)


def test_the_smoother_answers_between_rows_and_needs_no_gains():
    t, y, u = record(HYBRID, rows=20)
    options = {"noise": NOISE, "std0": 1, "filter": "smoother"}
    kept = np.arange(20) % 3 != 2
    est = quietly(PLANT, t[kept], y[kept], u=u, u_times=t, output_times=t[~kept], **options)
    y[~kept] = NAN
    mean, std = conditioned(PLANT, NOISE, t, y, u, [0, 0, 0], 1, on_all_rows=True)
    np.testing.assert_allclose(est.output, mean[~kept], atol=1e-10)
    np.testing.assert_allclose(est.output_std, std[~kept], rtol=1e-9)


def test_the_filter_of_a_plant_uses_every_reading_of_a_row():
    t, y, u = record(HYBRID, rows=20)
    y[np.random.default_rng(1).random(y.shape) < 0.4] = NAN
    options = {"noise": NOISE, "std0": 1, "filter": "kalman"}
    est, live = strictly(PLANT, t, y, u=u, **options), isa.LiveObserver(PLANT, **options)
    mean, _ = conditioned(PLANT, NOISE, t, y, u, [0, 0, 0], 1, on_all_rows=False)
    np.testing.assert_allclose(est.posterior, mean, atol=1e-10)
    np.testing.assert_allclose(
        [live.update(*x[:2], u=x[2]) for x in zip(t, y, u, strict=True)], mean
    )
    assert est.to_xarray().sampled_by_sensor.sel(sensor="north").sum() == np.isfinite(y[:, 2]).sum()


def test_the_smoother_takes_states_without_any_variance():
    # The second state is known exactly and for ever, so every covariance is singular.
    plant = isa.Plant([[0, 1], [0, 0]], [1, 0], B=[0, 0], D=0)
    noise, t = isa.Noise(process=[0.1, 0], sensor=0.2), np.arange(12.0)
    y, start = np.sin(t)[:, None] + 2 * t[:, None], {"zhat0": [0, 2], "std0": [1, 0]}
    est = quietly(plant, t, y, noise=noise, filter="smoother", **start)
    mean, std = conditioned(plant, noise, t, y, 0 * t, **start, on_all_rows=True)
    np.testing.assert_allclose(np.c_[est.posterior, est.std], np.c_[mean, std], atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", OBSERVERS)
@pytest.mark.parametrize("options", [{}, {"zhat0": "measured"}, {"std0": [3, 2, 1]}], ids=str)
def test_std_and_nis_are_those_of_the_errors_that_the_noise_makes(name, options):
    """The estimate is linear in the noises, so one run for each gives the covariance exactly."""
    d, (W, V) = with_noise(OBSERVERS[name]), NOISE.matrices(PLANT)
    t, y, _ = record(d.observer, rows=18, seed=1)
    steps = [discretised(PLANT, W, T) for T in np.diff(t)]
    first = np.diag(options["std0"]) if "std0" in options else root(BOUND)
    variances = residual_variances = nis = 0
    for unit in np.eye(6 * len(t)).reshape(-1, len(t), 2, 3):
        z = [first @ unit[0, 0]]
        for (E, _, D), w in zip(steps, unit[1:, 0], strict=True):
            z.append(E @ z[-1] + root(D) @ w)
        readings = 0 * y + z @ PLANT.C.T + unit[:, 1] @ root(V).T
        est = quietly(d, t, readings, u=0 * t, **options)
        variances = variances + (est.posterior - z) ** 2
        residual_variances, nis = residual_variances + est.residual**2, nis + est.nis
    np.testing.assert_allclose(est.std**2, variances, rtol=1e-8)
    has_nis = est.sampled.copy()
    if "zhat0" in options:
        has_nis[est.sampled_by_sensor.argmax(axis=0)] = False
    np.testing.assert_allclose(nis, np.where(has_nis, 1, NAN), rtol=1e-8)
    np.testing.assert_allclose(
        est.residual_std[has_nis] ** 2, residual_variances[has_nis], rtol=1e-8
    )


OPTIONS = [
    {},
    {"zhat0": "measured"},
    {"std0": 3},
    {"std0": 3, "zhat0": "measured"},
    {"gate": 1.5},
    {"gate": 1.5, "std0": 3, "zhat0": "measured"},
    {"filter": "kalman", "gate": 1.5},
]


@pytest.mark.parametrize("name", OBSERVERS)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_vectorised_path_and_the_step_agree(name, options, monkeypatch):
    monkeypatch.setattr(record_module, "_ENTRIES_AT_ONCE", 1)
    monkeypatch.setattr(record_module, "_FEWEST_ROWS", 25)
    d = with_noise(OBSERVERS[name])
    t, y, u = record(d.observer, rows=80)
    est = quietly(d, t, y, u=u, **options)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        live = isa.LiveObserver(d, **options)
        for k in range(len(t)):
            np.testing.assert_allclose(
                live.update(t[k], y[k], u=u[k]), est.posterior[k], atol=1e-11
            )
            found = np.r_[live.std, live.residual, live.nis]
            expected = np.r_[est.std[k], est.residual[k], est.nis[k]]
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)
            assert live.rejected.tolist() == est.rejected[k].tolist()
            assert live.overdue.tolist() == est.overdue[k].tolist()
    assert live.outside == est.outside.sum()
    assert est.rejected.any() == ("gate" in options)
    if "filter" in options:
        assert live.certified_from is est.certified_from is None
    else:
        assert live.certified_from == t[0] + est.certified_from


@pytest.mark.parametrize("name", OBSERVERS)
def test_late_samples_leave_the_error_bars_and_the_gate_of_the_ordered_record(name):
    d, random = with_noise(OBSERVERS[name]), np.random.default_rng(0)
    t, y, _ = record(d.observer)
    options = {"gate": 1.5, "std0": 3}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        live = isa.LiveObserver(d, max_delay=3, **options)
        last = [live.update(t[k], y[k]) for k in np.argsort(t + random.uniform(0, 3, len(t)))][-1]
    est = quietly(d, t, y, **options)
    np.testing.assert_allclose(np.r_[last, live.std], np.r_[est.posterior[-1], est.std[-1]])
    assert live.certified_from == t[0] + est.certified_from


@pytest.mark.parametrize("T", [0, 1e-6, 0.03, 0.5, 0.77, 31.9, 32, 1e3])
def test_a_transition_is_accurate_in_its_smallest_entry_too(T):
    # Three integrators, with noise on the last: D_ij = T^(a + b + 1) / (a! b! (a + b + 1)).
    E, D = Transitions(np.eye(3, k=1), np.diag([0.0, 0, 1]))(T)
    last, orders = np.array([T**2 / 2, T, 1]), np.array([2, 1, 0])
    np.testing.assert_allclose(E, [[1, T, T**2 / 2], [0, 1, T], [0, 0, 1]], rtol=1e-14)
    np.testing.assert_allclose(D, T * np.outer(last, last) / (orders + orders[:, None] + 1), 1e-13)
    E, D = Transitions(np.array([[-1.0]]), np.array([[2.0]]))(T)
    np.testing.assert_allclose([E.item(), D.item()], [np.exp(-T), -np.expm1(-2 * T)], 1e-13, 1e-15)


def test_live_error_bars_take_bounded_memory():
    live, sizes = isa.LiveObserver(with_noise(SCHEDULED), gate=5), []
    for t in np.random.default_rng(0).uniform(0.5, 0.7, 400).cumsum():
        live.update(t, [0.0, 0.0, 0.0])
        sizes.append(len(pickle.dumps(live)))
    assert max(sizes[200:]) < 1.01 * max(sizes[:200])


def test_without_noise_there_are_residuals_alone():
    t, y, u = record(SEVERAL)
    est, live = isa.estimate(SEVERAL, t, y, u=u), isa.LiveObserver(SEVERAL)
    np.testing.assert_allclose(est.residual, y - est.prior @ PLANT.C.T - np.outer(u, PLANT.D))
    np.testing.assert_allclose(est.yhat, est.posterior @ PLANT.C.T + np.outer(u, PLANT.D))
    live.update(t[0], y[0], u=u[0])
    np.testing.assert_allclose(live.residual, est.residual[0])
    assert est.std is est.nis is live.std is live.nis is None
    assert not est.rejected.any()


def test_the_certified_bound_holds_for_the_gains_the_filter_and_the_smoother(noise_design):
    t = np.random.default_rng(0).uniform(0.5, 1.1, 100).cumsum()
    stds = [
        strictly(noise_design, t, 0 * t, filter=x, output_times=t[1:] - 1e-9).output_std
        for x in ("smoother", "kalman", "observer")
    ]
    bound = np.broadcast_to(np.sqrt(noise_design.certificate.covariance.diagonal()), stds[0].shape)
    assert (np.diff([*stds, bound], axis=0) > 0).all()


class TestStart:
    plant = isa.Plant([[0, 1], [0, 0]], [1, 0])
    noise = isa.Noise(process=[0, 1e-4], sensor=0.01)
    slow = isa.Observer(plant, F=[0.2, 0.02])
    t = np.arange(200.0)

    def test_the_kalman_gain_finds_a_large_error_and_then_hands_over(self):
        z, y = simulated(self.plant, self.noise, self.t, [500, 30])
        d = assuming(self.slow, noise=self.noise, covariance=np.diag([0.02, 0.002]))
        est = strictly(d, self.t, y, std0=[1000, 100])
        kalman = strictly(d, self.t, y, std0=[1000, 100], filter="kalman")
        t1 = int(est.certified_from)
        assert 2 < t1 < 15
        np.testing.assert_allclose(est.posterior[:t1], kalman.posterior[:t1])
        fixed = isa.estimate(self.slow, self.t[t1:], y[t1:], zhat0=est.prior[t1])
        np.testing.assert_allclose(est.posterior[t1:], fixed.posterior)
        assert np.abs(est.posterior - z)[10:].max() < 0.5
        assert np.abs(strictly(d, self.t, y).posterior - z)[10:].max() > 20

    def test_a_schedule_takes_its_first_gain_after_the_handover(self):
        t, y, u = record(SCHEDULED)
        t = np.arange(len(t)) * 0.6
        est = quietly(with_noise(SCHEDULED), t, np.nan_to_num(y), u=u, std0=30)
        t1 = np.flatnonzero(est.t == est.certified_from).item()
        assert t1 > 0
        for row, gain in ((t1, SCHEDULED.F), (t1 + 1, SCHEDULED.schedule.F[0])):
            step = est.posterior[row] - est.prior[row]
            np.testing.assert_allclose(step, gain @ est.residual[row])

    @pytest.mark.parametrize("A", [0, -1e-9, 0.01])
    def test_the_handover_comes_even_if_a_state_is_never_seen(self, A):
        hidden = isa.Observer(isa.Plant([[-1, 0], [0, A]], [1, 0]), F=[0.5, 0])
        t = np.arange(1100.0)
        est = strictly(assuming(hidden), t, 0 * t, noise=isa.Noise(sensor=1), std0=1)
        assert est.certified_from <= 1000


def test_the_claims_start_once_every_sensor_has_reported():
    t, y = np.arange(20) * 0.25, np.tile([NAN, 1, NAN], (20, 1))
    assert quietly(assuming(SEVERAL), t, y).certified_from is None
    y[12::4] = 1
    assert quietly(assuming(SEVERAL), t, y).certified_from == 3
    assert quietly(SEVERAL, t, y).certified_from is None


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (SEVERAL, {"gate": 3}, "gate needs the noise"),
        (SEVERAL, {"std0": 3}, "std0 needs the noise"),
        (PLANT, {"filter": "kalman"}, "'kalman' needs the noise"),
        (SEVERAL, {"noise": NOISE}, "Give std0"),
        (SEVERAL, {"noise": 0.1, "std0": 1}, "Give Noise"),
        (PLANT, {"noise": NOISE, "std0": 1}, "is a Plant"),
        (with_noise(SEVERAL), {"std0": [1, 2]}, "std0"),
        (with_noise(SEVERAL), {"std0": -1}, "zero or positive"),
        (with_noise(SEVERAL), {"gate": 0}, "gate"),
        (with_noise(SEVERAL), {"filter": "kalmann"}, "kalman"),
        (
            assuming(HYBRID, noise=NOISE, covariance=BOUND, mean_interval=1, burst=1),
            {"gate": 3},
            "does not go with a mean interval",
        ),
    ],
)
def test_options_that_cannot_work_are_refused(source, options, message):
    with pytest.raises(isa.InputError, match=message):
        isa.estimate(source, [0], [[1, 2, 3]], **options)
    with pytest.raises(isa.InputError, match=message):
        isa.LiveObserver(source, **options)


def test_the_smoother_is_refused_where_it_cannot_look_back():
    d = with_noise(SEVERAL)
    with pytest.raises(isa.InputError, match="filter='kalman' here"):
        isa.LiveObserver(d, filter="smoother")
    with pytest.raises(isa.InputError, match="every sensor reports in the first row"):
        quietly(d, [0, 0.2], [[NAN, 1, NAN], [1, 1, 1]], filter="smoother", zhat0="measured")
