"""The scores of a block of designs, against SciPy's exponential run by run."""

import dataclasses

import numpy as np
import oracles
import pytest

import intersample as isa
from intersample.derive import symbols as s
from intersample.numeric.methods import make_problem
from intersample.numeric.simulation import block, metrics

pytestmark = pytest.mark.slow

RUNS, SAMPLES = 4, 12


def expected(observer, T1, T2, error0, shares):
    """The metrics, from the observer's equations as the paper prints them."""
    C, n = observer.plant.C, observer.plant.n_states
    costs, jumps, settling = [], [], []
    for first, intervals in zip(error0, T1 + (T2 - T1) * shares, strict=True):
        errors = [first]
        for T in intervals:
            errors.append(oracles.transition(observer, T) @ errors[-1])
        Q, errors = (
            oracles.stage_costs(observer, np.eye(n), 0.01 * np.eye(n), intervals),
            np.array(errors),
        )
        costs.append(np.einsum("ki,kij,kj", errors[:-1], Q, errors[:-1]))
        jumps.append(np.linalg.norm(errors[:-1] @ (observer.F @ C).T, axis=1).max())
        last = np.flatnonzero(np.linalg.norm(errors, axis=1) > 0.02 * np.linalg.norm(first))[-1]
        settling.append(intervals[: last + 1].sum() if last < len(intervals) else np.inf)
    return [max(costs), np.mean(costs), max(jumps), max(settling)]


def runs_of(plant):
    random = np.random.default_rng(0)
    return random.standard_normal((RUNS, plant.n_states)), random.random((RUNS, SAMPLES))


def scored(cases):
    plant = cases[0][0].plant
    problem = make_problem(
        plant,
        {},
        method=None,
        structure="hybrid",
        QF=1,
        QJ=0.01,
        X0=1,
        solver="auto",
        noise=None,
        sensors=None,
    )
    rows = [(observer.L, observer.F, observer.H, T1, T2) for observer, T1, T2 in cases]
    designs = block.Designs(*map(np.array, zip(*rows, strict=True)))
    return block.BlockRuns(problem, *runs_of(plant), settled=0.02).scores(designs)


@pytest.fixture
def stiff(table_rows):
    """Row I corrects so much at a sample that theta is zero. This one leaves it a transient."""
    return dataclasses.replace(table_rows["I"], F=table_rows["III"].F)


def test_each_design_gets_its_own_scores_wherever_it_stands(table_rows, stiff):
    ranges = {"III repaired": (0.2, 0.9), "III": (1.1, 1.1), "IV": (0.5, 1.1)}
    cases = [(stiff, 0.5, 1.1), *((table_rows[name], *ends) for name, ends in ranges.items())]
    alone = scored(cases)
    for case, scores in zip(cases, alone, strict=True):
        np.testing.assert_allclose(scores, expected(*case, *runs_of(case[0].plant)), rtol=1e-9)
    assert alone[2, 3] == np.inf > alone[3, 3]
    compiled = block._scores._cache_size()
    np.testing.assert_array_equal(scored(cases[:3] * 200), np.tile(alone[:3], (200, 1)))
    assert block._scores._cache_size() == compiled


def test_a_larger_plant_and_a_changed_model(change_model):
    random = np.random.default_rng(1)
    plant, (L, F) = oracles.random_plant(random, 7, 2), random.standard_normal((2, 7, 2)) / 7
    change_model(theta_flow=s.H * s.theta - 3 * s.theta)
    (scores,) = scored([(isa.Observer(plant, L=L, F=F, H=-np.eye(2)), 0.1, 0.3)])
    same = isa.Observer(plant, L=L, F=F, H=-4 * np.eye(2))
    np.testing.assert_allclose(scores, expected(same, 0.1, 0.3, *runs_of(plant)), rtol=1e-9)


def test_a_transient_that_the_series_cannot_follow_is_not_scored(stiff):
    scores = scored([(stiff, 1e-6, 1.0), (stiff, 0.5, 1.0)])
    assert np.isnan(scores).all(axis=1).tolist() == [True, False]


def test_a_sweep_scores_a_block_in_one_call_as_it_would_one_by_one(plant, tmp_path, monkeypatch):
    calls, jitted = [], block._scores

    def losing_the_first(*arguments):
        calls.append(arguments)
        return jitted(*arguments).at[0, 0].set(np.nan)

    grid = {"T1": [0.1, 0.3], "T2": [0.4, 0.5, 2], "delta": [0.03, 0.1], "eta": 1e-3}
    options = grid | {"runs": RUNS, "samples": SAMPLES}
    monkeypatch.setattr(block, "_scores", losing_the_first)
    together = isa.sweep(plant, tmp_path / "block.zarr", **options)
    monkeypatch.setattr(metrics, "_NEGLIGIBLE", np.inf)
    apart = isa.sweep(plant, tmp_path / "numpy.zarr", **options)
    assert len(calls) == 1
    for name in metrics.METRICS:
        assert together[name].count() == 8
        np.testing.assert_allclose(together[name], apart[name], rtol=1e-9)
