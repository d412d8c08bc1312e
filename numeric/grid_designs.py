"""Design at many points of a grid. No outcome at one point stops the others."""

from contextlib import suppress

import numpy as np

from .core.batch import Batch
from .core.checks import Array
from .core.errors import InconclusiveError, InfeasibleError, SolverFailure
from .core.options import DEFAULT_ALPHAS, Problem
from .core.results import Status
from .methods import designer


def design_points(problem: Problem, points: dict[str, Array], *, skip: bool = True) -> Batch:
    """Return the design at each of `points`, which holds T1, T2 and any scalar options."""
    batch = Batch.pending(problem, len(points["T1"]))
    batch.status[points["T1"] > points["T2"]] = Status.INVALID
    rows = np.flatnonzero(batch.status == Status.PENDING)
    if len(rows) and {"delta", "eta"} <= points.keys():
        from .lmi.solving import solve_points

        columns = {name: np.full(len(rows), x) for name, x in DEFAULT_ALPHAS.items()}
        columns |= {name: values[rows] for name, values in points.items()}
        # If one point breaks the whole stack, the loop below finds which.
        with suppress(np.linalg.LinAlgError, ArithmeticError):
            batch.put(rows, solve_points(problem, columns, skip=skip))
    for row in np.flatnonzero(batch.status == Status.PENDING).tolist():
        try:
            batch.put_design(
                row, designer(problem)(problem, {k: x.item(row) for k, x in points.items()})
            )
        except InfeasibleError:
            batch.status[row] = Status.INFEASIBLE
        except InconclusiveError:
            batch.status[row] = Status.INCONCLUSIVE
        except (SolverFailure, np.linalg.LinAlgError, ArithmeticError):
            batch.status[row] = Status.FAILED
    return batch
