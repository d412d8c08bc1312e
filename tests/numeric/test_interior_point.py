"""The structured solver, against Lyapunov's equation and against Clarabel."""

import numpy as np
import pytest
import scipy.linalg

from intersample.numeric.linalg import block_cholesky
from intersample.numeric.linalg.congruences import Rows, Term
from intersample.numeric.linalg.interior_point import (
    _follow_path,
    by_general_solver,
    minimise_traces,
)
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
    found = _follow_path(np.eye(n)[None], lyapunov_rows(M), 1e-7)
    assert found.outcome is Outcome.SOLVED
    # The multiplier solves the transposed equation.
    for X, N in ((found.X[0], M[0].T), (found.multipliers[0][0], M[0])):
        expected = scipy.linalg.solve_discrete_lyapunov(N, np.eye(n))
        assert np.linalg.norm(X - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("seed", range(12))
def test_it_tells_feasible_from_infeasible_as_clarabel_does(seed):
    rows = lyapunov_rows(contractions(np.random.default_rng(seed), 3, 4, 0.45 + 0.03 * seed))
    own = _follow_path(np.eye(4)[None], rows, 1e-7)
    peer = by_general_solver(np.eye(4)[None], rows, "clarabel")
    assert own.outcome is peer.outcome
    if peer.X is not None:
        assert np.trace(own.X[0]) == pytest.approx(np.trace(peer.X[0]), rel=1e-5)


def test_a_barely_unstable_map_is_infeasible():
    rows = lyapunov_rows(contractions(np.random.default_rng(0), 1, 5, 1.001))
    assert _follow_path(np.eye(5)[None], rows, 1e-6).outcome is Outcome.INFEASIBLE


@pytest.mark.parametrize("dense_rows", [0, 1000])
def test_a_ring_of_unknowns_gives_the_periodic_solution(monkeypatch, dense_rows):
    monkeypatch.setattr(block_cholesky, "_DENSE_ROWS", dense_rows)
    random, identity = np.random.default_rng(1), np.eye(3)
    M, ring = contractions(random, 7, 3, 0.6), random.permutation(7)
    rows = [Rows.of(-identity, Term(ring, identity), Term(np.roll(ring, -1), M, -1))]
    expected = np.zeros((7, 3, 3))
    for _ in range(500):
        expected = M.mT @ np.roll(expected, -1, axis=0) @ M + identity
    found = _follow_path(np.tile(identity, (7, 1, 1)), rows, 1e-8)
    np.testing.assert_allclose(found.X[ring], expected, atol=1e-5)


def test_a_breakdown_is_not_called_infeasible():
    rows = lyapunov_rows(np.full((1, 2, 2), np.nan))
    assert minimise_traces(np.eye(2)[None], rows).outcome is Outcome.FAILED
