"""The accessor and `plot` on sweeps over sensors' ranges, mean intervals and schedules."""

import numpy as np
import pytest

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


@pytest.mark.parametrize(("kind", "axis"), [("sensors", "T2_gps"), ("mean", "mean_interval")])
def test_no_report_states_claims_without_their_assumptions(network_stores, kind, axis, tmp_path):
    ds = isa.open_store(network_stores[kind]).isel({axis: 1}, drop=True)
    with pytest.raises(isa.InputError, match=f"lacks {axis}"):
        ds.intersample.report(tmp_path / "sweep.html")


def test_rarer_samples_are_better(network_stores):
    for kind, axis in {"sensors": "T2_gps", "mean": "burst"}.items():
        ds = isa.open_store(network_stores[kind])
        front = sweeps.pareto_figure(ds, (axis, "objective")).axes[0].lines[1]
        assert np.max(front.get_xdata()) == ds[axis].max()


def test_a_mean_below_T1_is_not_called_T1_above_T2(network_stores):
    figure = sweeps.feasibility_figure(isa.open_store(network_stores["mean"]))
    assert [x.get_text() for x in figure.legends[0].get_texts()] == ["certified", "invalid"]
