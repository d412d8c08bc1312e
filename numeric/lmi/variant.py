"""The variant of the paper's program from which its Table I seems to come.

It imposes the flow inequality at the timer values T1 and T2 only. The timer does pass through
[0, T1), so the variant proves nothing, and it gives no Design and no Certificate.
"""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation, symbols
from ..core.checks import Array
from ..core.errors import SolverFailure
from ..core.problem import Problem
from ..core.systems import Plant
from ..linalg.sdp import dense_conic
from ..linalg.solvers import solve
from .method import Lmi
from .program import ALPHAS, Program
from .rescaling import as_built

Variant = TypedDict("Variant", {"trace": float, "L": Array, "F": Array, "H": Array, "CL+H": Array})


def solve_variant(
    plant: Plant, point: Mapping[str, float], *, QF: ArrayLike, QJ: ArrayLike
) -> Variant:
    """Return the trace of P1 and the gains that the variant gives at `point`."""
    problem = Problem.checked(plant, Lmi(), point, QF=QF, QJ=QJ)
    penalised = tuple(alpha for alpha in ALPHAS if point[alpha])
    program = Program(derivation(), problem, point["T2"], penalised, None, (symbols.T1, symbols.T2))
    programs = program.at({name: np.array([x]) for name, x in point.items()})
    posed = as_built(programs, 0 * program.margin, 0).posed
    if (solution := solve(dense_conic(posed.c[0], posed.lmis, 0), "clarabel").x) is None:
        raise SolverFailure("Clarabel found no solution of the variant.")
    values = program.recovered(solution[None])
    P1, L, F, H = (values[name][0] for name in ("P1", "L", "F", "H"))
    return {"trace": float(np.trace(P1)), "L": L, "F": F, "H": H, "CL+H": plant.C @ L + H}
