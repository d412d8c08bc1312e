"""Prove that a repeated pattern of samples makes some error grow without bound."""

import warnings
from contextlib import suppress
from functools import reduce

import numpy as np
import scipy.linalg

from ...derive import derivation
from ..core.checks import Array
from ..core.systems import Observer
from ..linalg.bases import tame_basis
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, as_balls, power_of_two
from .steps import Steps

# Enough for a trace to show a growth of 1e-9 in each repetition.
_SQUARINGS = 32


def diverges(observer: Observer, intervals: Array) -> bool:
    """Prove that the error grows without bound when `intervals` are repeated."""
    sampled, values = derivation().sampled, as_balls(observer_values(observer))
    N, reset, error = (
        evaluate(x, values, BALLS) for x in (sampled.N, sampled.reset, sampled.error)
    )

    def grows(N: Ball, reset: Ball, error: Ball) -> bool:
        steps = Steps(N, Ball.of(np.zeros_like(N.mid)))
        return product_grows([error @ steps(float(T)).flow @ reset for T in intervals])

    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, ValueError):
        if grows(N, reset, error):
            return True
        N, scale = _balanced(N)
        basis = tame_basis(N.mid, float(intervals.max()))
        N, inverse = N.in_basis(basis)
        return grows(N, inverse @ reset.rescaled(1 / scale[:, None]), error.rescaled(scale) @ basis)
    return False


def product_grows(maps: list[Ball]) -> bool:
    """Prove that applying `maps` in turn, again and again, makes some vector grow without bound.

    It does if a quadratic form that is positive somewhere grows in every repetition, or if some
    power has a trace beyond its number of rows. The trace copes with a defective eigenvalue.
    """
    with np.errstate(all="ignore"):
        product = reduce(lambda earlier, later: later @ earlier, maps)
        if not np.isfinite(product.mid + product.radius).all():
            return False
        product = _balanced(product)[0]
        excess = np.abs(np.linalg.eigvals(product.mid)).max() - 1
        # Any factor between 1 and the radius will do, but for another eigenvalue's modulus.
        factors = [1 + share * excess for share in (0.53, 0.91, 0.17)]
        return any(x > 1 and _outgrows(product, x) for x in factors) or _trace_escapes(product)


def _balanced(matrix: Ball) -> tuple[Ball, Array]:
    _, (scale, _) = scipy.linalg.matrix_balance(matrix.mid, permute=False, separate=True)
    scale = power_of_two(scale)
    return matrix.rescaled(scale / scale[:, None]), scale


def _trace_escapes(power: Ball) -> bool:
    rows = len(power.mid)
    for _ in range(_SQUARINGS):
        trace = Ball(power.mid.diagonal()[None], power.radius.diagonal()[None]) @ np.ones((rows, 1))
        if (rows + -trace * np.sign(trace.mid)).is_negative_definite():
            return True
        power = power @ power
    return False


def _outgrows(product: Ball, factor: float) -> bool:
    M = product / factor
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            form = scipy.linalg.solve_discrete_lyapunov(M.mid.T, -np.eye(len(M.mid)))
            form = (form + form.T) / 2
            direction = np.linalg.eigh(form)[1][:, -1:]
        except (np.linalg.LinAlgError, ValueError):
            return False
    grows = (-(M.mT @ form @ M) + form).is_negative_definite()
    return bool(grows and (-(direction.T @ Ball.of(form) @ direction)).is_negative_definite())
