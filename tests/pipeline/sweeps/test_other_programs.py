"""What zarr and xarray do to a store, at any moment, never makes it show a wrong value."""

import json
import pickle
import shutil

import numpy as np
import pytest
import stores
import xarray as xr
import zarr
from stores import SMALL

import intersample as isa
from intersample.pipeline.store import schema, template

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Consolidated metadata")]

FEW = SMALL | {"T1": 0.5, "T2": [0.6, 0.7, 1.1], "delta": 0.03}
MORE = FEW | {"T2": [0.55, 0.6, 0.7, 1.1]}
KEPT = {"T1": 0.5, "T2": 0.7, "delta": 0.03, "eta": 1e-4, "runs": 4}


def opened(store):
    return isa.open_store(store, dask=False).load()


def add_note(store, **options):
    xr.Dataset({"note": ("line", [1, 2])}).to_zarr(store, mode="a", **options)


@pytest.fixture
def kept(root, store):
    return shutil.copytree(root / "tests/pipeline/kept/format1.zarr", store)


@pytest.fixture(scope="module")
def whole(plant, tmp_path_factory):
    return isa.sweep(plant, tmp_path_factory.mktemp("whole") / "out.zarr", **MORE).load()


@pytest.mark.parametrize("dask", [True, False])
def test_a_dataset_from_before_an_extension_says_to_reopen(plant, store, dask):
    isa.sweep(plant, store, **FEW)
    old = isa.open_store(store, dask=dask)
    isa.sweep(plant, store, **FEW)
    assert pickle.loads(pickle.dumps(old)).intersample.counts() == {"certified": 2, "infeasible": 1}
    # The second extension uses the first grid's chunk names again.
    for T2 in (0.55, 0.52):
        isa.sweep(plant, store, **FEW | {"T2": T2})
        for use in (old.intersample.counts, old.objective.compute, old.A.compute):
            with pytest.raises(isa.InputError, match="extended.*Reopen it"):
                use()


def test_a_dataset_does_not_show_the_store_that_took_its_place(plant, store):
    old = isa.sweep(plant, store, **FEW)
    shutil.rmtree(store)
    isa.sweep(plant, store, **FEW | {"delta": 0.3})
    with pytest.raises(isa.InputError, match="Reopen it"):
        old.objective.compute()


@pytest.fixture(scope="module")
def crashes(plant, tmp_path_factory):
    """A store with a variable of the user's, as a crash at each step of an extension leaves it."""
    store = (folder := tmp_path_factory.mktemp("crashes")) / "out.zarr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(template, "CHUNK_POINTS", 3)
        ds = isa.sweep(plant, store, **FEW).load()
        xr.Dataset({"mine": 2 * ds.objective}).to_zarr(store, mode="a")
        isa.sweep(plant, store, **FEW)
        with stores.snapshots_of(store, folder) as copies:
            isa.sweep(plant, store, **MORE)
    return copies


def is_half_described(store):
    """Say whether the arrays' own zarr.json files and the root's disagree."""
    listed = json.loads((store / "zarr.json").read_bytes())["consolidated_metadata"]["metadata"]
    return any(json.loads((store / x / "zarr.json").read_bytes()) != listed[x] for x in listed)


@pytest.mark.parametrize(
    "call",
    [zarr.consolidate_metadata, add_note, lambda store: add_note(store, consolidated=False)],
    ids=["consolidate", "append", "append without consolidating"],
)
def test_a_standard_call_after_a_crash_in_an_extension(plant, crashes, whole, tmp_path, call):
    delicate = [x for x in crashes if is_half_described(x)]
    assert len(delicate) > 20
    mine = (2 * whole.objective).where(whole.T2 > 0.55)
    for i, crash in enumerate(delicate + crashes[::12]):
        call(store := shutil.copytree(crash, tmp_path / f"{i}.zarr"))
        assert stores.assert_part_of(store, whole, opened) >= 3
        if i % 4 == 0:
            isa.sweep(plant, store, **MORE)
            ds = stores.loaded(store, consolidated=i % 8 == 0)
            xr.testing.assert_identical(ds.drop_vars(["mine", "note"], errors="ignore"), whole)
            xr.testing.assert_equal(ds.mine, mine)


def test_plain_xarray_after_a_crash_gives_the_right_values_or_none(crashes, whole):
    refusals = []
    for crash in [x for x in crashes if is_half_described(x)]:
        assert stores.assert_part_of(crash, whole) == 3
        try:
            stores.assert_part_of(crash, whole, lambda x: stores.loaded(x, consolidated=False))
        except ValueError as error:
            refusals.append(str(error))
    assert refusals
    assert all("conflicting sizes" in x for x in refusals)


@pytest.mark.parametrize("rewritten", ["A C F", "A C F H L P P2 QF QJ T1 T2 X0 objective"])
def test_a_crash_in_the_order_of_version_0_1(plant, store, whole, tmp_path, rewritten):
    """That version rewrote the description of `status` last."""
    isa.sweep(plant, store, **FEW)
    isa.sweep(plant, larger := shutil.copytree(store, tmp_path / "larger.zarr"), **MORE)
    (store / "status/seal.json").unlink()
    for path in [*larger.glob("*/c.*"), *(larger / x / "zarr.json" for x in rewritten.split())]:
        shutil.copy(path, store / path.relative_to(larger))
    zarr.consolidate_metadata(store)
    assert stores.assert_part_of(store, whole, opened) == 3
    xr.testing.assert_identical(isa.sweep(plant, store, **MORE).load(), whole)


@pytest.mark.filterwarnings("ignore:.*had lost their data")
def test_points_that_version_0_1_left_without_data_are_computed_again(plant, kept):
    shutil.rmtree(kept / "F/c")
    ds = isa.sweep(plant, kept, **KEPT)
    assert ds.intersample.design(T2=0.7).observer.F.any()


def test_a_zarr_group_from_before_an_extension_writes_its_old_root_back(plant, store, whole):
    isa.sweep(plant, store, **FEW)
    group = zarr.open_group(store)
    isa.sweep(plant, store, **MORE)
    group.attrs["author"] = "me"
    expected = whole.assign_attrs(author="me")
    xr.testing.assert_identical(opened(store), expected)
    xr.testing.assert_identical(isa.sweep(plant, store, **MORE).load(), expected)


def test_added_variables_groups_and_attributes_are_kept(plant, store, whole, recwarn):
    ds = isa.sweep(plant, store, **FEW).load()
    # Another sweep would have a result named covariance, and every sweep has a seed.
    extra = xr.Dataset({"covariance": ds.norm_L**2, "note": "mine"}, attrs={"seed": 7, "by": "me"})
    extra.to_zarr(store, mode="a")
    extra.to_zarr(store, mode="a", group="drafts")
    assert stores.loaded(store).intersample.design(T2=0.7).certificate.delta == 0.03
    assert opened(store).attrs == ds.attrs | {"user_seed": 7, "by": "me"}
    with pytest.raises(isa.InputError, match="seed: 0 in the store, 7 here"):
        isa.sweep(plant, store, seed=7, **FEW)
    isa.sweep(plant, store, **MORE)
    after = stores.loaded(store)
    xr.testing.assert_equal(after.drop_vars(extra.data_vars), whole)
    xr.testing.assert_equal(after[list(extra)], extra.reindex(T2=MORE["T2"]))
    xr.testing.assert_identical(stores.loaded(store, group="drafts"), extra)
    assert after.attrs == ds.attrs | {"user_seed": 7, "by": "me"}
    assert not [x for x in recwarn if "lost" in str(x.message)]


def test_a_variable_that_cannot_grow_resumes_but_stops_an_extension(plant, store):
    ds = isa.sweep(plant, store, **FEW).load()
    xr.Dataset({"tag": ds.T2.astype(str).astype(object)}).to_zarr(store, mode="a")
    assert isa.sweep(plant, store, **FEW).intersample.best().status == 1
    with pytest.raises(isa.InputError, match="holds tag.*move its folder"):
        isa.sweep(plant, store, **MORE)
    assert opened(store).tag.to_numpy().tolist() == ["0.6", "0.7", "1.1"]
    shutil.rmtree(store / "tag")
    assert isa.sweep(plant, store, **MORE).sizes["T2"] == 4


def test_a_store_of_version_0_1_says_what_it_has_lost(plant, kept):
    before = opened(kept)
    add_note(kept)
    with pytest.warns(UserWarning, match="structure, solver, runs, samples, seed are unknown"):
        xr.testing.assert_equal(opened(kept).drop_vars("note"), before)
    plain = stores.loaded(kept).intersample
    assert plain.counts() == before.intersample.counts()
    with pytest.warns(UserWarning, match="lost its attributes"):
        assert plain.design(T2=0.7).objective == before.intersample.design(T2=0.7).objective
    with pytest.raises(isa.InputError, match="F is not zero in the store, predictor here"):
        isa.sweep(plant, kept, structure="predictor", **KEPT)
    with pytest.raises(isa.InputError, match="runs"):
        isa.sweep(plant, kept, **KEPT | {"runs": 0})
    with pytest.warns(UserWarning, match="assumed.*structure = hybrid.*runs = 4.*seed = 0"):
        ds = isa.sweep(plant, kept, **KEPT | {"T2": 0.6})
    xr.testing.assert_equal(ds.drop_sel(T2=0.6).drop_vars("note").load(), before)
    assert ds.note.to_numpy().tolist() == [1, 2]
    assert "seed" in ds.assumed


def test_one_resume_makes_a_store_of_version_0_1_keep_its_attributes(plant, kept):
    before = isa.sweep(plant, kept, **KEPT).attrs
    add_note(kept)
    assert opened(kept).attrs == before


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda ds: ds.sortby("T2", ascending=False), {}, "T2 was overwritten.*Write back"),
        (lambda ds: ds.assign_coords(T2=ds.T2 * 1000), {}, "T2 was overwritten"),
        (lambda ds: ds[["T2"]].assign_coords(T2=[2, 3.0, 4]), {"append_dim": "T2"}, "resized"),
    ],
)
def test_changed_coordinates_are_refused(plant, store, change, options, message):
    extra = xr.Dataset({"mine": isa.sweep(plant, store, **FEW).norm_L.load()})
    change(extra).to_zarr(store, mode="a", **options)
    before = stores.contents(store)
    for use in (lambda: isa.open_store(store), lambda: isa.sweep(plant, store, **FEW)):
        with pytest.raises(isa.InputError, match=message):
            use()
    assert stores.contents(store) == before


@pytest.mark.parametrize("has_checksums", [True, False], ids=["new", "of version 0.2"])
@pytest.mark.parametrize("dims", [["output"], ["state"], ["output", "output2"]], ids=" ".join)
def test_names_that_an_appended_variable_has_sorted_are_refused(store, dims, has_checksums):
    plant = isa.Plant(-np.eye(2), [[1, 0], [1, 1]], state_names=["y", "x"], output_names=["b", "a"])
    ds = isa.sweep(plant, store, **FEW | {"T2": 0.6}).load()
    if not has_checksums:
        document = json.loads((path := store / "status/seal.json").read_text())
        path.write_text(json.dumps({k: x for k, x in document.items() if k != "names"}))
    mine = (ds.H if "output2" in dims else ds.F).sortby(dims)
    xr.Dataset({"mine": mine}).to_zarr(store, mode="a")
    before, uses = stores.contents(store), [lambda: isa.sweep(plant, store, **FEW)]
    if has_checksums or len(dims) == 1:
        uses.append(lambda: isa.open_store(store))
    if len(dims) == 1:
        uses.append(stores.loaded(store).intersample.design)
    for use in uses:
        with pytest.raises(isa.InputError, match=rf"{dims[0]}.*\['[yb]', '[xa]'\]"):
            use()
    assert stores.contents(store) == before
    xr.Dataset({"mine": mine.reindex_like(ds)}).to_zarr(store, mode="a")
    assert opened(store).intersample.design().plant.output_names == ("b", "a")


def test_after_two_extensions_only_plain_xarray_can_mistake_a_point(
    plant, store, monkeypatch, root
):
    monkeypatch.setattr(template, "CHUNK_POINTS", 2)
    ours = isa.sweep(plant, store, **FEW | {"T2": [0.6, 0.7, 0.72, 0.74]})
    plain = xr.open_zarr(store)
    for T2 in (0.55, 0.52):
        isa.sweep(plant, store, **FEW | {"T2": T2})
    with pytest.raises(isa.InputError, match="Reopen it"):
        ours.objective.compute()
    assert plain.objective.sel(T2=0.6) == opened(store).objective.sel(T2=0.52).item()
    with pytest.raises(isa.InputError, match="does not hold"):
        plain.intersample.design(T2=0.74)
    assert "other points' values" in " ".join((root / "docs/store.md").read_text().split())


@pytest.mark.parametrize(("version", "warns"), [("0.2.0", True), ("0.3.0", False)])
def test_extending_older_designs_for_noise_warns(
    plant, store, monkeypatch, recwarn, version, warns
):
    grid = {"T1": 0.5, "noise": isa.Noise(process=0.01, sensor=0.01), "structure": "jump"}
    monkeypatch.setattr(schema, "__version__", version)
    isa.sweep(plant, store, T2=0.6, **grid)
    monkeypatch.setattr(schema, "__version__", "0.3.1")
    for T2, expected in ((0.6, False), (0.1, warns)):
        isa.sweep(plant, store, T2=T2, **grid)
        assert any("far from their optimum" in str(x.message) for x in recwarn) == expected


@pytest.mark.parametrize(
    "select",
    [
        lambda ds: ds.isel(T2=[2, 0]),
        lambda ds: ds.intersample.best(["delta", "eta"]),
        lambda ds: ds.intersample.best(),
        lambda ds: ds[["objective"]],
    ],
)
def test_a_saved_selection_opens(whole, store, select):
    (part := select(whole)).to_zarr(store)
    xr.testing.assert_equal(opened(store), part)


def test_the_way_to_netcdf(whole, tmp_path):
    flat = whole.drop_attrs(deep=False).assign_coords(
        {name: x.values.tolist() for name, x in whole.coords.items() if x.dtype.kind in "TO"}
    )
    flat.to_netcdf(tmp_path / "out.nc")
    again = xr.load_dataset(tmp_path / "out.nc")
    np.testing.assert_array_equal(again.P, whole.P)
    assert again.intersample.design(T2=0.7).objective == whole.objective.sel(T2=0.7).item()
