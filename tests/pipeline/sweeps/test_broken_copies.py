"""Whatever file a copy of a store has lost, no point is certified without its data."""

import shutil

import numpy as np
import pytest
import stores
import xarray as xr
from stores import SMALL

import intersample as isa
from intersample import Status
from intersample.numeric.core.method import Part
from intersample.pipeline.store import template
from intersample.pipeline.store.integrity import lost_points
from intersample.pipeline.sweeps import work

pytestmark = pytest.mark.slow

GRID = SMALL | {"T1": [0.3, 0.5], "T2": [0.6, 0.7, 1.1], "delta": 0.03}


@pytest.fixture(scope="module")
def original(plant, tmp_path_factory):
    """It has one chunk for each T1, and was extended, so their names are like c.1.0.0.0."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(template, "CHUNK_POINTS", 3)
        isa.sweep(
            plant, path := tmp_path_factory.mktemp("whole") / "out.zarr", **GRID | {"T1": 0.5}
        )
        isa.sweep(plant, path, **GRID)
    return path


@pytest.fixture
def copy(original, store):
    return shutil.copytree(original, store)


@pytest.fixture
def computed(monkeypatch):
    """The T1 of each point that is computed."""
    found, results = [], work.Job.results
    monkeypatch.setattr(work.Job, "results", lambda x, at: found.extend(at["T1"]) or results(x, at))
    return found


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.mark.filterwarnings("ignore:.*had lost their data")
@pytest.mark.parametrize(
    ("lost", "still_certified", "again"),
    [
        ("P/c.1.0.0.0.0.0", {0.3}, {0.5}),
        ("norm_F/c.0.0.0.0", {0.5}, {0.3}),
        ("status/c.0.0.0.0", {0.5}, {0.3}),
        ("P/zarr.json", set(), set()),
        ("P", set(), {0.3, 0.5}),
        ("status/zarr.json", {0.3, 0.5}, set()),
        ("T2/zarr.json", {0.3, 0.5}, set()),
    ],
)
def test_a_lost_file(plant, original, copy, computed, lost, still_certified, again):
    remove(copy / lost)
    ds = isa.open_store(copy, dask=False)
    is_certified = (ds.status == Status.CERTIFIED).any(["T2", "delta", "eta"])
    assert set(ds.T1[is_certified].to_numpy()) == still_certified
    for T1 in {0.3, 0.5} - still_certified:
        with pytest.raises(isa.InputError, match="pending"):
            ds.intersample.design(T1=T1, T2=0.6)
    isa.sweep(plant, copy, **GRID)
    assert set(computed) == again
    xr.testing.assert_identical(stores.loaded(copy, consolidated=False), stores.loaded(original))


def test_a_chunk_that_was_cut_short(plant, original, copy):
    for path in (copy / "F/c.1.0.0.0.0.0", copy / "A/c.0.0"):
        path.write_bytes(path.read_bytes()[:9])
    with pytest.warns(UserWarning, match="2 certified points had lost their data"):
        isa.sweep(plant, copy, **GRID)
    xr.testing.assert_identical(stores.loaded(copy), stores.loaded(original))


@pytest.mark.parametrize("lost", ["A/c.0.0", "QF", "T2/c.0", "output/c.0"])
def test_a_lost_constant_is_refused_until_its_own_sweep_restores_it(plant, original, copy, lost):
    remove(copy / lost)
    message = f"{lost.partition('/')[0]} was overwritten or lost"
    with pytest.raises(isa.InputError, match=message):
        isa.open_store(copy)
    other = isa.Plant(2 * plant.A, plant.C, output_names=["other"])
    with pytest.raises(isa.InputError, match=message):
        isa.sweep(other, copy, QF=2, **GRID | {"T2": [0.6, 0.8, 1.1]})
    xr.testing.assert_identical(isa.sweep(plant, copy, **GRID).load(), stores.loaded(original))


def test_plain_xarray_cannot_tell_but_gives_no_design(copy):
    remove(copy / "P/c.1.0.0.0.0.0")
    ds = stores.loaded(copy)
    for part in (ds, ds.drop_vars("F").isel(T1=[0]).assign_coords(T1=[0.5])):
        with pytest.raises(isa.InputError, match="lacks some of its data"):
            part.intersample.design(T1=0.5, T2=0.6)
    with pytest.raises(isa.InputError, match="lacks QF"):
        ds.drop_vars("QF").intersample.design(T1=0.3, T2=0.6)


def test_a_part_that_a_point_need_not_have_is_missed_too(plant, store, computed):
    grid = {"T1": 0.5, "structure": "jump", "mean_interval": 0.55}
    isa.sweep(plant, store, T2=0.6, **grid)
    whole = isa.sweep(plant, store, T2=0.1, **grid).load()
    assert (whole.intersample.counts()["certified"], len(computed)) == (1, 2)
    (chunk,) = (store / "envelope_P").glob("c.*")
    chunk.unlink()
    assert isa.open_store(store).intersample.counts() == {"pending": 1, "invalid": 1}
    with pytest.warns(UserWarning, match="had lost their data"):
        xr.testing.assert_identical(isa.sweep(plant, store, T2=0.6, **grid).load(), whole)


def test_a_schedule_is_there_with_its_matrices_or_not_at_all():
    parts = [Part("table", "", ("cell",), 2, optional=True), Part("after", "", optional=True)]
    table = [[1, np.nan], [np.nan, np.nan], [np.nan, np.nan], [1, 2]]
    values = {"table": np.array(table), "after": np.array([1, np.nan, 1, np.nan])}
    assert lost_points(parts, values, (4,)).tolist() == [False, False, True, True]
