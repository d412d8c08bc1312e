"""A new method is one file. This one touches nothing but the list of methods."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import oracles
import pytest

import intersample as isa
from intersample.numeric.core.batch import as_design
from intersample.numeric.core.method import Method, Part
from intersample.numeric.core.options import Option, Point
from intersample.numeric.methods import METHODS


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScalarPoint(Point):
    shrink: float = Option("shrinkage", "The most that one interval leaves of the error.").field(
        0.5
    )


class Scalar(Method[ScalarPoint]):
    """For one unstable state that is measured directly, where everything has a closed form."""

    name = "scalar"
    point = ScalarPoint
    structures = ("hybrid",)

    def parts(self, problem):
        return (Part("contraction", "what the longest interval leaves of the error"),)

    def design(self, problem, point, effort):
        if point.shrink >= 1:
            raise isa.InfeasibleError("shrink must be below 1.")
        F = 1 - point.shrink * math.exp(-problem.plant.A.item() * point.T2)
        return as_design(problem, point, self._values(problem, F, point.T2))

    def certify(self, problem, observer, point, effort):
        values = self._values(problem, observer.F.item(), point.T2)
        if values["contraction"] >= 1:
            return isa.Verdict(isa.Status.INCONCLUSIVE)
        return isa.Verdict(isa.Status.CERTIFIED, as_design(problem, point, values).certificate)

    def why_unproved(self, observer, c, claims):
        q = abs(1 - observer.F.item()) * math.exp(observer.plant.A.item() * c.T2)
        holds = q <= c.parts["contraction"] and q * math.exp(c.decay_rate * c.T2) <= 1
        pays = (1 - q * q) * c.P.item() >= c.QJ.item() + q * q * c.QF.item() * c.T2
        return None if holds and pays else "the error does not shrink enough"

    def lyapunov(self, observer, certificate, x, tau):
        return certificate.P.item() * x[:, 0] ** 2

    def _values(self, problem, F, T2):
        q = 1.001 * abs(1 - F) * math.exp(problem.plant.A.item() * T2)
        P = (problem.QJ + q * q * problem.QF * T2) / (1 - q * q)
        bounds = dict.fromkeys(("objective", "cost_bound"), (problem.X0 @ P).item())
        envelope = {"decay_rate": -math.log(q) / T2, "overshoot": 1.0}
        return {"L": 0, "F": F, "H": 0, "P": P, "contraction": q} | bounds | envelope


PLANT = isa.Plant(0.3, 1)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(METHODS, "scalar", Scalar())


def test_its_option_selects_it_and_it_is_saved_and_proved_again(run):
    design = isa.design(PLANT, 1, 2, shrink=0.25)
    oracles.attack(design.observer, design.certificate)
    design.save("d.json")
    assert json.loads(run("certify d.json --json").stdout)["shrink"] == 0.25
    document = json.loads(Path("d.json").read_text())
    assert (document["format_version"], document["certificate"]["method"]) == (2, "scalar")
    document["certificate"]["parts"]["contraction"] = 0.2
    Path("d.json").write_text(json.dumps(document))
    assert "does not shrink enough" in run("certify d.json", 1).stdout


@pytest.mark.slow
def test_it_judges_gains_and_finds_their_limit():
    limit = isa.max_interval(isa.Observer(PLANT, F=0.5), 1, method="scalar")
    assert pytest.approx(math.log(2) / 0.3, rel=2e-3) == limit.T2


def test_it_sweeps_and_a_point_comes_back(tmp_path):
    ds = isa.sweep(PLANT, tmp_path / "s.zarr", T1=1, T2=[0.5, 2], shrink=[0.25, 1.5])
    assert ds.intersample.counts() == {"certified": 1, "infeasible": 1, "invalid": 2}
    assert ds.contraction.sel(T1=1, T2=2, shrink=0.25) == pytest.approx(0.25, rel=2e-3)
    design = ds.intersample.design(T2=2, shrink=0.25)
    np.testing.assert_array_equal(
        design.observer.F, isa.design(PLANT, 1, 2, shrink=0.25).observer.F
    )
