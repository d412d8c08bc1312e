"""Questions about noise: its effect on given gains, and the longest gap for an accuracy."""

import json

import networks
import numpy as np
import oracles
import pytest
import scipy.linalg
import scipy.optimize

import intersample as isa
from intersample.numeric.recheck import why_design_unproved

NOISE = isa.Noise(process=0.01, sensor=0.01)
MOVER = isa.Plant([[0, 1], [0, 0]], [1, 0], state_names=["position", "speed"])
ROUGH_ROAD = isa.Noise(process=[0, 1e-3], sensor=1e-4)
PENDULUM = isa.Plant([[0, 1], [-64, -0.07]], [1, 0], state_names=["angle", "rate"])


def kalman_std(T):
    """Just before a sample of MOVER, at the constant period T."""
    added = 1e-3 * np.array([[T**3 / 3, T**2 / 2], [T**2 / 2, T]])
    S = scipy.linalg.solve_discrete_are([[1, 0], [T, 1]], MOVER.C.T, added, [[1e-4]])
    return np.sqrt(S.diagonal())


def std(limit):
    return np.sqrt(limit.certificate.covariance.diagonal())


def test_given_gains_at_one_period_get_the_variance_of_lyapunov_s_equation(table_rows):
    observer, T = table_rows["II"], np.array([0.8])
    Phi, added = oracles.transition(observer, T)[0], oracles.added_noise(observer, NOISE, T)[0]
    true = np.trace(scipy.linalg.solve_discrete_lyapunov(Phi, added))
    verdict = isa.certify(observer, 0.8, 0.8, noise=NOISE)
    assert 1 <= verdict.certificate.variance_bound / true < 1.002
    assert verdict.design.objective == verdict.certificate.variance_bound


@pytest.mark.slow
@pytest.mark.parametrize(
    "sampling",
    [
        {"T1": 0.5, "T2": 3, "mean_interval": 1.1},
        {"T1": 0.5, "T2": 2, "structure": "scheduled"},
        {"sensors": [isa.Sensor("y1", 0.2, 0.4), isa.Sensor("y2", 0.5, 0.8)]},
    ],
    ids=["mean", "schedule", "sensors"],
)
def test_the_gains_of_a_design_for_noise_get_its_bound_again(plant, sampling, tmp_path):
    plant = isa.Plant(plant.A, np.eye(2)) if "sensors" in sampling else plant
    design = isa.design(plant, **sampling, noise=NOISE)
    timing = {name: x for name, x in sampling.items() if name != "structure"}
    verdict = isa.certify(design.observer, **timing, noise=NOISE)
    assert verdict.design.objective == pytest.approx(design.objective, rel=0.02)
    verdict.design.save(tmp_path / "d.json")
    assert why_design_unproved(isa.load_design(tmp_path / "d.json")) is None


def test_a_verdict_has_a_design_only_if_it_is_certified(table_rows, lmi_design):
    assert isa.certify(table_rows["III"], 0.5, 1.1, noise=NOISE).design is None
    verdict = isa.certify(lmi_design, 0.5, 0.7, delta=0.03, eta=1e-4)
    assert why_design_unproved(verdict.design) is None


def test_the_command_saves_certified_gains_and_keeps_their_noise(run, in_tmp_path):
    given = "certify oscillator --T1 0.5 --T2 1.1 --process-noise 0.01 --sensor-noise 0.01"
    assert "variance bound" in run(f"{given} --F '0.097 -0.905' -o d.json").stdout
    saved = isa.load_design("d.json")
    oracles.attack(saved.observer, saved.certificate)
    narrower = json.loads(run("certify d.json --T2 0.9 --json").stdout)
    assert narrower["variance_bound"] < saved.objective
    assert "Nothing was saved" in run(f"{given} --F '0 0' -o no.json", 1).stdout
    assert not (in_tmp_path / "no.json").exists()
    assert "would overwrite an input" in run("certify d.json -o d.json", 2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"speed": 0.03}, {"position": 0.03, "speed": 0.03}])
def test_the_longest_gap_for_an_accuracy_is_close_to_a_kalman_filter_s(limits):
    most = np.array([limits.get(name, np.inf) for name in MOVER.state_names])
    best = scipy.optimize.brentq(lambda T: (kalman_std(T) / most).max() - 1, 0.01, 10)
    limit = isa.max_interval(MOVER, 0.1, noise=ROUGH_ROAD, max_error=limits, structure="scheduled")
    assert 0.95 * best < limit.T2 <= best
    assert (std(limit) <= most).all()
    assert "standard deviation of speed" in limit.message
    networks.attack_schedule(limit.observer, limit.certificate)


@pytest.mark.slow
def test_given_gains_keep_their_design_s_noise():
    design = isa.design(MOVER, 0.1, 0.3, noise=ROUGH_ROAD)
    limit = isa.max_interval(design, 0.1, max_error={"position": 0.03})
    assert limit.observer is design.observer
    assert 0.3 < limit.T2 < limit.ceiling
    assert 0.0299 < std(limit)[0] <= 0.03
    oracles.attack(limit.observer, limit.certificate)


def test_an_accuracy_that_no_gap_gives_is_named(run):
    limit = isa.max_interval(MOVER, 0.1, noise=ROUGH_ROAD, max_error={"speed": 1e-3})
    assert limit.T2 is None
    assert f"standard deviation of speed is {kalman_std(0.1)[1]:.3g}"[:-1] in limit.message
    line = "limit --A 0 --C 1 --T1 0.5 --process-noise 0.01 --json --max-error"
    assert json.loads(run(f"{line} z1=0.2").stdout)["T2"] == pytest.approx(4, rel=5e-3)
    assert "like speed=0.05" in run(f"{line} z1", 2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_error": 0.1}, "noise or a disturbance"),
        ({"noise": NOISE, "max_error": {"sped": 1}}, "Did you mean 'speed'"),
        ({"noise": NOISE, "max_error": {"speed": 0}}, "must be positive"),
        ({"noise": NOISE, "max_error": {}}, "is empty"),
    ],
)
def test_bad_limits(options, message):
    with pytest.raises(isa.InputError, match=message):
        isa.max_interval(MOVER, 0.1, **options)


@pytest.mark.slow
def test_a_stable_plant_says_at_once_that_any_gap_will_do(monkeypatch):
    from intersample.numeric import limit as module

    designs, design_at = [], module.design_at
    monkeypatch.setattr(module, "design_at", lambda *x: designs.append(x) or design_at(*x))
    limit = isa.max_interval(PENDULUM, 0.05)
    assert (len(designs), limit.T2) == (1, limit.certificate.T2)
    assert "zero gains converge at any T2" in limit.message
    assert "max_error" in limit.message


@pytest.mark.slow
def test_the_limit_under_a_mean_is_the_longest_gap_that_its_burst_allows(plant):
    limit = isa.max_interval(plant, 0.5, mean_interval=1.1, burst=1)
    assert limit.T2 == 2.1
    assert "no gap above 2.1" in limit.message
    assert isa.max_interval(limit.observer, 0.5, mean_interval=1.1, burst=1).T2 == 2.1
