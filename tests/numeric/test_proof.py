"""The checks themselves: they enclose the truth, and they refuse what is false."""

import dataclasses
from fractions import Fraction

import mpmath
import numpy as np
import oracles
import pytest

import intersample as isa
from intersample.numeric.proof.balls import Ball
from intersample.numeric.proof.cover import Inequality, unproved_at
from intersample.numeric.proof.divergence import diverges
from intersample.numeric.proof.steps import Steps
from intersample.numeric.recheck import why_unproved

exactly = np.vectorize(Fraction, otypes=[object])


@pytest.mark.parametrize("seed", range(10))
def test_balls_enclose_rational_arithmetic(seed):
    random = np.random.default_rng(seed)
    a, b, c = random.standard_normal((3, 4, 4)) * 10.0 ** random.integers(-6, 6, (3, 4, 4))
    ball = (Ball.of(a) @ b - a @ b + c) @ Ball.of(b).mT * 0.1 / 3
    true = (
        (exactly(a) @ exactly(b) - exactly(a @ b) + exactly(c)) @ exactly(b).T * Fraction(0.1) / 3
    )
    assert (abs(true - exactly(ball.mid)) <= exactly(ball.radius)).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_steps_enclose_the_exponential_the_gramian_and_the_growth(seed):
    random = np.random.default_rng(seed)
    N = random.standard_normal((3, 3)) * [1, 3, 10.0**seed]
    N[2] = [0, 0, -(10.0**seed)]
    steps = Steps(Ball.of(N), Ball.of(np.eye(3)))
    step = steps(0.7)
    lifted = np.zeros((10, 10))
    with mpmath.workdps(60):
        lifted = mpmath.matrix(lifted.tolist())
        for i, j, k in np.ndindex(3, 3, 3):
            lifted[3 * i + j, 3 * k + j] += N[k, i]
            lifted[3 * i + j, 3 * i + k] += N[k, j]
            lifted[4 * i, 9] = 1
        flow, gramian = oracles.precise_flow(N, 0.7), mpmath.expm(lifted * 0.7)
        for i, j in np.ndindex(3, 3):
            assert abs(flow[i, j] - step.flow.mid[i, j]) <= step.flow.radius[i, j] + 1e-55
            assert abs(gramian[3 * i + j, 9] - step.gramian.mid[i, j]) <= step.gramian.radius[i, j]
    assert step.flow.radius.max() < 1e-11 * max(1, np.abs(step.flow.mid).max())
    flows = [np.array(oracles.precise_flow(N, s).tolist(), float) for s in np.linspace(0, 0.7, 8)]
    assert np.linalg.norm(flows, 2, axis=(1, 2)).max() <= steps.growth(0.7)


def test_a_nearly_singular_matrix_is_not_called_definite():
    assert Ball.of(-np.diag([1e-20, 1e20])).is_negative_definite()
    assert not Ball.of(-np.array([[1, 1], [1, 1 + 1e-15]])).is_negative_definite()
    assert not Ball.of(np.full((2, 2), np.nan)).is_negative_definite()


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [1, 40, 3000])
def test_the_cover_finds_a_violation_of_one_part_in_a_billion(frequency):
    def squared_sine_below(level):
        parts = (
            [[0, frequency], [-frequency, 0]],
            [[0], [1]],
            np.diag([1, 0]),
            np.zeros((2, 2)),
            [[-level]],
        )
        return Inequality(*map(Ball.of, parts))

    assert unproved_at(squared_sine_below(1 + 1e-7), 0.1, 2.0) is None
    T = unproved_at(squared_sine_below(1 - 1e-9), 0.1, 2.0)
    assert np.sin(frequency * T) ** 2 > 1 - 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("which", ["hybrid_design", "lmi_design", "noise_design"])
@pytest.mark.parametrize(
    ("field", "factor"),
    [
        ("P", 0.99),
        ("cost_bound", 0.99),
        ("decay_rate", 1.02),
        ("overshoot", 0.98),
        ("T2", 1.05),
        ("QF", 1.02),
    ],
)
def test_an_improved_claim_is_refused(request, which, field, factor):
    d = request.getfixturevalue(which)
    assert why_unproved(d.observer, d.certificate) is None
    better = dataclasses.replace(d.certificate, **{field: getattr(d.certificate, field) * factor})
    assert why_unproved(d.observer, better)


def test_a_smaller_covariance_is_refused(noise_design):
    c = noise_design.certificate
    smaller = dataclasses.replace(c, covariance=0.99 * c.covariance)
    assert "covariance" in why_unproved(noise_design.observer, smaller)


def test_an_indefinite_P_cannot_certify_an_unstable_observer(hybrid_design):
    fields = {name: np.eye(1) for name in ("QF", "QJ", "X0")} | {"P": -100 * np.eye(1)}
    forged = dataclasses.replace(hybrid_design.certificate, **fields)
    assert "positive definite" in why_unproved(isa.Observer(isa.Plant(1, 1)), forged)


def test_a_marginal_or_stable_pattern_is_no_witness():
    rotation = isa.Observer(isa.Plant([[0, 1], [-1, 0]], [1, 0]))
    assert not any(diverges(rotation, np.array([T])) for T in np.linspace(0.1, 30, 60))
    assert diverges(isa.Observer(isa.Plant(1e-9, 1)), np.array([1.0]))


@pytest.mark.parametrize("seed", range(4))
def test_the_longest_series_encloses_every_flow_of_a_ball(seed):
    random = np.random.default_rng(seed)
    N, Q = random.standard_normal((2, 2, 2))
    Q, radius = Q + Q.T, 1e-9 * (seed % 2)
    steps = Steps(Ball.of(N).widened(2 * radius), Ball.of(Q))
    h = 0.2499 / steps.norm
    step, N = steps(h), N + radius * random.choice([-1, 1], N.shape)
    with mpmath.workdps(60):
        both = mpmath.expm(mpmath.matrix(np.block([[-N.T, Q], [0 * N, N]]).tolist()) * h)
        flow = both[2:, 2:]
        for ball, true in ((step.flow, flow), (step.gramian, flow.T * both[:2, 2:])):
            for i, j in np.ndindex(2, 2):
                assert abs(true[i, j] - ball.mid[i, j]) <= ball.radius[i, j] < 1e-14 + 20 * radius


@pytest.mark.parametrize("T1", [0.0, 0.25])
@pytest.mark.slow
def test_no_part_of_the_range_escapes_the_cover(T1):
    def above_a_parabola(root, height):
        """``height - (T - root)^2``, which is positive in a narrow window at most."""
        parts = ([[0, 1], [0, 0]], [[-root], [1]], np.diag([-1, 0]), np.zeros((2, 2)), [[height]])
        return Inequality(*map(Ball.of, parts))

    for root in np.linspace(T1, 1, 38):
        assert unproved_at(above_a_parabola(root, 1e-10), T1, 1) == pytest.approx(root, abs=2e-5)
    assert unproved_at(above_a_parabola(0.6, -1e-6), T1, 1) is None
