"""A witness against a schedule does what it says when it is replayed."""

import numpy as np
import pytest

import intersample as isa


def test_a_witness_stays_clear_of_the_edge_where_a_better_gain_takes_over():
    table = isa.Schedule([0.5, 1.1, 1.5], [[0.6], [0.95]])
    observer = isa.Observer(isa.Plant([[1.0]], [[1.0]]), F=[[0.9]], schedule=table)
    verdict = isa.certify(observer, 0.5, 1.5)
    assert "With the period 1.09999," in verdict.message
    assert abs(isa.simulate(observer, verdict.witness, [1], t_end=60).error[-1]) > 1e3


def test_a_mode_that_the_first_sample_removes_is_not_the_witness():
    plant, table = isa.Plant(np.diag(np.log([3, 2.5])), np.eye(2)), np.zeros((1, 2, 2))
    observer = isa.Observer(plant, F=np.diag([1, 0]), schedule=isa.Schedule([1, 1], table))
    witness = isa.certify(observer, 1, 1).witness
    assert witness.spectral_radius == pytest.approx(2.5)
    assert abs(witness.direction).tolist() == [0, 1]
