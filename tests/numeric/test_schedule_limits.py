"""How far a schedule reaches, and what is said to stop it."""

import numpy as np
import pytest

import intersample as isa
from intersample.numeric.recheck import why_design_unproved

pytestmark = pytest.mark.slow


def limit_of(pole, gains, first, T1=0.5):
    table = isa.Schedule([0.5, 1.1, 1.7], np.c_[gains])
    return isa.max_interval(
        isa.Observer(isa.Plant([[pole]], [[1]]), F=[[first]], schedule=table), T1
    )


def test_a_sound_table_is_certified_to_its_end_and_the_message_names_that():
    limit = limit_of(1, [0.9, 0.95], first=0.5)
    assert limit.T2 == 1.7 < limit.ceiling == pytest.approx(1.7, rel=1e-4)
    assert "The schedule has gains for [0.5, 1.7] only" in limit.message


def test_a_weak_cell_ends_the_range_with_a_witness():
    limit = limit_of(1, [0.9, 0.75], first=0.9)
    assert limit.T2 < np.log(4) < limit.ceiling < limit.T2 * (1 + 1e-4)
    assert limit.message == "A sampling pattern diverges at the ceiling."


def test_outside_the_table_there_may_be_neither_proof_nor_witness():
    limit = limit_of(0, [0.5, 0.5], first=0.5, T1=0.2)
    assert (limit.T2, limit.ceiling) == (None, np.inf)
    assert limit.message.startswith("Not even the period T1 is certified. No pattern was found")
    assert "The schedule has gains for [0.5, 1.7] only" in limit.message


def test_a_designed_table_ends_where_a_small_burst_ends_the_intervals(plant):
    options = {"structure": "scheduled", "mean_interval": 1.1, "burst": 0.5}
    wide, narrow = (isa.design(plant, 0.5, T2, **options) for T2 in (10, 1.6))
    assert wide.objective == pytest.approx(narrow.objective, rel=1e-3)
    assert wide.certificate.T2 == 10
    assert why_design_unproved(wide) is None
