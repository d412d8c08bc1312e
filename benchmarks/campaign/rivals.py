"""The oracle's own programs for a table of gains and for several clocks, in plain cvxpy."""

from itertools import pairwise, product

import cvxpy as cp
import numpy as np
import oracle

CELLS = 12
PIECES = 8


def _has_margin(margin, constraints):
    try:
        cp.Problem(cp.Maximize(margin), constraints).solve(cp.CLARABEL)
    except cp.SolverError:
        return False
    return margin.value is not None and margin.value > 1e-7


def _balanced(drawn):
    """Return A and C in the units of the states, and the length that each row of C had."""
    C = drawn.C * drawn.units
    lengths = np.linalg.norm(C, axis=1)
    return drawn.A * drawn.units / drawn.units[:, None], C / lengths[:, None], lengths


def finds_table(drawn, T2, weight, most):
    """Look for gains of norm up to `most` on even cells, with `weight(T)` on each map."""
    (A, C, lengths), n, points = _balanced(drawn), len(drawn.A), 30
    T, E, _ = oracle.flows(oracle.wide(A), oracle.wide(0 * A), drawn.T1, T2, CELLS * points + 1)
    E = oracle.narrow(E * weight(T)[:, None, None])
    cells = [E[k * points : (k + 1) * points + 1] for k in range(CELLS)]
    R, margin = cp.Variable((n, n), symmetric=True), cp.Variable()
    Z = [cp.Variable(C.T.shape) for _ in cells]
    carried = [(R - z @ C) @ x for z, cell in zip(Z, cells, strict=True) for x in cell[::15]]
    falls = [cp.bmat([[R, x.T], [x, R]]) >> margin * np.eye(2 * n) for x in carried]
    if not _has_margin(margin, [*falls, R << np.eye(n)]):
        return False
    F = np.linalg.solve(R.value, [z.value for z in Z])
    Phi = (np.eye(n) - F @ C)[:, None] @ cells
    return (
        np.linalg.norm(drawn.units[:, None] * F / lengths, 2, axis=(1, 2)).max() <= most
        and oracle.relative(Phi.mT @ R.value @ Phi, R.value).max() < 1 - oracle.CLEARLY
    )


def finds_clock_sum(drawn, F, masks, ranges, decay=0.0):
    """Look for a sum of a piecewise linear P of each clock, and check it at every corner."""
    (A, C, lengths), identity = _balanced(drawn), np.eye(len(drawn.A))
    A = (A + decay * identity) * drawn.T2
    jumps = identity - (F / drawn.units[:, None] * lengths * masks[:, None]) @ C
    knots = [even_knots(*x) for x in ranges / drawn.T2]
    P = [[cp.Variable(A.shape, symmetric=True) for _ in own] for own in knots]

    # Each condition lists, for each clock, the terms of which any one may stand in a negative sum.
    conditions = [
        [[-X for X in own] for own in P],
        [_rates(A, *own) for own in zip(knots, P, strict=True)],
    ]
    for i, J in enumerate(jumps):
        terms = [[J.T @ X @ J - X for X in own] for own in P]
        due = np.searchsorted(knots[i], ranges[i, 0] / drawn.T2, side="right") - 1
        terms[i] = [J.T @ P[i][0] @ J - X for X in P[i][due:]]
        conditions.append(terms)

    margin, constraints = cp.Variable(), [X << identity for own in P for X in own]
    for terms in conditions:
        bounds = [cp.Variable(A.shape, symmetric=True) for _ in terms]
        constraints += [x << bound for own, bound in zip(terms, bounds, strict=True) for x in own]
        constraints.append(sum(bounds) << -margin * identity)
    if not _has_margin(margin, constraints):
        return False
    values = ([[x.value for x in own] for own in terms] for terms in conditions)
    corners = np.concatenate([np.sum([*product(*terms)], axis=1) for terms in values])
    return np.linalg.eigvalsh(corners).max() < -oracle.CLEARLY


def even_knots(T1, T2):
    even = np.linspace(0, T2, PIECES + 1)
    return np.union1d(even[np.abs(even - T1) > 1e-3 * T2], [T1 if T1 < 0.999 * T2 else T2, T2])


def _rates(A, knots, P):
    pieces = zip(np.diff(knots), pairwise(P), strict=True)
    return [A.T @ X + X @ A + (ends[1] - ends[0]) / h for h, ends in pieces for X in ends]
