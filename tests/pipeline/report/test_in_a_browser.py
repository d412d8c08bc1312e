"""What the report shows in a real browser, against the store."""

import itertools
import re
import shutil

import browsing
import numpy as np
import pytest
import zarr
from browsing import assert_shows, surface

import intersample as isa
from intersample import Status
from intersample.pipeline.report import reduction

pytestmark = pytest.mark.slow


@pytest.mark.slow
def test_sliders_and_clicks_show_what_the_store_holds(read, run, store, ds, in_tmp_path):
    assert "sweep.html" in run(f"report '{store}' -o sweep.html").output
    reader = read(in_tmp_path / "sweep.html")
    for status, count in ds.intersample.counts().items():
        assert f"{count} {status}" in reader.text("#counts")
    assert reader.rows("#constants tbody")[:2] == [["z1", "0.2", "-1.01"], ["z2", "1", "0"]]
    assert dict(reader.rows("#options"))["method"] == "lmi"
    assert dict(reader.rows("#versions"))["numpy"] == np.__version__
    assert reader.page.is_hidden("#reductions")
    assert reader.page.is_hidden("#filling")
    np.testing.assert_allclose(
        surface(reader), ds.objective.min(["delta", "eta", "alpha1"]).T, 1e-5
    )

    reader.choose(metric="decay_rate")
    reader.slide("delta", 2)
    here = ds.isel(delta=2, eta=0)
    np.testing.assert_allclose(surface(reader), here.decay_rate.max("alpha1").T, 1e-5)
    reader.slide("alpha1", 3)
    here = here.isel(alpha1=3)
    assert reader.chart("feasibility", "data[0].z") == here.status.T.to_numpy().tolist()
    point = here.isel(T1=1, T2=1)
    pointed = reader.hover("cost", point.T1, point.T2)
    assert float(pointed["cost_bound"]) == pytest.approx(float(point.cost_bound), 1e-5)
    reader.click("feasibility", point.T1, point.T2)
    assert_shows(reader, point)
    reader.page.keyboard.press("ArrowLeft")
    reader.wait()
    assert_shows(reader, here.isel(T1=0, T2=1))
    reader.click("cost", 0.5, 1)
    assert reader.text("#point").startswith("Infeasible at T1 = 0.5, T2 = 1,")
    assert not reader.page.locator("#figures, #gains, #python").count()


@pytest.mark.slow
def test_the_charts_are_linked_and_scaled_as_the_grid_is(read, ds):
    reader = read(ds)
    reader.choose(x="delta", metric="cost_bound", rival="norm_L")
    reader.slide("T1", 2)
    assert [reader.chart("cost", f"layout.{x}axis.type") for x in "xy"] == ["log", "linear"]
    table = ds.sel(T1=0.5)[["norm_L", "cost_bound"]].to_dataframe().dropna()
    costs = [(float(f"{a:.6g}"), b) for a, b in zip(table.norm_L, table.cost_bound, strict=True)]
    beaten = {a for a, b in itertools.permutations(costs, 2) if np.less_equal(b, a).all()}
    front = np.transpose([reader.chart("pareto", f"data[1].{x}") for x in "xy"])
    np.testing.assert_allclose(front, sorted(set(costs) - beaten), 1e-5)

    reader.click("pareto", *front[0])
    point = ds.sel(T1=0.5).intersample.best(by="norm_L")
    assert_shows(reader, point, ds)
    for chart in ("feasibility", "cost"):
        ring = reader.chart(chart, "data.at(-1)")
        assert ring["x"] + ring["y"] == [point.delta, point.T2]
    reader.choose(among="cell")
    cell = ds.status.sel(T1=0.5, T2=point.T2, delta=point.delta)
    assert f"of the {int((cell == Status.CERTIFIED).sum())} design" in reader.text("#pareto-note")

    # Zero has no place on a logarithmic axis.
    reader.choose(x="T2", y="alpha1")
    assert reader.chart("cost", "layout.yaxis.ticktext") == ["0", "0.01", "1", "100"]
    assert reader.hover("cost", 0.6, 0)["alpha1"] == "0"


@pytest.mark.slow
def test_a_store_that_is_still_filling(read, store, tmp_path):
    """Data under a pending status means nothing."""
    status = zarr.open_array(shutil.copytree(store, tmp_path / "filling.zarr") / "status")
    status[0], status[1, 0], status[1, 1] = Status.PENDING, Status.FAILED, Status.INCONCLUSIVE
    ds = isa.open_store(tmp_path / "filling.zarr")
    assert ds.objective[0].count() > 0
    reader = read(ds)
    assert f"{ds.status[0].size} points to go" in reader.text("#filling")
    assert np.isnan(surface(reader)[:, 0]).all()
    assert "objective" not in reader.hover("cost", 0.1, 0.4)
    assert "pending" in reader.text("#tooltip")
    legend = re.findall(
        "[a-z]+", " ".join(reader.page.locator("figcaption .key").all_inner_texts())
    )
    assert legend == ["pending", "certified", "infeasible", "invalid", "failed", "inconclusive"]
    assert len({color for _, color in reader.chart("feasibility", "data[0].colorscale")}) == len(
        Status
    )
    assert set(reader.chart("feasibility", "data[1].text")) == set("…\N{MULTIPLICATION SIGN}?")

    status[...] = Status.PENDING
    assert read(ds).text("#point").startswith("Pending at")


@pytest.mark.slow
def test_one_axis_one_point_and_values_without_end(read, ds, store):
    line = ds.isel(T1=0, delta=1, eta=0, alpha1=2)
    reader = read(line.isel(T2=slice(None, None, -1)), store=store)
    np.testing.assert_allclose(reader.chart("cost", "data[0].y"), line.objective, 1e-5)
    reader.click("feasibility", 0.6, 0)
    assert_shows(reader, line.isel(T2=2))
    reader.click("cost", 0.5, line.objective[1])
    assert_shows(reader, line.isel(T2=1))
    point = line.isel(T2=0).drop_encoding()
    assert_shows(read(point), point, point)

    endless = ds.assign(settling=ds.objective * np.inf).assign_coords(alpha1=[0, 1, 2, np.inf])
    reader = read(endless)
    reader.choose(x="alpha1", metric="settling")
    assert reader.hover("cost", 3, 0.4).items() >= {"alpha1": "inf", "settling": "inf"}.items()
    assert "∞" in reader.chart("cost", "data[2].text")


@pytest.mark.slow
def test_a_tuned_sweep(read, ds):
    tuned = ds.intersample.best(["T2", "alpha1"], by="T2", maximize=True)
    reader = read(tuned)
    reader.click("cost", 0.3, ds.delta[1])
    d = assert_shows(reader, tuned.isel(T1=1, delta=1), tuned)
    assert f"0.3 to {d.certificate.T2:g} apart" in reader.text("#claims")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "claim"),
    [
        ("sensors", "samples of fast µ are 0.1 to 0.666666 apart"),
        ("mean", "last at most k * 1.1 + 4."),
        ("scheduled", "last at most k * 2 + the burst"),
    ],
)
def test_every_kind_of_certificate(read, network_stores, kind, claim):
    ds = isa.open_store(network_stores[kind])
    reader = read(ds, store=network_stores[kind])
    point = ds.isel(dict.fromkeys(ds.status.dims, -1))
    for name in reader.page.locator(".slider:visible > span").all_inner_texts():
        reader.slide(name, ds.sizes[name] - 1)
    x, y = (reader.page.input_value(f"#{menu}") for menu in "xy")
    reader.click("feasibility", point[x], point[y] if y else 0)
    d = assert_shows(reader, point)
    assert claim in reader.text("#claims")
    assert ("design's noise" in reader.text("#claims")) == bool(d.certificate.noise)
    assert ("by the time since" in reader.text("#gains")) == (kind == "scheduled")


@pytest.mark.slow
def test_names_stay_text(read, ds):
    names = ["</script><b>bold</b>", '<a href="x">$x$ &amp; ${y}</a><!--']
    ds = ds.assign_coords(state=names, state2=names).assign({names[1]: ds.norm_L.drop_attrs()})
    ds.T2.attrs["long_name"] = names[0]
    reader = read(ds, store="<i>sweep.zarr")
    reader.choose(metric=names[1])
    assert names[1] in reader.hover("cost", 0.3, 0.5)
    assert [row[0] for row in reader.rows("#gains tbody")[:2]] == names
    assert reader.page.text_content("#cost .ytitle") == names[0]
    assert reader.page.text_content("#pareto .ytitle") == names[1]
    assert reader.page.title() == "<i>sweep.zarr"
    assert not reader.page.locator("a, b, i").count()


@pytest.mark.slow
def test_a_reduced_page_says_so_and_shows_only_true_values(read, store, ds, monkeypatch):
    monkeypatch.setattr(reduction, "MOST_POINTS", 200)
    monkeypatch.setattr(reduction, "MOST_CHARACTERS", 2200)
    reader = read(isa.open_store(store), store=store)
    said = reader.text("#reductions")
    assert re.search(
        f"of the {ds.status.size} points.*Figures have [34] digits.*the gains of", said
    )
    assert f"{ds.status.size} points" in reader.text("#counts")
    left_out = set()
    for delta, alpha1 in ((1, 0), (0, 3)):
        reader.slide("delta", delta)
        reader.slide("alpha1", alpha1)
        reader.click("cost", 0.1, 0.4)
        assert_shows(reader, ds.isel(T1=0, T2=0, delta=delta, alpha1=alpha1), digits=3)
        left_out.add("left out" in reader.text("#gains"))
    assert left_out == {True, False}


@pytest.mark.slow
def test_zooming_one_map_shows_every_value_in_both(read, ds):
    fine = ds.isel(T2=np.arange(400) % 3).assign_coords(T2=np.linspace(1, 2, 400))
    reader = read(fine)
    assert "100 of 400 values of T2 are drawn" in reader.text("#feasibility-note")
    reader.page.mouse.move(*reader.pixel("cost", 0.05, 1.2))
    reader.page.mouse.down()
    reader.page.mouse.move(*reader.pixel("cost", 0.55, 1.4), steps=3)
    reader.page.mouse.up()
    reader.page.wait_for_selector("#feasibility-note:not(:has-text('are drawn'))")
    reader.wait()
    assert reader.chart("feasibility", "layout.yaxis.range") == pytest.approx([1.2, 1.4], abs=0.01)
    edges = reader.chart("cost", "data[1].y")
    seen = fine.objective.sel(T2=slice(edges[0], edges[-1])).min(["delta", "eta", "alpha1"])
    np.testing.assert_allclose(surface(reader), seen.T, 1e-5)
    reader.page.mouse.dblclick(*reader.pixel("feasibility", 0.3, 1.3))
    reader.page.wait_for_selector("#feasibility-note:has-text('are drawn')")


@pytest.mark.slow
def test_on_a_phone(read, ds):
    reader = read(ds, browsing.PHONE)
    assert reader.page.evaluate("document.documentElement.scrollWidth") == 390
    reader.page.touchscreen.tap(*reader.pixel("cost", 0.5, 0.7))
    reader.page.wait_for_selector("#point:has-text('T1 = 0.5, T2 = 0.7')")
    assert_shows(reader, ds.sel(T1=0.5).isel(T2=3).intersample.best(), ds)
