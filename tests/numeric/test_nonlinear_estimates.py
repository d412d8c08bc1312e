"""The observer of a nonlinear plant on data, against SciPy's LSODA."""

import warnings

import numpy as np
import pytest
from swinging import CASES, boat, off_by, pendulum, record

import intersample as isa

NOISE = isa.Noise(process=[0, 0.05], sensor=1e-4)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_a_record_and_live_updates_follow_the_equations(name):
    case = CASES[name]()
    t, y, u, _ = record(case, rows=20)
    y[[3, 4, 11]] = np.nan
    zhat0 = np.zeros(len(case.z0))  # The boat's first jump takes its speed far out of the region.
    expected = case.estimates(t, y, u, zhat0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The estimate or an input is outside")
        found = isa.estimate(case.observer, t, y, u=u).posterior
        live = isa.LiveObserver(case.observer)
        updates = [live.update(*row, u=held) for *row, held in zip(t, y, u, strict=True)]
    assert off_by(found, expected) < 1e-8
    assert off_by(np.array(updates), expected) < 1e-8
    ahead = case.flowed(expected[-1], u[-1], 0.3, as_observer=True)
    assert live.predict(t[-1] + 0.3) == pytest.approx(ahead, rel=1e-7)


def test_a_plant_at_rest_stays_there():
    case = pendulum()
    est = isa.estimate(case.observer, [0, 1], [0, 0])
    assert not est.posterior.any()
    held = isa.estimate(case.observer, [0, 1], [0.5, 0.5], u=[20 * np.sin(0.5)] * 2, zhat0=[0.5, 0])
    assert held.posterior[-1] == pytest.approx([0.5, 0], abs=1e-12)


def test_an_estimate_outside_the_region_is_flagged():
    case = boat()
    t, y, u, z = record(case)
    assert not isa.estimate(case.observer, t, y, u=u, zhat0=z[0]).outside_region.any()
    with pytest.warns(UserWarning, match=r"first at t = 0, where v is not in \[-3, 3\]"):
        est = isa.estimate(case.observer, t, y, u=u, zhat0=[95, 0])
    beyond = (np.abs(est.prior[:, 1]) > 3) | (np.abs(est.posterior[:, 1]) > 3)
    assert est.outside_region.tolist() == beyond.tolist() != [True] * len(t)
    assert est.to_xarray().outside_region.values.tolist() == beyond.tolist()
    live = isa.LiveObserver(case.observer, zhat0=[95, 0])
    with pytest.warns(UserWarning, match="outside the plant's region at t = 0") as caught:
        flags = [
            (live.update(*x[:2], u=x[2]), live.outside_region)[1] for x in zip(t, y, u, strict=True)
        ]
    assert (flags, len(caught)) == (beyond.tolist(), 1)


def test_the_error_bars_are_those_of_the_linearisation():
    """Differences of the flow give its Jacobian E, and so ``E S E'`` over one gap."""
    case, z, std0 = pendulum(), np.array([2.0, 3.0]), np.array([0.1, 0.5])
    ends = [
        case.flowed(z + x, [0], 0.3, as_observer=True) for x in np.r_[np.eye(2), -np.eye(2)] * 1e-5
    ]
    E = (np.array(ends[:2]) - ends[2:]).T / 2e-5
    est = isa.estimate(
        case.observer, [0, 0.3], [np.nan] * 2, zhat0=z, std0=std0, noise=isa.Noise(sensor=1)
    )
    assert est.std[-1] == pytest.approx(np.sqrt((E**2) @ std0**2), rel=1e-5)
    assert "approximate" in est.to_xarray().attrs["error_bars"]


@pytest.mark.slow
def test_the_check_and_the_gate_work_along_the_estimate():
    case = pendulum()
    t = np.arange(120) * 0.1
    arc = isa.simulate(case.observer, t, [1.5, 0], noise=NOISE, points_per_interval=1)
    options = {"noise": NOISE, "std0": 2}
    est = isa.estimate(case.observer, t, arc.y, **options)
    assert 0.7 < est.nis.mean() < 1.3
    spoiled = arc.y.copy()
    spoiled[60] += 1
    assert isa.estimate(case.observer, t, spoiled, gate=4, **options).rejected.nonzero()[0] == [60]
    with pytest.warns(UserWarning, match="much larger than the noise allows"):
        isa.estimate(case.observer, t, arc.y, u=np.full(len(t), 10), **options)


@pytest.mark.slow
def test_an_estimate_that_blows_up_is_no_number():
    plant = isa.Plant.from_equations({"x": "50 * x + sin(x)"}, outputs=["x"])
    with pytest.warns(UserWarning, match="diverged"):
        est = isa.estimate(isa.Observer(plant, F=0.5), [0, 20, 21], [1.0, 1, 1])
    assert not np.isfinite(est.posterior[1:]).any()


@pytest.mark.parametrize("filter", ["kalman", "smoother"])
def test_the_other_filters_are_refused(filter):
    with pytest.raises(isa.InputError, match=f"filter='{filter}' is for linear plants"):
        isa.estimate(pendulum().observer, [0], [0], noise=NOISE, std0=1, filter=filter)
