"""The gate, and the check that the residuals fit the noise."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from filters import quietly, simulated, strictly
from loops import assuming

import intersample as isa
from intersample.numeric.estimation import consistency

MOVER = isa.Plant([[0, 1], [0, 0]], [1, 0], output_names=["range"])
NOISE = isa.Noise(process=[0, 0.1], sensor=0.1)
T = np.arange(400) * 0.1
Z, Y = simulated(MOVER, NOISE, T, [0, 0])


def tracker(T2):
    gains = isa.Observer(MOVER, F=[0.22, 0.28])
    return assuming(gains, 0.05, T2, noise=NOISE, covariance=np.diag([0.05, 0.1]))


def with_offset(start, stop, offset=30):
    y = Y.copy()
    y[start:stop] += offset
    return y


def live_warnings(design, y, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        live = isa.LiveObserver(design, **options)
        for row in zip(T, y, strict=False):
            live.update(*row)
    return [str(x.message) for x in caught]


def test_a_rejected_reading_is_a_lost_sample():
    y = with_offset(100, 110)
    est = strictly(tracker(4), T, y, gate=4)
    assert np.flatnonzero(est.rejected).tolist() == list(range(100, 110))
    assert (est.nis[100:110] > 16).all()
    y[100:110] = np.nan
    lost = strictly(tracker(4), T, y)
    np.testing.assert_allclose(np.c_[est.posterior, est.std], np.c_[lost.posterior, lost.std])
    np.testing.assert_array_equal(est.sampled, lost.sampled)


@pytest.mark.parametrize("outputs", [1, 3])
def test_the_gate_passes_the_same_share_for_any_number_of_outputs(outputs):
    # With no gain and a known state, each residual is the reading, at unit variance.
    blind = isa.Observer(isa.Plant(-np.eye(outputs), np.eye(outputs)))
    edge = np.sqrt(scipy.stats.chi2.isf(2 * scipy.stats.norm.sf(2), outputs) / outputs)
    y = np.outer([0, 0.999 * edge, 1.001 * edge], np.ones(outputs))
    est = quietly(blind, range(3), y, noise=isa.Noise(sensor=1), std0=0, gate=2)
    assert est.rejected.ravel().tolist() == [False, False, True]


def test_the_gate_cannot_lock_out_and_keeps_the_gaps_certified():
    y = with_offset(100, None)
    with pytest.warns(UserWarning, match="forced open|residuals") as caught:
        est = isa.estimate(tracker(1), T, y, gate=3)
    assert "forced open" in str(caught[0].message)
    assert not est.outside.any()
    assert np.abs(est.posterior[200:, 0] - Z[200:, 0] - 30).max() < 1
    bare = quietly(tracker(1).observer, T, y, gate=3, noise=NOISE, std0=1)
    assert np.abs(bare.posterior[250:, 0] - Z[250:, 0] - 30).max() < 1


def test_the_gate_starts_open():
    est = strictly(tracker(4), T, Y + 1000, gate=4)
    assert not est.rejected[:20].any()
    assert abs(est.posterior[-1, 0] - Z[-1, 0] - 1000) < 1


def test_the_T2_that_a_warning_names_gives_the_gate_room():
    y = with_offset(100, 115)
    with pytest.warns(UserWarning, match="forced open|residuals") as caught:
        isa.estimate(tracker(1), T, y, gate=4)
    T2 = float(re.search(r"Design with T2 = (\S+)", str(caught[0].message))[1])
    assert 3 < T2 < 3.5
    assert strictly(tracker(T2), T, y, gate=4).rejected.sum() == 15
    assert "forced open at t = 10.4" in live_warnings(tracker(1), y, gate=4)[0]


def test_a_gate_that_cannot_close_says_so():
    with pytest.warns(UserWarning, match="cannot close.*T2 = 0.15"):
        isa.estimate(tracker(0.15), T, Y, gate=4)
    assert "cannot close" in live_warnings(tracker(0.1), [], gate=4)[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_record_that_fits_gets_no_warning_whatever_its_first_error(seed):
    _, y = simulated(MOVER, NOISE, T, [10.0**seed, -(3.0**seed)], seed)
    for options in ({}, {"zhat0": "measured"}, {"std0": 1e4}, {"filter": "kalman"}):
        assert not strictly(tracker(4), T, y, **options).inconsistent.any()
        assert not live_warnings(tracker(4), y, **options)


def test_the_check_names_the_output_the_times_and_the_causes():
    y = Y.copy()
    y[200:260] += np.random.default_rng(1).normal(size=(60, 1)) * 2
    with pytest.warns(UserWarning, match="'range' has a mean NIS of .*with_bias") as caught:
        est = isa.estimate(tracker(4), T, y)
    first, last = map(float, re.search(r"t = (\S+) to (\S+)\. ", str(caught[0].message)).groups())
    assert 15 < first < 20
    assert 26 < last < 31
    np.testing.assert_allclose(T[est.inconsistent[:, 0]][[0, -1]], [first, last])
    (warning,) = live_warnings(tracker(4), y)
    assert "'range' has a mean NIS" in warning


@pytest.mark.parametrize(("nis", "fails"), [(3.99, False), (4.01, True)])
@pytest.mark.parametrize("rows", [7, 200])
def test_the_check_fails_above_a_mean_nis_of_four(nis, fails, rows):
    blind, y = isa.Observer(isa.Plant(-1, 1)), np.zeros(rows)
    y[-50:] = np.sqrt(nis)
    est = quietly(blind, range(rows), y, noise=isa.Noise(sensor=1), std0=0)
    assert est.inconsistent.sum() == (min(rows, 50) if fails else 0)


def test_the_check_does_not_depend_on_the_pieces_of_a_record(monkeypatch):
    y = with_offset(200, 203) + 1000
    y[::3] = np.nan
    whole = quietly(tracker(4), T, y).inconsistent
    monkeypatch.setattr(consistency, "_ROWS_AT_ONCE", 13)
    assert 100 < whole.sum() < 200
    np.testing.assert_array_equal(quietly(tracker(4), T, y).inconsistent, whole)


def test_a_first_error_is_no_excuse_once_std0_has_stated_it():
    assert quietly(tracker(4), T, Y + 100, std0=1).inconsistent[0].all()


def test_a_load_that_the_model_lacks_is_not_put_down_to_the_first_error():
    y = Y + 5 * T[:, None] ** 2
    assert quietly(tracker(4), T, y).inconsistent[60:].all()
    assert live_warnings(tracker(4), y)


@pytest.mark.slow
def test_the_check_tells_a_real_servo_with_its_friction_from_one_without(reference_folder):
    log = pd.read_csv(reference_folder / "records/servo_b.csv")[:5000]
    plant = isa.Plant([[0, 1], [0, -2.14]], [1, 0], B=[0, 0.0105])
    record = log.time_s, log.position.where(log.index % 30 == 0)
    options = {"u": log.force, "std0": 100, "filter": "smoother"}
    with pytest.warns(UserWarning, match="mean NIS"):
        isa.estimate(plant, *record, noise=isa.Noise(process=[0, 4.4e-5]), **options)
    noise = isa.Noise(process=[0, 5e-7, 460], sensor=1e-14)
    est = strictly(plant.with_bias(inputs=["u1"]), *record, noise=noise, **options)
    assert est.std[:, 1].max() < 2e-3
    assert np.mean(np.abs(est.posterior[:, 1] - log.true_speed) < 3 * est.std[:, 1]) > 0.9
