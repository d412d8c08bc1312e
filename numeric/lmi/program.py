"""The paper's optimisation problem, built in cvxpy from the derived matrices."""

from collections.abc import Iterator
from dataclasses import dataclass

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
from ..core.systems import Observer
from ..linalg.evaluate import Values, evaluate, observer_values, plant_values
from ..linalg.scaling import output_scale, root, typical_cost
from ..linalg.solvers import Conic
from .compiled import Compiled, CvxpyArithmetic

_GAMMAS = {"alpha1": "gamma1", "alpha2": "gamma2"}
ALPHAS = tuple(_GAMMAS)
# Part of the margin is the same in every direction, for those that the cost hardly weighs.
_EVEN_SHARE = 1e-3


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
    tighten the constraints, in units of the cost of one interval.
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
        arithmetic = CvxpyArithmetic()
        self._compiled = Compiled(self._in_cvxpy(arithmetic), arithmetic.parameters)
        self.margin = self._compiled.tightening("margin")

    def conics(self, points: Columns) -> Iterator[Conic]:
        """Yield the program at each point, with no margin."""
        return self._compiled.conics({**points, "margin": np.zeros(())})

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
        state, output = self._state, self._output
        self._declare("P1", state, state)
        self._declare("P2", output, output)
        if not self._observer:
            self._declare("Y", state, output / self._period)
            self._declare("X", output, output / self._period)
            if "F" in FREE_GAINS[self.problem.structure]:
                self._declare("Z", state, output)
        for alpha in self._penalised:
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
        inverse = np.linalg.inv(state)
        load = inverse.T @ (problem.QF * self._period + problem.QJ) @ inverse
        state_margin = load + _EVEN_SHARE * np.trace(load) / len(load) * np.eye(len(load))
        output_margin = np.linalg.eigvalsh(state_margin)[0] * np.eye(len(output))
        flow_margin = parameter("margin") * scipy.linalg.block_diag(state_margin, output_margin)
        jump_margin = parameter("margin") * scipy.linalg.block_diag(state_margin, state_margin)
        flows, jump = self._conditions()
        constraints: list[cp.Constraint] = [
            self._period * scaled(flow, state, output) + flow_margin << 0 for flow in flows
        ]
        constraints.append(scaled(jump, state, state) + jump_margin << 0)
        constraints.append(scaled(symbols.P2, output) >> parameter("margin") * output_margin)
        objective = cp.trace(problem.X0 @ values["P1"])
        for alpha, bound in zip(_GAMMAS, self._derived.synthesis.gain_bounds, strict=True):
            if alpha in self._penalised:
                constraints.append(
                    scaled(bound, state, self._gain_sizes[alpha] * np.eye(len(output))) >> 0
                )
                objective += parameter(alpha) * values[_GAMMAS[alpha]]
        return cp.Problem(cp.Minimize(objective), constraints)

    def _conditions(self) -> tuple[tuple[sympy.BlockMatrix, ...], sympy.BlockMatrix]:
        conditions, synthesis = self._derived.conditions, self._derived.synthesis
        flow, jump = (
            (conditions.flow, conditions.jump_schur)
            if self._observer
            else (synthesis.R, synthesis.jump)
        )
        return tuple(conditions.at_timer(flow, tau) for tau in self._timer_values), jump


def _invertible(matrices: Array) -> Array:
    singular = np.linalg.slogdet(matrices).sign <= 0
    return np.where(singular[:, None, None], np.eye(matrices.shape[-1]), matrices)
