"""Arcs and batches with several sensors, schedules and outages, against independent references."""

import loops
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from loops import PLANT, SCHEDULED, SENSORS, SEVERAL, assuming

import intersample as isa
from intersample.numeric.simulation import batch, maps, single
from intersample.numeric.simulation.worst import worst_intervals

Z0 = np.array([1.0, -2, 3])
NOISE = isa.Noise(
    process=np.diag([0, 0.3, 0.1]), sensor=[[0.2, 0, 0.1], [0, 0.1, 0], [0.1, 0, 0.3]]
)
PATTERNS = [isa.Sampling.uniform(x.T1, x.T2, seed=i) for i, x in enumerate(SENSORS)]
# Gaps in every cell, on an edge and beyond the table; and sensors that coincide at 0 and at 1.
TIMES = {
    SCHEDULED: [np.array([0, 0.625, 1.375, 2.5, 4.5, 5.25])],
    SEVERAL: [np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75]), np.array([0, 1, 1.625])],
}


def given(each):
    return each if len(each) > 1 else each[0]


def by_ode(observer, times, t_end, noise=None):
    """Integrate the error's second moment and the cost. Without noise, that is e e'."""
    A, C = PLANT.A, PLANT.C
    W, V = noise.matrices(PLANT) if noise else np.zeros((2, 3, 3))

    def rates(_, x):
        S = x[:-1].reshape(3, 3)
        return np.r_[(A @ S + S @ A.T + W).ravel(), np.trace(S)]

    x, now, last = np.r_[np.outer(Z0, Z0).ravel(), 0], 0, np.nan
    for t, i in [*sorted((t, i) for i, own in enumerate(times) for t in own), (t_end, None)]:
        if t > now:
            x = scipy.integrate.solve_ivp(rates, (now, t), x, "DOP853", rtol=1e-12, atol=1e-14).y[
                :, -1
            ]
        S, now = x[:-1].reshape(3, 3), t
        if i is None:
            return S, x[-1]
        own = loops.columns(observer)[i]
        F, last = loops.gain_after(observer, t - last)[:, own], t
        J = np.eye(3) - F @ C[own]
        x = np.r_[(J @ S @ J.T + F @ V[np.ix_(own, own)] @ F.T).ravel(), x[-1] + 0.01 * np.trace(S)]


@pytest.fixture
def without_V(monkeypatch):
    """A design from `assuming` has no Lyapunov function."""
    monkeypatch.setattr(single, "lyapunov_values", lambda *_: None)


@pytest.fixture(params=["polynomials", "digits"])
def either_table(request, monkeypatch):
    if request.param == "digits":
        monkeypatch.setattr(maps, "_polynomials", lambda *_: None)
    else:
        monkeypatch.delattr(maps, "_digits")


@pytest.mark.parametrize("observer", TIMES)
def test_the_arc_follows_an_ode_solver_and_its_readings_give_its_estimate(observer):
    times = TIMES[observer]
    t_end = times[0][-1] + 0.125
    arc = isa.simulate(observer, given(times), Z0, t_end=t_end, u=0.7)
    S, cost = by_ode(observer, times, t_end)
    np.testing.assert_allclose(np.outer(arc.error[-1], arc.error[-1]), S, atol=1e-10)
    assert arc.cost[-1] == pytest.approx(cost, rel=1e-10)
    noisy = isa.simulate(observer, given(times), Z0, t_end=t_end, u=0.7, noise=NOISE)
    u = np.full(len(noisy.y), 0.7)
    estimate = isa.estimate(observer, noisy.sample_times, noisy.y, u=u, output_times=[t_end])
    np.testing.assert_allclose(estimate.output[0], noisy.zhat[-1], atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("observer", TIMES)
def test_a_batch_has_the_moments_of_an_ode_solver(observer, either_table):
    times = TIMES[observer]
    t_end = times[0][-1] + 0.125
    # The second sensor's last interval reaches beyond the end.
    tables = [np.diff(x, append=t_end + i)[None] for i, x in enumerate(times)]
    runs, (S, cost) = (
        isa.simulate_batch(observer, given(tables), Z0),
        by_ode(observer, times, t_end),
    )
    np.testing.assert_allclose(runs.error.T @ runs.error, S, atol=1e-10)
    assert runs.cost[0] == pytest.approx(cost, rel=1e-10)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch, "_AT_ONCE", np.inf)
        tables = [x.repeat(8000, axis=0) for x in tables]
        runs = isa.simulate_batch(observer, given(tables), Z0, noise=NOISE)
    S, cost = by_ode(observer, times, t_end, NOISE)
    ratios = scipy.linalg.eigvalsh(runs.error.T @ runs.error / 8000, S)
    np.testing.assert_allclose(ratios, 1, atol=0.06)
    assert runs.cost.mean() == pytest.approx(cost, rel=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [None, NOISE])
@pytest.mark.parametrize("observer", [SEVERAL, isa.Observer(PLANT, L=loops.F, F=loops.F)])
def test_numpy_and_jax_give_the_same_runs(observer, noise, either_table, monkeypatch):
    tables = [x.intervals(11, count) for x, count in zip(PATTERNS, (20, 4), strict=True)]
    results = []
    for limit in (np.inf, 0):
        monkeypatch.setattr(batch, "_AT_ONCE", limit)
        intervals = tables if observer.sensors else tables[0]
        results.append(isa.simulate_batch(observer, intervals, Z0, noise=noise, history=True))
    for name in ("history", "cost", "diverged"):
        np.testing.assert_allclose(*(getattr(x, name) for x in results), atol=1e-12)


def test_runs_of_sensors_end_when_one_has_no_interval_left():
    intervals = {"gps": [[1, 1], [0.5, 0.25]], "speed": [[0.5, 0.5, 0.5]] * 2}
    runs = isa.simulate_batch(SEVERAL, intervals, Z0, history=True)
    assert runs.sensor.tolist() == [[0, 1, 0, 0, 1], [0, 1, 0, 1, -1]]
    assert runs.t.tolist() == [[0, 0, 0.5, 1, 1, 1.5], [0, 0, 0.5, 0.5, 0.75, 0.75]]
    arc = isa.simulate(SEVERAL, [0, 0.5], Z0, t_end=0.75)
    np.testing.assert_allclose(runs.history[1, -2:], [arc.error[-1]] * 2, atol=1e-10)
    assert runs.cost[1] == pytest.approx(arc.cost[-1], rel=1e-10)


def test_a_broken_mean_restarts_a_schedule_in_every_runner(without_V):
    d, t = assuming(SCHEDULED, mean_interval=0.8, burst=0.7), np.cumsum([0, 1.4, 1.2, 0.6, 0.6])
    arc = isa.simulate(d, t, Z0)
    assert np.flatnonzero(arc.outside_by_sensor).tolist() == [2]
    with pytest.warns(UserWarning, match="mean interval"):
        estimate = isa.estimate(d, t, arc.y, u=0 * t)
    runs = isa.simulate_batch(d, [np.diff(t)], Z0)
    np.testing.assert_allclose([arc.z[-1] - estimate.prior[-1], runs.error[0]], [arc.error[-2]] * 2)


def test_timers_flags_datasets_and_figures(without_V):
    times = {"gps": [0.4, 1.0], "speed": np.delete(np.arange(16) * 0.2, 4)}
    arc = isa.simulate(assuming(SEVERAL), times, Z0, t_end=3.1)
    np.testing.assert_allclose(arc.timers[[0, 1, -1]], [[np.nan] * 2, [0, np.nan], [0.1, 2.1]])
    assert np.argwhere(arc.outside_by_sensor).tolist() == [[4, 0], [15, 1]]
    assert arc.to_xarray().sampled_by_sensor.sel(sensor="gps").sum() == 2
    with pytest.warns(UserWarning, match="gaps|silent"):
        estimate = isa.estimate(assuming(SEVERAL), arc.sample_times, arc.y, u=np.zeros(15))
    assert estimate.to_xarray().overdue.sel(sensor="gps")[-1]

    def shaded(panel):
        (gaps,) = (x for x in panel.collections if x.get_label() == "gap not certified")
        return [path.get_extents().intervalx for path in gaps.get_paths()]

    np.testing.assert_allclose(shaded(arc.plot().axes[0]), [[0.6, 1], [1, 3.1]])
    gps, _, speed, *_ = estimate.plot().axes
    np.testing.assert_allclose([shaded(speed), shaded(gps)], [[[0.6, 1]], [[1, 3]]])
    line = SCHEDULED.plot().axes[0].lines[0]
    np.testing.assert_allclose(line.get_xydata().T, [[0.5, 0.75, 1, 1.5], [0.4, 0.55, 0.65, 0.65]])


def test_a_witness_keeps_its_own_order_of_sensors():
    plant = isa.Plant(np.zeros((2, 2)), np.eye(2))
    sensors = [isa.Sensor(name, 1, 1) for name in ("y1", "y2")]
    observer = isa.Observer(plant, F=[[1, 2], [-1, 1]], sensors=sensors)
    # One turn through y2 and then y1 takes the error (0, 1) to (0, -2).
    witness = isa.Witness(np.array([0.0, 1]), 2, np.array([0, 1.0]), ("y2", "y1"))
    arc = isa.simulate(observer, witness, witness.direction, t_end=2.5)
    np.testing.assert_allclose(arc.error[-1], [0, -8])
    assert arc.diverged
    with pytest.raises(isa.InputError, match="witness is for the sensors"):
        isa.simulate(isa.Observer(plant), witness, [0, 1], t_end=2)


def test_a_schedule_diverges_by_the_gains_of_its_cells():
    observer = isa.Observer(isa.Plant(0, 1), F=1, schedule=isa.Schedule([1, 2, 3], [[0.5], [4]]))
    for cycle, diverged in (([1.5], False), ([1.5, 2.5], True), ([1.5, 1.5, 2.5], False)):
        assert isa.simulate(observer, np.cumsum([0, *cycle]), 1).diverged == diverged


def stretches(intervals, mean):
    """The most by which any intervals in a row exceed their mean."""
    excess = np.pad((intervals - mean).cumsum(axis=-1), [(0, 0), (1, 0)])
    return (excess - np.minimum.accumulate(excess, axis=-1)).max()


def test_outages_are_rare_and_keep_to_the_mean():
    pattern = isa.Sampling.outages(0.5, 10, mean_interval=1.1, burst=6, seed=2)
    intervals = pattern.intervals(50, 400)
    assert stretches(intervals, 1.1) == pytest.approx(6)
    assert np.mean(intervals > 1.1) == pytest.approx(0.05, abs=0.01)
    assert intervals.max() == pytest.approx(7.1) == pattern.T2
    np.testing.assert_array_equal(pattern.intervals(1, 30)[0], intervals[0, :30])


@pytest.mark.parametrize("observer", [SCHEDULED, isa.Observer(PLANT, F=loops.F)])
def test_the_worst_sequence_keeps_to_the_mean_and_beats_chance(observer):
    d = assuming(observer, mean_interval=0.8, burst=0.5)
    worst = worst_intervals(observer, d.certificate, Z0, 12)
    assert stretches(worst[None], 0.8) <= 0.5 + 1e-7
    drawn = isa.Sampling.outages(0.5, 1.5, mean_interval=0.8, burst=0.5, chance=0.4).intervals(
        500, 12
    )
    assert isa.simulate_batch(d, drawn, Z0).cost.max() < isa.simulate_batch(d, [worst], Z0).cost[0]


def test_the_worst_interleaving_beats_chance():
    d = assuming(SEVERAL)
    worst = worst_intervals(SEVERAL, d.certificate, Z0, 8)
    assert all(x.T1 <= T.min() <= T.max() <= x.T2 for x, T in zip(SENSORS, worst, strict=True))
    drawn = isa.simulate_batch(d, [x.intervals(300, 40) for x in PATTERNS], Z0)
    assert drawn.cost.max() < isa.simulate_batch(d, [T[None] for T in worst], Z0).cost[0]


@pytest.mark.parametrize(
    ("observer", "times", "message"),
    [
        (SEVERAL, {"gsp": [0], "speed": [0]}, "Did you mean 'gps'"),
        (SEVERAL, {"speed": [0]}, "one entry for each"),
        (SEVERAL, PATTERNS * 2, "4 entries"),
        (SCHEDULED, {"east": [0]}, "one clock"),
        (SCHEDULED, PATTERNS, "one clock"),
    ],
)
def test_samplings_that_do_not_fit_the_sensors(observer, times, message):
    with pytest.raises(isa.InputError, match=message):
        isa.simulate(observer, times, Z0, t_end=1)


def test_near_misses_are_told_the_remedy():
    with pytest.raises(isa.InputError, match=r"its \.intervals\(runs, samples\)"):
        isa.simulate_batch(SEVERAL, PATTERNS, Z0)
    with pytest.raises(isa.InputError, match="run estimate"):
        isa.simulate(SEVERAL, [0, 1], Z0, zhat0="measured")
    with pytest.raises(isa.InputError, match="structure='scheduled'"):
        SEVERAL.plot()


@pytest.mark.filterwarnings("ignore:.*gaps between samples")
def test_records_for_one_clock_need_no_tables_by_sensor():
    observer, t = isa.Observer(PLANT, F=loops.F), [0.5, 1, 3, 3.5]
    arc = isa.simulate(observer, t, Z0, t_end=4)
    estimate = isa.estimate(assuming(observer), t, arc.y, u=np.zeros(4))
    assert estimate.outside.any()
    for whole, own in ((arc, "timers"), (estimate, "overdue")):
        tables = (own, "sampled_by_sensor", "outside_by_sensor")
        built = type(whole)(**{name: x for name, x in vars(whole).items() if name not in tables})
        for name in tables:
            np.testing.assert_array_equal(getattr(built, name), getattr(whole, name), strict=True)
        assert built.to_xarray().identical(whole.to_xarray())
