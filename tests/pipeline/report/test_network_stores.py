"""The accessor and `plot` on sweeps over sensors' ranges, mean intervals and schedules."""

import shutil

import numpy as np
import pytest
import xarray as xr

import intersample as isa
from intersample import Status
from intersample.pipeline.figures import sweeps

pytestmark = pytest.mark.slow
KINDS = ("sensors", "mean", "scheduled")


@pytest.mark.parametrize("kind", KINDS)
def test_questions(network_stores, kind):
    ds = isa.open_store(network_stores[kind])
    table = ds[["status", "objective"]].to_dataframe().reset_index()
    table, T2 = table[table.status == Status.CERTIFIED], "T2_gps" if kind == "sensors" else "T2"
    assert ds.intersample.best().intersample.design().objective == table.objective.min()
    assert ds.intersample.max_T2(sensor=T2[3:] or None).max() == table[T2].max()
    longest = ds.intersample.pareto(T2, "objective", maximize=T2).isel(point=0)
    wanted = table[table[T2] == table[T2].max()].objective.min()
    assert longest.intersample.design().objective == wanted


@pytest.mark.parametrize("kind", KINDS)
def test_plot(network_stores, kind, run, in_tmp_path):
    for figure in ("feasibility", "cost", "pareto"):
        run(f"plot {network_stores[kind]} --kind {figure} -o {figure}.svg")
        assert (in_tmp_path / f"{figure}.svg").stat().st_size > 1000


@pytest.mark.parametrize("opened", [isa.open_store, xr.open_zarr])
@pytest.mark.parametrize(
    ("kind", "axis"), [("sensors", "T2_gps"), ("mean", "mean_interval"), ("mean", "burst")]
)
def test_no_report_states_claims_without_their_assumptions(
    network_stores, opened, kind, axis, tmp_path
):
    ds = opened(network_stores[kind]).isel({axis: 1}, drop=True)
    for part in (ds, ds.where(ds.norm_F < 100)):
        with pytest.raises(isa.InputError, match=f"lacks {axis}.*without drop=True"):
            part.intersample.report(tmp_path / "sweep.html")


def test_nor_of_a_store_that_does_not_list_its_axes(network_stores, tmp_path):
    """Version 0.2 wrote such stores."""
    store = shutil.copytree(network_stores["mean"], tmp_path / "old.zarr")
    for path in (store / "zarr.json", store / "status/zarr.json"):
        path.write_text(path.read_text().replace("grid_axes", "unused"))
    for opened, message in ((isa.open_store, "lacks burst"), (xr.open_zarr, "an axis burst")):
        with pytest.raises(isa.InputError, match=message):
            opened(store).sel(burst=4, drop=True).intersample.report(tmp_path / "sweep.html")


def test_a_user_s_variable_makes_no_claim(network_stores, tmp_path):
    ds = isa.open_store(network_stores["mean"])
    ds.assign(covariance=ds.P).intersample.report(path := tmp_path / "sweep.html")
    assert "design's noise" not in path.read_text(encoding="utf-8")


def test_rarer_samples_are_better(network_stores):
    for kind, axis in {"sensors": "T2_gps", "mean": "burst"}.items():
        ds = isa.open_store(network_stores[kind])
        front = sweeps.pareto_figure(ds, (axis, "objective")).axes[0].lines[1]
        assert np.max(front.get_xdata()) == ds[axis].max()


def test_a_mean_below_T1_is_not_called_T1_above_T2(network_stores):
    figure = sweeps.feasibility_figure(isa.open_store(network_stores["mean"]))
    assert [x.get_text() for x in figure.legends[0].get_texts()] == ["certified", "invalid"]
