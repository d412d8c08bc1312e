"""The derived conditions for networks, against the formulas typed out."""

import dataclasses

import numpy as np
import pytest
import sympy

from intersample.derive import MODEL, DerivationError, derivation, render
from intersample.derive import symbols as s
from intersample.numeric.linalg.evaluate import evaluate


def test_the_conditions_of_several_clocks():
    random = np.random.default_rng(0)
    A, C, F = (random.standard_normal(shape) for shape in ((3, 3), (2, 3), (3, 2)))
    names = ("P", "dP", "P_next", "S", "dS", "S_next", "QF", "QJ", "W")
    v = {name: x + x.T for name, x in zip(names, random.standard_normal((9, 3, 3)), strict=True)}
    V, J = np.array([[2.0, 0.5], [0.5, 1]]), np.eye(3) - F @ C
    expected = {
        "cost_flow": v["P"] @ A + A.T @ v["P"] + v["dP"] + v["QF"],
        "decay_flow": v["P"] @ A + A.T @ v["P"] + v["dP"] + 0.6 * v["P"],
        "cost_jump": J.T @ v["P_next"] @ J + v["QJ"] - v["P"],
        "covariance_flow": A @ v["S"] + v["S"] @ A.T + v["W"] - v["dS"],
        "covariance_jump": J @ v["S"] @ J.T + F @ V @ F.T - v["S_next"],
    }
    values = v | {"A": A, "C": C, "F": F, "V": V, "r": 0.3, "n_z": 3, "n_y": 2}
    for name, matrix in expected.items():
        derived = evaluate(getattr(derivation().jumps, name), values)
        np.testing.assert_allclose(derived, matrix, atol=1e-12, err_msg=name)


def test_the_weights_of_a_mean_interval():
    weights = derivation().outages
    assert sympy.simplify(weights.weight / sympy.exp(2 * s.c * (s.mean - s.T))) == 1
    assert weights.factor == sympy.exp(2 * s.c * s.burst)


def test_a_changed_model_changes_them():
    halved = dataclasses.replace(MODEL, estimate_jump=s.zhat + (MODEL.estimate_jump - s.zhat) / 2)
    values = {"C": np.eye(1), "F": np.eye(1), "n_z": 1}
    assert evaluate(derivation(halved).jumps.jump, values) == 0.5
    with pytest.raises(DerivationError, match="exponential"):
        _ = derivation(dataclasses.replace(MODEL, V_outages=(1 + s.b) * MODEL.V_jump)).outages


def test_they_are_printed():
    text = render()
    assert "Flow = QF + dP + A' P + P A" in text
    assert "omega = exp(" in text
