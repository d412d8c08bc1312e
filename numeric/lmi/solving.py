"""Solve the paper's program at many points, and check every answer outside the solver."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...derive import derivation
from ..core.batch import Batch, Columns
from ..core.options import FREE_GAINS
from ..core.problem import Problem
from ..core.results import Status
from ..core.systems import Observer
from ..linalg.solvers import Outcome, Proposal, solve, solver_order
from .method import LmiPoint
from .program import ALPHAS, Program
from .proving import proved
from .rounds import AGREED_AT_ONCE, INFEASIBLE, first_round, gap_of, optimum

# For each delta and eta, the ranges that are firmly infeasible. The alphas do not matter.
_Settled = dict[tuple[float, float], list[tuple[float, float]]]

# Enough for a sweep whose T2 spans eight octaves, with each choice of alphas that are zero.
_cached_program = lru_cache(maxsize=32)(Program)
# cvxpy is not thread-safe, and a caller's dask workers may have several threads.
_BUILDING = threading.Lock()


def solve_points(problem: Problem, points: Columns, *, skip: bool = False) -> Batch:
    """Design at each of `points`, which gives T1, T2, delta, eta and any alphas.

    With `skip`, a point is not solved if a narrower range is firmly infeasible. Otherwise no
    result depends on the other points.
    """
    size = len(points["T1"])
    points = {x: np.full(size, getattr(LmiPoint, x)) for x in ALPHAS} | dict(points)
    batch, solvers = Batch.pending(problem, size), solver_order(problem.solver)
    settled: _Settled | None = defaultdict(list) if skip else None
    for program, rows in programs(problem, points, None):
        # Most points need one round, and their proofs are far quicker together.
        done, proposals = _first_round(program, _chosen(points, rows), solvers[0], settled)
        batch.put(rows, done)
        for index in np.flatnonzero(done.status == Status.PENDING):
            row, first = rows[[index]], proposals[index]
            for solver in solvers:
                answer, first = optimum(program, _chosen(points, row), solver, first), None
                batch.put(row, answer.batch)
                if answer.status is not Status.FAILED:
                    break
    return batch


def programs(
    problem: Problem, points: Columns, observer: Observer | None
) -> Iterator[tuple[Program, np.ndarray]]:
    """Yield each program that `points` need, with its rows, the narrowest range first."""
    has_F = "F" in FREE_GAINS[problem.structure]
    kinds = np.c_[
        np.log2(points["T2"]).round(), points["alpha1"] > 0, has_F & (points["alpha2"] > 0)
    ]
    narrowest_first = np.lexsort((-points["T1"], points["T2"]))
    for kind in np.unique(kinds, axis=0):
        penalised = tuple(alpha for alpha, used in zip(ALPHAS, kind[1:], strict=True) if used)
        with _BUILDING:
            program = _cached_program(derivation(), problem, 2.0 ** kind[0], penalised, observer)
        yield program, narrowest_first[(kinds[narrowest_first] == kind).all(axis=1)]


def _first_round(
    program: Program, points: Columns, solver: str, settled: _Settled | None
) -> tuple[Batch, list[Proposal]]:
    """Solve each point once. Those that need another round stay PENDING."""
    batch, proposals = Batch.pending(program.problem, len(points["T1"])), []
    table = zip(*(points[name].tolist() for name in ("T1", "T2", "delta", "eta")), strict=True)
    # Posing and judging have loops of their own: between solves, with cold caches, they are slow.
    with np.errstate(all="ignore"):
        each = [first_round(program, conic) for conic in program.conics(points)]
    for row, (scaled, (T1, T2, delta, eta)) in enumerate(zip(each, table, strict=True)):
        known = [] if settled is None else settled[delta, eta]
        if any(shortest >= T1 and longest <= T2 for shortest, longest in known):
            proposal = Proposal(Outcome.SEEMS_INFEASIBLE)
        else:
            proposal = solve(scaled.posed, solver)
        if proposal.outcome is Outcome.INFEASIBLE:
            known.append((T1, T2))
        if proposal.outcome in INFEASIBLE:
            batch.status[row] = Status.INFEASIBLE
        proposals.append(proposal)
    with np.errstate(all="ignore"):
        floors = {
            row: each[row].floor(proposal.x, proposal.dual)
            for row, proposal in enumerate(proposals)
            if proposal.x is not None and proposal.dual is not None
        }
    if floors:
        rows = np.array(list(floors))
        found = proved(program, _chosen(points, rows), np.array([proposals[i].x for i in rows]))
        pairs = zip(found.values["objective"].tolist(), floors.values(), strict=True)
        found.values["gap"][:] = [gap_of(objective, [floor]) for objective, floor in pairs]
        found.status[found.values["gap"] > AGREED_AT_ONCE] = Status.PENDING
        batch.put(rows, found)
    return batch, proposals


def _chosen(points: Columns, rows: np.ndarray) -> Columns:
    return {name: column[rows] for name, column in points.items()}
