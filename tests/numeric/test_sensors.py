"""Several sensors, each on its own clock: design, verdicts, and what is saved."""

import dataclasses
import json

import networks
import numpy as np
import pytest
import scipy.linalg

import intersample as isa
from intersample.numeric.engine.measures import ErrorCost, ErrorCovariance
from intersample.numeric.methods import make_problem
from intersample.numeric.recheck import why_design_unproved
from intersample.numeric.sensors import initial_gains, synthesis
from intersample.numeric.sensors.averages import guessed_bound
from intersample.numeric.sensors.network import Network

pytestmark = pytest.mark.slow

PLANT = isa.Plant([[0.2, -1.01], [1, 0]], [[0.5, -1], [1, 0]])
SENSORS = [isa.Sensor("y1", 0.5, 1.1), isa.Sensor("y2", 0.4, 0.8, name="slow")]
NOISE = isa.Noise(process=0.01, sensor=np.diag([0.01, 0.04]))


@pytest.fixture(scope="module")
def design():
    return isa.design(PLANT, sensors=SENSORS, noise=NOISE)


def test_no_interleaving_exceeds_a_claim_and_some_come_near(design):
    assert networks.attack_sensors(design.observer, design.certificate) > 0.4
    assert design.objective == design.certificate.variance_bound
    assert design.observer.sensors == design.certificate.sensors == tuple(SENSORS)


def test_on_fixed_periods_the_bound_is_near_that_of_riccatis_equation():
    """Two separate scalar plants, so the optimum is known whatever the phases."""
    a, T = np.array([0.3, -0.5]), np.array([1.0, 0.3])
    sensors = [isa.Sensor("y1", T[0], T[0]), isa.Sensor("y2", T[1], T[1])]
    d = isa.design(
        isa.Plant(np.diag(a), np.eye(2)), sensors=sensors, noise=isa.Noise(process=1, sensor=1)
    )
    added = np.diag(np.expm1(2 * a * T) / (2 * a))
    optimum = np.trace(
        scipy.linalg.solve_discrete_are(np.diag(np.exp(a * T)), np.eye(2), added, np.eye(2))
    )
    assert optimum <= d.objective <= 1.04 * optimum


def test_neither_sensor_suffices_and_the_rates_differ_a_hundredfold():
    A = scipy.linalg.block_diag([[0.1, 2], [-2, 0.1]], 0.2)
    plant = isa.Plant(A, [[1, 0, 0], [0, 0, 1]])
    d = isa.design(plant, sensors=[isa.Sensor("y1", 0.01, 0.02), isa.Sensor("y2", 1, 2)])
    networks.attack_sensors(d.observer, d.certificate, rounds=3)


@pytest.mark.parametrize("noise", [None, NOISE])
def test_the_decay_rate_is_met(design, noise):
    d = isa.design(PLANT, sensors=SENSORS, decay=0.6, noise=noise)
    assert d.certificate.decay_rate >= 0.6
    assert noise is None or d.objective < 1.5 * design.objective
    networks.attack_sensors(d.observer, d.certificate)


def test_units_do_not_matter(design):
    D, speed = np.diag([1e3, 1e-2]), 1e3
    inverse = np.linalg.inv(D)
    d = isa.design(
        isa.Plant(speed * D @ PLANT.A @ inverse, PLANT.C @ inverse),
        sensors=[isa.Sensor(x.outputs, x.T1 / speed, x.T2 / speed) for x in SENSORS],
        noise=isa.Noise(process=0.01 * speed * D @ D, sensor=NOISE.sensor),
        QF=inverse @ inverse * speed,
        QJ=0.01 * inverse @ inverse,
        X0=D @ D,
    )
    assert d.objective / speed == pytest.approx(design.objective, rel=0.01)


def test_a_stiff_mode_in_rotated_coordinates_costs_as_much_as_a_fast_one():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    fast, stiff = (
        isa.design(
            isa.Plant(Q @ np.diag([-speed, -speed / 50, 0.2]) @ Q.T, [[1, 0, 1], [0, 1, 1]] @ Q.T),
            sensors=SENSORS,
            decay=0.3,
        )
        for speed in (1e4, 1e7)
    )
    assert stiff.objective == pytest.approx(fast.objective, rel=0.05)
    assert why_design_unproved(stiff) is None


@pytest.mark.parametrize("missing", [(), ("lone_gains",)])
def test_a_design_is_found_though_every_filter_diverges(monkeypatch, missing):
    monkeypatch.setattr(synthesis, "filter_gains", lambda _: [np.zeros((2, 2))])
    for name in missing:
        monkeypatch.setattr(synthesis, name, lambda _: [])
    found = isa.design(PLANT, sensors=SENSORS)
    monkeypatch.undo()
    assert found.objective < 1.1 * isa.design(PLANT, sensors=SENSORS).objective


def test_a_stable_plant_has_a_design_though_no_filter_is_found(monkeypatch):
    def fails(*_):
        raise np.linalg.LinAlgError

    for name in ("_mean_kalman_gains", "periodic_gain"):
        monkeypatch.setattr(initial_gains, name, fails)
    assert (
        why_design_unproved(isa.design(isa.Plant(np.diag([-1e6, -1]), PLANT.C), sensors=SENSORS))
        is None
    )


def test_the_guessed_bounds_are_those_of_a_plain_loop():
    """Two separate integrators, each halved by its own sensor once in a unit of time."""
    sensors = isa.Sensor("y1", 1, 1), isa.Sensor("y2", 1, 1)
    plant, noise = isa.Plant(np.zeros((2, 2)), np.eye(2)), isa.Noise(process=3, sensor=3)
    problem = make_problem(
        plant, [], sensors=sensors, noise=noise, QF=1, QJ=1e-9, X0=1, solver="auto"
    )
    cost = variance = 0
    for _ in range(50):
        cost, variance = (cost + 1) / 4, variance / 4 + 3 / 4 + 3
    P, S = (
        guessed_bound(Network(problem, sensors, x.of(problem)), np.eye(2) / 2, np.eye(2))
        for x in (ErrorCost, ErrorCovariance)
    )
    # The sensor that reports second has its error as it is just before its jump, at both samples.
    assert np.diag(P).min() == pytest.approx(cost, rel=1e-5)
    assert np.diag(S).max() == pytest.approx(variance, rel=1e-5)


@pytest.mark.parametrize("case", range(5))
def test_the_reference_plants(reference_folder, case):
    entry = json.loads((reference_folder / "sensors.json").read_text())[case]
    plant, sensors = isa.Plant(entry["A"], entry["C"]), [isa.Sensor(**x) for x in entry["sensors"]]
    noise = isa.Noise(process=entry["process"], sensor=entry["sensor"])
    variance = isa.design(plant, sensors=sensors, noise=noise).objective
    assert entry["kalman_variance"] <= variance <= 1.02 * entry["variance_bound"]
    assert isa.design(plant, sensors=sensors).objective <= 1.02 * entry["cost_bound"]


def test_one_sensor_gives_the_design_for_one_clock(plant):
    one, plain = (
        isa.design(plant, sensors=[isa.Sensor("y1", 0.5, 1.1)]),
        isa.design(plant, 0.5, 1.1),
    )
    assert (one.objective, one.certificate.method) == (plain.objective, "exact")
    np.testing.assert_array_equal(one.observer.F, plain.observer.F)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_given_gains_are_certified(design, solver):
    verdict = isa.certify(isa.Observer(PLANT, F=design.observer.F), sensors=SENSORS, solver=solver)
    assert verdict.certificate.cost_bound == pytest.approx(design.certificate.cost_bound, rel=1e-3)


def test_gains_that_suit_a_common_clock_can_diverge_on_two():
    plant = isa.Plant([[0, 1], [0, 0]], [[1, 0], [1, 0.5]])
    observer = isa.Observer(plant, F=[[1, 0], [-2, 2]])
    assert isa.certify(observer, 0.5, 1.5)
    sensors = [isa.Sensor("y1", 0.5, 1.5), isa.Sensor("y2", 0.5, 1.5)]
    verdict = isa.certify(observer, sensors=sensors)
    assert verdict.status is isa.Status.UNSTABLE
    witness, product = verdict.witness, np.eye(2)
    for name, T in zip(witness.sensors, witness.intervals, strict=True):
        F = observer.F * (np.array(plant.output_names) == name)
        product = scipy.linalg.expm(plant.A * T) @ (np.eye(2) - F @ plant.C) @ product
    assert max(abs(np.linalg.eigvals(product))) == pytest.approx(witness.spectral_radius)
    assert witness.spectral_radius > 1
    times = np.r_[0, np.tile(witness.intervals, 2).cumsum()[:-1]]
    for sensor in sensors:
        gaps = np.diff(times[np.tile(witness.sensors, 2) == sensor.name])
        assert 0.5 - 1e-12 <= gaps.min() <= gaps.max() <= 1.5 + 1e-12


def test_a_marginal_observer_gets_neither_proof_nor_witness():
    observer = isa.Observer(isa.Plant([[0, 1], [-1, 0]], np.eye(2)))
    assert isa.certify(observer, sensors=SENSORS).status is isa.Status.INCONCLUSIVE


@pytest.mark.parametrize("suffix", ["json", "mat"])
def test_a_saved_design_is_proved_again(design, run, suffix):
    design.save(f"d.{suffix}")
    assert "proved again" in run(f"certify d.{suffix}").stdout
    back = isa.load_design(f"d.{suffix}")
    assert back.observer.sensors == tuple(SENSORS)
    np.testing.assert_equal(back.certificate.parts, design.certificate.parts)


def test_every_part_of_the_certificate_is_checked(design):
    c = design.certificate
    stretched = (SENSORS[0], isa.Sensor("y2", 0.2, 0.8, name="slow"))
    changes = [
        {"parts": c.parts | {name: x - 0.2 * abs(x).max() * np.eye(2) * (-1) ** ("lower" in name)}}
        for name, x in c.parts.items()
        # Beside the envelope's own function, no claim rests on the decay of the cost's.
        if x.ndim == 3 and (name != "P_decay" or "envelope_P" not in c.parts)
    ]
    changes += [{"parts": c.parts | {"knots": c.parts["knots"] * 0.9}}, {"P": 0.99 * c.P}]
    changes += [{"decay_rate": 1.1 * c.decay_rate}, {"overshoot": 0.9 * c.overshoot}, {"T2": 5.0}]
    changes += [{"noise": isa.Noise(process=0.011, sensor=NOISE.sensor)}, {"QJ": 2 * c.QJ}]
    assert why_design_unproved(design) is None
    for change in changes:
        assert why_design_unproved(
            dataclasses.replace(design, certificate=dataclasses.replace(c, **change))
        )
    wider = dataclasses.replace(
        design,
        observer=dataclasses.replace(design.observer, sensors=stretched),
        certificate=dataclasses.replace(c, sensors=stretched, T1=0.2),
    )
    assert "cannot be proved" in why_design_unproved(wider)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensors": [*SENSORS, isa.Sensor("y1", 1, 2, name="again")]}, "'y1' is in two sensors"),
        ({"sensors": SENSORS[:1]}, "'y2' is in no sensor"),
        ({"sensors": [SENSORS[0], isa.Sensor("y3", 1, 2)]}, "has the output 'y3'"),
        ({"sensors": [SENSORS[0], isa.Sensor("y2", 1, [2, 3])]}, "T2_y2 must be one number"),
        ({"sensors": []}, "Give a list of Sensor"),
        ({"sensors": None}, "T1 is missing"),
        ({"T1": 1, "T2": 2}, "T1 = 1 is given beside sensors"),
        ({"noise": isa.Noise(sensor=[[1, 0.1], [0.1, 1]])}, "0.1 between 'y1' and 'y2'"),
        ({"max_F": 1}, "max_F does not go with sensors"),
        ({"structure": "hold"}, "structure='hold' does not go with sensors"),
        ({"method": "lmi"}, "sensors is an option of method='exact'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(isa.InputError, match=message):
        isa.design(PLANT, **{"sensors": SENSORS} | options)
