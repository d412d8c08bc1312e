"""A nonlinear plant and its observer in JAX, against SciPy's LSODA and the linear simulation."""

import numpy as np
import pytest
from swinging import CASES, boat, off_by, pendulum, record

import intersample as isa

pytestmark = pytest.mark.slow


def with_and_without_a_trace_of_f():
    """Two observers that differ by 1e-12 of a sine, so the exact linear simulation is the truth."""
    observers = []
    for extra in ("+ 1e-12 * sin(x)", ""):
        equations = {"x": "v", "v": f"-4 * x - 0.2 * v + u {extra}"}
        plant = isa.Plant.from_equations(
            equations, outputs={"a": "x + 2 * u", "b": "v"}, inputs=["u"]
        )
        sensors = [isa.Sensor("a", 0.1, 0.3), isa.Sensor("b", 0.2, 0.5)]
        observers.append(isa.Observer(plant, F=[[0.6, 0.1], [0.4, 0.5]], sensors=sensors))
    return observers


@pytest.mark.parametrize("name", CASES)
def test_an_arc_follows_the_equations(name):
    case = CASES[name]()
    t, y, u, z = record(case, rows=12)
    arc = isa.simulate(case.observer, t, case.z0, u=u, points_per_interval=2)
    after = np.flatnonzero(np.diff(arc.j)) + 1
    assert off_by(arc.z[after], z) < 1e-8
    assert off_by(arc.y, y) < 1e-8
    assert off_by(arc.zhat[after], case.estimates(t, y, u, 0 * z[0])) < 1e-8


def test_costs_and_sensors_are_as_for_a_linear_plant():
    times = [isa.Sampling.uniform(0.1, 0.3), isa.Sampling.uniform(0.2, 0.5, seed=1)]
    tables = [times[0].intervals(5, 12), times[1].intervals(5, 7)]
    arcs, runs = [], []
    for observer in with_and_without_a_trace_of_f():
        arcs.append(isa.simulate(observer, times, [1, 2], t_end=3, u=[0.5], QJ=0.3))
        runs.append(isa.simulate_batch(observer, tables, [1, 2], QJ=0.3, history=True))
    for name in ("z", "zhat", "theta", "cost", "y"):
        np.testing.assert_allclose(*(getattr(x, name) for x in arcs), atol=1e-8, err_msg=name)
    for name in ("error", "cost", "history", "diverged", "t"):
        np.testing.assert_allclose(*(getattr(x, name) for x in runs), atol=1e-8, err_msg=name)


def test_noise_has_the_covariance_of_the_exact_discretisation():
    tables = [np.full((4096, 4), 0.3), np.full((4096, 3), 0.4)]
    noise = isa.Noise(process=[0.1, 1], sensor=[0.01, 0.2])
    found, exact = (
        isa.simulate_batch(x, tables, [0, 0], noise=noise) for x in with_and_without_a_trace_of_f()
    )
    assert found.error.std(axis=0) == pytest.approx(exact.error.std(axis=0), rel=0.05)
    assert found.cost.mean() == pytest.approx(exact.cost.mean(), rel=0.05)


def test_each_run_of_a_batch_has_its_own_true_state():
    case, intervals = pendulum(), isa.Sampling.uniform(0.05, 0.2).intervals(2, 6)
    z0, u = np.array([[2.5, 0], [-1, 4]]), np.array([[0.0], [3]])
    runs = isa.simulate_batch(case.observer, intervals, [1, -1], z0=z0, u=u)
    for k, gaps in enumerate(intervals):
        z, zhat = z0[k], z0[k] - [1, -1]
        for T in gaps:
            zhat = zhat + np.multiply(case.F, z[0] - zhat[0])
            z, zhat = (case.flowed(x, u[k], T, as_observer=False) for x in (z, zhat))
        assert runs.error[k] == pytest.approx(z - zhat, abs=1e-8)


def test_a_true_state_outside_the_region_is_flagged():
    observer = boat().observer
    arc = isa.simulate(observer, np.arange(12) * 0.1, [0, 5], points_per_interval=2)
    assert arc.outside_region.tolist() == (arc.z[:, 1] > 3).tolist()
    assert 0 < arc.outside_region.sum() < len(arc.t)
    runs = isa.simulate_batch(observer, np.full((2, 6), 0.1), [1, 0], z0=[[0, 5], [0, 1]])
    assert runs.outside_region.tolist() == [True, False]


def test_gains_that_diverge_are_reported():
    case, t = pendulum(), np.arange(12) * 0.1
    assert not isa.simulate(case.observer, t, [1, 0], points_per_interval=2).diverged
    wild = isa.Observer(case.plant, F=[4, 0])
    assert isa.simulate(wild, t, [1e-3, 0], points_per_interval=2).diverged


def test_a_linear_batch_refuses_a_true_state():
    observer = with_and_without_a_trace_of_f()[1]
    with pytest.raises(isa.InputError, match="z0 is given, but the error of a linear plant"):
        isa.simulate_batch(observer, [[0.2]], [1, 0], z0=[1, 1])
