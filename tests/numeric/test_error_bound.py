"""Designs and verdicts for bounded disturbances, against closed forms and an independent attack."""

import importlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import intersample as isa
from intersample.numeric.recheck import why_design_unproved

pytestmark = pytest.mark.slow

MOVER = isa.Plant([[0, 1], [0, 0]], [1, 0], state_names=["position", "speed"])
LIMITS = isa.Disturbance(process=[0, 1], sensor=0.5)
SEEN_TWICE = isa.Plant([[0, 1], [0, -0.5]], np.eye(2))
SENSORS = [isa.Sensor("y1", 0.3, 0.6), isa.Sensor("y2", 0.2, 0.3)]
CASES = {
    "predictor": (MOVER, {"T1": 0.1, "T2": 0.5, "structure": "predictor", "max_L": 10}),
    "schedule": (isa.example("oscillator"), {"T1": 0.5, "T2": 2.2, "structure": "scheduled"}),
    "decay and limit": (
        MOVER,
        {"T1": 0.3, "T2": 0.5, "structure": "jump", "decay": 1, "max_F": 1.3},
    ),
}


@pytest.fixture(scope="module")
def attacked(root):
    """Return the share of each bound that the campaign's adversary reaches."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root / "benchmarks/campaign")
        adversary = importlib.import_module("adversary")

    def shares(d):
        reached = adversary.reached(d.observer, d.certificate, np.random.default_rng(0))
        # The package's own search keeps to the certificate, and finds as much.
        for i, name in enumerate(d.plant.state_names):
            arc = isa.simulate(d, "worst", 0 * reached, worst_state=name)
            assert arc.error_bound is not None
            assert np.abs(arc.error[:, i]).max() == pytest.approx(reached[i], 0.05)
        return reached / d.certificate.error_bound

    return shares


@pytest.fixture(scope="module")
def design():
    return isa.design(MOVER, 0.1, 0.5, disturbance=LIMITS)


@pytest.fixture(scope="module")
def of_sensors():
    observer = isa.Observer(SEEN_TWICE, F=[[0.6, 0.1], [0.1, 0.7]], sensors=SENSORS)
    return isa.certify(
        observer, disturbance=isa.Disturbance(process=[0, 1], sensor=[0.5, 0.1])
    ).design


@pytest.mark.parametrize("case", CASES)
def test_no_attack_exceeds_the_bound_and_one_comes_near(case, attacked):
    plant, options = CASES[case]
    d = isa.design(plant, disturbance=LIMITS, **options)
    assert why_design_unproved(d) is None
    assert (d.observer.schedule is not None) == (case == "schedule")
    assert d.certificate.decay_rate >= options.get("decay", 0)
    shares = attacked(d)
    assert 0.5 < shares.min() <= shares.max() < 1


def test_the_same_for_sensors_and_under_a_mean(of_sensors, design, attacked):
    rare = isa.certify(design, 0.1, 1.0, mean_interval=0.4, disturbance=LIMITS).design
    for d in (of_sensors, rare):
        assert why_design_unproved(d) is None
        shares = attacked(d)
        assert 0.4 < shares.min() <= shares.max() < 1


def test_the_attack_catches_a_bound_that_is_too_low(design, attacked):
    c = design.certificate
    halved = replace(c, parts=c.parts | {"error_bound": c.error_bound / 2})
    assert attacked(replace(design, certificate=halved)).min() > 1


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("error_bound", 0.99),
        ("process_disturbance", 1.02),
        ("sensor_disturbance", 1.02),
        ("process_multipliers", 0.9),
        ("process_multipliers", 1.5),
        ("sensor_multipliers", 0.9),
        ("sensor_multipliers", 1.5),
    ],
)
def test_an_edit_that_claims_more_is_not_proved(design, of_sensors, name, factor):
    for d in (design, of_sensors):
        parts = d.certificate.parts | {name: factor * d.certificate.parts[name]}
        edited = replace(d, certificate=replace(d.certificate, parts=parts))
        assert "the error bound of" in why_design_unproved(edited)


def test_an_ellipsoid_on_the_clocks_must_be_positive(of_sensors):
    """A lower bound that is too low breaks nothing else."""
    c = of_sensors.certificate
    parts = c.parts | {"ellipsoid_lower": c.parts["ellipsoid_lower"] - 100 * np.eye(2)}
    edited = replace(of_sensors, certificate=replace(c, parts=parts))
    assert "the error bound of z1" in why_design_unproved(edited)


@pytest.mark.parametrize(
    ("A", "F", "limits", "worst"),
    [
        # A reading that is taken whole is never off by more than its own limit.
        (-1, 1.0, {"sensor": 0.3}, 0.3),
        (0, 0.25, {"sensor": 0.3}, 0.3),
        # With no gain, a constant push settles at w / a.
        (-2, 0.0, {"process": 3}, 1.5),
    ],
)
def test_where_one_exponential_decides_the_bound_is_exact(A, F, limits, worst):
    observer = isa.Observer(isa.Plant(A, 1), F=F)
    c = isa.certify(observer, 0.5, 1, disturbance=isa.Disturbance(**limits)).certificate
    assert worst <= c.error_bound[0] < 1.003 * worst


def test_the_bound_follows_a_change_of_units(design):
    units, time = np.array([1e6, 1e-3]), 1e-3
    plant = isa.Plant(MOVER.A * units[:, None] / units / time, MOVER.C / units)
    limits = isa.Disturbance(process=LIMITS.process * units / time, sensor=0.5)
    weights = {"QF": units**-2, "QJ": 0.01 * time * units**-2, "X0": units**2}
    d = isa.design(plant, 0.1 * time, 0.5 * time, disturbance=limits, **weights)
    assert d.certificate.error_bound / units == pytest.approx(design.certificate.error_bound, 0.02)


def test_the_design_beats_the_gains_for_noise_and_certify_agrees_with_it(design):
    noise = isa.Noise(process=[0, 1], sensor=0.25)
    both = isa.certify(
        isa.design(MOVER, 0.1, 0.5, noise=noise), 0.1, 0.5, noise=noise, disturbance=LIMITS
    )
    assert both.certificate.covariance is not None
    assert why_design_unproved(both.design) is None
    assert design.objective < both.design.objective
    assert design.objective == pytest.approx(np.sum(design.certificate.error_bound**2))
    again = isa.certify(design, 0.1, 0.5, disturbance=LIMITS).certificate
    assert again.error_bound == pytest.approx(design.certificate.error_bound, 0.01)


def test_a_fast_coarse_sensor_is_not_passed_over():
    """It keeps a drift within 0.5 + 0.3, and the slow fine one within 0.05 + 1."""
    sensors = [isa.Sensor("y1", 0.2, 0.3), isa.Sensor("y2", 0.5, 1)]
    limits = isa.Disturbance(process=1, sensor=[0.5, 0.1])
    d = isa.design(isa.Plant(0, [[1], [2]]), sensors=sensors, disturbance=limits)
    assert d.certificate.error_bound[0] < 0.85


def test_the_longest_gap_for_an_error():
    """A state that drifts is off by v + w T, and an ellipsoid loses a little of that."""
    observer, limits = isa.Observer(isa.Plant(0, 1), F=1), isa.Disturbance(process=2, sensor=0.1)
    limit = isa.max_interval(observer, 0.15, disturbance=limits, max_error=0.5)
    assert 0.85 * 0.2 < limit.T2 <= 0.2
    assert limit.certificate.error_bound[0] <= 0.5
    assert "error bound of z1" in limit.message


def test_what_does_not_go_together(tmp_path):
    both = {"noise": isa.Noise(process=1, sensor=1), "disturbance": LIMITS}
    for call in (
        lambda: isa.design(MOVER, 0.1, 0.5, **both),
        lambda: isa.max_interval(MOVER, 0.1, **both),
        lambda: isa.sweep(MOVER, tmp_path / "s.zarr", T1=0.1, T2=[0.5], **both),
    ):
        with pytest.raises(isa.InputError, match="certify then bounds both"):
            call()
    with pytest.raises(isa.InputError, match="disturbance is an option of method='exact'"):
        isa.design(MOVER, 0.1, 0.5, method="lmi", disturbance=LIMITS)
    with pytest.raises(isa.InputError, match=r"Give Disturbance\("):
        isa.design(MOVER, 0.1, 0.5, disturbance=0.1)


def test_where_no_gains_converge_the_usual_reason_is_given():
    with pytest.raises(isa.InfeasibleError):
        isa.design(isa.example("oscillator"), 0.5, 3.5, disturbance=LIMITS)


@pytest.mark.parametrize("suffix", ["json", "mat"])
def test_it_is_saved_and_proved_again(design, of_sensors, run, suffix):
    for d in (design, of_sensors):
        d.save(f"d.{suffix}")
        c = isa.load_design(f"d.{suffix}").certificate
        assert c.error_bound.tolist() == d.certificate.error_bound.tolist()
        shown = json.loads(run(f"certify d.{suffix} --json").stdout)
        assert shown["error_bound"] == c.error_bound.tolist()
        assert shown["process_disturbance"] == [0, 1]
        assert "exp(-" in shown["statement"]


@pytest.mark.parametrize("precision", ["double", "float"])
def test_the_header_states_the_limits_and_both_parts(design, in_tmp_path, precision):
    export = design.export("observer.h", precision=precision)
    text = " ".join(Path("observer.h").read_text().replace("\n *", " ").split())
    assert export.certificate.error_bound == pytest.approx(design.certificate.error_bound, 0.01)
    assert "each state's error is at most its entry of [2." in text
    assert "], plus " in text
    assert "rates are [0, 1]" in text


def test_a_study_shows_the_error_against_T2(run, design):
    Path("study.toml").write_text(
        '[plant]\nA = [[0, 1], [0, 0]]\nC = [[1, 0]]\nstate_names = ["position", "speed"]\n'
        "[grid]\nT1 = 0.1\nT2 = [0.3, 0.5]\n"
        "[design]\ndisturbance = {process = [0, 1], sensor = 0.5}\n"
    )
    run("sweep study.toml -o s.zarr")
    ds = isa.open_store("s.zarr")
    short, long = ds.error_bound.sel(state="speed").values.ravel()
    assert short < long == pytest.approx(design.certificate.error_bound[1])
    assert why_design_unproved(ds.intersample.design(T2=0.3)) is None
    run("plot s.zarr --kind curve --metric error_bound -o curve.png")
    run("report s.zarr -o report.html")
    assert "each state's error is at most" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["oscillator", "mover", "vehicle", "servo"])
def test_the_reference_plants(reference_folder, attacked, name):
    cases = json.loads((reference_folder / "references.json").read_text())["disturbance"]
    case = next(x for x in cases if x["name"] == name)
    limits = isa.Disturbance(process=case["process"], sensor=case["sensor"])
    d = isa.design(isa.Plant(case["A"], case["C"]), case["T1"], case["T2"], disturbance=limits)
    assert np.linalg.norm(d.certificate.error_bound) < 1.05 * np.linalg.norm(case["error_bound"])
    shares = attacked(d)
    assert 0.55 < shares.min() <= shares.max() < 1
