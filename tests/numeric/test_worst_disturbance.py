"""`simulate` under the worst disturbances, against an ODE solver and closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate

import intersample as isa

MOVER = isa.Plant([[0, 1], [0, 0]], [1, 0], state_names=["position", "speed"])
LIMITS = isa.Disturbance(process=[0, 1], sensor=0.5)
DRIFT = isa.Plant(0, 1)


@pytest.fixture(scope="module")
def design():
    return isa.certify(isa.Observer(MOVER, F=[0.8, 1]), 0.1, 0.5, disturbance=LIMITS).design


def test_a_drifting_state_is_off_by_the_closed_form():
    """The error before a sample settles at v + w T / F."""
    limits = isa.Disturbance(process=2, sensor=0.1)
    arc = isa.simulate(isa.Observer(DRIFT, F=0.5), np.arange(40) / 4, [0], disturbance=limits)
    assert np.abs(arc.error).max() == pytest.approx(0.1 + 2 * 0.25 / 0.5, 1e-3)
    assert arc.error_bound is None


def test_the_attack_finds_the_longest_gap_of_a_long_run():
    gaps = np.r_[np.full(30, 0.1), 0.7, np.full(300, 0.1)]
    limits = isa.Disturbance(process=2, sensor=0.1)
    arc = isa.simulate(isa.Observer(DRIFT, F=1), gaps.cumsum(), [0], disturbance=limits)
    assert np.abs(arc.error).max() == pytest.approx(0.1 + 2 * 0.7)


def test_the_arc_is_a_solution_within_the_limits():
    observer = isa.Observer(MOVER, F=[0.5, 0.6], L=[0.4, 0.3], H=-1)
    A, C, (L, F, H) = MOVER.A, MOVER.C, (observer.gains[name] for name in "LFH")
    options = {"disturbance": LIMITS, "worst_state": "speed", "points_per_interval": 3}
    arc = isa.simulate(observer, [0, 0.5, 0.7, 1.2], [1, -1], t_end=1.6, **options)
    misread = arc.y - arc.z[np.flatnonzero(np.diff(arc.j))] @ C.T
    assert np.abs(misread) == pytest.approx(0.5)
    assert np.abs(arc.w).max(axis=0).tolist() == [0, 1]

    def rates(_, x, w):
        z, zhat, theta = x[:2], x[2:4], x[4:5]
        return np.r_[A @ z + w, A @ zhat + L @ theta, H @ theta, np.sum((z - zhat) ** 2)]

    x = np.r_[1.0, -1, 0, 0, 0, 0]
    for k, span in enumerate(zip(arc.t, arc.t[1:], strict=False)):
        if arc.j[k + 1] > arc.j[k]:
            residual = arc.y[arc.j[k]] - C @ x[2:4]
            x[5] += 0.01 * np.sum((x[:2] - x[2:4]) ** 2)
            x[2:4], x[4:5] = x[2:4] + F @ residual, residual - C @ F @ residual
        else:
            x = scipy.integrate.solve_ivp(
                rates, span, x, args=(arc.w[k],), rtol=1e-10, atol=1e-12
            ).y[:, -1]
    assert x == pytest.approx(np.r_[arc.z[-1], arc.zhat[-1], arc.theta[-1], arc.cost[-1]])


def test_the_first_error_is_in_the_bound_and_the_attack_adds_to_it(design):
    c = design.certificate
    for sign in (-1, 1):
        arc = isa.simulate(design, [0.2, 0.7], [0, 30 * sign], t_end=1.2, disturbance=LIMITS)
        free = isa.simulate(design, [0.2, 0.7], [0, 30 * sign], t_end=1.2)
        assert np.abs(arc.error[:, 0]).max() > np.abs(free.error[:, 0]).max()
        first = np.searchsorted(arc.t, 0.2)
        assert np.isnan(arc.error_bound[:first]).all()
        start = c.error_bound + c.overshoot * np.linalg.norm(arc.error[first])
        assert arc.error_bound[first] == pytest.approx(start)
        assert (np.abs(arc.error) <= arc.error_bound)[first:].all()


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([0, 0.5, 1.1], {"disturbance": LIMITS}),
        ([0, 0.5], {"disturbance": isa.Disturbance(process=[0.1, 1])}),
        ([0, 0.5], {"disturbance": LIMITS, "noise": isa.Noise(sensor=1)}),
    ],
)
def test_no_bound_is_shown_for_a_run_that_it_does_not_cover(design, times, options):
    assert isa.simulate(design, times, [0, 0], **options).error_bound is None


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ("worst", {"t_end": 3}, "Leave out t_end"),
        ("worst", {"worst_state": "sped"}, "Did you mean 'speed'"),
        ([0, 0.5], {"worst_state": "speed"}, "Give disturbance="),
        ([0, 0.5], {"disturbance": isa.Disturbance(process=[1, 1, 1])}, "a limit for each state"),
    ],
)
def test_what_is_refused(design, times, options, message):
    with pytest.raises(isa.InputError, match=message):
        isa.simulate(design, times, [0, 0], **options)


def test_the_worst_times_need_a_certificate_and_a_linear_plant(design):
    with pytest.raises(isa.InputError, match="Give a design"):
        isa.simulate(design.observer, "worst", [0, 0], disturbance=LIMITS)
    with pytest.raises(isa.InputError, match="nonlinear"):
        isa.simulate(isa.Observer(isa.example("pendulum")), [0, 1], [0, 0], disturbance=LIMITS)


@pytest.mark.slow
def test_the_command_prints_the_share_that_is_reached(design, run):
    design.save("d.json")
    found = json.loads(run("simulate d.json --pattern worst --json -o worst.png").stdout)
    assert Path("worst.png").is_file()
    assert "cost_bound" not in found
    for i, name in enumerate(MOVER.state_names):
        share = found["largest_error"][name] / design.certificate.error_bound[i]
        assert 0.6 < found["share_of_error_bound"][name] == pytest.approx(share)
        assert share < 1
    assert "share reached" in run("simulate d.json --sensor-disturbance 0.5").stdout
    assert "No certified error bound" in run("simulate d.json --sensor-disturbance 0.6").stdout
    assert "Leave out --runs" in run("simulate d.json --pattern worst --runs 3", 2).output
