"""The observer on recorded and on live data."""

import datetime
import subprocess
import sys

import numpy as np
import oracles
import pandas as pd
import pytest

import intersample as isa

TICKS = np.r_[0, np.random.default_rng(0).integers(500, 1100, 29).cumsum()]
T, Y = TICKS / 1000, np.sin(TICKS / 700)


@pytest.fixture(scope="module")
def driven(plant, hybrid_design):
    gains = {name: getattr(hybrid_design.observer, name) for name in "LFH"}
    return isa.Observer(isa.Plant(plant.A, plant.C, B=[0.3, 1], D=0.7), **gains)


def test_estimates_follow_the_original_equations(driven):
    u, u_times, t = [1, -2, 0.5], [-1, 1.234, T[3]], T[:6]
    _, zhat, _, _, y = oracles.integrate_original(
        driven, t, [10, 0], 6.0, u, np.clip(u_times, 0, None)
    )
    estimate = isa.estimate(driven, t, y, u=u, u_times=u_times, output_times=[6.0, t[2]])
    np.testing.assert_allclose(estimate.output, [zhat, estimate.posterior[2]], rtol=1e-8)
    np.testing.assert_array_equal(estimate.prior[0], 0)
    np.testing.assert_allclose(estimate.posterior[0], driven.F @ (y[0] - 0.7))


def test_a_feedthrough_is_not_dropped_in_silence(driven):
    with pytest.warns(UserWarning, match="non-zero D"):
        isa.estimate(driven, T, Y)


@pytest.mark.parametrize("row", ["I", "III repaired"])
def test_live_agrees_with_recorded(table_rows, row):
    recorded = isa.estimate(table_rows[row], T, Y, zhat0=[1, 2])
    live = isa.LiveObserver(table_rows[row], zhat0=[1, 2])
    for k, (t, y) in enumerate(zip(T, Y, strict=True)):
        np.testing.assert_allclose(live.predict(t), recorded.prior[k], atol=1e-10)
        np.testing.assert_allclose(live.update(t, y), recorded.posterior[k], atol=1e-10)


def test_live_inputs_and_missing_values(driven):
    u, y = np.cos(T), Y.copy()
    u[4], y[7] = np.nan, np.nan
    live = isa.LiveObserver(driven)
    states = [live.update(*row[:2], u=row[2]) for row in zip(T, y, u, strict=True)]
    np.testing.assert_allclose(states, isa.estimate(driven, T, y, u=u).posterior, atol=1e-12)


def test_a_refused_update_changes_nothing(hybrid_design):
    live = isa.LiveObserver(hybrid_design)
    live.update(1.0, 2.0)
    before = live.predict(2.0)
    for t, y, message in ((0.5, 1, "out of order"), (1.0, 1, "repeats"), (1.6, [1, 2], "shape")):
        with pytest.raises(isa.InputError, match=message):
            live.update(t, y)
    np.testing.assert_array_equal(live.predict(2.0), before)
    live.update(5.0, 1.0)
    assert live.outside == 1


def test_a_missing_value_is_no_sample_and_its_gap_is_flagged(hybrid_design):
    t, y = np.array([0, 0.6, 1.3, 2.0, 2.1]), np.array([1, 2, np.nan, 3, 4])
    with pytest.warns(UserWarning, match="2 of the gaps"):
        full, cut = (
            isa.estimate(hybrid_design, t[rows], y[rows]) for rows in (slice(None), [0, 1, 3, 4])
        )
    np.testing.assert_allclose(full.posterior[full.sampled], cut.posterior)
    np.testing.assert_array_equal(full.prior[2], full.posterior[2])
    assert full.outside.tolist() == [False, False, False, True, True]
    assert full.to_xarray().posterior.sel(state="z2").shape == (5,)


def test_dates_and_epochs_lose_no_precision(plant, hybrid_design):
    expected = isa.estimate(hybrid_design, T, Y).posterior
    dates = np.datetime64("2026-03-29T00:59:50.123456789") + TICKS.astype("timedelta64[ms]")
    zoned = pd.DatetimeIndex(dates, tz="UTC").tz_convert(
        datetime.timezone(datetime.timedelta(hours=2))
    )
    for t in (dates, zoned, pd.Series(dates), dates.astype("datetime64[us]").tolist()):
        np.testing.assert_allclose(
            isa.estimate(hybrid_design, t, Y, time_unit="s").posterior, expected, atol=1e-12
        )
    gains = hybrid_design.observer
    per_ms = isa.Observer(
        isa.Plant(plant.A / 1e3, plant.C), L=gains.L / 1e3, F=gains.F, H=gains.H / 1e3
    )
    np.testing.assert_allclose(
        isa.estimate(per_ms, TICKS + 2**62, Y).posterior, expected, atol=1e-12
    )
    live = isa.LiveObserver(per_ms, time_unit="ms")
    np.testing.assert_allclose(
        [live.update(*row) for row in zip(zoned, Y, strict=True)], expected, atol=1e-12
    )


def test_a_long_record_crosses_pieces():
    observer = isa.Observer(isa.Plant([[0, 1], [-1, 0]], [1, 0]), L=[1, 0], F=[0.5, 0.2], H=-3)
    t = np.random.default_rng(0).uniform(0.2, 0.5, 130_000).cumsum()
    estimate = isa.estimate(observer, t, np.sin(t))
    np.testing.assert_allclose(estimate.prior[200:], np.c_[np.sin(t), np.cos(t)][200:], atol=1e-9)


@pytest.mark.slow
def test_running_a_saved_design_imports_no_heavy_library(hybrid_design, tmp_path):
    hybrid_design.save(tmp_path / "d.json")
    script = """
import sys, intersample as isa
d = isa.load_design("d.json")
isa.LiveObserver(d).update(0, 1), isa.estimate(d, [0, 1], [1, 2])
heavy = {"jax", "cvxpy", "dask", "sympy", "xarray", "matplotlib", "clarabel"} & set(sys.modules)
sys.exit(str(heavy) if heavy else 0)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_pandas_columns_with_the_plants_names_go_by_name():
    observer = isa.Observer(isa.Plant(-np.eye(2), np.eye(2), output_names=["a", "b"]), F=np.eye(2))
    frame = pd.DataFrame({"b": [2.0, 4.0], "a": [1.0, 3.0]})
    np.testing.assert_allclose(isa.estimate(observer, [0, 1], frame).posterior, [[1, 2], [3, 4]])
    np.testing.assert_allclose(isa.LiveObserver(observer).update(0, frame.iloc[0]), [1, 2])
