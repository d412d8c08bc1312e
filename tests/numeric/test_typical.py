"""Designs for typical gaps come close to a Kalman filter, and keep their certificate."""

import json
from dataclasses import replace

import networks
import numpy as np
import pytest
import scipy.optimize
from loaded_plants import LOADED, Case

import intersample as isa
from intersample.numeric.recheck import why_design_unproved
from intersample.numeric.typical.tuning import Tuning

MOVER = Case.of([[0, 1], [0, 0]], [[1, 0]], [0, 2], [0.04], 0.05, 0.6)
LINK = isa.Sampling.lossy(0.05, loss=0.05, max_lost=10)
NOISE = isa.Noise(process=MOVER.W, sensor=MOVER.V)
PAIR = [isa.Sensor("y1", 0.2, 1.2, name="gps"), isa.Sensor("y2", 0.05, 0.3)]
SEEN_TWICE = replace(MOVER, C=np.eye(2), V=np.diag([0.04, 1]))


def assert_near_a_kalman_filter(case, typical):
    found = case.design(structure="scheduled", typical=typical)
    gaps = typical if isinstance(typical, np.ndarray) else typical.intervals(1, 3000)[0]
    ours = case.mean_variances(gaps, found.observer)
    assert np.sqrt(ours / case.mean_variances(gaps)).max() < 1.02
    assert found.typical_variance == pytest.approx(ours @ case.QF.diagonal(), rel=0.05)
    assert found.objective == found.certificate.variance_bound
    assert found.objective <= 2 * case.design(structure="scheduled").objective
    assert why_design_unproved(found) is None


@pytest.mark.slow
def test_a_schedule_is_near_a_kalman_filter_on_a_lossy_link():
    assert_near_a_kalman_filter(MOVER, LINK)


@pytest.mark.slow
def test_a_schedule_is_near_a_kalman_filter_with_a_load_and_in_other_units():
    case = LOADED["kiln"].in_other_units(0)
    spread = np.random.default_rng(0).exponential(0.5, 2000).round(2)
    assert_near_a_kalman_filter(case, case.T1 * (1 + spread))


@pytest.mark.slow
@pytest.mark.parametrize("number", range(3))
def test_the_reference_cases(reference_folder, number):
    entry = json.loads((reference_folder / "references.json").read_text())["typical"][number]
    if isinstance(entry["gaps"], dict):
        typical = isa.Sampling.lossy(**entry["gaps"])
    else:
        record = reference_folder / "records/uwb_1.csv"
        typical = np.diff(np.loadtxt(record, delimiter=",", skiprows=1, usecols=0))
    assert_near_a_kalman_filter(Case.of(**entry), typical)


def test_a_constant_gain_spends_the_bound_that_it_is_allowed():
    worst, found, gaps = MOVER.design(), MOVER.design(typical=LINK), LINK.intervals(1, 3000)[0]
    assert 1.9 < found.objective / worst.objective <= 2
    ours, theirs = (MOVER.mean_variances(gaps, x.observer).sum() for x in (found, worst))
    assert found.typical_variance == pytest.approx(ours, rel=0.02)
    assert ours < 0.9 * theirs
    assert worst.typical_variance is None


@pytest.mark.parametrize("structure", ["jump", "scheduled"])
def test_one_period_gives_the_kalman_filter(structure):
    found = replace(MOVER, T1=0.2, T2=0.2).design(structure=structure, typical=0.2)
    S = MOVER.kalman(0.2)[0]
    assert found.typical_variance == pytest.approx(np.trace(S), rel=1e-5)
    assert found.observer.F_at(0.2) == pytest.approx(MOVER.kalman_gain(S), rel=1e-2)


def test_the_order_of_the_gaps_does_not_matter():
    gaps = np.repeat([0.05, 0.6], [95, 5])
    shuffled = np.random.default_rng(0).permutation(gaps)
    first, second = (MOVER.design(typical=x).typical_variance for x in (gaps, shuffled))
    assert first == pytest.approx(second)


@pytest.mark.slow
def test_outages_that_keep_to_a_mean_are_not_put_in_a_row():
    """The range holds a period that hides the modes, which grow."""
    case = Case.of([[0.2, -1.01], [1, 0]], [[0.5, -1]], [0.01, 0.01], [0.01], 0.3, 4)
    gaps, mean = np.tile([0.3, 0.5] * 6 + [4], 80), {"mean_interval": 1, "burst": 3}
    worst, found = case.design(**mean), case.design(**mean, typical=gaps)
    ours, theirs = (case.mean_variances(gaps, x.observer).sum() for x in (found, worst))
    assert found.typical_variance == pytest.approx(ours, rel=0.01)
    assert ours < 0.97 * theirs
    assert found.objective <= 2 * worst.objective
    assert found.certificate.mean_interval == 1


def variance_with_sensors(F, samples):
    S, total, last, (C, V) = np.zeros((2, 2)), 0, 0.0, (SEEN_TWICE.C, SEEN_TWICE.V)
    for t, i in samples:
        flow, added = networks.flow_and_gramian(MOVER.A.T, MOVER.W, t - last)
        S, last, J = flow.T @ S @ flow + added, t, np.eye(2) - np.outer(F[:, i], C[i])
        total += np.trace(S)
        S = J @ S @ J.T + V[i, i] * np.outer(F[:, i], F[:, i])
    return total / len(samples)


@pytest.mark.slow
def test_sensors_are_tuned_for_their_own_gaps():
    typical = {"gps": isa.Sampling.lossy(0.21, loss=0.1, max_lost=4), "y2": [0.05, 0.06, 0.08]}
    worst = SEEN_TWICE.design(sensors=PAIR)
    found = SEEN_TWICE.design(sensors=PAIR, typical=typical)
    fast = np.random.default_rng(1).choice(typical["y2"], 2000).cumsum()
    each = typical["gps"].times(fast[-1])[1:-1], fast
    samples = sorted((t, i) for i, times in enumerate(each) for t in times)
    ours, theirs = (variance_with_sensors(x.observer.F, samples) for x in (found, worst))
    assert found.typical_variance == pytest.approx(ours, rel=0.03)
    assert ours < 0.9 * theirs
    assert found.objective <= 2 * worst.objective
    assert why_design_unproved(found) is None

    # Without the limit on the bound, no other gains do better.
    tuning = Tuning.of(worst, [np.diff(times) for times in each])
    best = tuning.gains(0)

    def variance(change):
        return np.trace(tuning.variance.covariance(best * (1 + change.reshape(2, 2))))

    slopes = scipy.optimize.approx_fprime(np.zeros(4), variance, 1e-6)
    assert np.abs(slopes).max() < 1e-3 * tuning.mean_variance(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": None}, "Give noise too"),
        ({"decay": 0.1}, "does not go with decay"),
        ({"max_F": 9}, "leaves out max_F"),
        ({"structure": "hold"}, "structure='hold'"),
        ({"typical": []}, "empty"),
        ({"typical": [0.1, np.nan]}, "typical"),
        ({"typical": [0.1, 0.7]}, "a gap of 0.7, but the design covers 0.05 to 0.6"),
        ({"typical": [0.0, 0.1]}, r"np.diff\(t\)"),
        ({"typical": isa.Sampling.lossy(0.1, loss=0.1)}, "a gap of inf"),
        ({"typical": {"y1": [0.1]}}, "there is one clock"),
        ({"typical": [0.3] * 50, "mean_interval": 0.1}, "above mean_interval"),
    ],
)
def test_what_cannot_be_tuned_is_refused(options, message):
    with pytest.raises(isa.InputError, match=message):
        isa.design(MOVER.plant, 0.05, 0.6, **{"noise": NOISE, "typical": LINK} | options)


@pytest.mark.parametrize(
    ("typical", "message"),
    [
        ([0.2], "typical is a dict"),
        ({"gps": [0.2]}, "no gaps for the sensor 'y2'"),
        ({"gsp": [0.2], "y2": [0.1]}, "Did you mean 'gps'"),
        ({"gps": [0.1], "y2": [0.1]}, r"typical\['gps'\] has a gap of 0.1"),
    ],
)
def test_each_sensor_needs_gaps_within_its_own_range(typical, message):
    with pytest.raises(isa.InputError, match=message):
        SEEN_TWICE.design(sensors=PAIR, typical=typical)


def test_a_sweep_refuses_it(tmp_path):
    with pytest.raises(isa.InputError, match="only design takes it"):
        isa.sweep(MOVER.plant, tmp_path / "a.zarr", T1=0.05, T2=0.6, noise=NOISE, typical=LINK)
    assert not (tmp_path / "a.zarr").exists()
