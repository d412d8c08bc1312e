"""A jump gain scheduled on the last interval."""

import dataclasses
import json
from pathlib import Path

import networks
import numpy as np
import pytest
import scipy.linalg

import intersample as isa
from intersample.numeric.recheck import why_design_unproved

pytestmark = pytest.mark.slow

NOISE = isa.Noise(process=0.01, sensor=0.01)


def scheduled(plant, T2, **options):
    d = isa.design(plant, 0.5, T2, structure="scheduled", **options)
    assert why_design_unproved(d) is None
    networks.attack_schedule(d.observer, d.certificate)
    return d


@pytest.fixture(scope="module")
def design(plant):
    return scheduled(plant, 2.5, noise=NOISE)


@pytest.mark.parametrize(
    ("T2", "noise", "bound"),
    [(1.1, None, 1.28), (2, None, 2.36), (3, None, 4.0), (1.1, NOISE, 0.067)],
)
def test_the_bounds_on_the_papers_plant(plant, T2, noise, bound):
    assert scheduled(plant, T2, noise=noise).objective <= bound


def test_the_variance_bound_is_no_lower_than_a_kalman_filters(plant, design):
    E, D = networks.flow_and_gramian(plant.A.T, 0.01 * np.eye(2), 2.5)
    optimum = np.trace(scipy.linalg.solve_discrete_are(E, plant.C.T, D, 0.01))
    assert optimum <= design.objective <= 0.32


def test_cells_shrink_towards_the_hidden_period(plant):
    widths = np.diff(scheduled(plant, 3.13).observer.schedule.edges)
    assert widths[-1] < widths[0] / 50
    assert len(scheduled(plant, 0.7).observer.schedule.F) <= 2
    with pytest.raises(isa.InfeasibleError, match="3.14159"):
        isa.design(plant, 0.5, 3.15, structure="scheduled")


def test_the_largest_interval(plant):
    limit = isa.max_interval(plant, 0.5, structure="scheduled")
    assert 3.13 <= limit.T2 < limit.ceiling == pytest.approx(np.pi)


@pytest.mark.parametrize(
    "options",
    [
        {"decay": 0.8},
        {"max_F": 0.5},
        {"max_F": 0.5, "noise": NOISE},
        {"mean_interval": 0.8, "decay": 0.3},
    ],
)
def test_options_are_met_and_a_constant_gain_is_never_better(plant, options):
    d = scheduled(plant, 1.3, **options)
    assert d.objective <= isa.design(plant, 0.5, 1.3, structure="jump", **options).objective
    assert d.certificate.decay_rate >= options.get("decay", 0)
    gains = d.observer.F_at(np.linspace(0, 2, 100))
    assert np.linalg.norm(gains, 2, axis=(1, 2)).max() <= options.get("max_F", np.inf)


def test_where_no_table_is_better_the_constant_gain_is_kept(tmp_path):
    plant = isa.Plant([[-1, 2], [0, -1]], [1, 0])
    d = isa.design(plant, 0.5, 1, structure="scheduled", max_F=0)
    assert d.objective == isa.design(plant, 0.5, 1, structure="jump", max_F=0).objective
    d.save(tmp_path / "d.json")
    assert not isa.load_design(tmp_path / "d.json").observer.F_at(0.7).any()


def test_rare_outages_may_span_hidden_periods(plant):
    d = scheduled(plant, 10, mean_interval=1.1)
    assert d.objective <= 1300
    assert d.certificate.burst == pytest.approx(8.9)
    again = isa.certify(d, 0.5, 10, mean_interval=1.1).certificate
    assert again.cost_bound == pytest.approx(d.objective, rel=0.05)
    with pytest.raises(isa.DesignError):
        isa.design(plant, 0.5, 10, structure="scheduled", mean_interval=3.2)


def test_the_gain_after_an_interval(design, noise_design):
    observer, table = design.observer, design.observer.schedule
    np.testing.assert_array_equal(observer.F_at(table.edges), [*table.F, table.F[-1]])
    np.testing.assert_array_equal(observer.F_at([0.4, 2.6]), [observer.F] * 2)
    np.testing.assert_array_equal(noise_design.observer.F_at(0.7), noise_design.observer.F)


def test_a_given_table_is_judged_within_its_range(design):
    assert isa.certify(design, 0.5, 2.5).certificate.cost_bound == pytest.approx(
        design.certificate.cost_bound, rel=0.01
    )
    narrower = isa.certify(design, 1, 2)
    networks.attack_schedule(design.observer, narrower.certificate)
    assert "has gains for [0.5, 2.5] only" in isa.certify(design, 0.5, 2.6).message


@pytest.mark.parametrize("suffix", ["json", "mat"])
def test_a_saved_design_is_proved_again(design, run, suffix):
    design.save(f"d.{suffix}")
    assert "proved again" in run(f"certify d.{suffix}").stdout
    back = isa.load_design(f"d.{suffix}")
    np.testing.assert_equal(vars(back.observer.schedule), vars(design.observer.schedule))


def test_every_cell_and_part_is_checked(design, noise_design, run):
    c, table = design.certificate, design.observer.schedule
    for k in range(len(table.F)):
        F = table.F * np.where(np.arange(len(table.F)) == k, 0.3, 1)[:, None, None]
        observer = dataclasses.replace(design.observer, schedule=isa.Schedule(table.edges, F))
        assert why_design_unproved(dataclasses.replace(design, observer=observer))
    changes = [{"parts": c.parts | {name: 0.9 * x}} for name, x in c.parts.items()]
    changes += [{"parts": {}}, {"P": 0.99 * c.P}, {"T1": 0.4}, {"method": "exact"}]
    changes += [{"decay_rate": 1.1 * c.decay_rate}, {"overshoot": 0.9 * c.overshoot}]
    for change in changes:
        assert why_design_unproved(
            dataclasses.replace(design, certificate=dataclasses.replace(c, **change))
        )
    # A table must not slip into a design whose proof would not look at it.
    noise_design.save("d.json")
    document = json.loads(Path("d.json").read_text())
    document["observer"]["schedule"] = {"edges": [0.5, 1.1], "F": [[[9.0], [9.0]]]}
    Path("d.json").write_text(json.dumps(document))
    assert "schedule_F is no part" in run("certify d.json", 1).stdout


def test_a_table_need_not_reach_beyond_the_mean_plus_the_burst(plant):
    near, far = (
        isa.design(plant, 0.5, T2, structure="scheduled", mean_interval=1, burst=1)
        for T2 in (2, 50)
    )
    assert far.observer.schedule.edges[-1] == pytest.approx(2)
    assert far.objective == pytest.approx(near.objective, rel=0.01)
    assert far.certificate.T2 == 50
    assert why_design_unproved(far) is None


def test_a_mode_that_dies_within_an_interval_does_not_upset_a_table_for_noise(plant):
    """It adds next to no variance, so the bound is that of the plant without it."""
    A = scipy.linalg.block_diag(plant.A, -1e5)
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    stiff, plain = (
        isa.design(x, 0.5, 2.5, structure="scheduled", noise=isa.Noise(process=0.01, sensor=0.01))
        for x in (isa.Plant(Q @ A @ Q.T, np.c_[plant.C, 1] @ Q.T), plant)
    )
    assert stiff.objective == pytest.approx(plain.objective, rel=0.02)
