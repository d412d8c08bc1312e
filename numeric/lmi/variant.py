"""The variant of the paper's program from which its Table I seems to come.

It imposes the flow inequality at the timer values T1 and T2 only. The timer does pass through
[0, T1), so the variant proves nothing, and it gives no Design and no Certificate.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...derive import derivation, symbols
from ..core.errors import SolverFailure
from ..core.problem import Problem
from ..core.systems import Plant
from ..linalg.solvers import solve
from .kind import Lmi
from .program import Program


def solve_variant(plant: Plant, point: Mapping[str, float], *, QF: Any, QJ: Any) -> dict[str, Any]:
    """Return the trace of P1 and the gains that the variant gives at `point`."""
    problem = Problem.checked(plant, Lmi(), point, QF=QF, QJ=QJ)
    penalised = tuple(alpha for alpha in ("alpha1", "alpha2") if point[alpha])
    program = Program(derivation(), problem, point["T2"], penalised, None, (symbols.T1, symbols.T2))
    (conic,) = program.compiled.conics(
        {k: np.array([x]) for k, x in {**point, "margin": 0.0}.items()}
    )
    if (solution := solve(conic, "clarabel").x) is None:
        raise SolverFailure("Clarabel found no solution of the variant.")
    values = program.recovered(solution[None])
    gains = {name: values[name][0] for name in "LFH"}
    return {
        "trace": float(np.trace(values["P1"][0])),
        **gains,
        "CL+H": plant.C @ gains["L"] + gains["H"],
    }
