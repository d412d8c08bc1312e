"""Prove that a repeated pattern of samples makes some error grow without bound."""

import warnings
from functools import reduce

import numpy as np
import scipy.linalg

from ...derive import derivation
from ..core.checks import Array
from ..core.systems import Observer
from ..linalg.evaluate import evaluate, observer_values
from .balls import BALLS, Ball, as_balls
from .steps import Steps


def diverges(observer: Observer, intervals: Array) -> bool:
    """Prove that the error grows without bound when `intervals` are repeated."""
    sampled, values = derivation().sampled, as_balls(observer_values(observer))
    N, reset, error = (
        evaluate(x, values, BALLS) for x in (sampled.N, sampled.reset, sampled.error)
    )
    with np.errstate(all="ignore"):
        steps = Steps(N, Ball.of(np.zeros_like(N.mid)))
        return product_grows([error @ steps(float(T)).flow @ reset for T in intervals])


def product_grows(maps: list[Ball]) -> bool:
    """Prove that applying `maps` in turn, again and again, makes some vector grow without bound.

    It does if a quadratic form that is positive somewhere grows in every repetition.
    """
    with np.errstate(all="ignore"):
        product = reduce(lambda earlier, later: later @ earlier, maps)
        if not np.isfinite(product.mid + product.radius).all():
            return False
        _, (scale, _) = scipy.linalg.matrix_balance(product.mid, permute=False, separate=True)
        product = product.rescaled(scale / scale[:, None])
        excess = np.abs(np.linalg.eigvals(product.mid)).max() - 1
        factors = [1 + share * excess for share in (0.53, 0.91, 0.17)]
        return any(factor > 1 and _outgrows(product, factor) for factor in factors)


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
