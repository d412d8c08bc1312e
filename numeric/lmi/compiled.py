"""A cvxpy problem compiled once, into conic data that is affine in the derived scalars."""

import copy
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import scipy.sparse
import sympy

from ..core.batch import Columns
from ..core.checks import Array
from ..linalg.evaluate import Arithmetic, Values, evaluate
from ..linalg.solvers import Conic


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
    """Gives the conic data of many points at the price of one matrix product.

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
        self._sizes = tuple(probes[0]["dims"].psd)
        self._pattern = scipy.sparse.csc_array(sum(abs(probe["A"]) for probe in probes))
        self._pattern.sort_indices()
        # Each point's data is c, then b, then the entries of A.
        columns, rows = len(probes[0]["c"]), len(probes[0]["b"])
        self._ends = columns, columns + rows
        entries = self._pattern.tocoo().coords
        table = np.array(
            [np.r_[data["c"], data["b"], data["A"].tocsr()[entries].ravel()] for data in probes]
        )
        self._constant, self._slopes = table[0], scipy.sparse.csr_array((table[1:] - table[0]).T)

    def conics(self, points: Columns) -> Iterator[Conic]:
        """Yield the problem at each point."""
        with np.errstate(all="ignore"):
            scalars = np.broadcast_arrays(*(evaluate(x, points) for x in self._coefficients))
        c_end, b_end = self._ends
        for point in np.transpose(scalars):
            data = self._constant + self._slopes @ point
            # A shallow copy shares the indices, and skips SciPy's slow checks of them.
            A = copy.copy(self._pattern)
            A.data = data[b_end:]
            yield Conic(data[:c_end], A, data[c_end:b_end], self._sizes)

    def tightening(self, name: str) -> Array:
        """Return what each unit of the scalar `name` takes from b."""
        slope = self._slopes[:, [self._coefficients.index(sympy.Symbol(name))]].toarray()
        return -slope[slice(*self._ends), 0]
