"""Every reported bound lies on the safe side of the exact value."""

import dataclasses
import json
from fractions import Fraction

import numpy as np
import pytest
import sympy

import intersample as isa
from intersample.derive import symbols as s
from intersample.numeric.claims import shown
from intersample.numeric.linalg.evaluate import evaluate
from intersample.numeric.proof.balls import BALLS, Ball

exact = np.vectorize(Fraction, otypes=[object])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"delta": 0.03, "eta": 1e-4}, {"noise": isa.Noise(sensor=1)}]
)
def test_traces_are_rounded_up(plant, options):
    random = np.random.default_rng(0)
    for _ in range(8):
        X0, QF = (x @ x.T + np.eye(2) for x in random.standard_normal((2, 2, 2)))
        d = isa.design(plant, 0.5, 0.7, X0=X0, QF=QF, **options)
        c = d.certificate
        assert Fraction(c.cost_bound) >= np.trace(exact(c.X0) @ exact(c.P))
        if c.noise:
            assert d.objective == c.variance_bound
            assert Fraction(d.objective) >= np.trace(exact(c.QF) @ exact(c.covariance))


def test_a_bound_that_was_saved_a_little_low_is_lifted(hybrid_design, run):
    true = hybrid_design.objective
    low = dataclasses.replace(hybrid_design.certificate, cost_bound=true * (1 - 1e-15))
    dataclasses.replace(hybrid_design, certificate=low, objective=low.cost_bound).save("d.json")
    assert isa.load_design("d.json").objective == true
    assert json.loads(run("certify d.json --json").stdout)["cost_bound"] == true


def test_printed_figures_claim_no_more_than_the_stored_ones(run):
    for T2 in (1.0, 1.1, 1.2000004, 1.2999996):
        line = f"design oscillator --T1 0.4999994 --T2 {T2}"
        stored = json.loads(run(line + " --json").stdout)
        rows = run(line).stdout.split("\n\n")[0].splitlines()
        printed = {" ".join(row.split()[:-1]): row.split()[-1] for row in rows}
        for name in ("cost_bound", "overshoot", "objective", "T1"):
            assert float(printed[name.replace("_", " ")]) >= stored[name]
        for name in ("decay_rate", "T2"):
            assert float(printed[name.replace("_", " ")]) <= stored[name]
    assert (shown("T2", 1.1), shown("T1", 0.1)) == ("1.1", "0.1")


@pytest.mark.parametrize("constant", [sympy.Rational(1, 3), sympy.Integer(2**53 + 1)])
def test_a_derived_constant_carries_its_rounding(constant):
    ball = evaluate(constant, {}, BALLS)
    assert abs(Fraction(ball.mid.item()) - Fraction(constant.p, constant.q)) <= ball.radius.item()
    product = evaluate(constant * s.A, {"A": Ball.of([[1.0]])}, BALLS)
    assert product.radius.item() >= ball.radius.item() > 0


def test_a_single_period_is_not_shown_as_an_empty_range(run):
    period = 2 / 3
    design = isa.design(isa.example("oscillator"), period, period)
    assert f"T=[{period}, {period}]" in repr(design)
    printed = run(f"design oscillator --T1 {period} --T2 {period}").stdout
    assert printed.count(str(period)) == 4  # In the table, and in the sentence below it.
