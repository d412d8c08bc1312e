"""Plants that are nearly blind, stiff, defective or explosive still get the right verdict."""

import json

import numpy as np
import oracles
import pytest

import intersample as isa
from intersample import Status
from intersample.numeric.core.timing import Timing
from intersample.numeric.engine import witness as witness_module
from intersample.numeric.engine.witness import WitnessSearch
from intersample.numeric.exact import descent, jumps
from intersample.numeric.linalg.solvers import Outcome
from intersample.numeric.proof import cover
from intersample.numeric.recheck import why_design_unproved, why_unproved

pytestmark = pytest.mark.slow

ROTATION = [[0, 2], [-2, 0]]
NEARLY_SINGULAR = [[1, 3], [1, 3 + 2.0**-30]]


def rotated(A, seed=0):
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal(np.shape(A)))[0]
    return Q @ A @ Q.T, Q


@pytest.mark.parametrize("A", [ROTATION, 0.1 * np.eye(2)])
def test_an_invertible_C_hides_nothing(A):
    assert isa.design(isa.Plant(A, NEARLY_SINGULAR), 1.5, 1.7).objective < 2 * 0.02


def test_a_nearly_hidden_period_is_no_ceiling():
    limit = isa.max_interval(isa.Plant(np.add(ROTATION, 0.5 * np.eye(2)), NEARLY_SINGULAR), 1.5)
    assert np.pi / 2 < limit.T2 < limit.ceiling


def test_a_slow_mode_beside_a_fast_one_is_not_taken_for_zero():
    d = isa.design(isa.Plant(np.diag([-1e7, -1e-8]), [1, 0]), 1e4, 2e4)
    assert d.objective == pytest.approx(1 / 2e-8, rel=0.01)


@pytest.mark.parametrize(
    ("T2", "advice"), [(np.pi / 2 * (1 - 1e-13), "further from"), (np.pi / 2 * 1.001, "out of")]
)
def test_a_hidden_period_is_a_finding_with_its_tolerance(T2, advice):
    with pytest.raises(isa.InfeasibleError, match=f"1.5708 hides.*tolerance of .*{advice}"):
        isa.design(isa.Plant(ROTATION, [1, 0]), 0.5, T2)


@pytest.mark.parametrize("seed", range(5))
def test_an_undetectable_plant_is_refused_in_any_coordinates(seed):
    A, Q = rotated([[-1, 1, 0], [0, 0.3, 0], [2, 1, 0.2]], seed)
    plant = isa.Plant(A, Q[:, 0])
    for call in (lambda: isa.design(plant, 0.5, 1), lambda: isa.max_interval(plant, 0.5)):
        with pytest.raises(isa.InputError, match="not detectable.*tolerance of .*mode 0.2 "):
            call()
    assert "numerical finding" in isa.certify(isa.Observer(plant), 0.5, 1).message


@pytest.mark.parametrize("n", [2, 3])
def test_a_defective_mode_that_grows_has_a_witness(n):
    A, _ = rotated(0.7 * np.eye(n) + 40 * np.eye(n, k=1))
    witness = isa.certify(isa.Observer(isa.Plant(A, np.eye(n)[0])), 1, 2).witness
    assert witness.spectral_radius == pytest.approx(np.exp(0.7 * witness.intervals.sum()), rel=0.01)


@pytest.mark.parametrize(
    ("A", "C"), [(12, 3), (25, 1), ([[14, 1], [-2, 9]], [[1, 2], [0.3, -1]]), (11, [[1], [2]])]
)
def test_a_sensor_that_sees_everything_costs_one_sample(A, C):
    plant = isa.Plant(A, C)
    assert 1 <= isa.design(plant, 0.9, 1).objective / (0.01 * plant.n_states) < 1.01


def test_a_measured_mode_may_explode_beside_an_unseen_one():
    d = isa.design(isa.Plant(np.diag([12, -1]), [1, 0]), 1, 1.1)
    assert d.objective == pytest.approx(0.01 + 0.5 + 0.01 / (1 - np.exp(-2)), rel=0.01)


def test_a_barely_growing_mode_far_from_normal_has_a_witness():
    A, _ = rotated(np.diag([3e-4, -1, -2, -3]) + np.diag([300, 3, 3], 1))
    assert isa.certify(isa.Observer(isa.Plant(A, [1, 0, 0, 0])), 1, 1).status is Status.UNSTABLE


def test_a_pattern_that_the_beam_misses_is_found(monkeypatch):
    observer = isa.Observer(isa.Plant([[-0.1, -1], [1, -0.1]], [1, 0]), F=[0.5, -0.9])
    monkeypatch.setattr(witness_module, "_beam_search", lambda _: [])
    witness = isa.certify(observer, 0.2, 1.9).witness
    assert len(set(witness.intervals)) > 1
    assert oracles.radius(observer, witness.intervals) > 1


def test_a_table_has_a_witness_only_if_the_first_sample_leaves_an_error():
    plant, table = isa.Plant(1, 1), isa.Schedule([0.5, 0.8, 1], [[[0.9]], [[0.5]]])
    timing = Timing(0.5, 1)
    witness = WitnessSearch(isa.Observer(plant, F=0.9, schedule=table), timing).periodic()
    assert witness.spectral_radius == pytest.approx(0.5 * np.e, rel=1e-4)
    assert WitnessSearch(isa.Observer(plant, F=1, schedule=table), timing).periodic() is None


@pytest.fixture
def few_cells(monkeypatch):
    monkeypatch.setattr(cover, "MAX_CELLS", 2000)


@pytest.mark.usefixtures("few_cells")
@pytest.mark.parametrize("speed", [1e3, 1e7])
def test_stiffness_in_rotated_coordinates_costs_no_rate(speed):
    A, _ = rotated(np.diag([-speed, -speed / 30, -0.4, -1]))
    observer = isa.Observer(isa.Plant(A, [1, 0, 0, 0]))
    certificate = isa.certify(observer, 0.5, 1).certificate
    assert 0.39 < certificate.decay_rate <= 0.4
    assert why_unproved(observer, certificate) is None


@pytest.mark.usefixtures("few_cells")
def test_a_stiff_plant_with_a_fast_injection_is_certified():
    A, Q = rotated(np.diag([-5e6, 0.1, -1]))
    F = Q[:, 1]
    observer = isa.Observer(isa.Plant(A, Q[:, 1] + Q[:, 0]), F=0.5 * F, L=1e5 * F, H=-1e5)
    oracles.attack(observer, isa.certify(observer, 0.5, 1.5).certificate, points=40)


@pytest.mark.usefixtures("few_cells")
def test_an_overshoot_that_is_over_in_an_instant_is_proved():
    observer = isa.Observer(isa.Plant(-400, 0.7), F=0.2, L=1400, H=-950)
    oracles.attack(observer, isa.certify(observer, 0.35, 0.4).certificate, points=20)


@pytest.mark.parametrize("speed", [300, 700, 2000])
def test_an_error_that_has_died_long_before_the_next_sample_is_certified(speed):
    observer = isa.Observer(isa.Plant(-speed, 1.2), F=0.3, L=1.4e5, H=-1.8e5)
    oracles.attack(observer, isa.certify(observer, 0.08, 0.18).certificate, points=20)


@pytest.mark.usefixtures("few_cells")
def test_a_stiff_stable_plant_has_a_design_for_noise():
    random = np.random.default_rng(3)
    A, _ = rotated(np.diag([-2e6, -1e5, -3e3, -2, -0.3]) + np.triu(random.normal(size=(5, 5)), 1))
    noise = isa.Noise(process=0.03, sensor=0.01)
    assert (
        why_design_unproved(
            isa.design(isa.Plant(A, random.normal(size=5)), 0.07, 0.08, noise=noise)
        )
        is None
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"structure": "hold"},
        {"max_F": 1e-3, "max_L": 1e-3},
        {"decay": 0.5},
        {"mean_interval": 0.7},
    ],
)
def test_a_stable_plant_has_a_design_though_every_search_fails(monkeypatch, options):
    monkeypatch.setattr(jumps, "jump_at_rate", lambda *_: Outcome.INFEASIBLE)
    monkeypatch.setattr(descent.GainDescent, "from_gains", lambda *_: None)
    d = isa.design(isa.Plant([[-1, 5], [0, -2]], [1, 0]), 0.5, 1, **options)
    assert why_design_unproved(d) is None
    oracles.attack(d.observer, d.certificate, points=40)


def test_the_reference_verdicts(reference_folder):
    found = []
    for case in json.loads((reference_folder / "cases/verdicts.json").read_text()):
        plant, T = isa.Plant(case["A"], case["C"]), (case["T1"], case["T2"])
        noise = case["options"].get("noise")
        if case["call"] == "design":
            found.append(isa.design(plant, *T, noise=noise and isa.Noise(**noise)))
        else:
            found.append(isa.certify(isa.Observer(plant, **{x: case.get(x) for x in "LFH"}), *T))
    invertible, defective, explosive, switching, stiff, injected, noisy = found
    assert invertible.objective < 0.04
    assert isa.certify(isa.Observer(invertible.plant, F=np.linalg.inv(invertible.plant.C)), 3, 3.3)
    assert explosive.objective < 0.0101
    assert defective.status is switching.status is Status.UNSTABLE
    assert defective.witness.spectral_radius == pytest.approx(
        np.exp(sum(defective.witness.intervals)), rel=1e-4
    )
    assert stiff.certificate.decay_rate > 0.68
    assert injected.status is Status.CERTIFIED
    assert why_design_unproved(noisy) is None
