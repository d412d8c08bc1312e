"""Several sensors, schedules, a mean interval and late samples, on recorded and on live data."""

import pickle
import warnings

import loops
import numpy as np
import pandas as pd
import pytest
from loops import PLANT, SCHEDULED, SEVERAL, assuming, plain_loop

import intersample as isa
from intersample.numeric.estimation import record as record_module

NAN = np.nan
HYBRID = isa.Observer(PLANT, L=0.3 * loops.F, F=loops.F, H=-np.eye(3))
DESIGNS = {
    "sensors": assuming(SEVERAL),
    "schedule": assuming(SCHEDULED),
    "mean": assuming(HYBRID, mean_interval=0.8, burst=0.7),
    "schedule and mean": assuming(SCHEDULED, mean_interval=0.8, burst=0.7),
}


def record(observer, seed=0, rows=60):
    """Rows on a coarse grid, so that gaps fall on edges, and outside the ranges too."""
    random = np.random.default_rng(seed)
    t = random.integers(1, 4 if observer.sensors else 14, rows).cumsum() / 8
    y = random.standard_normal((rows, 3))
    for own, loss in zip(loops.columns(observer), (0.15, 0.7), strict=False):
        y[np.ix_(random.random(rows) < loss, own)] = NAN
    return t, y, random.standard_normal(rows)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return isa.estimate(*arguments, **options)


@pytest.mark.parametrize("observer", [SEVERAL, SCHEDULED])
@pytest.mark.parametrize("zhat0", [None, "measured"])
def test_estimates_equal_a_plain_loop(observer, zhat0, monkeypatch):
    monkeypatch.setattr(record_module, "_ENTRIES_AT_ONCE", 1)
    t, y, u = record(observer, rows=300)
    y[:140, [0, 2]] = NAN
    expected = plain_loop(observer, t, y, u, measured=bool(zhat0))
    estimate = quietly(observer, t, y, u=u, zhat0=zhat0)
    np.testing.assert_allclose(estimate.posterior, expected, atol=1e-11)
    between = quietly(observer, t, y, u=u, zhat0=zhat0, output_times=t + 0.01)
    np.testing.assert_allclose(between.posterior, expected, atol=1e-11)
    assert not estimate.outside.any()


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_arrival_gives_the_ordered_record(name, seed):
    d, random = DESIGNS[name], np.random.default_rng(seed)
    t, y, u = record(d.observer, seed)
    packets = [(k, None, u[k]) for k in range(len(t))]
    for own in loops.columns(d.observer):
        alone = np.where(np.isin(range(3), own), y, NAN)
        packets += [(k, alone[k], None) for k in range(len(t))]
    packets.sort(key=lambda packet: t[packet[0]] + random.uniform(0, 3))
    live = isa.LiveObserver(d, zhat0="measured", max_delay=3)
    last = [live.update(t[k], reading, u=held) for k, reading, held in packets][-1]
    ordered = quietly(d, t, y, u=u, zhat0="measured")
    np.testing.assert_allclose(last, ordered.posterior[-1], atol=1e-11)
    assert live.outside == ordered.outside.sum() > 0
    np.testing.assert_array_equal(live.outside_by_sensor, ordered.outside_by_sensor.sum(axis=0))


@pytest.mark.parametrize("name", DESIGNS)
def test_live_is_the_record_so_far(name):
    d = DESIGNS[name]
    t, y, u = record(d.observer, rows=30)
    live = isa.LiveObserver(d)
    for k in range(len(t)):
        so_far = quietly(d, t[: k + 1], y[: k + 1], u=u[: k + 1])
        np.testing.assert_allclose(live.update(t[k], y[k], u=u[k]), so_far.posterior[k], atol=1e-11)
        assert live.outside == so_far.outside.sum()
        np.testing.assert_array_equal(live.overdue, so_far.overdue[k])


def test_sensors_at_one_time_go_in_the_listed_order_without_max_delay():
    live = isa.LiveObserver(SEVERAL)
    live.update(0, [1, NAN, 3])
    expected = plain_loop(SEVERAL, [0], np.array([[1, 2, 3]]))[0]
    np.testing.assert_allclose(live.update(0, [NAN, 2, NAN]), expected)
    with pytest.raises(isa.InputError, match="repeats the time of a sample of 'gps'"):
        live.update(0, [1, NAN, 3])


def test_a_sample_that_is_too_late_changes_nothing_and_memory_is_bounded():
    live, sizes = isa.LiveObserver(DESIGNS["sensors"], max_delay=0.5), []
    for k in range(200):
        live.update(k / 10, [NAN, 1, NAN])
        sizes.append(len(pickle.dumps(live)))
    assert sizes[-1] == sizes[50]
    before = pickle.dumps(live)
    for t, y, message in ((19.39, [1, NAN, 1], "raise max_delay"), (19.6, [1, 1, 1], "repeats")):
        with pytest.raises(isa.InputError, match=message):
            live.update(t, y)
    assert pickle.dumps(live) == before
    assert live.outside == 1
    live.update(19.4, [1, NAN, 1])
    assert live.outside == 0


def test_late_dates():
    start = np.datetime64("2026-01-01T00:00:00")
    live = isa.LiveObserver(SCHEDULED, time_unit="s", max_delay=1)
    for ms in (750, 0, 2000, 1250):
        last = live.update(start + np.timedelta64(ms, "ms"), [ms, 1, 2])
    t = np.array([0, 750, 1250, 2000])
    np.testing.assert_allclose(last, plain_loop(SCHEDULED, t / 1e3, np.c_[t, [[1, 2]] * 4])[-1])


def test_gaps_are_flagged_for_each_sensor():
    t, y = np.arange(31) * 0.2, np.ones((31, 3))
    y[7, 1] = NAN
    y[np.ix_(~np.isin(range(31), [0, 5, 6, 15, 20]), [0, 2])] = NAN
    with pytest.warns(UserWarning, match="gaps|silent") as caught:
        estimate = isa.estimate(DESIGNS["sensors"], t, y, u=0 * t)
    assert np.argwhere(estimate.outside_by_sensor).tolist() == [[6, 1], [8, 0], [15, 1], [30, 1]]
    assert np.flatnonzero(estimate.outside).tolist() == [6, 8, 15, 30]
    assert np.flatnonzero(estimate.overdue[:, 1]).tolist() == [14, 28, 29, 30]
    assert "1 of 'speed', 3 of 'gps'" in str(caught[0].message)
    assert "'gps' falls silent 4 after" in str(caught[1].message)


def test_a_sensor_that_never_reports_is_flagged_but_a_late_start_is_no_gap():
    t, y = np.arange(20) * 0.2, np.tile([NAN, 1, NAN], (20, 1))
    with pytest.warns(UserWarning, match="gaps|never") as caught:
        assert isa.estimate(DESIGNS["sensors"], t, y, u=0 * t).outside_by_sensor[-1, 1]
    assert "'gps' never reports" in str(caught[-1].message)
    y[15] = 1
    assert not isa.estimate(DESIGNS["sensors"], t, y, u=0 * t).outside.any()


@pytest.mark.parametrize(("observer", "remedy"), [(HYBRID, "--sensors"), (SEVERAL, "of its own")])
def test_partly_filled_rows_are_no_samples_and_are_counted(observer, remedy):
    y = np.array([[1, 2, 3], [1, NAN, NAN], [NAN, NAN, NAN], [NAN, NAN, 3]])
    with pytest.warns(UserWarning, match=f"^2 of the rows.*{remedy}"):
        estimate = isa.estimate(observer, range(4), y, u=np.zeros(4))
    np.testing.assert_array_equal(estimate.posterior[1:], estimate.prior[1:])


def test_a_broken_mean_is_flagged_and_starts_afresh():
    # The credit goes 0.7, 0, 0.3, broken, 0, 0, broken, and does not grow beyond 0.7.
    t = np.cumsum([0, 0.5, 1.5, 0.5, 1.2, 1.5, 0.8, 0.9, 0.5, 0.5, 1.5, 0.9])
    y, d = np.ones((len(t), 3)), DESIGNS["schedule and mean"]
    estimate = quietly(d, t, y)
    assert np.flatnonzero(estimate.outside).tolist() == [4, 7, 11]
    afresh = quietly(d, t[4:], y[4:], zhat0=estimate.prior[4])
    np.testing.assert_allclose(afresh.posterior, estimate.posterior[4:])
    on_the_mean = assuming(HYBRID, mean_interval=0.7, burst=0)
    for start in (0, 1.7e9):
        assert not quietly(
            on_the_mean, start + 0.7 * np.arange(999), np.ones((999, 3))
        ).outside.any()


def test_the_measured_start_keeps_what_was_heard_and_splits_a_conflict():
    def started(C, y):
        sensors = [isa.Sensor(name, 1, 2) for name in ("y1", "y2")]
        observer = isa.Observer(isa.Plant(np.zeros((2, 2)), C), sensors=sensors)
        return isa.estimate(observer, [0, 1], y, zhat0="measured").posterior

    y = [[1000, NAN], [NAN, 1010]]
    np.testing.assert_allclose(started([[1, 0], [1, 1]], y), [[1000, 0], [1000, 10]], atol=1e-9)
    np.testing.assert_allclose(started([[1, 0], [1, 0]], y), [[1000, 0], [1005, 0]], atol=1e-9)
    with pytest.raises(isa.InputError, match="3 numbers, or 'measured'"):
        isa.LiveObserver(SEVERAL, zhat0="first")


@pytest.mark.slow
def test_a_flight_log_in_order_of_arrival(reference_folder):
    log = pd.read_csv(reference_folder / "logs/px4_imu_baro_gps.csv")
    t = log.timestamp_sample_us.fillna(log.timestamp_us).to_numpy() / 1e6
    y = np.c_[log.gps_alt_m, log.baro_alt_m, -log.az - 9.6]
    assert (np.diff(t) < 0).sum() > 50
    # The states are the altitude, its rate, the acceleration and the barometer's bias.
    A = [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, -1, 0], [0, 0, 0, -0.01]]
    plant = isa.Plant(A, [[1, 0, 0, 0], [1, 0, 0, 1], [0, 0, 1, 0]])
    gaps = [np.diff(t[np.isfinite(column)]) for column in y.T]
    sensors = [isa.Sensor(f"y{i}", x.min(), x.max()) for i, x in enumerate(gaps, start=1)]
    noise = isa.Noise(process=np.diag([0, 0, 1, 0.01]), sensor=np.diag([4, 0.1, 0.01]))
    d = isa.design(plant, sensors=sensors, noise=noise)
    live = isa.LiveObserver(d, zhat0="measured", max_delay=0.05)
    latest = [live.update(*row) for row in zip(t, y, strict=True)]
    for count in (*range(20, len(t), 97), len(t)):
        rows = pd.DataFrame(y[:count]).groupby(t[:count]).first()
        ordered = quietly(d, rows.index, rows.to_numpy(), zhat0="measured")
        np.testing.assert_allclose(latest[count - 1], ordered.posterior[-1], rtol=0, atol=1e-9)
    expected = plain_loop(d.observer, rows.index, rows.to_numpy(), measured=True)
    np.testing.assert_allclose(ordered.posterior, expected, rtol=0, atol=1e-9)
    assert live.outside == ordered.outside.sum() == 0
    assert log.gps_alt_m.min() < latest[-1][0] < log.gps_alt_m.max() < log.baro_alt_m.min()
