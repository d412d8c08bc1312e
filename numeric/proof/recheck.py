"""Check every claim of a certificate again, without a solver."""

import math
from typing import Any

import numpy as np

from ..core.results import Certificate, Design
from ..core.systems import Observer
from ..linalg.evaluate import observer_values
from . import theorems
from .balls import Ball
from .claims import Claims
from .cover import unproved_at

# Sums of products differ in their last digits from one machine to the next.
_SAME = 1e-9


def design_flaw(design: Design) -> str | None:
    """Name the first claim of `design`, or of its certificate, that cannot be proved."""
    observer, c, options = design.observer, design.certificate, design.options
    if not design.objective >= (c.variance_bound or c.cost_bound) * (1 - _SAME):
        return f"the objective {design.objective:g} is below the certified bound"
    if c.decay_rate < options.get("decay", 0):
        return f"the decay rate is below decay = {options['decay']:g}"
    for name in "FL":
        if np.linalg.norm(getattr(observer, name), 2) > options.get(f"max_{name}", math.inf) * (
            1 + _SAME
        ):
            return f"{name} exceeds max_{name}"
    return flaw(observer, c)


def flaw(observer: Observer, certificate: Certificate) -> str | None:
    """Name the first claim of `certificate` that cannot be proved, or return None."""
    c = certificate
    for name in ("P", "QF", "QJ", "X0", "P2", "covariance"):
        if (matrix := getattr(c, name)) is not None and not is_positive_definite(matrix):
            return f"{name} is not symmetric and positive definite"
    if not 0 < c.T1 <= c.T2 < math.inf:
        return f"[{c.T1}, {c.T2}] is not a range of intervals"
    if not (0 < c.decay_rate < math.inf and 1 <= c.overshoot < math.inf):
        return "the decay rate must be positive and the overshoot at least 1"
    if not c.cost_bound >= np.trace(c.X0 @ c.P) * (1 - _SAME):
        return f"the cost bound {c.cost_bound:g} is below trace(X0 P)"
    return _flaw_of_lmi(observer, c) if c.method == "lmi" else _flaw_of_exact(observer, c)


def is_positive_definite(matrix: Any) -> bool:
    """Prove that `matrix` is symmetric and positive definite."""
    return np.array_equal(matrix, matrix.T) and bool((-Ball.of(matrix)).is_negative_definite())


def _flaw_of_exact(observer: Observer, c: Certificate) -> str | None:
    claims = Claims(observer)
    inequalities = {
        "the cost bound": (claims.cost(c.P, c.QF, c.QJ), c.T1),
        "the decay rate": (claims.decay(c.P, c.decay_rate), c.T1),
        "the overshoot": (claims.excursion(c.P, c.decay_rate, c.overshoot), 0.0),
    }
    if c.covariance is not None:
        if c.noise is None:
            return "the covariance bound names no noise"
        inequalities["the covariance bound"] = (claims.covariance(c.covariance, c.noise), c.T1)
    for name, (inequality, start) in inequalities.items():
        if (T := unproved_at(inequality, start, c.T2)) is not None:
            return f"{name} cannot be proved at the interval {T:.6g}"
    return None


def _flaw_of_lmi(observer: Observer, c: Certificate) -> str | None:
    if c.P2 is None or not (c.delta and c.eta and c.delta > 0 and c.eta > 0):
        return "the paper's conditions need P2 and a positive delta and eta"
    if c.covariance is not None:
        return "the paper's conditions bound no covariance"
    values = observer_values(observer) | {"P1": c.P, "P2": c.P2, "QF": c.QF, "QJ": c.QJ}
    values |= {name: np.full((1, 1), getattr(c, name)) for name in ("T1", "T2", "delta", "eta")}
    if not theorems.conditions_hold(values):
        return "the paper's inequalities do not hold"
    if not theorems.conditions_hold(values, c.decay_rate):
        return "the decay rate cannot be proved"
    if not c.overshoot >= theorems.overshoot(values, theorems.BACK_OFF / 2):
        return "the overshoot cannot be proved"
    return None
