"""The paper's optimisation problem (Theorem 3), stated in cvxpy from the derived matrices.

    minimise    trace(X0 P1) + alpha1 gamma1 + alpha2 gamma2
    subject to  R(mu) < 0 at both ends of the timer's range      (V falls between samples)
                jump < 0                                         (and does not rise at one)
                P2 > 0,  L' P1 L <= gamma1 I,  F' P1 F <= gamma2 I

For a given delta and eta, the change of variables ``Y = P1 L``, ``X = P2 (C L + H)``, ``Z = P1 F``
and Schur complements make these linear matrix inequalities. docs/derivation.md prints them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import sympy

from ...derive import Derivation, symbols
from ...derive.lyapunov import TIMER_RANGE
from ..core.batch import Columns
from ..core.checks import Array
from ..core.options import FREE_GAINS
from ..core.problem import Problem
from ..core.rounding import upper_trace
from ..core.systems import Observer
from ..linalg.evaluate import Values, evaluate, observer_values, plant_values
from ..linalg.scaling import output_scale, root, typical_cost
from ..proof import theorems
from .compiled import Compiled, CvxpyArithmetic
from .rescaling import Programs

_GAMMAS = {"alpha1": "gamma1", "alpha2": "gamma2"}
ALPHAS = tuple(_GAMMAS)
# Part of the margin is the same in every direction, for those that the cost hardly weighs.
_EVEN_SHARE = 1e-3
# Where rounding hides the last of the decay rate, a smaller share of it may still be proved.
_RATE_SHARES = (1.0, 0.9, 0.5, 0.1)

# The values that one certified point has in a `Batch`, by name.
Figures = Mapping[str, Any]


@dataclass(frozen=True)
class _Unknown:
    """The matrix ``left' x[positions] right``, where x is the solver's vector."""

    left: Array
    right: Array
    positions: np.ndarray

    def in_cvxpy(self, x: cp.Variable) -> cp.Expression:
        entries = cp.reshape(x[self.positions.ravel()], self.positions.shape, order="C")
        return self.left.T @ entries @ self.right

    def at(self, solutions: Array) -> Array:
        # An index would lay a stack out unlike one point, and NumPy 2.2 then rounds otherwise.
        value = self.left.T @ solutions.take(self.positions, axis=1) @ self.right
        return (value + value.mT) / 2 if self.left is self.right else value


class Program:
    """Theorem 3 for a design or, given an `observer`, Theorem 2 with the cost terms.

    It is scaled for intervals near `period`. `penalised` names the alphas that are not zero.
    The flow inequality is imposed at `timer_values`. `margin` is the packed amount by which to
    tighten the constraints, in units of the cost of one interval, and `least_margin` is its least
    eigenvalue. `entries` counts the slopes, which is a measure of the work.
    """

    def __init__(
        self,
        derived: Derivation,
        problem: Problem,
        period: float,
        penalised: tuple[str, ...],
        observer: Observer | None,
        timer_values: tuple[sympy.Expr | int, ...] = TIMER_RANGE,
    ) -> None:
        self._derived, self.problem, self._observer = derived, problem, observer
        self._period, self._penalised, self._timer_values = period, penalised, timer_values
        plant = problem.plant
        self._known = observer_values(observer) if observer else plant_values(plant)
        self._known |= {"QF": problem.QF, "QJ": problem.QJ, "Z": np.zeros(plant.C.T.shape)}
        self._state = root(typical_cost(problem, period))
        self._output = np.diag(output_scale(plant.C @ np.linalg.inv(self._state)))
        self._gain_sizes = {"alpha1": self._output.max() / period, "alpha2": self._output.max()}
        self._unknowns: dict[str, _Unknown] = {}
        self._size = 0
        self._declare_unknowns()
        inverse = np.linalg.inv(self._state)
        load = inverse.T @ (problem.QF * period + problem.QJ) @ inverse
        self._state_margin = load + _EVEN_SHARE * np.trace(load) / len(load) * np.eye(len(load))
        self.least_margin = float(np.linalg.eigvalsh(self._state_margin)[0])
        arithmetic = CvxpyArithmetic()
        self._compiled = Compiled(self._in_cvxpy(arithmetic), arithmetic.parameters)
        self.margin = self._compiled.tightening("margin")
        self.entries = math.prod(self._compiled.shape)

    def at(self, points: Columns) -> Programs:
        """Return the program at each point, with no margin."""
        return self._compiled.at({**points, "margin": np.zeros(())})

    def proved(self, points: Columns, solutions: Array) -> list[Figures | None]:
        """Return the design that each of the solver's vectors gives, if it passes the proof."""
        values = {**self.recovered(solutions), **{k: x[:, None, None] for k, x in points.items()}}
        overshoot, count = theorems.overshoot(values), len(solutions)
        rate = _proved_rate(values, overshoot < np.inf)
        cost, passed = np.full(count, np.nan), rate > 0
        cost[passed] = [upper_trace(self.problem.X0, P) for P in values["P1"][passed]]
        found = {
            name: np.broadcast_to(values[name], (count, *values[name].shape[-2:]))
            for name in ("L", "F", "H", "P2")
        }
        found |= {"P": values["P1"], "delta": points["delta"], "eta": points["eta"]}
        found |= {"cost_bound": cost, "objective": cost + theorems.penalty(values)}
        found |= {"decay_rate": rate, "overshoot": overshoot}
        rows = zip(passed, zip(*found.values(), strict=True), strict=True)
        return [dict(zip(found, row, strict=True)) if holds else None for holds, row in rows]

    def recovered(self, solutions: Array) -> Values:
        """Return the value of every symbol, the gains too, for a stack of the solver's vectors."""
        values = self._known | {name: x.at(solutions) for name, x in self._unknowns.items()}
        if self._observer:
            return values
        # A singular P must not stop the stack. The check rejects that point later.
        invertible = {name: _invertible(values[name]) for name in ("P1", "P2")}
        gains = self._derived.synthesis.gains.items()
        return values | {gain.name: evaluate(x, values | invertible) for gain, x in gains}

    def _declare_unknowns(self) -> None:
        """In this order, the unknowns of each constraint are neighbours."""
        state, output, is_design = self._state, self._output, not self._observer
        self._declare("P2", output, output)
        if is_design:
            self._declare("X", output, output / self._period)
        self._declare_gamma("alpha1")
        if is_design:
            self._declare("Y", state, output / self._period)
        self._declare("P1", state, state)
        if is_design and "F" in FREE_GAINS[self.problem.structure]:
            self._declare("Z", state, output)
        self._declare_gamma("alpha2")

    def _declare_gamma(self, alpha: str) -> None:
        if alpha in self._penalised:
            size = np.full((1, 1), self._gain_sizes[alpha])
            self._declare(_GAMMAS[alpha], size, size)

    def _declare(self, name: str, left: Array, right: Array) -> None:
        """Add an unknown, which is symmetric if `left` and `right` are one object."""
        entries = np.arange(len(left) * len(right)).reshape(len(left), len(right))
        entries = np.minimum(entries, entries.T) if left is right else entries
        positions = self._size + np.unique(entries, return_inverse=True)[1].reshape(entries.shape)
        self._unknowns[name], self._size = _Unknown(left, right, positions), positions.max() + 1

    def _in_cvxpy(self, arithmetic: CvxpyArithmetic) -> cp.Problem:
        problem, state, output = self.problem, self._state, self._output
        x = cp.Variable(self._size)
        values = self._known | {
            name: unknown.in_cvxpy(x) for name, unknown in self._unknowns.items()
        }
        values |= {_GAMMAS[alpha]: values[_GAMMAS[alpha]][0, 0] for alpha in self._penalised}

        def scaled(matrix: sympy.MatrixExpr, *units: Array) -> cp.Expression:
            inverse = np.linalg.inv(np.asarray(scipy.linalg.block_diag(*units)))
            return inverse.T @ evaluate(matrix, values, arithmetic) @ inverse

        def parameter(name: str) -> cp.Parameter | float:
            return arithmetic.scalar(sympy.Symbol(name), values)

        # The rest of each inequality is homogeneous, so a constant margin changes no feasibility.
        state_margin, output_margin = self._state_margin, self.least_margin * np.eye(len(output))
        flow_margin = parameter("margin") * scipy.linalg.block_diag(state_margin, output_margin)
        jump_margin = parameter("margin") * scipy.linalg.block_diag(state_margin, state_margin)
        flows, jump = self._conditions()
        constraints: list[cp.Constraint] = [
            self._period * scaled(flow, state, output) + flow_margin << 0 for flow in flows
        ]
        objective = cp.trace(problem.X0 @ values["P1"])
        for alpha, bound in zip(_GAMMAS, self._derived.synthesis.gain_bounds, strict=True):
            if alpha in self._penalised:
                constraints.append(
                    scaled(bound, state, self._gain_sizes[alpha] * np.eye(len(output))) >> 0
                )
                objective += parameter(alpha) * values[_GAMMAS[alpha]]
        # These come last, so that the cones of one size are neighbours and make one stack.
        constraints.append(scaled(jump, state, state) + jump_margin << 0)
        constraints.append(scaled(symbols.P2, output) >> parameter("margin") * output_margin)
        return cp.Problem(cp.Minimize(objective), constraints)

    def _conditions(self) -> tuple[tuple[sympy.BlockMatrix, ...], sympy.BlockMatrix]:
        conditions, synthesis = self._derived.conditions, self._derived.synthesis
        flow, jump = (
            (conditions.flow, conditions.jump_schur)
            if self._observer
            else (synthesis.R, synthesis.jump)
        )
        return tuple(conditions.at_timer(flow, tau) for tau in self._timer_values), jump


def _proved_rate(values: Values, hopeful: np.ndarray) -> Array:
    """Return the decay rate with which each `hopeful` design's conditions are proved, or NaN."""
    proposed = theorems.decay_rate(values)
    rate, hopeful = np.full(len(proposed), np.nan), hopeful & (proposed > 0)
    for share in _RATE_SHARES:
        if not hopeful.any():
            break
        holds = hopeful & theorems.conditions_hold(values, share * proposed[:, None, None])
        rate[holds] = share * proposed[holds]
        hopeful = hopeful & ~holds
        if share == 1 and hopeful.any():
            # No smaller rate helps where the conditions fail without one.
            hopeful &= theorems.conditions_hold(values)
    return rate


def _invertible(matrices: Array) -> Array:
    singular = np.linalg.slogdet(matrices).sign <= 0
    return np.where(singular[:, None, None], np.eye(matrices.shape[-1]), matrices)
