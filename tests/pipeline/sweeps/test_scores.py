"""Simulated scores in sweeps with several sensors, a schedule and a mean interval."""

import numpy as np
import pytest

import intersample as isa

pytestmark = pytest.mark.slow


def test_each_sensor_is_sampled_on_its_own_clock(store):
    """With A = 0 and a state for each sensor, an error is constant until its sensor reports."""
    sensors = [isa.Sensor("y1", 1, [0.5, 1]), isa.Sensor("y2", 4, 4)]
    plant, X0 = isa.Plant(np.zeros((2, 2)), np.eye(2)), np.diag([1e-12, 1])
    ds = isa.sweep(plant, store, sensors=sensors, X0=X0, runs=300, samples=20).squeeze().load()
    invalid, point = ds.isel(T2_y1=0), ds.isel(T2_y1=1)
    assert invalid.sim_cost_max.isnull()
    F, error, cost = point.F.to_numpy(), np.array([0, 1.0]), 0.0
    for second in range(1, 81):
        cost += error @ error
        for i in (0, 1) if second % 4 == 0 else (0,):
            error, cost = error - F[:, i] * error[i], cost + 0.01 * error @ error
    assert point.sim_cost_max == pytest.approx(cost, rel=1e-3)
    assert point.sim_cost_max <= point.cost_bound


def test_a_schedule_is_scored_with_its_table(plant, store):
    """No constant gain converges on this range, and the bound is nearly tight."""
    point = isa.sweep(plant, store, T1=0.5, T2=3, structure="scheduled", runs=200).squeeze()
    assert 0.9 * point.cost_bound < point.sim_cost_max <= point.cost_bound


def test_runs_keep_to_the_mean(plant, store):
    """Uniform intervals up to 10 would diverge."""
    point = isa.sweep(plant, store, T1=0.5, T2=10, mean_interval=1.1, runs=200).squeeze()
    assert point.sim_cost_mean < point.sim_cost_max <= point.cost_bound
    assert np.isfinite(point.sim_settling_time)
