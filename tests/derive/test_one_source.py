"""A change to the typed-in model reaches every solver, check and simulator."""

import numpy as np
import oracles
import pytest

import intersample as isa
from intersample.derive import symbols as s
from intersample.derive.codegen import observer_module
from intersample.numeric.recheck import why_unproved

TIMES = [0, 0.5, 1.2, 1.8]


def test_a_changed_sign_reaches_the_solver_and_the_check(plant, lmi_design, change_model):
    change_model(estimate_flow=s.A * s.zhat + s.B * s.u - s.L * s.theta)
    flipped = isa.design(plant, 0.5, 0.7, delta=0.03, eta=1e-4)
    np.testing.assert_allclose(flipped.observer.L, -lmi_design.observer.L, rtol=1e-3)
    assert flipped.objective == pytest.approx(lmi_design.objective, rel=1e-6)
    assert why_unproved(lmi_design.observer, lmi_design.certificate)


@pytest.mark.slow
def test_a_changed_sign_reaches_the_exact_method(plant, hybrid_design, change_model):
    change_model(estimate_flow=s.A * s.zhat + s.B * s.u - s.L * s.theta)
    assert isa.certify(hybrid_design, 0.5, 1.1).status is isa.Status.UNSTABLE
    flipped = isa.design(plant, 0.5, 1.1, max_F=0.4, max_L=10)
    np.testing.assert_allclose(flipped.observer.L, -hybrid_design.observer.L, rtol=0.05)


def test_an_added_term_reaches_the_solver(plant, lmi_design, change_model):
    change_model(theta_flow=s.H * s.theta - 3 * s.theta)
    leaky = isa.design(plant, 0.5, 0.7, delta=0.03, eta=1e-4)
    np.testing.assert_allclose(leaky.observer.H, lmi_design.observer.H + 3, rtol=1e-3)


def test_an_added_term_reaches_both_simulators_and_the_generated_code(table_rows, change_model):
    observer, before = table_rows["III repaired"], observer_module()
    same = isa.Observer(observer.plant, L=observer.L, F=observer.F, H=observer.H - 3)
    z, zhat, *_ = oracles.integrate_original(same, TIMES, [1, 2], 2.5)
    change_model(theta_flow=s.H * s.theta - 3 * s.theta)
    arc = isa.simulate(observer, TIMES, [1, 2], t_end=2.5)
    runs = isa.simulate_batch(observer, [np.diff([*TIMES, 2.5])], [1, 2])
    np.testing.assert_allclose([arc.error[-1], runs.error[0]], [z - zhat] * 2, rtol=1e-8)
    assert observer_module() != before
