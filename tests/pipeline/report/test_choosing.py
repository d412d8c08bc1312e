"""Choosing a design in the browser: limits, masks, the front's list, and a view that stays."""

import csv

import numpy as np
import pytest
import xarray as xr
from browsing import assert_shows, surface

import intersample as isa
from intersample import Status
from intersample.numeric.claims import shown

pytestmark = pytest.mark.slow
TUNED = ["delta", "eta", "alpha1"]


def test_limits_and_a_mask_leave_the_same_designs(read, ds):
    is_allowed = (ds.norm_L < 10) & (ds.T2 >= 0.5)
    allowed, certified = int(is_allowed.sum()), int(ds.objective.count())
    assert 0 < allowed < certified
    limited, masked = read(ds), read(ds.where(is_allowed))
    limited.limit("norm_L", "<", 10)
    limited.limit("T2", "≥", 0.5)
    assert f"{allowed} of {certified} designs" in limited.text("#limits-note")
    assert f"{ds.status.size - allowed} excluded" in masked.text("#counts")
    assert masked.rows("#constants tbody")[:2] == [["z1", "0.2", "-1.01"], ["z2", "1", "0"]]
    for reader in (limited, masked):
        reader.choose(metric="cost_bound")
        wanted = ds.cost_bound.where(is_allowed).min(TUNED).T
        np.testing.assert_allclose(surface(reader), wanted, 1e-5)
        assert f"of the {allowed} designs" in reader.text("#pareto-note")
        reader.click("cost", 0.3, 0.4)
        assert reader.text("#point").startswith("Excluded at T1 = 0.3, T2 = 0.4")
        reader.click("cost", 0.3, 0.5)
        cell = ds.where(is_allowed).sel(T1=0.3, T2=0.5)
        assert_shows(reader, cell.intersample.best(by="cost_bound"), ds.where(is_allowed))

    for _ in range(2):
        limited.page.get_by_role("button", name="remove the limit").first.click()
    limited.wait()
    np.testing.assert_allclose(surface(limited), ds.cost_bound.min(TUNED).T, 1e-5)
    assert read(ds.where(ds.norm_L < 0)).text("#point").startswith("Excluded at")


def test_a_diamond_on_a_map_selects_its_design_on_the_front(read, ds):
    reader = read(ds)
    reader.choose(metric="cost_bound", rival="norm_L")
    front = set(reader.chart("pareto", "data[1].customdata"))
    cell_bests = set(np.ravel(reader.chart("feasibility", "data[0].customdata")))
    for chart in ("feasibility", "cost"):
        diamonds = reader.chart(chart, "data.find(x => x.marker?.symbol === 'diamond')")
        assert set(diamonds["customdata"]) - cell_bests
        for x, y in list(zip(diamonds["x"], diamonds["y"], strict=True))[:3]:
            reader.click(chart, x, y)
            ring, line = (reader.chart("pareto", f"data.at({i})") for i in (-1, 1))
            assert (*ring["x"], *ring["y"]) in zip(line["x"], line["y"], strict=True)
        assert set(diamonds["customdata"]) <= front


def test_the_front_is_listed_and_saved_with_names_as_text(read, ds, tmp_path):
    names = ['=1+1, "µ"', "<b>-x</b>", "@x"]
    reader = read(ds.assign(dict.fromkeys(names, ds.norm_F.where(ds.T2 > 9))))
    reader.choose(metric="cost_bound", rival="norm_L")
    # Designs that agree to the page's digits tie.
    as_shown = xr.apply_ufunc(
        lambda x: float(shown("cost_bound", x)), ds.cost_bound, vectorize=True
    )
    front = ds.assign(as_shown=as_shown).intersample.pareto("norm_L", "as_shown")
    with reader.page.expect_download() as download:
        reader.page.get_by_role("button", name="Save as CSV").click()
    download.value.save_as(tmp_path / "front.csv")
    with (tmp_path / "front.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [rows[0][x] for x in (f"'{names[0]}", names[1], f"'{names[2]}")] == ["", "", ""]
    costs = [float(row["cost_bound"]) for row in rows]
    np.testing.assert_allclose(costs, front.cost_bound, 1e-5)
    for row in rows:
        point = ds.sel({dim: float(row[dim]) for dim in ds.status.dims})
        assert 1 <= float(row["cost_bound"]) / point.cost_bound < 1 + 1e-5

    reader.page.click("#front summary")
    reader.page.locator("#front-list tbody tr").nth(1).click()
    reader.wait()
    head, *listed = reader.rows("#front-list")
    assert set(names) < set(head)
    assert [float(row[head.index("cost_bound")]) for row in listed] == costs
    assert_shows(reader, front.isel(point=1), ds)


def test_the_view_survives_a_reload_also_of_a_grown_sweep(read, ds, tmp_path):
    def view():
        menus = reader.page.locator("select").evaluate_all("x => x.map(menu => menu.value)")
        return menus, reader.text("#point h2"), reader.text("#python code"), ranges()

    def ranges():
        return reader.chart("cost", "layout.xaxis.range")

    ds.isel(T1=[1, 2]).intersample.report(path := tmp_path / "sweep.html")
    reader = read(path)
    reader.choose(x="T2", y="delta", metric="decay_rate", metric_sense="1", among="cell")
    reader.slide("T1", 1)
    reader.limit("norm_L", "≤", 1000)
    reader.click("cost", 0.6, ds.delta[1])
    whole = ranges()
    reader.page.evaluate(
        "Plotly.relayout('cost', {'xaxis.range[0]': 0.45, 'xaxis.range[1]': 0.75})"
    )
    reader.wait()
    before, drawn = view(), surface(reader)
    assert "T1 = 0.5, T2 = 0.6" in before[1]
    assert ranges() != whole
    ds.intersample.report(path)
    reader.reload()
    assert view() == before
    np.testing.assert_array_equal(surface(reader), drawn)
    assert reader.page.input_value(".limit input") == "1000"

    for address in (
        "%",
        "null",
        '{"menus":3,"limits":[["gone","<",1],2],"point":1,"zoom":{"x":1}}',
    ):
        reader.page.goto("about:blank")
        reader.page.goto(f"{path.as_uri()}#{address}")
        reader.wait()
        assert reader.page.input_value("#metric") == "objective"


def test_a_user_s_variable_goes_by_its_own_name(read, ds):
    half_life = np.log(2) / ds.decay_rate
    mass = ds.norm_F.assign_attrs(long_name="mass of the actuator")
    assert half_life.long_name == "certified decay rate"
    labels = [row[0] for row in read(ds.assign(half_life=half_life, mass=mass)).rows("#figures")]
    assert labels.count("certified decay rate") == 1
    assert {"half_life", "mass of the actuator"} < set(labels)


def test_an_axis_from_arange_reads_as_it_was_meant(read, plant, tmp_path):
    T1, T2 = np.arange(0.1, 0.35, 0.1), np.arange(0.7, 0.85, 0.1)
    assert (T1[2], T2[1]) == (0.30000000000000004, 0.7999999999999999)
    ds = isa.sweep(plant, tmp_path / "s.zarr", T1=T1, T2=T2, delta=0.03, eta=1e-4).load()
    reader = read(ds)
    assert dict(reader.rows("#grid")).items() >= {"T1": "0.1, 0.2, 0.3", "T2": "0.7, 0.8"}.items()
    reader.click("cost", 0.3, 0.7)
    assert_shows(reader, ds.isel(T1=2, T2=0), ds)
    tuned = read(ds.intersample.best("T1", by="T1", maximize=True))
    assert "are 0.3 to 0.7 apart" in tuned.text("#claims")


def test_a_variable_by_state_is_a_metric_for_each_state(read, network_stores):
    ds = isa.open_store(network_stores["sensors"]).load()
    std = np.sqrt(ds.covariance.isel(state2=xr.DataArray([0, 1], dims="state"), drop=True))
    reader = read(ds.assign(std=std))
    reader.choose(metric="std[z2]")
    assert reader.text("#cost-title") == "Metric: std (z2)"
    wanted = std.sel(state="z2").squeeze().where(ds.status.squeeze() == Status.CERTIFIED)
    np.testing.assert_allclose(surface(reader), wanted.T, 1e-5)


def test_an_error_bound_is_stated_by_state_with_all_that_it_assumes(read, tmp_path):
    plant = isa.Plant.from_equations(
        {"angle": "rate", "rate": "-sin(angle)"},
        outputs={"encoder": "angle"},
        region={"angle": (-1, 2 / 3)},
    )
    limits = isa.Disturbance(process=[0, 0.4], sensor=1e-3)
    ds = isa.sweep(plant, tmp_path / "s.zarr", T1=0.05, T2=[0.01, 0.1], disturbance=limits).load()
    reader = read(ds)
    reader.choose(metric="error_bound[rate]")
    true = ds.error_bound.sel(state="rate", T2=0.1).item()
    assert 1 <= reader.chart("cost", "data[0].y")[1] / true < 1 + 1e-5
    exec(reader.text("#python code"), names := {})
    bounds = ", ".join(shown("error_bound", x) for x in names["d"].certificate.error_bound)
    assert f"[{bounds}]" in reader.text("#claims")
    assert "region" in reader.text("#claims")
    options = dict(reader.rows("#options"))
    assert options["region of angle"] == "-1 to 0.666666"
    assert "sin" in options["nonlinear term of d(rate)/dt"]
    assert ["rate", "0.4"] in reader.rows("#constants tbody")
