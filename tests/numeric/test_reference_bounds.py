"""No change to the searches may make a design worse than it has been."""

import json
from pathlib import Path

import pytest
from reference_designs import CASES, designed

BOUNDS = json.loads(Path(__file__).with_name("reference_bounds.json").read_text())
# These take seconds each. `tests/support/reference_designs.py` runs them all.
COSTLY = ("lmi", "sensors decay", "sensors tracker", "sensors noise ", "scheduled noise mean")


def test_every_case_has_a_bound():
    assert BOUNDS.keys() == CASES.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith(COSTLY)])
def test_a_bound_is_no_worse_than_its_reference(name):
    assert 0.9 < designed(name).objective / BOUNDS[name] < 1.005
