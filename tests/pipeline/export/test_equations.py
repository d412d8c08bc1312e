"""The header of a nonlinear plant, compiled and run, against SciPy's LSODA."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest
from swinging import boat, off_by, pendulum, record

import intersample as isa

pytestmark = pytest.mark.slow
OVERDUE, NOT_FINITE, OUTSIDE_REGION = 2, 32, 256


@functools.cache
def designed(make):
    case = make()
    design = isa.design(case.plant, 0.05, 0.2)
    return case._replace(F=design.observer.F), design


def calls_for(t, y, u, zhat0):
    rows = zip(np.diff(t, prepend=0), np.vstack([u[:1], u[:-1]]), y, u, strict=True)
    steps = [x for dt, before, *now in rows for x in (("a", dt, before), ("c", *now))]
    return [("i", zhat0), *steps]


@pytest.mark.parametrize("make", [pendulum, boat])
@pytest.mark.parametrize(
    ("precision", "compiler", "limit"), [("double", "gcc", 1e-6), ("float", "g++", 1e-4)]
)
def test_the_header_follows_the_equations(make, precision, compiler, limit, build):
    case, design = designed(make)
    t, y, u, z = record(case)
    y[[3, 11, 12]] = np.nan
    zhat0 = z[0] + [0.05, -0.5]
    run = build(design, precision, compiler)
    answers = run(calls_for(t, y, u, zhat0))
    assert off_by(answers.zhat[-2 * len(t) + 1 :: 2], case.estimates(t, y, u, zhat0)) < limit
    assert not (answers.flags & OUTSIDE_REGION).any()
    assert precision == "double" or 0 < run.export.error < limit


def test_an_estimate_outside_the_region_is_clipped_in_f_and_flagged(build):
    case, design = designed(boat)
    answers = build(design)([("i", [0, 8]), ("a", 0.2, [1])])
    assert answers.zhat[-1] == pytest.approx(case.flowed([0, 8], [1], 0.2, as_observer=True))
    assert answers.flags[-1] == OUTSIDE_REGION
    assert answers.why_uncertified[-1] & OUTSIDE_REGION
    assert '"v" in [-3.0, 3.0]' in build(design).export.path.read_text()


def test_a_call_ends_however_long_the_time(build):
    flags = build(designed(pendulum)[1])([("i", [1, 0]), ("a", 1e300, [0])]).flags[-1]
    assert flags == OVERDUE | NOT_FINITE


def test_names_that_c_has_are_the_users(compile_c, tmp_path):
    plant = isa.Plant.from_equations(
        {"x": "int", "int": "-x - 0.5 * min(int, 1)^2 * 0.1 + atan(double) + pi * 0.1 * cos(x)"},
        outputs=["x"],
        inputs=["double", "unused"],
        region={"int": (-2, None), "unused": (0, 1)},
    )
    design = isa.design(plant, 0.05, 0.2)
    for precision in ("double", "float"):
        header = design.export(tmp_path / f"{precision}.h", precision=precision).path
        assert re.search(r"rates\[1\] \+= .*atanf?\(u0\)", header.read_text())
        compile_c("gcc", "-x", "c", "-fsyntax-only", "-Wno-unused", "-DOBSERVER_STEPS=7", header)


def test_a_design_for_other_equations_is_not_exported(tmp_path):
    design = designed(pendulum)[1]
    heavier = isa.Plant.from_equations(
        {"angle": "rate", "rate": "-900 * sin(angle) - 0.1 * rate + torque"},
        outputs={"encoder": "angle"},
        inputs=["torque"],
    )
    changed = replace(design, observer=isa.Observer(heavier, F=design.observer.F))
    with pytest.raises(isa.InputError, match="its certificate does not hold"):
        changed.export(tmp_path / "observer.h")
