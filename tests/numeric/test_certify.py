"""Exact verdicts on given gains, and the largest T2."""

import dataclasses
from collections import Counter

import numpy as np
import oracles
import pytest
import scipy.linalg
import scipy.optimize

import intersample as isa
from intersample import Status
from intersample.numeric.linalg import solvers
from intersample.numeric.recheck import why_unproved

# Briat, Automatica 49 (2013) 3449-3457, examples 1 and 4, written as observers.
BRIAT_1 = isa.Observer(isa.Plant([[-1, 0.1], [0, 1.2]], np.eye(2)), F=np.diag([-0.2, 0.5]))
BRIAT_4 = isa.Observer(isa.Plant([[0, 1], [0, -0.1]], [3.75, 11.5]), L=[0, 0.1])


def assert_unstable(observer, T1, T2):
    verdict = isa.certify(observer, T1, T2)
    assert verdict.status is Status.UNSTABLE
    assert verdict.certificate is None
    intervals = verdict.witness.intervals
    assert T1 <= intervals.min() <= intervals.max() <= T2
    assert 1 < oracles.radius(observer, intervals) == pytest.approx(verdict.witness.spectral_radius)
    return verdict.witness


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(
    ("row", "least"),
    [("I", 1.594), ("II", 1.594), ("III repaired", 1.658), ("IV", 1.588), ("V", 7.183)],
)
def test_table_one(table_rows, row, least, solver):
    certificate = isa.certify(table_rows[row], 0.5, 1.1, solver=solver).certificate
    assert 0.999 * least <= certificate.cost_bound <= 1.01 * least
    oracles.attack(table_rows[row], certificate)


def test_row_three_as_printed_diverges_in_simulation(table_rows):
    witness = assert_unstable(table_rows["III"], 0.5, 1.1)
    assert witness.spectral_radius == pytest.approx(1.206, abs=1e-3)
    arc = isa.simulate(table_rows["III"], witness, witness.direction, t_end=40)
    assert arc.diverged
    assert np.linalg.norm(arc.error[-1]) > 100


def test_the_hyeq_gain_is_unstable(published_plants):
    entry = published_plants["ferrante2016_hyeq"]
    observer = isa.Observer(isa.Plant(entry["A"], entry["C"]), F=[1, -0.9433, -0.6773, 1.6274])
    assert assert_unstable(observer, 0.2, 3).spectral_radius >= 1.374


@pytest.mark.parametrize(
    ("observer", "T1", "T2"), [(BRIAT_1, 0.1824, 0.5776), (BRIAT_4, 0.001, 1.729)]
)
def test_briat_s_ranges(observer, T1, T2):
    oracles.attack(observer, isa.certify(observer, T1, T2).certificate)


@pytest.mark.parametrize(
    ("observer", "T1", "T2"),
    [(BRIAT_1, 0.18232, 0.5), (BRIAT_1, 0.2, 0.57763), (BRIAT_4, 0.001, 1.72942)],
)
def test_just_outside_briat_s_limits(observer, T1, T2):
    assert_unstable(observer, T1, T2)


def test_a_constant_period_gives_the_lyapunov_equation_s_solution(table_rows):
    observer = table_rows["III repaired"]
    (Q,) = oracles.stage_costs(observer, np.eye(2), 0.01 * np.eye(2), np.array([0.8]))
    P = scipy.linalg.solve_discrete_lyapunov(oracles.transition(observer, 0.8).T, Q)
    np.testing.assert_allclose(isa.certify(observer, 0.8, 0.8).certificate.P, P, rtol=2e-3)


def test_instability_in_a_narrow_window():
    """Sampling at the period pi hides an oscillation that barely grows."""
    observer = isa.Observer(isa.Plant([[1e-8, -1], [1, 1e-8]], [1, 0]), F=[0.5, 0])
    assert oracles.radius(observer, [np.pi - 5e-4]) < 1 > oracles.radius(observer, [np.pi + 5e-4])
    assert max(oracles.radius(observer, [T]) for T in np.linspace(2, 4, 101)) < 1
    assert assert_unstable(observer, 2, 4).intervals == pytest.approx([np.pi], abs=5e-4)


def test_a_narrow_window_where_no_modes_alias():
    """The spectral radius peaks at 1 + 1e-7, at a period that no eigenvalue of A points to."""

    def observer(growth):
        return isa.Observer(
            isa.Plant(np.array([[0, -1], [1, 0]]) + growth * np.eye(2), [1, 0]), F=[0.8, -0.5]
        )

    def peak(growth):
        found = scipy.optimize.minimize_scalar(
            lambda T: -oracles.radius(observer(growth), [T]), bounds=(2, 3), options={"xatol": 1e-9}
        )
        return -found.fun, found.x

    growth = scipy.optimize.brentq(lambda g: peak(g)[0] - 1 - 1e-7, -0.3, 0.1, xtol=1e-13)
    period = peak(growth)[1]
    assert all(oracles.radius(observer(growth), [period + side]) < 1 for side in (-1e-3, 1e-3))
    assert_unstable(observer(growth), 1.0, 3.1)


def test_stable_at_every_period_but_not_when_it_alternates():
    observer = isa.Observer(isa.Plant([[-0.1, -1], [1, -0.1]], [1, 0]), F=[0.5, -0.9])
    T1, T2 = 0.2, 1.9
    assert max(oracles.radius(observer, [T]) for T in np.linspace(T1, T2, 500)) < 1
    assert len(set(assert_unstable(observer, T1, T2).intervals)) > 1


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", [0, 20, 40])
def test_random_gains_get_true_verdicts_and_few_are_left_open(first_seed):
    statuses = Counter(checked_verdict(seed).status for seed in range(first_seed, first_seed + 20))
    assert statuses[Status.INCONCLUSIVE] <= 1
    assert statuses[Status.CERTIFIED] >= 3
    assert statuses[Status.UNSTABLE] >= 2


def checked_verdict(seed):
    random = np.random.default_rng(seed)
    n = random.integers(1, 5)
    p = random.integers(1, n + 1)
    plant = oracles.random_plant(random, n, p)
    T1 = random.uniform(0.05, 0.3)
    T2 = T1 * random.uniform(1, 4)
    # Disturbed from a good gain, so that both verdicts occur. One in two is stiff.
    F0 = isa.design(plant, T1, T1).observer.F
    share, speed = random.uniform(), 10.0 ** random.uniform(*[(0, 2), (3, 6)][seed % 2])
    gains = {"F": share * F0, "L": speed * F0, "H": -speed * np.eye(p)}
    observer = isa.Observer(
        plant, **{k: x * random.normal(1, 0.15, x.shape) for k, x in gains.items()}
    )
    verdict = isa.certify(observer, T1, T2)
    if verdict:
        assert why_unproved(observer, verdict.certificate) is None
        oracles.attack(observer, verdict.certificate, points=150)
    elif verdict.witness:
        assert oracles.radius(observer, verdict.witness.intervals) > 1
    else:
        assert "No one quadratic function" in verdict.message
    return verdict


@pytest.mark.slow
def test_a_solver_s_error_is_inconclusive_and_not_unstable(table_rows, monkeypatch):
    for name in ("_clarabel", "_scs"):
        monkeypatch.setattr(solvers, name, lambda _: 1 / 0)
    assert isa.certify(table_rows["IV"], 0.5, 1.1).status is Status.INCONCLUSIVE


def test_a_marginal_observer_is_inconclusive():
    assert isa.certify(isa.Observer(isa.Plant(0, 1)), 0.5, 1).status is Status.INCONCLUSIVE


def test_overflow_is_never_certified():
    assert not isa.certify(isa.Observer(isa.Plant(2000, 1), F=0.5), 0.5, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("observer", "T1", "true"), [(BRIAT_1, 0.19, 0.577623), (BRIAT_4, 0.001, 1.729414)]
)
def test_the_limit_of_given_gains_brackets_the_published_one(observer, T1, true):
    limit = isa.max_interval(observer, T1)
    assert true * (1 - 1e-4) < limit.T2 < true + 1e-6 < limit.ceiling + 2e-6 < true * (1 + 1e-4)
    assert limit.certificate.T2 == limit.T2
    assert oracles.radius(observer, limit.witness.intervals) > 1


def test_the_limit_of_gains_that_never_work():
    limit = isa.max_interval(BRIAT_1, 0.1)
    assert (limit.T2, limit.ceiling, limit.observer) == (None, 0.1, None)


def test_the_attack_finds_a_covariance_bound_that_is_too_small(noise_design):
    observer, c = noise_design.observer, noise_design.certificate
    oracles.attack(observer, c)
    with pytest.raises(AssertionError):
        oracles.attack(observer, dataclasses.replace(c, covariance=0.98 * c.covariance))
