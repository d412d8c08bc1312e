"""The functions that lambdify writes, against the paper's printed matrices in NumPy."""

import dataclasses
import doctest

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import sympy

from intersample.derive import MODEL, to_jax
from intersample.derive import symbols as s

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64():
        yield


def random_values(n, p):
    random = np.random.default_rng([n, p])
    shapes = {"A": (n, n), "C": (p, n), "L": (n, p), "F": (n, p), "H": (p, p)}
    roots = {"P1": random.standard_normal((n, n)), "P2": random.standard_normal((p, p))}
    values = {name: random.standard_normal(shape) for name, shape in shapes.items()}
    return values | {name: x @ x.T for name, x in roots.items()} | {"delta": 0.3, "mu": 1.7}


def printed(A, C, L, F, H, P1, P2, delta, mu):
    (p, n), K = C.shape, C @ A - C @ L @ C - H @ C
    upper, lower, corner = P1 @ (A - L @ C), P2 @ (C @ L + H), P1 @ L + mu * K.T @ P2
    return {
        "F": np.block([[A - L @ C, L], [K, C @ L + H]]),
        "G": np.pad(np.eye(n) - F @ C, (0, p)),
        "M": np.block(
            [
                [upper + upper.T + delta * P1, corner],
                [corner.T, mu * (lower + lower.T) - delta * P2],
            ]
        ),
    }


@pytest.mark.parametrize(("n", "p"), [(3, 2), (1, 1)])
def test_the_matrices_are_the_printed_ones(n, p):
    values = random_values(n, p)
    for name, matrix in printed(**values).items():
        np.testing.assert_allclose(jax.jit(getattr(to_jax(), name))(**values), matrix, atol=1e-13)


def test_the_matrices_of_the_simulation_are_F_and_G_in_other_coordinates():
    m, values = to_jax(), random_values(3, 2)
    # theta_tilde = C e - theta, and the other way round.
    change = np.block([[np.eye(3), np.zeros((3, 2))], [values["C"], -np.eye(2)]])
    F, G, N, reset, error = jax.jit(
        lambda: [f(**values) for f in (m.F, m.G, m.N, m.reset, m.error)]
    )()
    np.testing.assert_allclose(change @ N @ change, F, atol=1e-13)
    np.testing.assert_allclose(change @ reset @ error @ change, G, atol=1e-13)


def test_the_gradient_of_the_largest_eigenvalue_agrees_with_differences():
    values, step = random_values(3, 2), 1e-6
    slopes = jax.jit(jax.grad(lambda x: jnp.linalg.eigvalsh(to_jax().M(**x))[-1]))(values)
    for name in ("L", "H", "delta", "mu"):
        direction = np.random.default_rng(0).standard_normal(np.shape(values[name]))
        above, below = (
            np.linalg.eigvalsh(printed(**values | {name: values[name] + h * direction})["M"])[-1]
            for h in (step, -step)
        )
        slope = np.sum(np.asarray(slopes[name]) * direction)
        assert slope == pytest.approx((above - below) / (2 * step), rel=1e-6)


def test_vmap_takes_a_stack_of_gains_beside_numpy_arrays():
    values = random_values(3, 2)
    gains = np.array([values["F"], 2 * values["F"]])
    stack = jax.jit(jax.vmap(lambda F: to_jax().G(C=values["C"], F=F)))(gains)
    np.testing.assert_allclose(stack[1], printed(**values | {"F": gains[1]})["G"], atol=1e-13)


def test_a_changed_model_with_a_symbol_of_its_own():
    leak, values = sympy.Symbol("leak"), random_values(3, 2)
    m = to_jax(dataclasses.replace(MODEL, theta_flow=s.H * s.theta - leak * s.theta))
    for name, matrix in printed(**values | {"H": values["H"] - 3 * np.eye(2)}).items():
        np.testing.assert_allclose(jax.jit(getattr(m, name))(**values, leak=3), matrix, atol=1e-13)


@pytest.mark.parametrize(
    ("values", "error", "complaint"),
    [
        ({"C": np.ones((1, 2))}, TypeError, r"F is missing. Call G\(C=, F=\)"),
        ({"C": np.ones((1, 2)), "K": 1}, TypeError, "K is not a symbol"),
        ({"C": np.ones((1, 2)), "F": np.ones(2)}, ValueError, r"F must have the shape \(2, 1\)"),
        ({"C": np.ones((1, 2)), "F": np.ones((1, 1))}, ValueError, r"it has the shape \(1, 1\)"),
    ],
)
def test_wrong_arguments_are_named(values, error, complaint):
    with pytest.raises(error, match=complaint):
        to_jax().G(**values)


def test_the_example_runs():
    (example,) = doctest.DocTestFinder().find(to_jax)
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))
