"""A design for several sensors is near a Kalman filter under ordinary sampling."""

import networks
import numpy as np
import pytest

import intersample as isa


@pytest.mark.slow
def test_the_rms_error_is_within_five_percent_of_a_kalman_filters():
    """Here the gains with the least bound are 9% above the filter."""
    A, C, V = np.array([[0.2, -1.01], [1, 0]]), np.array([[0.5, -1], [1, 0]]), [0.01, 0.04]
    sensors = [isa.Sensor("y1", 0.5, 1.1), isa.Sensor("y2", 1, 3)]
    noise = isa.Noise(process=0.01, sensor=np.diag(V))
    F = isa.design(isa.Plant(A, C), sensors=sensors, noise=noise).observer.F
    samples = networks.interleaving(sensors, np.random.default_rng(1), "uniform", 1000)
    covariances, totals, last = np.zeros((2, 2, 2)), np.zeros(2), 0.0
    for t, i in samples:
        flow, added = networks.flow_and_gramian(A.T, 0.01 * np.eye(2), t - last)
        covariances, last = flow.T @ covariances @ flow + added, t
        totals += np.trace(covariances, axis1=1, axis2=2)
        kalman = covariances[1] @ C[i] / (C[i] @ covariances[1] @ C[i] + V[i])
        for S, gain in zip(covariances, (F[:, i], kalman), strict=True):
            J = np.eye(2) - np.outer(gain, C[i])
            S[:] = J @ S @ J.T + V[i] * np.outer(gain, gain)
    assert 1 < np.sqrt(totals[0] / totals[1]) < 1.05
