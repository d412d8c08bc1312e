"""Solve the paper's program at many points of a grid, a stack of them at a time.

If the conditions are infeasible on [T1, T2], they are on every wider range with the same delta and
eta. So the narrowest ranges go first, and settle the others.
"""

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
from ..linalg.sdp import solvers_for_dense, stack_size
from .method import LmiPoint
from .program import ALPHAS, Program
from .rounds import Answer, Solver, by_other_solvers, chosen, optimum

# Enough for a sweep whose T2 spans four decades, with each choice of alphas that are zero.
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
    batch, settled = Batch.pending(problem, size), _Settled(points)
    solvers = solvers_for_dense(problem.solver, problem.plant.n_states, is_alone=False)
    for program, waiting in programs(problem, points, None):
        most = stack_size(solvers[0], program.entries)
        while waiting.size:
            rows, waiting = settled.next_stack(waiting, most, batch)
            answers = optimum(program, chosen(points, rows), Solver(solvers[0])) if rows else []
            for k, row in enumerate(rows):
                if answers[k].status is Status.FAILED or answers[k].is_poor:
                    point = chosen(points, [row])
                    answers[k] = by_other_solvers(answers[k], solvers, optimum, program, point)
                if skip and answers[k].is_firmly_infeasible:
                    settled.add(row)
            _record(batch, rows, answers)
    return batch


def programs(
    problem: Problem, points: Columns, observer: Observer | None
) -> Iterator[tuple[Program, np.ndarray]]:
    """Yield each program that `points` need, with its rows, the narrowest range first.

    A program serves every T2 within a factor of two of the period for which it is scaled.
    """
    has_F = "F" in FREE_GAINS[problem.structure]
    forms = np.c_[
        (np.log2(points["T2"]) / 2).round(), points["alpha1"] > 0, has_F & (points["alpha2"] > 0)
    ]
    narrowest_first = np.lexsort((-points["T1"], points["T2"]))
    for form in np.unique(forms, axis=0):
        penalised = tuple(alpha for alpha, used in zip(ALPHAS, form[1:], strict=True) if used)
        with _BUILDING:
            program = _cached_program(derivation(), problem, 4.0 ** form[0], penalised, observer)
        yield program, narrowest_first[(forms[narrowest_first] == form).all(axis=1)]


class _Settled:
    """For each delta and eta, the ranges that are firmly infeasible. The alphas do not matter."""

    def __init__(self, points: Columns) -> None:
        self._points = np.transpose([points[x] for x in ("T1", "T2", "delta", "eta")]).tolist()
        self._ranges: dict[tuple[float, float], list[tuple[float, float]]] = defaultdict(list)

    def add(self, row: int) -> None:
        T1, T2, delta, eta = self._points[row]
        self._ranges[delta, eta].append((T1, T2))

    def next_stack(
        self, waiting: np.ndarray, most: int, batch: Batch
    ) -> tuple[list[int], np.ndarray]:
        """Return the next rows to solve, and those left. Mark in `batch` any that are settled."""
        rows = []
        for k, row in enumerate(waiting.tolist()):
            if len(rows) == most:
                return rows, waiting[k:]
            T1, T2, delta, eta = self._points[row]
            if any(low >= T1 and high <= T2 for low, high in self._ranges[delta, eta]):
                batch.status[row] = Status.INFEASIBLE
            else:
                rows.append(row)
        return rows, waiting[:0]


def _record(batch: Batch, rows: list[int], answers: list[Answer]) -> None:
    batch.status[rows] = statuses = [answer.status for answer in answers]
    if certified := [k for k, status in enumerate(statuses) if status is Status.CERTIFIED]:
        figures, places = [answers[k].figures for k in certified], np.take(rows, certified)
        for name, column in batch.values.items():
            column[places] = [x[name] for x in figures]
