"""The campaign's oracle accepts true claims, catches false ones, and can outdo a "no"."""

import importlib
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import intersample as isa

pytestmark = pytest.mark.slow

NOISE = isa.Noise(process=0.01, sensor=0.01)
RANGES = np.array([[0.3, 0.6], [0.1, 0.2]])


@pytest.fixture(scope="module")
def campaign(root):
    names = "oracle", "plants", "rivals", "timetables", "trial", "variances"
    names += tuple(f"families.{x}" for x in ("outages", "schedules", "sensors"))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root / "benchmarks/campaign")
        return SimpleNamespace(**{x.split(".")[-1]: importlib.import_module(x) for x in names})


def drawn(campaign, A, C, T1, T2):
    return campaign.plants.Drawn("", np.array(A, float), np.array(C, float), T1, T2, np.ones(2), 1)


@pytest.fixture(scope="module")
def network(campaign, plant):
    seen_twice = drawn(campaign, plant.A, np.eye(2), *RANGES[0])
    return campaign.sensors.Network(seen_twice, np.eye(2, dtype=bool), RANGES)


@pytest.fixture(scope="module", params=["constant", "mean", "table", "table, mean", "sensors"])
def judged(request, campaign, plant, network):
    """A design's certificate, and the campaign's judge of it."""
    random = np.random.default_rng
    if request.param == "sensors":
        d = isa.design(network.plant, sensors=network.sensors, noise=NOISE)
        judge = campaign.sensors.false_claim
        return d.certificate, lambda c: judge(network, d.observer.F, c, random(0))
    options = {"mean_interval": 1.2} if "mean" in request.param else {}
    structure = "scheduled" if "table" in request.param else "jump"
    d = isa.design(plant, 0.5, 1.6, noise=NOISE, structure=structure, **options)
    assert bool(d.observer.schedule) == (structure == "scheduled")
    judge = campaign.schedules.falsehood
    return d.certificate, lambda c: judge(replace(d, certificate=c), {}, random(0))


def test_true_claims_pass(judged):
    certificate, judge = judged
    assert judge(certificate) is None


@pytest.mark.parametrize(
    ("field", "factor", "named"),
    [
        ("P", 0.5, "cost"),
        ("cost_bound", 0.999, "trace"),
        ("covariance", 0.6, "covariance"),
        ("overshoot", 0.2, "overshoot|envelope"),
        ("decay_rate", 4, "rate|envelope"),
    ],
)
def test_a_tightened_claim_is_caught(judged, field, factor, named):
    certificate, judge = judged
    found = judge(replace(certificate, **{field: factor * getattr(certificate, field)}))
    assert any(name in str(found) for name in named.split("|"))


def test_the_attacks_keep_to_each_range_and_reach_its_ends(campaign):
    who, waits = campaign.timetables.attacks(RANGES, np.random.default_rng(0))
    times = np.cumsum(waits, axis=0) - waits
    for i, ends in enumerate(RANGES):
        gaps = np.concatenate([np.diff(t[x == i]) for t, x in zip(times.T, who.T, strict=True)])
        assert [gaps.min(), gaps.max()] == pytest.approx(ends)
    assert {*who[waits == 0]} == {0, 1}


def test_a_false_witness_of_several_sensors_is_caught(campaign, network):
    F, judge = np.diag([2.5, 0.0]), campaign.sensors.false_witness
    witness = isa.certify(isa.Observer(network.plant, F=F), sensors=network.sensors).witness
    assert judge(network, F, witness) is None
    assert "converges" in judge(network, np.eye(2), witness)
    assert "range" in judge(network, F, replace(witness, intervals=4 * witness.intervals))


def test_the_oracle_finds_a_table_only_where_there_is_one(campaign, plant):
    paper = drawn(campaign, plant.A, plant.C, 0.5, 0.5)
    for T2, most, exists in ((2.7, np.inf, True), (2.7, 0.1, False), (3.2, np.inf, False)):
        assert campaign.rivals.finds_table(paper, T2, np.ones_like, most) == exists


@pytest.mark.parametrize(("gain", "converges"), [(0.5, True), (0.005, False)])
def test_the_oracle_finds_a_clock_sum_only_where_there_is_one(campaign, network, gain, converges):
    found = campaign.rivals.finds_clock_sum(network.drawn, gain * np.eye(2), network.masks, RANGES)
    assert found == converges


@pytest.mark.parametrize("structure", ["jump", "scheduled"])
def test_a_design_for_noise_is_held_to_the_oracles_own(campaign, structure):
    A, C = [[-0.01, -8e4], [0, 0]], [[1, 0]]
    options = {
        "noise": isa.Noise(process=np.diag([100, 1e-9]), sensor=2500),
        "structure": structure,
    }
    vessel = replace(drawn(campaign, A, C, 0.5, 6), units=np.array([100, 1e-4]))
    least = campaign.variances.least_for_one_clock(vessel, 6, options)
    found = isa.design(isa.Plant(A, C), 0.5, 6, **options)
    assert found.objective == pytest.approx(least, rel=0.02)
    trial = campaign.trial.Trial(np.random.default_rng(0), 20)
    assert trial.against(found, least).name == "CERTIFIED"
    for poor in (replace(found, objective=1.26 * least), isa.InfeasibleError("none")):
        assert trial.against(poor, least).name == "AVOIDABLE"


def test_precise_sensors_of_a_chain_are_not_tuned_on_too_few_knots(campaign):
    """Integrators get the fewest knots, on which the Kalman gains look far worse than they are."""
    chain = drawn(campaign, [[0, 1], [0, 0]], [[1, 0], [1, -0.5]], 1, 1)
    network = campaign.sensors.Network(chain, np.eye(2, dtype=bool), np.array([[1, 1], [0.6, 0.8]]))
    options = {"noise": isa.Noise(process=np.diag([0, 1]), sensor=np.diag([1e-4, 1e-2]))}
    assert isa.design(network.plant, sensors=network.sensors, **options).objective < 2.6


@pytest.mark.skipif(sys.platform == "win32", reason="the campaign's CPU timer needs POSIX")
def test_the_campaign_runs_and_resumes(root, tmp_path):
    log = tmp_path / "log.jsonl"
    for cases in ("3", "5"):
        command = [sys.executable, root / "benchmarks/campaign", "--log", log, "--cases", cases]
        assert f"| All | {cases} |" in subprocess.check_output(command, text=True)
    assert len(log.read_text().splitlines()) == 5


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the campaign's CPU timer needs POSIX")
def test_a_decay_rate_gets_the_margin_that_an_ill_conditioned_proof_needs(root):
    replay = ["--seed", "7411", "--only", "design, mean:22"]
    printed = subprocess.check_output(
        [sys.executable, root / "benchmarks/campaign", *replay], text=True
    )
    assert printed.startswith("design, mean:22 CERTIFIED stiff")
