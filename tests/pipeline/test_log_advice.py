"""`design --log` tunes for the log's gaps, and advises only what would help."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import intersample as isa

MOVER = 'A = [[0, 1], [0, 0]]\nC = [[1, 0]]\nstate_names = ["position", "speed"]\n'
DESIGN = "design p.toml --log log.csv --process-noise '[0, 0.1]' --sensor-noise 0.1"
NOISE = isa.Noise(process=[0, 0.1], sensor=0.1)
LOSSY = np.tile([0.1] * 30 + [0.2] + [0.1] * 30 + [0.9], 3)


@pytest.fixture
def logged(run):
    def write(gaps):
        Path("p.toml").write_text(MOVER)
        pd.DataFrame({"t": np.r_[0, gaps].cumsum(), "y": 0}).to_csv("log.csv", index=False)

    return write


def test_the_floor_stands_beside_the_bound(run, logged):
    logged([0.4, 0.5])
    D = 0.1 * np.array([[0.5**3 / 3, 0.5**2 / 2], [0.5**2 / 2, 0.5]])
    S = scipy.linalg.solve_discrete_are([[1, 0], [0.5, 1]], [[1], [0]], D, [[0.1]])
    assert json.loads(run(f"{DESIGN} --json").stdout)["kalman_floor"] == pytest.approx(np.trace(S))
    result = run(DESIGN)
    labels = [line[:12].strip() for line in result.stdout.splitlines()]
    assert labels[labels.index("objective") + 1] == "Kalman floor"
    assert not result.stderr
    assert "floor" not in run("design p.toml --log log.csv").stdout


@pytest.mark.slow
def test_rare_losses_get_the_advice_of_typical_and_not_of_a_mean(run, logged):
    logged(LOSSY)
    advice = run(DESIGN).stderr
    assert "--typical" in advice
    assert "of position" in advice
    assert "--mean-from-log" not in advice

    result = run(f"{DESIGN} --typical --json")
    assert not result.stderr
    expected = isa.design(isa.load_plant("p.toml"), 0.1, 0.9, noise=NOISE, typical=LOSSY)
    found = json.loads(result.stdout)
    assert found["typical_variance"] == pytest.approx(expected.typical_variance, rel=1e-2)
    assert found["objective"] == pytest.approx(expected.objective, rel=2e-2)


def test_gaps_beyond_a_given_range_are_left_out(run, logged):
    logged([0.1, 0.1, 0.25])
    assert "typical variance" in run(f"{DESIGN} --typical --T2 0.2").stdout
    assert "none lies in" in run(f"{DESIGN} --typical --T1 0.3 --T2 0.4", 2).stderr


def test_typical_needs_a_log_and_the_noise(run, logged):
    logged([0.1, 0.2])
    assert "Give --log too" in run("design p.toml --T1 1 --T2 2 --typical", 2).stderr
    assert "noise too" in run("design p.toml --log log.csv --typical", 2).stderr


def test_a_mean_is_not_advised_where_it_gives_no_design_either(run):
    t = np.cumsum([0.5, 0.6, 0.5, 4.0])
    pd.DataFrame({"t": t, "y": 0}).to_csv("log.csv", index=False)
    assert "--mean-from-log" not in run("design oscillator --log log.csv --method lmi", 1).stderr


@pytest.mark.slow
def test_a_mean_is_advised_where_it_lowers_the_bound(run):
    t = np.cumsum([0.5, 0.6] * 15 + [2.55])
    pd.DataFrame({"t": t, "y": 0}).to_csv("log.csv", index=False)
    assert "can lower the objective" in run("design oscillator --log log.csv").stderr
