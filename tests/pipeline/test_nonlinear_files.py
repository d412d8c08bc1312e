"""Nonlinear designs in files, stores and commands. Each is proved again from its equations."""

import json
import shutil

import numpy as np
import processes
import pytest
import scipy.io

import intersample as isa
from intersample.numeric.core.nonlinear import NonlinearTerms
from intersample.numeric.core.slopes import slopes_of
from intersample.pipeline.files.designs import checksum

pytestmark = pytest.mark.slow

NOISE = isa.Noise(process=[0, 0.01], sensor=1e-4)
F = "-9.81*sin(angle)"


@pytest.fixture(scope="module")
def swing():
    equations = {"angle": "rate", "rate": F}
    return isa.Plant.from_equations(equations, outputs=["angle"], region={"angle": (-1, None)})


@pytest.fixture(scope="module")
def design(swing):
    return isa.design(swing, 0.05, 0.2, noise=NOISE)


@pytest.fixture(scope="module")
def swept(swing, tmp_path_factory):
    path = tmp_path_factory.mktemp("swing") / "swing.zarr"
    isa.sweep(swing, path, T1=0.05, T2=[0.01, 0.2, 2], noise=NOISE, workers=1, progress=False)
    return path


def code_that_would_write(path):
    return f"__import__('pathlib').Path('{path.as_posix()}').touch()"


@pytest.mark.parametrize("suffix", [".json", ".mat"])
def test_a_design_comes_back_with_its_equations(design, tmp_path, suffix):
    design.save(path := tmp_path / f"design{suffix}")
    assert checksum(isa.load_design(path)) == checksum(design)
    assert isa.load_plant(path).nonlinear == design.plant.nonlinear
    if suffix == ".json":
        assert json.loads(path.read_text())["format_version"] == 3
    else:
        assert scipy.io.loadmat(path)["f"].ravel()[1].item() == F


def test_loading_needs_no_sympy(design, tmp_path):
    design.save(path := tmp_path / "design.json")
    code = f"""
import sys, intersample as isa
isa.load_design({str(path)!r})
print({{"sympy", "jax", "cvxpy", "dask"}} & set(sys.modules))
"""
    assert processes.python_output(code) == "set()\n"


def test_changed_equations_are_proved_again(design, tmp_path):
    design.save(path := tmp_path / "design.json")
    text = path.read_text()
    path.write_text(text.replace("9.81", "9.5"))
    assert "9.5" in isa.load_design(path).plant.nonlinear.f[1]
    path.write_text(text.replace("9.81", "12"))
    with pytest.raises(isa.InputError, match="cannot be proved"):
        isa.load_design(path)


@pytest.mark.parametrize("text", [F, "-9.81*cos(angle)"])
def test_code_in_a_saved_design_is_refused_and_not_run(design, tmp_path, text):
    design.save(path := tmp_path / "design.json")
    path.write_text(path.read_text().replace(text, code_that_would_write(tmp_path / "ran")))
    for load in (isa.load_design, isa.load_plant):
        with pytest.raises(isa.InputError, match="where it needs"):
            load(path)
    assert not (tmp_path / "ran").exists()


def test_a_store_gives_back_the_design(swept, design):
    ds = isa.open_store(swept)
    assert ds.attrs["format_version"] == 3
    assert ds.intersample.counts() == {"certified": 1, "infeasible": 1, "invalid": 1}
    stored = ds.intersample.design(T2=0.2)
    assert stored.plant.nonlinear == design.plant.nonlinear
    np.testing.assert_allclose(stored.observer.F, design.observer.F, rtol=1e-4)
    assert stored.objective == stored.certificate.mean_square_bound


def test_a_store_is_not_extended_with_other_equations(swept):
    other = isa.Plant.from_equations({"angle": "rate", "rate": F}, outputs=["angle"])
    with pytest.raises(isa.InputError, match="nonlinear"):
        isa.sweep(other, swept, T1=0.05, T2=[0.1], noise=NOISE, workers=1)


def test_code_in_a_store_is_refused_and_not_run(swept, tmp_path):
    store = shutil.copytree(swept, tmp_path / "changed.zarr")
    for path in store.rglob("zarr.json"):
        path.write_text(path.read_text().replace(F, code_that_would_write(tmp_path / "ran")))
    with pytest.raises(isa.InputError, match="where it needs"):
        isa.open_store(store).intersample.design(T2=0.2)
    assert not (tmp_path / "ran").exists()


def test_the_report_names_the_region(swept, tmp_path):
    from intersample.pipeline.report.wording import claims

    ds = isa.open_store(swept)
    ds.intersample.report(tmp_path / "report.html")
    sentences = str(claims([*ds.dims, *ds.data_vars], ["angle", "rate"], ds.attrs["method"]))
    assert "stay in the plant's region" in sentences
    assert "mean_square_bound" in sentences
    assert "variance_bound" not in sentences


def test_the_commands_design_show_and_certify(run):
    printed = run("design pendulum --T1 0.01 --T2 0.3 -o design.json").output
    assert "stay in the plant's region" in " ".join(printed.split())
    for source in ("pendulum", "design.json"):
        assert "-9.81*cos(angle) -9.81 9.81" in " ".join(run(f"show {source}").output.split())
    shown = json.loads(run("show pendulum --json").output)
    assert shown["nonlinear"]["slopes"]["high"] == [[0, 0], [9.81, 0]]
    assert "certified" in run("certify design.json").output


def test_an_equation_that_was_changed_for_matlab_is_refused(design, tmp_path):
    design.save(path := tmp_path / "design.mat")
    variables = {k: x for k, x in scipy.io.loadmat(path).items() if not k.startswith("_")}
    scipy.io.savemat(path, variables | {"f": np.array(["0", "50*angle**3"], dtype=object)})
    with pytest.raises(isa.InputError, match="The variable f was changed"):
        isa.load_design(path)


@pytest.mark.parametrize("shift", ["5*(1e16 + 1 - 1e16)", "(1e16 + 3 - 1e16 - 4 + 0*x)*-5"])
def test_continuity_is_judged_with_constants_as_floats_have_them(shift):
    """Exactly, the shift is 5, and f is smooth. In floats it is 0, and f jumps at y = 0."""
    table = {"f": ["0", f"atan2(y, x + {shift})"], "jacobian": [["0", "0"]] * 2}
    table["region"] = {"x": [-2, -1], "y": [-1, 1]}
    terms = NonlinearTerms.from_table(table, "xy", ())
    assert np.ptp(terms.f_at([[-1.5, 1e-9], [-1.5, -1e-9]])[:, 1]) > 6
    with pytest.raises(isa.InputError, match="not defined and continuous"):
        slopes_of(terms)


def test_a_state_and_an_input_need_different_names():
    with pytest.raises(isa.InputError, match="a name of its own"):
        NonlinearTerms.from_table({"f": ["x**3"], "jacobian": [["3*x**2"]]}, ["x"], ["x"])
