"""A cvxpy problem, compiled once into conic data that is affine in the derived scalars s:

    (c, constant, slopes) = data at s = 0  +  sum of s[k] * change per unit of s[k]

cvxpy calls such a problem DPP. It is asked for the data at zero and at each unit vector.
"""

import math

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
        slopes = [-data["A"].toarray() for data in probes]
        # A repeated sensor lets some unknowns stand in for others, at any scalars. That would make
        # every Schur matrix singular, so they stay at zero.
        generic = np.tensordot(np.random.default_rng(0).uniform(1, 2, len(slopes)), slopes, axes=1)
        slopes = np.where(is_independent(generic), slopes, 0)
        self._bands = bands_of(self._cones, np.any(slopes, axis=0))
        # Each point's data is c, then the constant, then the slopes of each band.
        parts = [
            [data["c"], data["b"], *(A[band.rows, band.columns] for band in self._bands)]
            for data, A in zip(probes, slopes, strict=True)
        ]
        self._shapes = [part.shape for part in parts[0]]
        table = [np.concatenate(row, axis=None) for row in parts]
        self._at_zero = table[0]
        changes = [row - table[0] for row in table[1:]]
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
