"""The paper's program reaches its optimum, or says how far it may be from it."""

import dataclasses
import warnings

import numpy as np
import pytest

import intersample as isa
from intersample.numeric.linalg import sdp, solvers
from intersample.numeric.lmi import rounds
from intersample.numeric.recheck import why_unproved

# A, the states that are measured, T2, and the optimum. One solve misses it by 2% to 13%.
# The optima are from a primal barrier method on the printed inequalities, to 0.01%.
HARD = [
    ([[-0.01, 1, 0, 0], [0, 0, 1, 0], [0, 0, -10, 10], [0, 0, 0, -100]], [1, 2, 3], 1, 203.06),
    ([[-100, 0.1, 0], [0, -10, 0.1], [0, 0, 0]], [0, 1], 0.5, 14575.7),
    ([[-1, 0.1, 0, 0], [0, -10, 1, 0], [0, 0, 0, 10], [1, 0, 0, -0.01]], [0, 1, 3], 0.5, 391.56),
    ([[-100, 10, 0, 0], [0, 0, 10, 0], [0, 0, 0, 10], [-1, 0, 0, -100]], [0, 2, 3], 1, 1281.7),
]


def posed(A, measured, T2):
    options = {"T1": T2 / 5, "T2": T2, "delta": 0.01 / T2, "eta": 1e-4}
    return isa.Plant(A, np.eye(len(A))[measured]), options


@pytest.mark.slow
@pytest.mark.parametrize(("A", "measured", "T2", "optimum"), HARD)
def test_a_hard_optimum_is_reached(A, measured, T2, optimum):
    plant, options = posed(A, measured, T2)
    d = isa.design(plant, **options)
    assert d.objective == pytest.approx(optimum, rel=2e-3)
    assert 0 <= d.gap < 1e-3
    assert why_unproved(d.observer, d.certificate) is None


@pytest.mark.slow
@pytest.mark.parametrize(("A", "measured", "T2", "optimum"), HARD)
def test_order_and_units_of_the_states_do_not_matter(A, measured, T2, optimum):
    plant, options = posed(A, measured, T2)
    change = np.diag(np.geomspace(1e-3, 1e3, len(A)))[::-1]
    back = np.linalg.inv(change)
    weights = {"QF": back.T @ back, "QJ": 0.01 * back.T @ back, "X0": change @ change.T}
    d = isa.design(isa.Plant(change @ plant.A @ back, plant.C @ back), **options, **weights)
    assert d.objective == pytest.approx(optimum, rel=2e-3)


def test_unknowns_that_depend_on_others_do_not_stop_the_rescaling():
    """With a repeated sensor and no penalty on F, only the sum of two columns of F counts."""
    A, measured, T2, _ = HARD[1]
    once, options = posed(A, measured, T2)
    twice, _ = posed(A, [*measured, measured[0]], T2)
    objectives = [isa.design(x, alpha1=0, alpha2=0, **options).objective for x in (once, twice)]
    assert objectives[1] == pytest.approx(objectives[0], rel=2e-3)


@pytest.mark.slow
def test_a_sweep_gives_each_point_what_it_gets_alone(tmp_path):
    plant, options = posed(*HARD[0][:3])
    ds = isa.sweep(plant, tmp_path / "s.zarr", **options | {"delta": [0.003, 0.006, 0.01]})
    for delta in ds.delta.to_numpy():
        alone = isa.design(plant, **options | {"delta": delta})
        assert ds.objective.sel(delta=delta).load().item() == alone.objective
    assert ds.format_version == 1
    assert "gap" not in ds


@pytest.mark.slow
def test_stopping_short_is_reported(tmp_path, monkeypatch):
    """Clarabel calls the first round solved, with a duality gap of 1e-8, and is 13% off."""
    monkeypatch.setattr(rounds, "_ROUNDS", 1)
    plant, options = posed(*HARD[0][:3])
    options["solver"] = "clarabel"
    with pytest.warns(UserWarning, match="stopped short"):
        d = isa.design(plant, **options)
    assert d.objective > 1.1 * HARD[0][3]
    assert d.gap > 0.01
    with pytest.warns(UserWarning, match="At 1 of the 2 points"):
        isa.sweep(plant, tmp_path / "s.zarr", **options | {"T1": [0.2, 2]})


def test_a_later_breakdown_loses_no_design(tamper):
    calls = []

    def only_once(_, proposal):
        calls.append(proposal)
        return solvers.Proposal(solvers.Outcome.INFEASIBLE) if calls[1:] else proposal

    tamper(only_once)
    plant, options = posed(*HARD[0][:3])
    with pytest.warns(UserWarning, match="stopped short"):
        d = isa.design(plant, solver="clarabel", **options)
    assert why_unproved(d.observer, d.certificate) is None


@pytest.mark.slow
def test_a_search_ends_with_the_optimum_at_its_own_scalars():
    plant, options = posed(*HARD[1][:3])
    with warnings.catch_warnings(action="error", category=UserWarning):
        d = isa.design(plant, options["T1"], options["T2"], method="lmi")
    scalars = {"delta": d.certificate.delta, "eta": d.certificate.eta}
    assert d.objective == pytest.approx(isa.design(plant, **options | scalars).objective, rel=2e-3)
    assert d.objective < HARD[1][3]


@pytest.mark.slow
def test_a_poor_answer_gets_a_second_opinion(tamper, tmp_path):
    """Twice a solution is a solution too, at twice the objective."""

    def doubled(solver, found):
        return dataclasses.replace(found, x=2 * found.x) if solver == sdp.DENSE else found

    tamper(doubled)
    plant, options = posed(*HARD[1][:3])
    swept = isa.sweep(plant, tmp_path / "s.zarr", **options).objective.load().item()
    assert isa.design(plant, **options).objective == swept == pytest.approx(HARD[1][3], rel=2e-3)
