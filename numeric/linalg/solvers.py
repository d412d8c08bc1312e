"""The general solvers, Clarabel and SCS, behind one call.

    minimise  x' Q x / 2 + c' x    subject to  b - A x >= 0,  in packed semidefinite cones

Clarabel is an interior-point method. SCS is a splitting method (ADMM), with many cheap iterations.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any

import clarabel
import numpy as np
import scipy.sparse

from ..core.checks import Array
from ..core.interrupts import deferred_interrupt

# At its default of 1e-4, SCS misses the objective of the paper's program by up to 18%.
_SCS_TOLERANCE = 1e-9
_CLARABEL_ITERATIONS = 200  # Its default.
# Half of its default, since a solve that takes this long is not converging.
_SCS_ITERATIONS = 50_000
# SCS catches Ctrl-C, and returns this status.
_SCS_INTERRUPTED = -5
# Below this many rows a solve ends before anyone could want to interrupt it.
_LONG_SOLVE_ROWS = 300


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    ROUGH = auto()  # The solver stopped short. Its point may still pass the check.
    SEEMS_INFEASIBLE = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Conic:
    """Minimise ``x' quadratic x / 2 + c' x`` with ``b - A x`` in positive semidefinite cones.

    Each cone lists the lower triangle of its matrix row by row, off-diagonal entries times sqrt 2.
    """

    c: Array
    A: scipy.sparse.csc_array
    b: Array
    sizes: tuple[int, ...]
    quadratic: Array | None = None


@dataclass(frozen=True)
class Proposal:
    """A solver's word, which proves nothing, and how many `iterations` it took."""

    outcome: Outcome
    x: Array | None = None
    dual: Array | None = None
    iterations: int = 0


def solver_order(solver: str) -> tuple[str, ...]:
    """Return the solvers to try in turn. benchmarks/solvers.py is why Clarabel is first."""
    return ("clarabel", "scs") if solver == "auto" else (solver,)


def solve(problem: Conic, solver: str, budget: int | None = None) -> Proposal:
    """Run one solver from a cold start, for at most `budget` iterations.

    A breakdown is an outcome. Ctrl-C is raised.
    """
    if not all(np.isfinite(part).all() for part in (problem.c, problem.A.data, problem.b)):
        return Proposal(Outcome.FAILED)
    run, most = (
        (_clarabel, _CLARABEL_ITERATIONS) if solver == "clarabel" else (_scs, _SCS_ITERATIONS)
    )
    try:
        outcome, x, dual, iterations = run(problem, min(budget or most, most))
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # A panic in Clarabel is not an Exception.
        return Proposal(Outcome.FAILED)
    if outcome in (Outcome.SOLVED, Outcome.ROUGH):
        if np.isfinite(x).all():
            return Proposal(outcome, x, dual, iterations)
        outcome = Outcome.FAILED
    # A solver that is cut short guesses.
    if outcome is Outcome.SEEMS_INFEASIBLE and budget and iterations >= budget:
        outcome = Outcome.FAILED
    return Proposal(outcome, iterations=iterations)


_CLARABEL_OUTCOMES = {
    "Solved": Outcome.SOLVED,
    "AlmostSolved": Outcome.ROUGH,
    "InsufficientProgress": Outcome.ROUGH,
    "MaxIterations": Outcome.ROUGH,
    "NumericalError": Outcome.ROUGH,
    "PrimalInfeasible": Outcome.INFEASIBLE,
    "AlmostPrimalInfeasible": Outcome.SEEMS_INFEASIBLE,
}
_SCS_OUTCOMES = {
    1: Outcome.SOLVED,
    2: Outcome.ROUGH,
    -2: Outcome.INFEASIBLE,
    -7: Outcome.SEEMS_INFEASIBLE,
}


def _clarabel(problem: Conic, iterations: int) -> tuple[Outcome, Array, Array, int]:
    api: Any = clarabel
    settings = api.DefaultSettings()
    settings.verbose = False
    settings.max_iter = iterations
    # The cones are dense. One thread gives the same digits on every worker.
    settings.chordal_decomposition_enable = False
    settings.max_threads = 1
    cones = [api.PSDTriangleConeT(size) for size in problem.sizes]
    # Clarabel reads a vector entry by entry, which is quicker from a list.
    quadratic, c, b = _upper_triangle(problem), problem.c.tolist(), problem.b.tolist()
    solver = api.DefaultSolver(quadratic, c, problem.A, b, cones, settings)
    if len(problem.b) < _LONG_SOLVE_ROWS:
        result = solver.solve()
    else:
        with deferred_interrupt() as interrupted:
            solver.set_termination_callback(lambda _: interrupted.is_set())
            result = solver.solve()
    outcome = _CLARABEL_OUTCOMES.get(str(result.status), Outcome.FAILED)
    return outcome, np.array(result.x), np.array(result.z), result.iterations


def _scs(problem: Conic, iterations: int) -> tuple[Outcome, Array, Array, int]:
    import scs

    order = _scs_row_order(problem.sizes)
    data = {"A": problem.A[order], "b": problem.b[order], "c": problem.c}
    result = scs.solve(
        data | {"P": _upper_triangle(problem)},
        {"s": list(problem.sizes)},
        verbose=False,
        eps_abs=_SCS_TOLERANCE,
        eps_rel=_SCS_TOLERANCE,
        max_iters=iterations,
    )
    if result["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    outcome = _SCS_OUTCOMES.get(result["info"]["status_val"], Outcome.FAILED)
    return outcome, result["x"], result["y"][np.argsort(order)], result["info"]["iter"]


def _upper_triangle(problem: Conic) -> scipy.sparse.csc_array:
    if problem.quadratic is None:
        return _zero_matrix(len(problem.c))
    return scipy.sparse.csc_array(np.triu(problem.quadratic))


@cache
def _zero_matrix(size: int) -> scipy.sparse.csc_array:
    return scipy.sparse.csc_array((size, size))


@cache
def _scs_row_order(sizes: tuple[int, ...]) -> np.ndarray:
    """SCS lists a lower triangle column by column."""
    order, start = [], 0
    for size in sizes:
        rows, columns = np.tril_indices(size)
        order.append(start + np.lexsort((rows, columns)))
        start += math.comb(size + 1, 2)
    return np.concatenate(order)
