"""The paper's program and its Theorem 2."""

import dataclasses

import numpy as np
import oracles
import pytest

import intersample as isa
from intersample.numeric.linalg import sdp, solvers
from intersample.numeric.recheck import why_unproved

# T1, T2, delta, eta, alpha1, alpha2, and the optimum on which Clarabel and CVXOPT agree.
OPTIMA = [
    (0.5, 0.7, 0.03, 1e-4, 100, 0.1, 1742.42),
    (0.5, 0.7, 0.03, 1e-4, 1, 1, 32.942),
    (0.2, 0.5, 0.1, 1e-3, 1, 1, 10.742),
    (0.1, 0.3, 0.5, 1e-2, 10, 10, 68.958),
    (0.5, 0.7, 0.03, 1e-4, 0, 0, 14.42),
]
BROKEN = solvers.Proposal(solvers.Outcome.FAILED)


def assert_printed_inequalities_hold(observer, c):
    A, C, L, F, H = observer.plant.A, observer.plant.C, observer.L, observer.F, observer.H
    for growth in (1, np.exp(c.delta * c.T2)):
        mu = (1 + c.eta) * growth - 1
        top, bottom = c.P @ (A - L @ C), mu * c.P2 @ (C @ L + H)
        corner = c.P @ L + mu * (C @ A - C @ L @ C - H @ C).T @ c.P2
        upper = top + top.T + c.delta * c.P + growth * c.QF
        M = np.block([[upper, corner], [corner.T, bottom + bottom.T - c.delta * c.P2]])
        assert np.linalg.eigvalsh(M).max() < 0
    J = np.eye(len(A)) - F @ C
    assert np.linalg.eigvalsh(np.exp(-c.delta * c.T1) * J.T @ c.P @ J - c.P + c.QJ).max() < 0


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["clarabel", "SCS", "auto"])
@pytest.mark.parametrize("case", OPTIMA)
def test_known_optima(plant, case, solver):
    *point, optimum = case
    options = dict(zip(("T1", "T2", "delta", "eta", "alpha1", "alpha2"), point, strict=True))
    d = isa.design(plant, solver=solver, **options)
    assert d.objective == pytest.approx(optimum, rel=2e-3)
    assert 0 <= d.gap < 1e-3
    assert_printed_inequalities_hold(d.observer, d.certificate)
    assert why_unproved(d.observer, d.certificate) is None


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_the_paper_s_own_point_is_infeasible(plant, solver):
    with pytest.raises(isa.InfeasibleError, match="solver finds.*not a proof.*'exact'.*limit"):
        isa.design(plant, 0.5, 1.1, delta=0.03, eta=1e-4, solver=solver)


@pytest.mark.slow
def test_the_search_beats_the_paper_s_scalars(plant, lmi_design):
    assert isa.design(plant, 0.5, 0.7, method="lmi").objective < lmi_design.objective
    assert isa.design(plant, 0.5, 0.7, delta=0.03).certificate.delta == 0.03
    assert isa.design(plant, 0.5, 0.7, eta=1e-3).certificate.eta == 1e-3


def test_predictor_does_not_jump(plant):
    d = isa.design(plant, 0.2, 0.4, delta=0.3, eta=1e-3, structure="predictor")
    assert not d.observer.F.any()
    assert_printed_inequalities_hold(d.observer, d.certificate)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), [(1, 1), (3, 1), (3, 2), (4, 4), (2, 3)])
def test_any_size_gives_a_certificate_that_survives_attack(n, p):
    d = isa.design(
        oracles.random_plant(np.random.default_rng(n + p), n, p), 0.02, 0.05, method="lmi"
    )
    assert_printed_inequalities_hold(d.observer, d.certificate)
    oracles.attack(d.observer, d.certificate)


def test_theorem_2_certifies_designed_gains_and_not_the_printed_ones(lmi_design, table_rows):
    verdict = isa.certify(lmi_design.observer, 0.5, 0.7, delta=0.03, eta=1e-4)
    assert verdict.certificate.cost_bound == pytest.approx(15.392, rel=5e-3)
    oracles.attack(lmi_design.observer, verdict.certificate)
    refused = isa.certify(table_rows["II"], 0.5, 1.1, method="lmi")
    assert refused.status is isa.Status.INFEASIBLE
    assert not refused


def test_a_wrong_optimal_answer_is_never_certified(plant, tamper):
    tamper(
        lambda _, found: found if found.x is None else dataclasses.replace(found, x=found.x * 0.01)
    )
    with pytest.raises(isa.SolverFailure):
        isa.design(plant, 0.5, 0.7, delta=0.03, eta=1e-4)


def test_auto_turns_to_scs_when_clarabel_panics(plant, monkeypatch, tamper):
    def panic(*_):
        raise BaseException("panic")

    monkeypatch.setattr(solvers, "_clarabel", panic)
    tamper(lambda solver, found: BROKEN if solver == sdp.DENSE else found)
    assert isa.design(plant, 0.5, 0.7, delta=0.03, eta=1e-4).objective == pytest.approx(
        32.942, 2e-3
    )
    assert isa.design(plant, 0.5, 1.1).objective == pytest.approx(1.516, 2e-3)
    assert isa.design(plant, 0.1, 0.3, delta=0.3).certificate.eta > 0
    for options in ({}, {"delta": 0.03, "eta": 1e-4}):
        with pytest.raises(isa.SolverFailure):
            isa.design(plant, 0.5, 0.7, solver="clarabel", **options)


def test_the_search_finds_the_paper_s_range_infeasible_with_no_breakdown(plant):
    with pytest.raises(isa.InfeasibleError, match="at all 55 values of delta and eta"):
        isa.design(plant, 0.5, 1.1, method="lmi")


@pytest.fixture
def break_down(tamper):
    """Make our own solver fail, and each of the given ones at the first problem that it gets."""

    def patch(*names):
        left = list(names)

        def flaky(solver, proposal):
            if solver not in left:
                return BROKEN if solver == sdp.DENSE else proposal
            left.remove(solver)
            return BROKEN

        tamper(flaky)

    return patch


@pytest.mark.slow
def test_a_search_with_a_breakdown_is_inconclusive(plant, table_rows, break_down, tmp_path):
    break_down("clarabel", "scs")
    with pytest.raises(isa.InconclusiveError, match="10 of the 11 values of delta.*other 1"):
        isa.design(plant, 0.5, 1.1, eta=1e-4)
    break_down("clarabel", "scs")
    assert isa.certify(table_rows["II"], 0.5, 1.1, eta=1e-4).status is isa.Status.INCONCLUSIVE
    break_down("clarabel", "scs")
    ds = isa.sweep(plant, tmp_path / "s.zarr", T1=0.5, T2=1.1, eta=1e-4)
    assert ds.status.load().item() == isa.Status.INCONCLUSIVE


def test_the_second_solver_settles_a_breakdown(plant, break_down):
    break_down("clarabel")
    with pytest.raises(isa.InfeasibleError):
        isa.design(plant, 0.5, 1.1, eta=1e-4)


@pytest.mark.slow
def test_a_hard_point_gives_the_other_solvers_only_a_budget(tamper):
    """At 8 states, SCS would go on for 50,000 iterations in each round."""
    spent = dict.fromkeys((sdp.DENSE, "clarabel", "scs"), 0)

    def useless(solver, proposal):
        spent[solver] += proposal.iterations
        return dataclasses.replace(BROKEN, iterations=proposal.iterations)

    tamper(useless)
    plant = oracles.random_plant(np.random.default_rng(0), 8, 4)
    with pytest.raises(isa.SolverFailure):
        isa.design(plant, 0.02, 0.05, delta=0.2, eta=1e-4)
    assert 0 < spent["clarabel"] < 100
    assert 0 < spent["scs"] < 5000


@pytest.mark.slow
def test_a_sweep_by_the_own_solver_agrees_with_clarabel(tmp_path):
    plant = oracles.random_plant(np.random.default_rng(5), 5, 3)
    grid = {"T1": 0.02, "T2": [0.07, 0.1, 0.4], "delta": [0.03, 30], "eta": 1e-3}
    own, peer = (isa.sweep(plant, tmp_path / x, solver=x, **grid) for x in ("auto", "clarabel"))
    assert own.intersample.counts().keys() == {"certified", "infeasible"}
    np.testing.assert_array_equal(own.status, peer.status)
    np.testing.assert_allclose(own.objective, peer.objective, rtol=2e-3)
