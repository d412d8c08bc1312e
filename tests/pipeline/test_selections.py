"""Questions and figures about a sweep that is masked, or has variables of the user's."""

import numpy as np
import pytest
import xarray as xr

import intersample as isa
from intersample import Status
from intersample.pipeline.figures import sweeps

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

GRID = {"T1": [0.2, 0.5], "T2": [0.6, 0.7, 1.1], "delta": [0.03, 0.1], "eta": 1e-4}


@pytest.fixture(scope="module")
def store(plant, tmp_path_factory):
    """The variable `by_state` is largest for one state where it is least for the other."""
    ds = isa.sweep(plant, path := tmp_path_factory.mktemp("sweep") / "out.zarr", **GRID).load()
    by_state = ds.objective ** xr.DataArray([1, -1], {"state": ds.state})
    xr.Dataset({"by_state": by_state}).to_zarr(path, mode="a")
    return path


@pytest.fixture(params=[True, False], ids=["dask", "numpy"])
def ds(store, request):
    return isa.open_store(store, dask=request.param)


@pytest.mark.slow
def test_best_by_a_variable_without_a_value_has_no_design(ds):
    best = ds.assign(mine=ds.norm_L.where(ds.T2 != 0.7)).intersample.best("delta", by="mine")
    outcomes = [Status.CERTIFIED, Status.EXCLUDED, Status.INFEASIBLE]
    assert best.status.sel(T1=0.5, eta=1e-4).to_numpy().tolist() == outcomes
    assert (best.objective.notnull() == (best.status == Status.CERTIFIED)).all()
    with pytest.raises(isa.InputError, match="no design here.*no value"):
        best.intersample.design(T1=0.5, T2=0.7)


@pytest.mark.slow
def test_a_masked_candidate_is_neither_invalid_nor_infeasible(ds):
    masked = ds.where(ds.T2 != 0.7)
    assert masked.intersample.counts()["excluded"] == 4
    assert masked.intersample.max_T2().to_numpy().tolist() == [0.6, 0.6]
    assert masked.intersample.pareto("T2", "objective", maximize="T2").T2.max() == 0.6
    wanted = ds.sel(T2=0.6).intersample.best().intersample.design()
    assert masked.intersample.best().intersample.design().objective == wanted.objective
    # The designs that are left are infeasible, but those that were masked are not.
    for nothing in (ds.where(ds.norm_L < 0), ds.where(ds.T2 > 1)):
        best = nothing.intersample.best()
        assert best.intersample.counts() == {"excluded": 1}
        with pytest.raises(isa.InputError, match="no design here.*masked"):
            best.intersample.design()
    with pytest.raises(isa.InputError, match="masked"):
        masked.intersample.design(T1=0.5, T2=0.7, delta=0.03)


@pytest.mark.slow
def test_each_state_of_a_variable_is_a_metric(ds):
    least, largest = (ds.intersample.best(by=f"by_state[{x}]") for x in ("z1", "z2"))
    assert (least.objective, largest.objective) == (ds.objective.min(), ds.objective.max())
    front = ds.intersample.pareto("by_state[z1]", "by_state[z2]")
    assert front.sizes["point"] == ds.objective.count()
    with pytest.raises(isa.InputError, match=r"for each state. Choose one of \['by_state\[z1\]'"):
        ds.intersample.best(by="by_state")


def test_a_curve_has_a_panel_for_each_state_and_marks_what_is_missing(ds):
    panels = sweeps.curve_figure(ds, metric="by_state").axes
    least = ds.objective.min(["T1", "delta", "eta"]).to_numpy()
    assert [panel.get_ylabel() for panel in panels] == ["z1", "z2"]
    for panel, power in zip(panels, (1, -1), strict=True):
        np.testing.assert_allclose(panel.lines[0].get_xydata().T, [GRID["T2"], least**power])
        assert panel.lines[1].get_xdata().tolist() == [1.1]


@pytest.mark.slow
def test_figures_of_one_state_of_a_masked_sweep(ds):
    masked = ds.where(ds.T2 != 0.7)
    wanted = masked.by_state.sel(state="z2").min(["delta", "eta"]).T.to_numpy()
    for figure in (
        sweeps.cost_figure(masked, metric="by_state[z2]"),
        sweeps.cost_figure(masked.sel(state="z2"), metric="by_state"),
    ):
        np.testing.assert_array_equal(
            figure.axes[0].collections[1].get_array().filled(np.nan), wanted
        )
        assert "excluded" in [x.get_text() for x in figure.legends[0].get_texts()]
        assert figure.axes[0].get_title().startswith("by_state")


@pytest.mark.slow
def test_the_plot_command(store, run, in_tmp_path):
    run(f"plot {store} -o curve.svg --kind curve --metric by_state --x delta --at T1=0.5")
    run(f"plot {store} -o front.svg --kind pareto --metric T2 --metric by_state[z1]")
    assert "by_state (z1)" in (in_tmp_path / "front.svg").read_text()
    assert "by_state[z2]" in run(f"plot {store} -o a.svg --kind cost --metric by_state", 2).output
    assert "Leave out --y" in run(f"plot {store} -o a.svg --kind curve --y T2", 2).output
