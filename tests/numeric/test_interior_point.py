"""The structured solver, against Lyapunov's equation and against Clarabel."""

import numpy as np
import pytest
import scipy.linalg

from intersample.numeric.linalg import block_cholesky
from intersample.numeric.linalg.cones import Cones, packed
from intersample.numeric.linalg.congruences import Rows, Term, follow_path, packed_slopes
from intersample.numeric.linalg.dense import DenseLmis, bands_of
from intersample.numeric.linalg.interior_point import Tolerances
from intersample.numeric.linalg.sdp import DENSE, minimise_each, minimise_traces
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


TOLERANCES = Tolerances(duality_gap=1e-7, violation=1e-9, infeasible_size=1e8)


def dense_stack(maps):
    """Pose the least trace of an X >= 0 with ``X - M' X M >= I``, for each stack of maps M."""
    constants, slopes = [], []
    for rows in map(lyapunov_rows, maps):
        constants.append(np.concatenate([packed(x.constant) for x in rows], axis=None))
        each = np.concatenate([packed_slopes(x.U, x.factors) for x in rows])
        slopes.append(np.concatenate(each.mT))
    count, n = maps.shape[1:3]
    lmis = DenseLmis.of(Cones.of_sizes([n] * (count + 1)), np.array(constants), np.array(slopes))
    return np.tile(packed(np.eye(n)), (len(maps), 1)), lmis


@pytest.fixture(scope="module")
def mixed_stack():
    radii = np.linspace(0.45, 0.8, 12)
    maps = [contractions(np.random.default_rng(k), 3, 4, x) for k, x in enumerate(radii)]
    return dense_stack(np.array(maps))


def test_a_stack_of_dense_programs_agrees_with_clarabel(mixed_stack):
    own, peer = (minimise_each(*mixed_stack, x, TOLERANCES) for x in (DENSE, "clarabel"))
    assert [x.outcome for x in own] == [x.outcome for x in peer]
    assert {x.outcome for x in own} == {Outcome.SOLVED, Outcome.INFEASIBLE}
    for c, ours, theirs in zip(mixed_stack[0], own, peer, strict=True):
        assert ours.x is None or c @ ours.x == pytest.approx(c @ theirs.x, rel=1e-5)


def test_a_program_has_the_same_digits_alone_and_beside_a_broken_one(mixed_stack):
    c, lmis = mixed_stack
    lmis = lmis.chosen(np.arange(len(c)))
    lmis.parts[0][1] = np.nan
    together = minimise_each(c, lmis, DENSE, TOLERANCES)
    assert together[1].outcome is Outcome.FAILED
    assert len({x.iterations for x in together}) > 3
    for k, found in enumerate(together):
        (alone,) = minimise_each(c[[k]], lmis.chosen([k]), DENSE, TOLERANCES)
        assert (alone.outcome, alone.iterations) == (found.outcome, found.iterations)
        np.testing.assert_array_equal(alone.x, found.x)


def test_bands_leave_out_the_zeros_and_change_no_product():
    random, cones = np.random.default_rng(0), Cones.of_sizes([2, 2, 2, 1])
    slopes = random.standard_normal((3, 10, 5))
    slopes[:, :6, 4:] = slopes[:, 6:, :2] = 0
    bands = bands_of(cones, slopes.any(axis=0))
    assert [(x.rows.stop, x.columns.start, x.columns.stop) for x in bands] == [
        (6, 0, 4),
        (9, 2, 5),
        (10, 2, 5),
    ]
    R = [random.standard_normal((3, count, size, size)) for count, size in cones.groups]
    scaled = DenseLmis.of(cones, np.zeros((3, 10)), slopes, bands).scaled(R)
    x, z = random.standard_normal((3, 5)), random.standard_normal((3, 10))
    each = zip(R, cones.matrices(np.matvec(slopes, x)), strict=True)
    np.testing.assert_allclose(scaled.linear_part(x), cones.packed([W.mT @ S @ W for W, S in each]))
    _, rest = scaled.projection()(z, x)
    np.testing.assert_allclose(np.vecmat(rest, scaled.slopes), -x)


@pytest.mark.parametrize("n", [4, 10])
def test_dense_programs_cope_with_unknowns_that_nearly_depend_on_each_other(n):
    """The slopes have a condition number of 1e9, whose square Cholesky's method cannot take."""
    random = np.random.default_rng(0)
    M, unknowns = contractions(random, 1, n, 0.9), n * (n + 1) // 2
    c, lmis = dense_stack(M[None])
    left, right = np.linalg.qr(random.standard_normal((2, unknowns, unknowns))).Q
    change = left * np.geomspace(1, 1e-9, unknowns) @ right
    skewed = DenseLmis.of(lmis.cones, lmis.constant, lmis.slopes @ change)
    (found,) = minimise_each(c @ change, skewed, DENSE, Tolerances(1e-5, 1e-5, np.inf))
    expected = scipy.linalg.solve_discrete_lyapunov(M[0].T, np.eye(n))
    assert c[0] @ change @ found.x == pytest.approx(np.trace(expected), rel=1e-4)


@pytest.mark.parametrize("solver", [DENSE, "clarabel", "scs"])
def test_a_solver_keeps_to_its_budget_and_does_not_guess_at_the_end(mixed_stack, solver):
    found = minimise_each(*mixed_stack, solver, TOLERANCES, budget=2)
    assert {x.iterations for x in found} == {2}
    assert {x.outcome for x in found} <= {Outcome.ROUGH, Outcome.FAILED}
