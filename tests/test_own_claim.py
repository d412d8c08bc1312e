"""A new claim is one file. This one touches nothing but the list of claims."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import intersample as isa
from intersample.numeric import claims
from intersample.numeric.core.claim import Claim, Obligation, Quantity, with_values
from intersample.numeric.core.method import SQUARE, Part
from intersample.numeric.core.rounding import UP


class Swell(Claim):
    """How far the error can grow from just before one sample until the next."""

    quantities = (Quantity("swell", "largest growth within an interval", rounding=UP),)
    sentence = "Within one interval, the error swells by a factor of at most {swell}."
    since = 3
    comes_after_gains = True
    margin = 1.01

    def is_asked_by(self, problem):
        return problem.structure == "jump"

    def matrices(self, problem):
        return (Part("swell_form", "bound on the squared error within an interval", SQUARE),)

    def proposed(self, problem, observer, certificate, effort):
        swell = self.margin * true_swell(observer, certificate.T2)
        return with_values(certificate, {"swell": swell, "swell_form": np.eye(len(observer.F))})

    def for_one_gain(self, maps, c):
        growth = maps.excursion(c.parts["swell_form"], 0.0, float(c.parts["swell"]))
        yield Obligation("the swell", growth, 0.0, c.T2)


def true_swell(observer, T2):
    A, jump = observer.plant.A, np.eye(len(observer.F)) - observer.F @ observer.plant.C
    return max(np.linalg.norm(scipy.linalg.expm(A * s) @ jump, 2) for s in np.linspace(0, T2, 50))


@pytest.fixture
def claim():
    claims.CLAIMS.append(claim := Swell())
    yield claim
    claims.CLAIMS.remove(claim)


@pytest.fixture
def design(plant, claim):
    return isa.design(plant, 0.5, 1.1, structure="jump")


def test_it_is_saved_shown_and_proved_again(design, run):
    swell = float(design.certificate.parts["swell"])
    design.save("d.json")
    assert isa.load_design("d.json").certificate.parts["swell"] == swell
    assert json.loads(run("show d.json --json").stdout)["swell"] == swell
    (row,) = (x for x in run("show d.json").stdout.splitlines() if x.startswith("swell"))
    assert 1 <= float(row.split()[-1]) / swell < 1.0001
    document = json.loads(Path("d.json").read_text())
    assert document["format_version"] == 3
    document["certificate"]["parts"]["swell"] = swell / 1.02
    Path("d.json").write_text(json.dumps(document))
    assert "the swell cannot be proved" in run("certify d.json", 1).stdout


def test_a_false_proposal_is_never_returned(plant, claim):
    claim.margin = 0.99
    with pytest.raises(isa.InconclusiveError, match="No swell could be proved"):
        isa.design(plant, 0.5, 1.1, structure="jump")


def test_a_method_for_which_it_has_no_inequality_does_not_prove_it(plant, claim):
    claim.is_asked_by = lambda problem: True
    verdict = isa.certify(isa.Observer(isa.Plant(-1, 1), F=0.5), 0.5, 0.7, delta=1, eta=0.1)
    assert verdict.status is isa.Status.INCONCLUSIVE
    assert verdict.message.startswith("The paper's conditions hold")


def test_a_design_that_lost_it_is_refused(design):
    bare = dataclasses.replace(design.certificate, parts={})
    with pytest.raises(isa.InputError, match="swell is missing"):
        dataclasses.replace(design, certificate=bare).save("d.json")


@pytest.mark.parametrize("precision", ["double", "float"])
def test_the_header_states_it(design, precision, in_tmp_path):
    export = design.export("observer.h", precision=precision)
    stated = claims.shown("swell", float(export.certificate.parts["swell"]))
    assert f"swells by a factor of at most {stated}." in Path("observer.h").read_text()


@pytest.mark.slow
def test_it_is_in_a_store_and_its_report(plant, design, tmp_path):
    ds = isa.sweep(plant, tmp_path / "s.zarr", T1=0.5, T2=[0.8, 1.1], structure="jump")
    assert ds.format_version == 3
    assert ds.swell.sel(T1=0.5, T2=1.1) == design.certificate.parts["swell"]
    assert "swell_form" in ds.intersample.design(T2=0.8).certificate.parts
    ds.intersample.report(tmp_path / "sweep.html")
    page = (tmp_path / "sweep.html").read_text(encoding="utf-8")
    contents = json.loads(re.search(r'<script id="contents"[^>]*>(.*?)</script>', page)[1])
    assert "swell" in [metric["name"] for metric in contents["metrics"]]
    sentence = ["Within one interval, the error swells by a factor of at most ", {"name": "swell"}]
    assert [*sentence, "."] in contents["claims"]
