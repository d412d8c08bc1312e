"""`fit_noise` beside statsmodels, on an evenly sampled record with gaps.

    python benchmarks/fitting.py [SAMPLES]

It needs `pip install "intersample[bench]"`. Both maximise the likelihood of the same model, with
nothing known of the first state. statsmodels starts from ones, and is given the discretised plant.
"""

import measuring

# isort: split
import sys
import time

import numpy as np
import scipy.linalg
from statsmodels.tsa.statespace.mlemodel import MLEModel

import intersample as isa

# Two masses joined by a spring, with both positions measured.
PLANT = isa.Plant(
    [[0, 1, 0, 0], [-2, -0.2, 1, 0], [0, 0, 0, 1], [1, 0, -1, -0.1]], [[1, 0, 0, 0], [0, 0, 1, 0]]
)
PERIOD, LOST = 0.1, 0.2
# The intensities on the four states, and then the sensors' variances.
CASES = {
    "Noise on both speeds": np.array([0, 0.5, 0, 0.1, 0.04, 0.01]),
    "Noise on every state": np.array([0.05, 0.5, 0.02, 0.1, 0.04, 0.01]),
}


def gramian(intensities):
    A = PLANT.A
    both = scipy.linalg.expm(np.block([[-A, np.diag(intensities)], [0 * A, A.T]]) * PERIOD)
    return both[4:, 4:].T @ both[:4, 4:]


def record(truth, rows):
    rng, E = np.random.default_rng(0), scipy.linalg.expm(PLANT.A * PERIOD)
    z = rng.multivariate_normal(np.zeros(4), gramian(truth[:4]), rows)
    for k in range(1, rows):
        z[k] += E @ z[k - 1]
    y = z @ PLANT.C.T + rng.normal(0, np.sqrt(truth[4:]), (rows, 2))
    y[rng.random(rows) < LOST] = np.nan
    return y


class Peer(MLEModel):
    """Its parameters are the logarithms of the variances."""

    def __init__(self, y, driven):
        super().__init__(y, k_states=4, initialization="diffuse")
        self["design"], self["selection"] = PLANT.C, np.eye(4)
        self["transition"] = scipy.linalg.expm(PLANT.A * PERIOD)
        self.gramians = np.array([gramian(unit) for unit in np.eye(4)[driven]])

    def update(self, params, **options):
        variances = np.exp(super().update(params, **options))
        self["state_cov"] = np.tensordot(variances[:-2], self.gramians, 1)
        self["obs_cov"] = np.diag(variances[-2:])


def cpu_seconds(function):
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def compare(name, truth, samples):
    rows, is_fitted = round(samples / (1 - LOST)), truth > 0
    y, driven = record(truth, rows), np.flatnonzero(is_fitted[:4])

    def ours():
        names = [PLANT.state_names[i] for i in driven]
        return isa.fit_noise(PLANT, PERIOD * np.arange(rows), y, driven=names)

    def theirs():
        start = np.zeros(is_fitted.sum())
        return np.exp(Peer(y, driven).fit(start, disp=False, maxiter=200, return_params=True))

    (first, _), (seconds, fit), (peer_seconds, peer) = map(cpu_seconds, (ours, ours, theirs))
    found = np.r_[np.diag(fit.noise.process), np.diag(fit.noise.sensor)][is_fitted]
    errors = np.r_[fit.process_error, fit.sensor_error][is_fitted]
    distances = [np.abs((found - other) / errors).max() for other in (truth[is_fitted], peer)]
    times = [seconds, first - seconds, peer_seconds, seconds / peer_seconds]
    measuring.print_row(name, *times, *distances)


if __name__ == "__main__":
    measuring.use_one_core()
    times = ["`fit_noise`, s", "Compiling, s", "statsmodels, s", "Ratio"]
    measuring.print_head("Case", *times, "From the truth", "From statsmodels")
    for name, truth in CASES.items():
        compare(name, truth, int(sys.argv[1]) if sys.argv[1:] else 10_000)
