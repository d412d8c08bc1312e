"""True runs and switching slopes exceed no claim, and would catch one that was too good."""

import importlib
from dataclasses import replace

import numpy as np
import pytest

import intersample as isa
from intersample.numeric.core.claim import value_of, with_values

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def attacks(root):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root / "benchmarks/campaign")
        return importlib.import_module("families.nonlinear")


@pytest.fixture(scope="module")
def duffing(attacks):
    """A cubic spring in units that are a hundredfold apart, with its gain and every claim."""
    cube, A = attacks.TERMS[4], np.array([[0, 1], [1, -0.2]])
    reach, units, ranges = np.array([2, np.inf]), np.array([10, 0.1]), np.array([[0.25, 0.3]])
    one_clock = np.ones((1, 1), bool)
    case = attacks.Case(A, np.eye(2)[:1], [(1, -2, cube, 0, 0)], reach, units, one_clock, ranges)
    options = case.sampling | {"QF": units**-2, "QJ": 0.01 * units**-2, "X0": units**2}
    bounds = isa.Disturbance(process=[0, 0.1], sensor=0.01)
    design = isa.design(case.plant, disturbance=bounds, **options)
    noise = isa.Noise(process=[0, 1e-3], sensor=1e-3)
    verdict = isa.certify(design.observer, noise=noise, disturbance=bounds, **options)
    return case, verdict.design


def test_no_claim_is_exceeded(attacks, duffing):
    case, d = duffing
    assert attacks.false_claim(case, d.observer.F, d.certificate, np.random.default_rng(0)) is None


@pytest.mark.parametrize(
    ("name", "factor", "named"),
    [
        ("P", 0.5, "cost"),
        ("error_bound", 0.6, "error bound"),
        ("mean_square_bound", 0.3, "mean square"),
        ("overshoot", 0.05, "envelope"),
    ],
)
def test_switching_slopes_catch_a_tightened_claim(attacks, duffing, name, factor, named):
    case, d = duffing
    c = with_values(d.certificate, {name: factor * value_of(d.certificate, name)})
    random = np.random.default_rng(0)
    assert named in attacks.false_under_switching(case, d.plant, d.observer.F, c, random)


def test_true_runs_catch_a_tightened_claim(attacks, duffing):
    case, d = duffing
    c = replace(d.certificate, P=0.2 * d.certificate.P)
    assert "cost" in attacks.false_in_true_runs(case, d.observer.F, c, np.random.default_rng(0))
