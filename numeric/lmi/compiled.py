"""A cvxpy problem, compiled once into conic data that is affine in the derived scalars s:

    (c, constant, slopes) = data at s = 0  +  sum of s[k] * change per unit of s[k]

cvxpy calls such a problem DPP. It is asked for the data at zero and at each unit vector.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import sympy

from ..core.batch import Columns
from ..core.checks import Array
from ..linalg.cones import Cones
from ..linalg.dense import DenseLmis, bands_of
from ..linalg.evaluate import Arithmetic, Values, evaluate
from .rescaling import Programs, is_independent


class CvxpyArithmetic(Arithmetic):
    """Evaluates derived matrices in cvxpy.

    A product of parameters is not DPP, so each scalar coefficient becomes one parameter.
    """

    def __init__(self) -> None:
        self.parameters: dict[sympy.Expr, cp.Parameter] = {}

    def scalar(self, expression: sympy.Expr, values: Values) -> cp.Parameter | float:
        if all(str(symbol) in values for symbol in expression.free_symbols):
            return super().scalar(expression, values)
        return self.parameters.setdefault(expression, cp.Parameter())

    def transpose(self, matrix: cp.Expression) -> cp.Expression:
        return matrix.T

    def block(self, rows: list[list[cp.Expression]]) -> cp.Expression:
        return cp.bmat(rows)


class Compiled:
    """Gives the conic data of many points at the price of a few additions.

    The problem must have one vector variable and semidefinite constraints only, so that the
    solver's variable is the problem's own.
    """

    def __init__(self, problem: cp.Problem, parameters: dict[sympy.Expr, cp.Parameter]) -> None:
        self._coefficients = list(parameters)
        probes = []
        for unit in np.eye(len(parameters) + 1)[:, 1:]:
            for parameter, value in zip(parameters.values(), unit, strict=True):
                parameter.value = value
            probes.append(problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)[0])
        self._cones = Cones.of_sizes(probes[0]["dims"].psd)
        self.shape: tuple[int, int] = probes[0]["A"].shape
        weights = np.random.default_rng(0).uniform(1, 2, len(probes))
        generic = sum(w * data["A"].toarray() for w, data in zip(weights, probes, strict=True))
        # A repeated sensor lets some unknowns stand in for others, at any scalars. That would make
        # every Schur matrix singular, so they stay at zero.
        is_kept = is_independent(np.asarray(generic))
        self._bands = bands_of(self._cones, is_kept & (generic != 0))

        def parts(data: dict[str, Any]) -> list[Array]:
            """Return c, then the constant, then the slopes of each band."""
            slopes = -data["A"].toarray() * is_kept
            return [data["c"], data["b"], *(slopes[x.rows, x.columns] for x in self._bands)]

        first = parts(probes[0])
        self._shapes, self._at_zero = [x.shape for x in first], np.concatenate(first, axis=None)
        # One at a time, since a large plant's slopes take hundreds of MB.
        changes = (np.concatenate(parts(data), axis=None) - self._at_zero for data in probes[1:])
        self._changes = [(np.flatnonzero(change), change[change != 0]) for change in changes]

    def at(self, points: Columns) -> Programs:
        """Return the problem at each point."""
        with np.errstate(all="ignore"):
            scalars = np.broadcast_arrays(*(evaluate(x, points) for x in self._coefficients))
            data = np.tile(self._at_zero, (len(scalars[0]), 1))
            # A matrix product would round one point unlike a stack.
            for scalar, (places, change) in zip(scalars, self._changes, strict=True):
                data[:, places] += scalar[:, None] * change
        c, constant, *parts = self._split(data)
        return Programs(c, DenseLmis(self._cones, constant, self.shape[1], self._bands, parts))

    def tightening(self, name: str) -> Array:
        """Return what each unit of the scalar `name` takes from the constant."""
        places, change = self._changes[self._coefficients.index(sympy.Symbol(name))]
        data = np.zeros((1, len(self._at_zero)))
        data[:, places] = -change
        return self._split(data)[1][0]

    def _split(self, data: Array) -> list[Array]:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        parts = zip(np.hsplit(data, ends[:-1]), self._shapes, strict=True)
        return [np.ascontiguousarray(part).reshape(-1, *shape) for part, shape in parts]
