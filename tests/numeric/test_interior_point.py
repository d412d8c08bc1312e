"""The structured solver, against Lyapunov's equation and against Clarabel."""

import numpy as np
import pytest
import scipy.linalg

from intersample.numeric.linalg import block_cholesky
from intersample.numeric.linalg.congruences import Rows, Term, packed, packed_slopes
from intersample.numeric.linalg.interior_point import follow_path
from intersample.numeric.linalg.sdp import minimise_traces
from intersample.numeric.linalg.solvers import Outcome


def contractions(random, count, n, radius):
    M = random.standard_normal((count, n, n))
    return radius * M / np.abs(np.linalg.eigvals(M)).max(axis=1)[:, None, None]


def lyapunov_rows(M):
    identity = np.eye(M.shape[-1])
    return [
        Rows.of(-identity, Term(0, identity), Term(0, M, -1)),
        Rows.of(0 * identity, Term(0, identity)),
    ]


@pytest.mark.parametrize(("n", "radius"), [(1, 0.5), (3, 0.9), (6, 0.9999), (25, 0.95)])
def test_one_row_gives_the_solution_of_lyapunovs_equation(n, radius):
    M = contractions(np.random.default_rng(n), 1, n, radius)
    found = follow_path(np.eye(n)[None], lyapunov_rows(M), 1e-7)
    assert found.outcome is Outcome.SOLVED
    # The multiplier solves the transposed equation.
    for X, N in ((found.X[0], M[0].T), (found.multipliers[0][0], M[0])):
        expected = scipy.linalg.solve_discrete_lyapunov(N, np.eye(n))
        assert np.linalg.norm(X - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("seed", range(12))
def test_it_tells_feasible_from_infeasible_as_clarabel_does(seed):
    rows = lyapunov_rows(contractions(np.random.default_rng(seed), 3, 4, 0.45 + 0.03 * seed))
    own = follow_path(np.eye(4)[None], rows, 1e-7)
    peer = minimise_traces(np.eye(4)[None], rows, "clarabel")
    assert own.outcome is peer.outcome
    if peer.X is not None:
        assert np.trace(own.X[0]) == pytest.approx(np.trace(peer.X[0]), rel=1e-5)


def test_a_barely_unstable_map_is_infeasible():
    rows = lyapunov_rows(contractions(np.random.default_rng(0), 1, 5, 1.001))
    assert follow_path(np.eye(5)[None], rows, 1e-6).outcome is Outcome.INFEASIBLE


@pytest.mark.parametrize("dense_rows", [0, 1000])
def test_a_ring_of_unknowns_gives_the_periodic_solution(monkeypatch, dense_rows):
    monkeypatch.setattr(block_cholesky, "_DENSE_ROWS", dense_rows)
    random, identity = np.random.default_rng(1), np.eye(3)
    M, ring = contractions(random, 7, 3, 0.6), random.permutation(7)
    rows = [Rows.of(-identity, Term(ring, identity), Term(np.roll(ring, -1), M, -1))]
    expected = np.zeros((7, 3, 3))
    for _ in range(500):
        expected = M.mT @ np.roll(expected, -1, axis=0) @ M + identity
    found = follow_path(np.tile(identity, (7, 1, 1)), rows, 1e-8)
    np.testing.assert_allclose(found.X[ring], expected, atol=1e-5)


def test_a_breakdown_is_not_called_infeasible():
    rows = lyapunov_rows(np.full((1, 2, 2), np.nan))
    assert minimise_traces(np.eye(2)[None], rows).outcome is Outcome.FAILED


def test_packed_slopes_give_the_sum_of_the_terms():
    random = np.random.default_rng(0)
    U, X = random.standard_normal((2, 4, 3)), np.cov(random.standard_normal((4, 9)))
    expected = 2 * U[0].T @ X @ U[0] - U[1].T @ X @ U[1]
    np.testing.assert_allclose(packed(X) @ packed_slopes(U, np.array([2, -1])), packed(expected))


@pytest.mark.parametrize("seed", range(3))
def test_the_careful_solver_copes_with_modes_that_hardly_decay(seed):
    random, loss = np.random.default_rng(seed), 1e-8
    M = np.linalg.qr(random.standard_normal((6, 6))).Q * np.sqrt(1 - loss)
    U = np.eye(6) / np.sqrt(loss)
    rows = [Rows.of(-np.eye(6), Term(0, U), Term(0, M @ U, -1)), Rows.of(0 * U, Term(0, np.eye(6)))]
    found = follow_path(np.eye(6)[None], rows, careful=True)
    np.testing.assert_allclose(found.X[0], np.eye(6), atol=1e-3)


@pytest.mark.parametrize("solver", ["structured", "clarabel"])
def test_an_unknown_may_appear_twice_in_a_row_beside_another(solver):
    M, identity = contractions(np.random.default_rng(2), 1, 3, 0.8), np.eye(3)
    rows = [
        Rows.of(-identity, Term(1, identity), Term(1, M, -1)),
        Rows.of(0 * identity, Term(0, identity), Term(1, identity, -2)),
    ]
    found = minimise_traces(np.array([identity, 0 * identity]), rows, solver)
    expected = 2 * scipy.linalg.solve_discrete_lyapunov(M[0].T, identity)
    np.testing.assert_allclose(found.X[0], expected, atol=1e-3 * expected.max())
