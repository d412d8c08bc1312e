"""Long gaps that are rare: `mean_interval` and `burst`, under the exact method."""

import dataclasses
from fractions import Fraction

import numpy as np
import oracles
import pytest

import intersample as isa
from intersample import Status
from intersample.numeric.recheck import why_design_unproved, why_unproved

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def outage_design(plant):
    return isa.design(plant, 0.5, 4, mean_interval=1.1)


def outages(c, short, samples=80):
    """Spend the whole burst on one gap, repay it with intervals of `short`, and do so again."""
    reserve, gap, intervals = c.burst, min(c.T2, c.mean_interval + c.burst), []
    for _ in range(samples):
        intervals.append(gap if gap <= c.mean_interval + reserve + 1e-12 else short)
        reserve = min(c.burst, reserve + c.mean_interval - intervals[-1])
    return np.array(intervals)


def attack(observer, c):
    for T in (outages(c, short) for short in np.linspace(c.T1, c.mean_interval, 4)):
        Phi, Q = oracles.transition(observer, T), oracles.stage_costs(observer, c.QF, c.QJ, T)
        so_far, cost = np.eye(len(c.P)), 0
        for k, t in enumerate(np.cumsum(T)):
            cost, so_far = cost + so_far.T @ Q[k] @ so_far, Phi[k] @ so_far
            assert np.linalg.norm(so_far, 2) <= c.overshoot * np.exp(-c.decay_rate * t)
        assert np.linalg.eigvalsh(c.P - cost)[0] > 0


@pytest.mark.parametrize(
    ("T2", "mean", "most"), [(4, 1.1, 61.6), (10, 1.1, 1240), (10, 1.5, 12700)]
)
def test_targets_on_the_paper_s_plant(plant, T2, mean, most):
    d = isa.design(plant, 0.5, T2, mean_interval=mean)
    assert d.objective <= most
    assert (d.certificate.mean_interval, d.certificate.burst) == pytest.approx((mean, T2 - mean))
    assert not d.observer.L.any()
    assert why_design_unproved(d) is None
    attack(d.observer, d.certificate)


def test_a_mean_above_the_hidden_period_is_not_certified(plant, outage_design):
    with pytest.raises(isa.InfeasibleError, match="3.14159"):
        isa.design(plant, 0.5, 10, mean_interval=3.2)
    assert isa.certify(outage_design, 0.5, 10, mean_interval=3.2).status is Status.UNSTABLE


@pytest.mark.parametrize(
    ("T2", "options"),
    [
        (4, {"decay": 0.1}),
        (4, {"structure": "predictor"}),
        (2, {"structure": "hold"}),
        (4, {"structure": "jump", "max_F": 0.8}),
        (4, {"max_F": 0.5, "max_L": 3}),
        (4, {"burst": 7}),
    ],
)
def test_every_option_goes_with_a_mean(plant, T2, options):
    d = isa.design(plant, 0.5, T2, mean_interval=0.9, **options)
    assert why_design_unproved(d) is None
    attack(d.observer, d.certificate)


def test_the_covariance_stays_below_its_bound_through_an_outage(plant):
    d = isa.design(plant, 0.5, 4, mean_interval=1.1, noise=isa.Noise(process=0.01, sensor=0.01))
    assert why_design_unproved(d) is None
    T, S = outages(d.certificate, 0.7), np.zeros((2, 2))
    flows = oracles.transition(isa.Observer(plant), T)
    F, J = d.observer.F, np.eye(2) - d.observer.F @ plant.C
    for E, added in zip(flows, oracles.gramians(plant.A.T, 0.01 * np.eye(2), T), strict=True):
        S = E @ (J @ S @ J.T + 0.01 * F @ F.T) @ E.T + added
        assert np.linalg.eigvalsh(d.certificate.covariance - S)[0] > 0


@pytest.mark.parametrize(
    ("T2", "options"), [(1.1, {"mean_interval": 2}), (9, {"mean_interval": 1.1, "burst": 0})]
)
def test_a_mean_that_leaves_a_plain_range_gives_its_design(plant, T2, options):
    d = isa.design(plant, 0.5, T2, **options)
    assert d.objective == pytest.approx(isa.design(plant, 0.5, 1.1).objective)
    assert (d.certificate.T2, d.certificate.burst, why_design_unproved(d)) == (T2, 0, None)


def test_gains_that_diverge_without_a_mean_are_certified_with_it(outage_design):
    assert isa.certify(outage_design, 0.5, 4).status is Status.UNSTABLE
    certificate = isa.certify(outage_design, 0.5, 4, mean_interval=1.1).certificate
    assert certificate.cost_bound == pytest.approx(outage_design.objective, rel=0.02)


@pytest.mark.parametrize("burst", [None, 3.5, 20])
def test_a_witness_keeps_to_the_mean_and_the_burst(burst):
    """Every period up to the mean converges, but two short gaps do not repay a long one."""
    observer = isa.Observer(isa.Plant([[0.2, -1], [1, 0.2]], [1, 0]), F=[1, -0.2])
    assert isa.certify(observer, 0.5, 1.2)
    intervals = isa.certify(observer, 0.5, 10, mean_interval=1.2, burst=burst).witness.intervals
    assert oracles.radius(observer, intervals) > 1
    excess = [Fraction(T) - Fraction(1.2) for T in intervals]
    runs = [sum((2 * excess)[i : i + k + 1]) for i, k in np.ndindex(len(excess), len(excess))]
    assert sum(excess) <= 0 < max(runs) <= (burst or 10 - 1.2)


@pytest.mark.parametrize(
    "change", [{"mean_interval": 1.2}, {"burst": 3.2}, {"T2": 4.5, "burst": 3.4}]
)
def test_a_wider_assumption_is_refused(outage_design, change):
    assert why_unproved(
        outage_design.observer, dataclasses.replace(outage_design.certificate, **change)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"burst": 1}, "Give mean_interval"),
        ({"mean_interval": 0.4}, "below T1"),
        ({"mean_interval": 1, "burst": -1}, "burst"),
    ],
)
def test_contradictions_are_refused(plant, options, message):
    with pytest.raises(isa.InputError, match=message):
        isa.design(plant, 0.5, 4, **options)


def test_a_hidden_period_is_a_ceiling_only_below_the_mean(plant):
    assert isa.max_interval(plant, 0.5, mean_interval=3.2).ceiling == pytest.approx(np.pi)
    limit = isa.max_interval(plant, 0.5, mean_interval=1.1, burst=3)
    assert np.pi < limit.T2 < limit.ceiling == np.inf
    attack(limit.observer, limit.certificate)


def test_the_limit_of_gains_under_a_mean_has_a_witness_that_keeps_to_it():
    observer = isa.Observer(isa.Plant([[0.2, -1], [1, 0.2]], [1, 0]), F=[1, -0.2])
    limit = isa.max_interval(observer, 0.5, mean_interval=1.2)
    assert isa.max_interval(observer, 0.5).T2 < limit.T2 < limit.ceiling < 10
    assert limit.witness.intervals.mean() <= 1.2
    assert oracles.radius(observer, limit.witness.intervals) > 1


@pytest.mark.parametrize("suffix", ["json", "mat"])
def test_a_saved_design_keeps_its_mean(outage_design, tmp_path, suffix):
    outage_design.save(path := tmp_path / f"design.{suffix}")
    loaded = isa.load_design(path)
    assert (loaded.certificate.mean_interval, loaded.certificate.burst) == (1.1, 4 - 1.1)
    assert why_design_unproved(loaded) is None


def test_the_mean_is_an_axis_of_a_sweep(plant, outage_design, tmp_path):
    axes = {"T1": 0.5, "T2": 4, "mean_interval": [0.4, 1.1, 3.2]}
    ds = isa.sweep(plant, tmp_path / "means.zarr", **axes, workers=1, progress=False)
    assert ds.status.values.ravel().tolist() == [
        Status.INVALID,
        Status.CERTIFIED,
        Status.INFEASIBLE,
    ]
    d = ds.sel(mean_interval=1.1).intersample.design()
    assert d.objective == pytest.approx(outage_design.objective)
    assert (d.certificate.burst, why_design_unproved(d)) == (4 - 1.1, None)
