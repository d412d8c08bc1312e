"""What the programs for an ellipsoid share: their objective, and its slopes in the multipliers.

    minimise  the sum of weight_i b_i^2,    where b_i^2 is the largest E_ii at any instant.

The squares b_i^2 are the diagonal of one more unknown matrix. By the envelope theorem, the slope of
the optimum in any parameter is that of the Lagrangian, with the solution and its dual held still.
So a slope costs one more statement of the program, and no solve.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.problem import Problem
from ..engine.measures import ErrorCovariance
from ..linalg.congruences import Rows, Solution, Term
from .multipliers import Multipliers, Trial

# The share of the objective that keeps the ellipsoid finite in the directions without a weight.
TIE_BREAK = 1e-4
# A scan's estimate of a bound is raised by these factors in turn, until it can be proved.
RELAXATIONS = (1.0002, 1.003, 1.05)
_STEP = 1e-6  # Of a difference quotient.


class Ellipsoid(NamedTuple):
    """The proved `bound` on one state, with the `parts` that a certificate keeps for it."""

    bound: float
    multipliers: Multipliers
    parts: dict[str, Array]


@dataclass(frozen=True)
class Posed:
    """The arguments of `minimise_traces`. The objective is in multiples of `unit`."""

    weights: Array
    rows: Sequence[Rows]
    unit: float

    def objective(self, X: Array) -> float:
        return self.unit * float(np.vdot(self.weights, X))


def with_peaks(
    weights: Array, rows: Sequence[Rows], importance: Array, unknowns: Array, U: Array, added: Array
) -> Posed:
    """Add the objective to a program whose own `weights` only break ties.

    At instant k, the square for state i is ``u' X u + added[k, i]``, where u is column i of `U[k]`
    and X is the unknown of the number `unknowns[k]`. `importance` has each state's weight.
    """
    n, squares = len(importance), len(weights)
    states, identity = np.flatnonzero(importance), np.eye(n)
    sizes = (np.sum(U**2, axis=1) + added).max(axis=0)
    peaks = [
        Rows.of(
            -added[:, i, None, None] / sizes[i],
            Term(squares, identity[:, [i]]),
            Term(unknowns, U[:, :, [i]] / np.sqrt(sizes[i]), -1),
        )
        for i in states
    ]
    unit = float(importance @ sizes)
    diagonal = np.where(importance > 0, np.maximum(importance * sizes / unit, TIE_BREAK / n), 1)
    semidefinite = Rows.of(0 * identity, Term(squares, identity))
    return Posed(np.r_[weights, [np.diag(diagonal)]], [*rows, *peaks, semidefinite], unit)


def inflated(problem: Problem, multipliers: Multipliers) -> ErrorCovariance:
    """Return the measure that an ellipsoid with these multipliers obeys."""
    inflation = multipliers.inflation
    growth = inflation.growth if len(inflation.growth) > 1 else float(inflation.growth[0])
    weight = np.diag(problem.QF.diagonal())
    return ErrorCovariance(
        W=inflation.W, V=inflation.V, shift=inflation.shift, growth=growth, weight=weight
    )


def trial_of(
    multipliers: Multipliers,
    measure: ErrorCovariance,
    pose: Callable[[ErrorCovariance, float], Posed],
    solution: Solution,
) -> Trial:
    """Return the value and the slopes of a program that `pose` makes of a measure and a rate c."""
    X, c = solution.X, multipliers.outage_rate
    assert X is not None
    solved = pose(measure, c)

    def lagrangian(posed: Posed) -> float:
        pairs = zip(solution.multipliers, posed.rows, strict=True)
        unused = sum(np.vdot(Z, rows.constant + rows.linear_part(X)) for Z, rows in pairs)
        return (posed.objective(X) - solved.unit * float(unused)) / solved.objective(X)

    return trial_from(multipliers, measure, lambda *x: lagrangian(pose(*x)), solved.objective(X))


def trial_from(
    multipliers: Multipliers,
    measure: ErrorCovariance,
    lagrangian: Callable[[ErrorCovariance, float], float],
    objective: float,
) -> Trial:
    """The same from a `lagrangian` of a measure and a rate c, in units of the `objective`."""
    c = multipliers.outage_rate
    here = lagrangian(measure, c)

    def slope(step: float, c: float = c, **changed: object) -> float:
        return (lagrangian(replace(measure, **changed), c) - here) / step

    process, sensor = multipliers.limits
    shares = [slope(_STEP, W=_raised(measure.W, i)) for i in np.flatnonzero(process).tolist()]
    shares += [slope(_STEP, V=_raised(measure.V, j)) for j in np.flatnonzero(sensor).tolist()]
    rate = _STEP * (measure.shift or 1 / multipliers.timing.T2)
    growth = np.asarray(measure.growth)
    factors = np.exp(_STEP * np.eye(growth.size)).reshape(-1, *growth.shape)
    of_growth = [slope(_STEP, growth=growth * x) for x in factors]
    prices = np.maximum([slope(rate, shift=measure.shift + rate), *of_growth], 0)
    step = _STEP / multipliers.time_for_c
    of_c = slope(step, c + step) if multipliers.has_free_rate else 0.0
    return Trial(multipliers, math.log(objective), np.array(shares), np.r_[prices, of_c])


def _raised(load: Array, i: int) -> Array:
    raised = load.copy()
    raised[i, i] *= 1 + _STEP
    return raised
