"""Saved designs."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import oracles
import processes
import pytest
import scipy.io

import intersample as isa


def edited(design, path, table, key, change):
    design.save(path)
    document = json.loads(path.read_text())
    target = document[table] if table else document
    target[key] = change(target[key])
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize("suffix", ["json", "mat"])
@pytest.mark.parametrize("kind", ["hybrid_design", "lmi_design", "noise_design"])
def test_a_design_comes_back_to_the_last_digit(request, tmp_path, kind, suffix):
    design = request.getfixturevalue(kind)
    design.save(path := tmp_path / f"d.{suffix}")
    back = isa.load_design(path)
    for part in (lambda d: d, lambda d: d.observer, lambda d: d.plant, lambda d: d.certificate):
        for name, value in vars(part(design)).items():
            if name != "gap" and not dataclasses.is_dataclass(value):
                np.testing.assert_equal(getattr(part(back), name), value)


def test_matlab_finds_plain_variables(hybrid_design, tmp_path):
    hybrid_design.save(path := tmp_path / "d.mat")
    variables = scipy.io.loadmat(path)
    np.testing.assert_array_equal(variables["L"], hybrid_design.observer.L)
    np.testing.assert_array_equal(variables["P"], hybrid_design.certificate.P)
    assert variables["T2"].item() == 1.1
    np.testing.assert_array_equal(isa.load_plant(path).A, hybrid_design.plant.A)


@pytest.mark.parametrize("kind", ["hybrid_design", "lmi_design"])
@pytest.mark.parametrize(
    ("table", "key", "factor"),
    [
        ("observer", "L", -1),
        ("plant", "A", 1.5),
        ("certificate", "T2", 1.5),
        ("certificate", "P", 0.9),
        ("certificate", "cost_bound", 0.99),
        ("certificate", "decay_rate", 1.5),
        ("certificate", "overshoot", 0.7),
        (None, "objective", 0.1),
    ],
)
def test_an_edit_that_breaks_the_certificate_is_caught(request, tmp_path, kind, table, key, factor):
    design = request.getfixturevalue(kind)
    path = edited(
        design, tmp_path / "d.json", table, key, lambda x: (np.array(x) * factor).tolist()
    )
    with pytest.raises(isa.InputError, match="changed after it was saved.*does not hold"):
        isa.load_design(path)


def test_an_edit_that_keeps_the_certificate_is_accepted(hybrid_design, tmp_path):
    path = edited(hybrid_design, tmp_path / "d.json", "certificate", "T2", lambda _: 1.0)
    assert isa.load_design(path).certificate.T2 == 1.0


def test_a_false_design_is_not_saved(hybrid_design, table_rows, tmp_path):
    with pytest.raises(isa.InputError, match="not saved"):
        dataclasses.replace(hybrid_design, observer=table_rows["III"], options={}).save(
            tmp_path / "d.json"
        )
    assert not list(tmp_path.iterdir())


def test_a_later_format_is_refused(hybrid_design, tmp_path):
    with pytest.raises(isa.InputError, match="format version 4.*Upgrade"):
        isa.load_design(
            edited(hybrid_design, tmp_path / "d.json", None, "format_version", lambda _: 4)
        )


@pytest.mark.parametrize(
    ("name", "objective"),
    [("format1_lmi.json", 32.942), ("format1_noise.json", 0.0701), ("format1_exact.mat", 1.553)],
)
def test_kept_format_1_designs_open_whole(root, run, name, objective):
    path = root / "tests/pipeline/kept" / name
    design = isa.load_design(path)
    assert design.objective == pytest.approx(objective, rel=2e-3)
    oracles.attack(design.observer, design.certificate)
    assert "proved again" in run(f"certify '{path}'").stdout


@pytest.mark.slow
def test_running_a_saved_design_loads_no_heavy_library(hybrid_design, tmp_path):
    hybrid_design.save(tmp_path / "d.json")
    code = """
import sys, intersample as isa
design = isa.load_design("d.json")
isa.LiveObserver(design).update(0, 1), isa.estimate(design, [0, 1], [1, 2])
print({"jax", "cvxpy", "dask", "sympy", "xarray", "matplotlib"} & set(sys.modules))
"""
    assert processes.python_output(code, cwd=tmp_path) == "set()\n"


@pytest.mark.parametrize(
    ("kind", "table", "key", "value", "named"),
    [
        ("hybrid_design", "options", "variance_bound", 1e-9, "variance_bound"),
        ("hybrid_design", "options", "alpha1", 1.0, "alpha1"),
        ("hybrid_design", "options", "max_F", 0.3, "max_F"),
        ("hybrid_design", "options", "decay", -1.0, "decay"),
        ("hybrid_design", None, "structure", "jump", "L is not zero"),
        ("hybrid_design", None, "objective", 100.0, "objective"),
        ("hybrid_design", "certificate", "delta", -1.0, "delta"),
        ("hybrid_design", "certificate", "P2", [[1.0]], "P2"),
        ("hybrid_design", "certificate", "parts", {"R": [[1.0]]}, "R is no part"),
        ("hybrid_design", "certificate", "method", "other", "other"),
        ("hybrid_design", "certificate", "covariance", [[1.0, 0], [0, 1.0]], "noise"),
        ("noise_design", "certificate", "covariance", None, "noise"),
        ("lmi_design", "certificate", "delta", -0.03, "delta"),
        ("lmi_design", "certificate", "eta", None, "eta"),
        ("lmi_design", "options", "delta", 5.0, "delta"),
        ("lmi_design", "options", "alpha1", 0.5, "objective"),
        ("lmi_design", "options", "decay", 1e-9, "decay"),
        ("lmi_design", None, "structure", "predictor", "F is not zero"),
        ("lmi_design", None, "structure", "hold", "hold"),
    ],
)
def test_every_field_is_proved_or_refused(request, run, kind, table, key, value, named):
    request.getfixturevalue(kind).save("d.json")
    document = json.loads(Path("d.json").read_text())
    (document[table] if table else document)[key] = value
    Path("d.json").write_text(json.dumps(document))
    assert named in run("certify d.json", 1).stdout
    with pytest.raises(isa.InputError, match=named):
        isa.load_design("d.json")


@pytest.mark.parametrize(("name", "value"), [("F", [[0.1], [0.1]]), ("structure", "jump")])
def test_a_changed_matlab_variable_is_refused(hybrid_design, run, name, value):
    hybrid_design.save("d.mat")
    variables = {k: x for k, x in scipy.io.loadmat("d.mat").items() if not k.startswith("__")}
    scipy.io.savemat("d.mat", variables)
    run("certify d.mat")
    scipy.io.savemat("d.mat", variables | {name: value})
    assert f"variable {name} was changed" in run("certify d.mat", 2).stderr
