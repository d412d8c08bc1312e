"""Prove that a repeated pattern of samples makes some error grow without bound.

One repetition multiplies the error by the monodromy matrix ``M = Phi(T_k) ... Phi(T_1)``. Computed
eigenvalues prove nothing, so one of two tests shows in ball arithmetic that M is unstable:

    Chetaev's:  M' X M > g^2 X  for some g > 1,  and  x' X x > 0  for some x;
    the trace:  abs(trace(M^j)) > n  for some power j,  where M is n by n.
"""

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
    """Prove that some error grows without bound when `intervals` are repeated."""
    # The gain at the very first sample, and then that at the end of each interval.
    gains = np.concatenate([[observer.F], observer.F_at(intervals)])
    sampled, values = derivation().sampled, as_balls(observer_values(observer))
    N, error = (evaluate(x, values, BALLS) for x in (sampled.N, sampled.error))
    resets = evaluate(sampled.reset, values | {"F": Ball.of(gains)}, BALLS)

    def grows(N: Ball, resets: Ball, error: Ball) -> bool:
        steps = Steps(N, Ball.of(np.zeros_like(N.mid)))
        flows = [steps(T).flow for T in [*intervals.tolist(), float(intervals[0])]]
        first, *repeated = (error @ flow @ resets[k] for k, flow in enumerate(flows))
        # A first gain of its own might remove the very errors that the table would make grow.
        return product_grows(repeated, first if observer.schedule else None)

    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, ValueError):
        if grows(N, resets, error):
            return True
        N, scale = _balanced(N)
        basis = tame_basis(N.mid, float(intervals.max()))
        N, inverse = N.in_basis(basis)
        return grows(
            N, inverse @ resets.rescaled(1 / scale[:, None]), error.rescaled(scale) @ basis
        )
    return False


def product_grows(maps: list[Ball], start: Ball | None = None) -> bool:
    """Prove that applying `maps` in turn, again and again, makes some vector grow without bound.

    It does if a quadratic form that is positive somewhere grows in every repetition, or if some
    power has a trace beyond its number of rows. The trace copes with a defective eigenvalue.
    With `start`, the vector must be a combination of its columns, which only the form can show.
    """
    with np.errstate(all="ignore"):
        product = reduce(lambda earlier, later: later @ earlier, maps)
        if not np.isfinite(product.mid + product.radius).all():
            return False
        product, scale = _balanced(product)
        among = (start or Ball.of(np.diag(scale))).rescaled(1 / scale[:, None])
        eigenvalues, vectors = np.linalg.eig(product.mid)
        excess = np.abs(eigenvalues).max() - 1
        # Any factor between 1 and the radius will do, but for another eigenvalue's modulus.
        factors = [x for share in (0.53, 0.91, 0.17) if (x := 1 + share * excess) > 1]
        if any(_outgrows(product, x, among) for x in factors):
            return True
        with suppress(np.linalg.LinAlgError):
            # Far from normal, the form is too ill-conditioned in any basis but that of the modes.
            modal, inverse = product.in_basis(np.real(vectors) + np.imag(vectors))
            if any(_outgrows(modal, x, inverse @ among) for x in factors):
                return True
        return start is None and excess > 0 and _trace_escapes(product)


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


def _outgrows(product: Ball, factor: float, among: Ball) -> bool:
    M = product / factor
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            form = scipy.linalg.solve_discrete_lyapunov(M.mid.T, -np.eye(len(M.mid)))
            form = (form + form.T) / 2
            direction = among @ np.linalg.eigh(among.mid.T @ form @ among.mid)[1][:, -1:]
        except (np.linalg.LinAlgError, ValueError):
            return False
    grows = (-(M.mT @ form @ M) + form).is_negative_definite()
    return bool(grows and (-(direction.mT @ form @ direction)).is_negative_definite())
