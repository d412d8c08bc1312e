"""What a sweep computes and stores, and what it refuses."""

import json
import shutil
import sys

import numpy as np
import oracles
import processes
import pytest
import stores
import xarray as xr
from stores import SMALL

import intersample as isa
from intersample import Status
from intersample.numeric.linalg import solvers
from intersample.pipeline.store import template
from intersample.pipeline.store.location import Location
from intersample.pipeline.store.locking import sole_writer
from intersample.pipeline.sweeps import local, work

pytestmark = pytest.mark.slow


@pytest.fixture
def computed(monkeypatch):
    """The T2 of every point that is handed to the designer."""
    seen, design_points = [], work.design_points

    def recording(problem, points, **options):
        seen.extend(points["T2"])
        return design_points(problem, points, **options)

    monkeypatch.setattr(work, "design_points", recording)
    return seen


def test_each_point_holds_what_design_gives(plant, store, lmi_design):
    ds = isa.sweep(plant, store, **SMALL).squeeze("eta").load()
    point = ds.sel(T1=0.5, T2=0.7, delta=0.03)
    assert point.objective == pytest.approx(lmi_design.objective, rel=1e-12)
    np.testing.assert_allclose(point.L, lmi_design.observer.L)
    assert point.norm_F == pytest.approx(np.linalg.norm(lmi_design.observer.F))
    assert (ds.status.sel(T1=0.5, T2=0.4) == Status.INVALID).all()
    assert (ds.status.sel(T2=1.1) == Status.INFEASIBLE).all()
    for name in ("objective", "cost_bound", "decay_rate", "norm_L", "L", "F", "H", "P", "P2"):
        assert (ds[name].notnull() == (ds.status == Status.CERTIFIED)).all(), name


def test_the_store_has_format_1_and_needs_only_xarray(plant, store):
    grid = SMALL | {"T1": [0.5, 0.2, 0.5], "T2": {"start": 0.3, "stop": 0.8, "num": 11}}
    isa.sweep(plant, store, alpha2=1, **grid)
    code = f"""
import sys; sys.modules["intersample"] = None
import xarray
print(xarray.open_zarr({str(store)!r}).sel(T1=0.2, T2=0.45, delta=0.03).status.load().item())
"""
    assert processes.python_output(code) == "1\n"
    ds = stores.loaded(store)
    assert ds.status.dims == ("T1", "T2", "delta", "eta", "alpha2")
    assert ds.T1.to_numpy().tolist() == [0.2, 0.5]
    assert ds.status.dtype == np.int8
    assert ds.status.flag_meanings.split()[ds.status.flag_values.index(2)] == "infeasible"
    assert ds.L.shape[-2:] == (2, 1)
    assert all(variable.attrs["long_name"] for variable in ds.variables.values())
    np.testing.assert_array_equal(ds.A, plant.A)
    assert (ds.format_version, ds.seed, ds.versions["intersample"]) == (1, 0, isa.__version__)
    assert json.loads((store / "zarr.json").read_text())["zarr_format"] == 3


def test_a_searched_scalar_is_a_variable(plant, store):
    ds = isa.sweep(plant, store, T1=0.5, T2=0.7, eta=1e-4)
    assert "delta" in ds.data_vars
    assert ds.intersample.design().certificate.delta == ds.delta.load().item()


def test_the_exact_method_with_noise_and_its_own_axes(plant, store):
    noise = isa.Noise(process=0.01, sensor=0.01)
    grid = {"T1": 0.5, "T2": [1.1, 3.2], "decay": [0, 0.5], "max_F": [0.4, 5], "max_L": 10}
    ds = isa.sweep(plant, store, noise=noise, **grid).load()
    assert ds.status.dims == tuple(grid)
    assert (ds.status.sel(T2=3.2) == Status.INFEASIBLE).all()
    near = ds.sel(T2=1.1)
    assert ((near.norm_F <= near.max_F) & (near.decay_rate >= near.decay)).all()
    assert near.objective.sel(decay=0, max_F=5).item() == pytest.approx(0.0701, rel=2e-3)
    d = ds.intersample.design(T2=1.1, decay=0.5, max_F=0.4)
    oracles.attack(d.observer, d.certificate)


def test_results_do_not_depend_on_the_workers(plant, tmp_path, monkeypatch):
    monkeypatch.setattr(template, "CHUNK_POINTS", 4)
    one, two = (
        isa.sweep(plant, tmp_path / f"{n}.zarr", runs=16, workers=n, **SMALL).load() for n in (1, 2)
    )
    xr.testing.assert_identical(one, two)
    done = one.where(one.status == Status.CERTIFIED)
    assert done.sim_cost_max.count() == done.objective.count() > 0
    assert not (
        (done.sim_cost_mean > done.sim_cost_max) | (done.sim_cost_max > done.cost_bound)
    ).any()
    other = isa.sweep(plant, tmp_path / "other.zarr", runs=16, seed=1, **SMALL)
    assert not other.sim_cost_mean.equals(one.sim_cost_mean)


def test_simulated_metrics_match_a_scalar_observer_in_closed_form(store):
    """With A = 0 the error is constant between samples, and shrinks by 1 - F at each."""
    grid = {"T1": 1, "T2": 1, "max_F": 0.5}
    point = isa.sweep(isa.Plant(0, 1), store, structure="jump", runs=3, **grid).squeeze().load()
    assert point.F.item() == pytest.approx(0.5, rel=1e-3)
    assert point.sim_cost_max == pytest.approx((0.25 + 0.01) / (1 - 0.25), rel=1e-2)
    assert point.sim_jump_max == pytest.approx(point.F.item())
    assert point.sim_settling_time == 6


def test_skipping_saves_solves_and_changes_no_result(plant, tmp_path, tamper):
    grid = SMALL | {
        "T1": np.linspace(0.1, 0.6, 6),
        "T2": np.linspace(0.5, 1.5, 21),
        "alpha1": [1, 9],
    }
    calls, results = [], []
    tamper(lambda _, proposal: calls.append(skip) or proposal)
    for skip in (False, True):
        results.append(isa.sweep(plant, tmp_path / f"{skip}.zarr", skip=skip, **grid).load())
    xr.testing.assert_identical(*results)
    assert calls.count(True) < 0.6 * calls.count(False)


def test_nothing_is_inferred_from_a_doubtful_infeasible(plant, store, tamper):
    answers = [solvers.Proposal(solvers.Outcome.SEEMS_INFEASIBLE)]
    tamper(lambda _, proposal: answers.pop() if answers else proposal)
    # Clarabel takes one point at a time, so the second comes after the first is known.
    ds = isa.sweep(plant, store, T1=0.3, T2=[0.4, 0.5], delta=0.03, eta=1e-4, solver="clarabel")
    assert ds.status.to_numpy().ravel().tolist() == [Status.INFEASIBLE, Status.CERTIFIED]


def test_new_values_cost_only_the_new_points(plant, store, tmp_path, computed):
    isa.sweep(plant, store, **SMALL)
    computed.clear()
    isa.sweep(plant, store, **SMALL)
    assert not computed
    isa.sweep(plant, store, **SMALL | {"T2": [0.6, 0.7 + 1e-15]})
    assert computed == [0.6] * 4
    isa.sweep(plant, store, **SMALL | {"delta": 0.001})
    grid = SMALL | {"T2": [0.4, 0.6, 0.7, 1.1], "delta": [0.001, 0.03, 0.3]}
    whole = isa.sweep(plant, tmp_path / "whole.zarr", **grid).load()
    for consolidated in (True, False):
        xr.testing.assert_identical(stores.loaded(store, consolidated=consolidated), whole)
    assert len(stores.contents(store)) == len(stores.contents(tmp_path / "whole.zarr"))


def test_failed_points_are_recorded_and_retried_with_the_other_solver(
    plant, store, monkeypatch, computed
):
    monkeypatch.setattr(solvers, "_clarabel", lambda *_: 1 / 0)
    grid = SMALL | {"T1": 0.5, "delta": 0.03}
    assert isa.sweep(plant, store, solver="clarabel", **grid).intersample.counts() == {
        "invalid": 1,
        "failed": 2,
    }
    with pytest.raises(
        isa.InputError, match="solver: clarabel in the store, scs here.*--retry-failed"
    ):
        isa.sweep(plant, store, solver="scs", **grid)
    computed.clear()
    ds = isa.sweep(plant, store, solver="scs", retry_failed=True, **grid)
    assert ds.intersample.counts() == {"certified": 1, "infeasible": 1, "invalid": 1}
    assert computed == [0.7, 1.1]
    assert ds.later_runs[0]["solver"] == "scs"


def test_overflow_at_one_point_stops_no_other(plant, store):
    ds = isa.sweep(plant, store, T1=0.5, T2=[0.7, 1e6], delta=[0.03, 1e4], eta=1e-4)
    assert ds.intersample.counts()["certified"] == 1
    assert "pending" not in ds.intersample.counts()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (
            {"plant": isa.Plant([[0.2, -1], [1, 0]], [0.5, -1])},
            r"A\[0, 1\]: -1.01 in the store, -1.0 here",
        ),
        ({"QJ": 0.1}, r"QJ\[0, 0\]: 0.01 in the store, 0.1 here"),
        ({"structure": "predictor"}, "structure: hybrid in the store, predictor here"),
        ({"runs": 2}, "runs: 0 in the store, 2 here"),
        ({"alpha1": 1}, "the axes: .* eta in the store, .* alpha1 here"),
    ],
)
def test_another_sweep_s_store_is_refused_and_untouched(plant, store, change, named):
    isa.sweep(plant, store, **SMALL)
    before = stores.contents(store)
    with pytest.raises(isa.InputError, match=named):
        isa.sweep(store=store, **{"plant": plant} | SMALL | change)
    assert stores.contents(store) == before


@pytest.mark.parametrize("name", ["out.zarr", "out.zarr/thesis.tex", "out.zarr/zarr.json"])
def test_what_is_not_our_store_is_never_overwritten(plant, tmp_path, store, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"zarr_format": 3, "node_type": "group"}')
    before = stores.contents(tmp_path)
    with pytest.raises(isa.InputError, match="not an intersample store"):
        isa.sweep(plant, store, **SMALL)
    assert stores.contents(tmp_path) == before


def test_a_second_writer_is_refused(plant, store):
    with sole_writer(Location.of(store)), pytest.raises(isa.InputError, match="Another sweep"):
        isa.sweep(plant, store, **SMALL)


def test_a_later_format_is_refused(plant, store):
    isa.sweep(plant, store, **SMALL)
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] = 4
    (store / "zarr.json").write_text(json.dumps(root))
    for use in (
        lambda: isa.open_store(store),
        lambda: isa.sweep(plant, store, **SMALL),
        lambda: xr.open_zarr(store).intersample.counts(),
    ):
        with pytest.raises(isa.InputError, match="format version 4.*Upgrade"):
            use()


def test_the_kept_format_1_store_opens_whole_and_can_be_extended(root, plant, store):
    shutil.copytree(root / "tests/pipeline/kept/format1.zarr", store)
    old = isa.open_store(store).load()
    assert old.intersample.counts() == {"certified": 1, "infeasible": 1, "invalid": 1}
    d = old.intersample.design(T2=0.7)
    assert d.objective == pytest.approx(32.942, rel=2e-3)
    oracles.attack(d.observer, d.certificate)
    assert 0 < old.sim_cost_max.max() < d.certificate.cost_bound
    new = isa.sweep(plant, store, T1=0.5, T2=0.6, delta=0.03, eta=1e-4, runs=4)
    assert new.intersample.counts()["certified"] == 2
    xr.testing.assert_equal(new.drop_sel(T2=0.6).load(), old)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {name: {"start": 0.1, "stop": 1, "num": 10**4} for name in ("T1", "T2")},
            "200,000,000 points",
        ),
        ({"T2": {"start": 0.1, "stop": 1, "num": 10**12}}, "4,000,000,000,000 points"),
        ({"T2": {"start": 0.1, "stop": 1, "nun": 3}}, "'nun'. Did you mean 'num'"),
        ({"delta": {"start": 0, "stop": 1, "num": 3, "scale": "log"}}, "Make both positive"),
        ({"T1": [0, 0.1]}, "T1 must be positive"),
        ({"T1": [0.1, np.nan]}, r"T1\[1\] is nan"),
        ({"T1": []}, "axis T1"),
        ({"max_F": 1}, "delta belongs to method='lmi' and max_F"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "client": "tcp://127.0.0.1:1"}, "Leave one of them out"),
        ({"plant": isa.Plant(np.eye(2), [1, 0])}, "not detectable"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(plant, store, tmp_path, change, message):
    with pytest.raises(isa.InputError, match=message):
        isa.sweep(store=store, **{"plant": plant} | SMALL | change)
    assert not list(tmp_path.iterdir())


def test_a_small_sweep_starts_no_cluster(plant, store, monkeypatch):
    monkeypatch.delattr(local, "local_client")
    assert "pending" not in isa.sweep(plant, store, **SMALL).intersample.counts()


def test_a_script_needs_no_main_guard(tmp_path):
    script = f"""
import intersample as isa
ds = isa.sweep(isa.example("oscillator"), "out.zarr", workers=2, **{SMALL})
print(ds.status.size)
"""
    (tmp_path / "script.py").write_text(script)
    assert processes.finished(sys.executable, "script.py", cwd=tmp_path) == (0, "12\n", "")
