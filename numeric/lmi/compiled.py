"""A cvxpy problem compiled once, into conic data that is affine in the derived scalars."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from ..core.checks import Array
from ..linalg.evaluate import Arithmetic, Values, evaluate
from ..linalg.solvers import Conic


class CvxpyArithmetic(Arithmetic):
    """Evaluates derived matrices in cvxpy.

    A product of parameters is not DPP, so each scalar coefficient becomes one parameter.
    """

    def __init__(self) -> None:
        self.parameters: dict[Any, cp.Parameter] = {}

    def scalar(self, expression: Any, values: Values) -> Any:
        if all(symbol.name in values for symbol in expression.free_symbols):
            return super().scalar(expression, values)
        return self.parameters.setdefault(expression, cp.Parameter())

    def transpose(self, matrix: Any) -> Any:
        return matrix.T

    def block(self, rows: list[list[Any]]) -> Any:
        return cp.bmat(rows)


class Compiled:
    """Gives the conic data of many points at the price of one matrix product.

    The problem must have one vector variable and semidefinite constraints only, so that the
    solver's variable is the problem's own.
    """

    def __init__(self, problem: cp.Problem, parameters: dict[Any, cp.Parameter]) -> None:
        self._coefficients = list(parameters)
        probes = []
        for unit in np.eye(len(parameters) + 1)[:, 1:]:
            for parameter, value in zip(parameters.values(), unit, strict=True):
                parameter.value = value
            probes.append(problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)[0])
        self._sizes = tuple(probes[0]["dims"].psd)
        self._pattern: Any = scipy.sparse.csc_array(sum(abs(probe["A"]) for probe in probes))
        self._pattern.sort_indices()
        entries = self._pattern.tocoo().coords
        table = np.array(
            [np.r_[data["c"], data["b"], data["A"].tocsr()[entries].ravel()] for data in probes]
        )
        self._constant, self._slopes = table[0], scipy.sparse.csr_array((table[1:] - table[0]).T)

    def conics(self, points: dict[str, Array]) -> Iterator[Conic]:
        """Yield the problem at each point. Each one is valid until the next is drawn."""
        with np.errstate(all="ignore"):
            scalars = np.broadcast_arrays(*(evaluate(x, points) for x in self._coefficients))
        A = self._pattern.copy()
        rows, columns = A.shape
        for point in np.transpose(scalars):
            data = self._constant + self._slopes @ point
            A.data = data[columns + rows :]
            c = data[:columns]
            yield Conic(c / np.abs(c).max(), A, data[columns : columns + rows], self._sizes)
