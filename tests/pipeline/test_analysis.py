"""The accessor and the figures of a sweep, against plain loops over its points."""

import itertools

import dask
import numpy as np
import oracles
import processes
import pytest

import intersample as isa
from intersample import Status
from intersample.pipeline.figures import sweeps
from intersample.pipeline.figures.style import save_figure

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def store(plant, tmp_path_factory):
    path = tmp_path_factory.mktemp("analysis") / "out.zarr"
    grid = {
        "T1": [0.1, 0.3, 0.5, 1.0],
        "T2": np.linspace(0.4, 1.1, 8),
        "delta": np.geomspace(0.003, 1, 4),
    }
    isa.sweep(plant, path, eta=1e-4, alpha1=[0.01, 1, 100], **grid)
    return path


@pytest.fixture
def ds(store):
    return isa.open_store(store).load()


@pytest.fixture
def rows(ds):
    table = ds[["status", "objective", "cost_bound", "norm_L"]].to_dataframe().reset_index()
    return table[table.status == Status.CERTIFIED]


def test_best_tunes_axes_away(ds, rows):
    best = ds.intersample.best(["delta", "eta", "alpha1"], by="cost_bound")
    winners = rows.loc[rows.groupby(["T1", "T2"]).cost_bound.idxmin()]
    assert best.cost_bound.count() == len(winners) > 5
    for row in winners.itertuples():
        point = best.sel(T1=row.T1, T2=row.T2)
        assert (point.delta, point.alpha1, point.objective) == (
            row.delta,
            row.alpha1,
            row.objective,
        )
        assert np.linalg.norm(point.L) == pytest.approx(row.norm_L)
    assert best.status.sel(T1=0.5, T2=1.1) == Status.INFEASIBLE
    assert best.status.sel(T1=1.0, T2=0.4) == Status.INVALID
    assert ds.intersample.best(by="norm_L", maximize=True).norm_L == rows.norm_L.max()


def test_largest_T2(ds, rows):
    largest = ds.intersample.max_T2().to_series()
    assert largest.dropna().to_dict() == rows.groupby("T1").T2.max().to_dict()
    assert np.isnan(largest[1.0])


def test_pareto_front(ds, rows):
    costs = list(zip(rows.cost_bound, rows.norm_L, -rows.T2, strict=True))
    beaten = {
        a for a, b in itertools.permutations(costs, 2) if a != b and np.less_equal(b, a).all()
    }
    front = ds.intersample.pareto("cost_bound", "norm_L", "T2", maximize="T2")
    found = zip(front.cost_bound.values, front.norm_L.values, -front.T2.values, strict=True)
    assert set(found) == set(costs) - beaten
    assert front.isel(point=0).intersample.design().certificate.cost_bound == rows.cost_bound.min()


def test_reductions_are_lazy(store):
    ds = isa.open_store(store)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        results = [ds.intersample.best("delta").L, ds.intersample.max_T2()]
    assert all(map(dask.is_dask_collection, results))


def test_a_point_is_a_design_that_is_proved_again(ds):
    d = ds.intersample.best(["delta", "alpha1"]).intersample.design(T1=0.5, T2=0.7)
    oracles.attack(d.observer, d.certificate)
    ds["L"] = -ds.L
    with pytest.raises(isa.InputError, match="certificate does not hold"):
        ds.intersample.best().intersample.design()


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda x: x.design(T1=0.5), "Give a value for T2, delta, alpha1"),
        (lambda x: x.design(T1=0.5, T2=1.1, delta=1, alpha1=1), "infeasible, so it has no design"),
        (lambda x: x.at(T1=0.25), "not on the grid"),
        (lambda x: x.best("detla"), "Did you mean 'delta'"),
        (lambda x: x.best(by="cost"), "not one of the metrics"),
        (lambda x: x.pareto("norm_L"), "at least two"),
    ],
)
def test_bad_questions(ds, question, message):
    with pytest.raises(isa.InputError, match=message):
        question(ds.intersample)


@pytest.mark.parametrize("imports", ["intersample, xarray", "xarray, intersample"])
def test_the_accessor_is_there_after_plain_open_zarr(store, imports):
    code = f"import {imports}; print(xarray.open_zarr({str(store)!r}).intersample.counts())"
    assert "certified" in processes.python_output(code)


def test_a_map_tells_the_statuses_apart_and_has_log_axes(ds):
    ds.status.loc[{"T2": 1.1, "delta": 1}] = Status.FAILED
    ds.status.loc[{"T2": 1.1, "delta": 0.003}] = Status.PENDING
    figure = sweeps.feasibility_figure(ds.sel(T1=0.5), "delta", "T2")
    (panel,), (legend,) = figure.axes, figure.legends
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "linear")
    assert (panel.get_xlabel(), panel.get_ylabel()) == (ds.delta.long_name, ds.T2.long_name)
    ticks = [x.get_text() for x in panel.get_xticklabels(which="both")]
    assert ticks == ["0.003", "0.0208", "0.1442", "1"]
    labels = [text.get_text() for text in legend.get_texts()]
    assert labels == ["pending", "certified", "infeasible", "T1 > T2", "failed"]
    assert len({patch.get_facecolor() for patch in legend.get_patches()}) == 5
    assert panel.collections[0].get_array()[-1].tolist() == [0, 2, 2, 4]


def test_a_cost_surface_shows_the_least_cost(ds):
    drawn = sweeps.cost_figure(ds).axes[0].collections[-1].get_array()
    np.testing.assert_array_equal(
        drawn.filled(np.nan), ds.cost_bound.min(["delta", "eta", "alpha1"]).T
    )


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_file_formats(ds, tmp_path, suffix, start):
    save_figure(sweeps.pareto_figure(ds), path := tmp_path / f"front.{suffix}")
    assert path.read_bytes().startswith(start)


def test_a_logarithmic_axis_that_starts_at_zero_is_drawn_in_even_steps(ds):
    figure = sweeps.feasibility_figure(ds.assign_coords(delta=[0, 0.01, 1, 100]), "delta", "T2")
    ticks = {x.get_position()[0]: x.get_text() for x in figure.axes[0].get_xticklabels()}
    assert ticks == {0: "0", 1: "0.01", 2: "1", 3: "100"}


def test_at_takes_the_nearest_value_and_one_that_is_fixed_already(ds):
    close = ds.assign_coords(alpha1=1 + np.arange(3) * 1e-11).sel(T1=0.5)
    assert close.intersample.at(T1=0.5, alpha1=1 + 2.1e-11).alpha1 == close.alpha1[2]
    with pytest.raises(isa.InputError, match="not on the grid"):
        close.intersample.at(T1=0.3)


def test_a_design_without_a_value_is_not_on_the_front(ds):
    ds["mine"] = ds.norm_L.where(ds.cost_bound > ds.cost_bound.min())
    assert ds.intersample.pareto("cost_bound", "mine").mine.notnull().all()
