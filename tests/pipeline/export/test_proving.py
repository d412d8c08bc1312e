"""What is claimed of rounded gains is proved of them."""

from dataclasses import replace

import networks
import numpy as np
import oracles
import pytest

import intersample as isa
from intersample.numeric.recheck import why_unproved
from intersample.pipeline.export import proving
from intersample.pipeline.export.precision import DOUBLE, FLOAT


def assert_holds(observer, certificate):
    assert why_unproved(observer, certificate) is None
    if observer.schedule:
        networks.attack_schedule(observer, certificate, samples=10)
    elif observer.sensors:
        networks.attack_sensors(observer, certificate, rounds=3)
    elif certificate.method == "exact" and not certificate.mean_interval:
        oracles.attack(observer, certificate, points=50)


@pytest.mark.slow
def test_usual_designs_lose_next_to_nothing_in_float(kind, design_of):
    observer, c = proving.proved(design := design_of(kind), FLOAT)
    table = observer.schedule
    for x in (observer.L, observer.F, observer.H, *([table.F, table.edges[1:-1]] if table else [])):
        assert (x == x.astype(np.float32)).all()
    assert_holds(observer, c)
    assert c.cost_bound <= 1.002 * design.certificate.cost_bound
    assert c.noise is design.certificate.noise


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["jump", "lmi", "mean", "scheduled mean", "sensors"])
@pytest.mark.parametrize("factor", [1.01, 0.9])
def test_gains_that_moved_get_a_certificate_for_the_same_sampling(
    kind, factor, design_of, monkeypatch
):
    monkeypatch.setattr(proving, "_rounded", lambda o, _: replace(o, F=o.F * factor))
    observer, c = proving.proved(design := design_of(kind), FLOAT)
    assert_holds(observer, c)
    for name in ("T1", "T2", "sensors", "mean_interval", "burst", "noise"):
        assert getattr(c, name) == getattr(design.certificate, name)


@pytest.mark.slow
def test_a_nonlinear_design_keeps_its_bound_for_noise_in_float():
    noise = isa.Noise(process=[0, 0.01], sensor=1e-6)
    design = isa.design(isa.example("pendulum"), 0.05, 0.2, noise=noise)
    observer, c = proving.proved(design, FLOAT)
    assert why_unproved(observer, c) is None
    assert c.parts["mean_square_bound"] == pytest.approx(design.objective, rel=0.01)


def test_gains_that_diverge_once_rounded_are_refused():
    design = isa.design(isa.Plant(20, 3), 0.5, 1)
    assert np.exp(20) * (3 * float(np.float32(design.observer.F.item())) - 1) > 1
    with pytest.raises(isa.InconclusiveError, match="rounded to float.*Export in double"):
        proving.proved(design, FLOAT)
    assert proving.proved(design, DOUBLE)[0] is design.observer


def test_a_cell_that_float_cannot_tell_from_the_next_is_dropped(plant):
    edges, F = [0.5, 0.75, 0.75 + 1e-9, 1.1], [[0.1, -0.9], [0.11, -0.9], [0.12, -0.9]]
    observer = isa.Observer(plant, F=F[0], schedule=isa.Schedule(edges, F))
    c = isa.certify(observer, 0.5, 1.1).certificate
    fields = {"certificate": c, "objective": c.cost_bound, "structure": "scheduled"}
    schedule = proving.proved(isa.Design(observer=observer, **fields), FLOAT)[0].schedule
    assert schedule.edges.tolist() == [0.5, 0.75, 1.1]
    assert schedule.F[:, 0, 0] == pytest.approx([0.1, 0.12])


@pytest.mark.parametrize("precision", [DOUBLE, FLOAT])
def test_a_false_certificate_is_refused(precision, design_of):
    design = design_of("jump")
    forged = replace(design, certificate=replace(design.certificate, T2=3.0))
    with pytest.raises(isa.InputError, match="certificate does not hold"):
        proving.proved(forged, precision)
