"""Exponentials, Gramians and the steady gain, against SciPy."""

import numpy as np
import oracles
import pytest
import scipy.linalg

from intersample.numeric.linalg.flows import Flow, exponential
from intersample.numeric.linalg.recurrence import covariance_iterates
from intersample.numeric.linalg.scaling import periodic_gain
from intersample.numeric.methods import make_problem


@pytest.mark.parametrize("size", [0.0, 0.01, 1.0, 5.0])
def test_one_series_serves_every_shorter_time(size):
    N, T = size * np.random.default_rng(0).standard_normal((3, 3)), np.array([0, 1e-6, 0.3, 0.7])
    flow, gramian = Flow(N, np.eye(3), 0.7)(T)
    np.testing.assert_allclose(flow, scipy.linalg.expm(N * T[:, None, None]), 1e-11, 1e-14)
    np.testing.assert_allclose(gramian, oracles.gramians(N, np.eye(3), T), 1e-9, 1e-14)


def test_stacks_of_matrices_and_of_times_broadcast():
    N, T = np.random.default_rng(1).standard_normal((4, 1, 2, 2)), np.array([-0.5, 0, 2])
    np.testing.assert_allclose(exponential(N, T), scipy.linalg.expm(N * T[:, None, None]), 1e-11)


@pytest.mark.parametrize("period", [1e-4, 0.3, 3.0])
@pytest.mark.parametrize("trust", [1.0, 1e6])
def test_the_periodic_gain_is_kalman_s(period, trust):
    plant = oracles.random_plant(np.random.default_rng(2), 4, 1)
    flow, C = scipy.linalg.expm(plant.A * period), plant.C
    V = C @ C.T / trust
    S = scipy.linalg.solve_discrete_are(flow.T, C.T, np.eye(4), V)
    found = periodic_gain(make_problem(plant, []), period, 0.0, trust)
    np.testing.assert_allclose(found, S @ C.T / (C @ S @ C.T + V), rtol=1e-4)


@pytest.mark.parametrize("steps", [0, 1, 2, 7, 16])
def test_the_covariance_recurrence_equals_its_loop(steps):
    maps, roots = np.random.default_rng(steps).standard_normal((2, steps, 3, 3))
    expected = [np.diag([1.0, 2.0, 3.0])]
    for E, root in zip(maps, roots, strict=True):
        expected.append(E @ expected[-1] @ E.T + root @ root.T)
    found = covariance_iterates(maps, roots @ roots.mT, expected[0])
    np.testing.assert_allclose(found, expected, rtol=1e-10)
