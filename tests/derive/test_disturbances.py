"""The derived bounds on x x', against the outer products themselves."""

import numpy as np
import sympy

from intersample.derive import derivation
from intersample.derive import symbols as s
from intersample.derive.algebra import terms
from intersample.numeric.linalg.evaluate import evaluate


def test_the_shift_and_the_growth():
    bounded = derivation().bounded
    assert bounded.shift == s.alpha / 2
    assert sympy.simplify(bounded.growth * (1 - s.beta)) == 1


def test_the_bounds_hold_at_the_corners_of_the_limits():
    random, bounded = np.random.default_rng(0), derivation().bounded
    N, R, Bw, Rv = (random.standard_normal((3, k)) for k in (3, 2, 2, 1))
    alphas, beta, w_limits, v_limit = np.array([0.3, 1.1]), 0.25, np.array([2, 0.5]), 0.7
    scalars = {s.alpha: alphas.sum(), s.beta: beta}
    rate, after = (x.xreplace(scalars) for x in (bounded.rate, bounded.after))
    values = {"N": N, "R": R, "B_w": Bw, "R_v": Rv}
    values |= {"W": np.diag(w_limits**2 / alphas), "V": np.array([[v_limit**2 / beta]])}
    least = []
    for _ in range(200):
        x, e = random.standard_normal((3, 1)), random.standard_normal((2, 1))
        w, v = w_limits[:, None] * random.choice([-1, 1], (2, 1)), v_limit * random.choice([-1, 1])
        at = values | {"S_x": x @ x.T, "S": e @ e.T}
        velocity, jumped = N @ x + Bw @ w, R @ e + Rv * v
        for room in (
            evaluate(rate, at) - velocity @ x.T - x @ velocity.T,
            evaluate(after, at) - jumped @ jumped.T,
        ):
            least.append(np.linalg.eigvalsh(room)[0])
    assert min(least) > -1e-12


def test_for_sensors_they_are_those_of_an_inflated_covariance():
    derived, covariance = derivation().bounded_clocks, derivation().jumps
    assert not terms(derived.flow - covariance.covariance_flow - 2 * s.shift * s.S)
    assert not terms(derived.jump - covariance.covariance_jump.xreplace({s.S: s.growth * s.S}))
