"""Residuals against the error bound, on records and live."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import intersample as isa

LIMITS = isa.Disturbance(process=2, sensor=0.1)
T = np.arange(60) * 0.2


@pytest.fixture(scope="module")
def design():
    observer = isa.Observer(isa.Plant(0, -3), F=-0.5 / 3)
    return isa.certify(observer, 0.1, 0.2, disturbance=LIMITS).design


@pytest.fixture(scope="module")
def limit(design):
    return 3 * design.certificate.error_bound[0] + 0.1


def with_a_step(row, size):
    return np.where(np.arange(len(T)) >= row, size, 0.0)


def live_flags(design, t, y):
    live = isa.LiveObserver(design)
    return [(live.update(*row), live.implausible)[1] for row in zip(t, y, strict=True)]


@pytest.mark.filterwarnings("error")
def test_nothing_within_the_limits_is_flagged(design, limit):
    arc = isa.simulate(design, T, [0], disturbance=LIMITS)
    est = isa.estimate(design, arc.sample_times, arc.y)
    assert np.abs(est.residual).max() > 0.9 * limit
    assert not est.implausible.any()
    assert not isa.estimate(design, T, with_a_step(40, 0.999 * limit)).implausible.any()


def test_a_residual_beyond_the_limit_is_flagged_with_its_four_causes(design, limit):
    y = with_a_step(40, -1.001 * limit)
    with pytest.warns(UserWarning, match="first at t = 8.*model.*limits.*timing.*first error"):
        est = isa.estimate(design, T, y)
    assert np.flatnonzero(est.implausible).tolist() == [40]
    with pytest.warns(UserWarning, match="at t = 8.*model.*limits.*timing.*first error"):
        assert live_flags(design, T, y) == est.implausible.tolist()
    assert est.to_xarray().implausible.sum() == 1
    labels = [x.get_text() for x in est.plot().legends[0].get_texts()]
    assert {"beyond the bound", "bound, to which the decaying first error adds"} <= set(labels)


@pytest.mark.parametrize("row", [0, 40])
def test_a_first_error_is_flagged_but_not_warned_of(design, limit, row):
    """The claims begin at the first sample, and again after a gap that is not covered."""
    t, y = T + with_a_step(row, 5), with_a_step(row, 10 * limit)
    with warnings.catch_warnings(record=True, action="always") as caught:
        est = isa.estimate(design, t, y)
        assert live_flags(design, t, y) == est.implausible.tolist()
    assert np.flatnonzero(est.implausible).tolist() == [row, row + 1, row + 2, row + 3]
    assert not any("residual" in str(x.message) for x in caught)


def test_only_the_certified_gains_are_judged(design, limit):
    y = with_a_step(40, 10 * limit)
    options = {"filter": "kalman", "noise": isa.Noise(process=1e3, sensor=1e3), "std0": 1}
    for est in (isa.estimate(design.observer, T, y), isa.estimate(design, T, y, **options)):
        assert est.error_bound is None
        assert est.implausible.tolist() == [False] * len(T)
        assert "implausible" not in est.to_xarray()


@pytest.mark.filterwarnings("ignore:A residual")
def test_the_command_lists_the_rows(design, limit, run):
    design.save("d.json")
    pd.DataFrame({"time": T, "y1": with_a_step(40, 1.5 * limit)}).to_csv("log.csv", index=False)
    assert json.loads(run("estimate d.json log.csv --json").stdout)["implausible_lines"] == [42]
    assert "plus the decaying first error" in run("estimate d.json log.csv -o out.csv").stdout
    assert np.flatnonzero(pd.read_csv("out.csv").iloc[:, -1]).tolist() == [40]


@pytest.mark.slow
def test_a_real_servo(reference_folder):
    t, position, force, speed = pd.read_csv(reference_folder / "records/servo_a.csv").to_numpy().T
    plant = isa.Plant([[0, 1], [0, -2.14]], [1, 0], B=[0, 0.0105])
    rows = np.r_[0, np.random.default_rng(0).integers(10, 51, len(t)).cumsum()]
    y = np.where(np.isin(np.arange(len(t)), rows), position, np.nan)

    def run_with(process):
        limits = isa.Disturbance(process=[0, process], sensor=1e-6)
        return isa.estimate(isa.design(plant, 0.01, 0.05, disturbance=limits), t, y, u=force)

    with warnings.catch_warnings(action="error"):
        est = run_with(0.4)
    for zhat in (est.prior, est.posterior):
        assert (np.abs(np.c_[position, speed] - zhat)[t > 0.5] < est.error_bound).all()
    assert not est.implausible[t > 0.5].any()
    with pytest.warns(UserWarning, match="A residual is larger than the limits"):
        assert run_with(0.04).implausible[t > 0.5].any()
