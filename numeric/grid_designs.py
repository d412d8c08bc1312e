"""Design at many points of a grid. No outcome at one point stops the others."""

from contextlib import suppress

import numpy as np

from .core.batch import Batch, Columns
from .core.errors import InconclusiveError, InfeasibleError, SolverFailure
from .core.method import Effort
from .core.problem import Problem
from .core.results import Status
from .solving import design_at


def design_points(problem: Problem, points: Columns, *, skip: bool = True) -> Batch:
    """Return the design at each of `points`."""
    table = zip(*(column.tolist() for column in points.values()), strict=True)
    each = [problem.point(dict(zip(points, row, strict=True))) for row in table]
    batch = Batch.pending(problem, len(each))
    batch.status[[bool(point.why_invalid()) for point in each]] = Status.INVALID
    rows = np.flatnonzero(batch.status == Status.PENDING)
    if rows.size and problem.for_method is problem:
        valid = {name: column[rows] for name, column in points.items()}
        # If one point breaks the whole stack, the loop below finds which.
        with suppress(np.linalg.LinAlgError, ArithmeticError):
            if together := problem.method.design_together(problem, valid, skip):
                batch.put(rows, together)
    for row in np.flatnonzero(batch.status == Status.PENDING).tolist():
        try:
            batch.put_design(row, design_at(problem, each[row], Effort()))
        except InfeasibleError:
            batch.status[row] = Status.INFEASIBLE
        except InconclusiveError:
            batch.status[row] = Status.INCONCLUSIVE
        except (SolverFailure, np.linalg.LinAlgError, ArithmeticError):
            batch.status[row] = Status.FAILED
    return batch
