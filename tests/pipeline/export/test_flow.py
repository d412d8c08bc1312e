"""The tables of a flow, against 60-digit arithmetic."""

import numpy as np
import oracles
import pytest

from intersample.pipeline.export.flow import FlowTable
from intersample.pipeline.export.precision import DOUBLE, Sums

HARD_FLOWS = {
    "nothing moves": np.zeros((2, 3)),
    "integrators": np.eye(5, 6, k=1),
    "a Jordan block": np.eye(4, k=1) - 30 * np.eye(4),
    "units far apart": np.array([[0, 1e9, 0], [-4e-9, -0.1, 1e-7]]),
    "fast and slow": np.array([[-1e9, 1e9, 0], [0, -1e-3, 1]]),
    "a fast rotation": np.array([[0, 300.0], [-300, 0]]),
    "growth": np.array([[20, 1], [0, 0.1]]),
    "a long chain": np.eye(17, k=1) + np.eye(17, k=-1) - 2 * np.eye(17),
    "dense": np.random.default_rng(0).normal(size=(8, 9)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD_FLOWS)
def test_the_tables_give_each_entry_of_a_hard_flow(name):
    rows, columns = (N := HARD_FLOWS[name]).shape
    flow, square = FlowTable.of(N, 1.0, DOUBLE), np.pad(N, [(0, columns - rows), (0, 0)])
    assert flow.halvings <= np.log2(max(1, *np.abs(np.linalg.eigvals(square)))) + 5
    times = np.array([1e-10, 1e-4, 0.123, 0.77, 1.0])
    found = np.tile(np.eye(columns)[-1], (len(times), 1))
    for x, dt in zip(found, times, strict=True):
        flow.advance(Sums(x, DOUBLE), dt)
    expected = np.array(
        [list(oracles.precise_flow(square, dt)[:, columns - 1]) for dt in times], float
    )
    assert (np.abs(found - expected) <= 1e-12 * np.abs(expected).max(axis=0)).all()
