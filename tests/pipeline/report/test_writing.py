"""The report's rounding, its size and its refusals, without a browser."""

import hypothesis
import numpy as np
import pytest
import xarray as xr
from hypothesis import strategies as st

import intersample as isa
from intersample.numeric.claims import shown
from intersample.pipeline.report import packing, reduction

NEAR_DECIMALS = st.builds(
    lambda mantissa, power, ulps: float(f"{mantissa}e{power}") * (1 + ulps * 2**-52),
    st.sampled_from([999, 1000, 1001, 1100, 9995, 9999]),
    st.integers(-4, -2),
    st.integers(-2, 2),
)


@pytest.fixture
def ds(root):
    return isa.open_store(root / "tests/pipeline/kept/format1.zarr")


@hypothesis.given(
    st.lists(st.floats(-1e300, 1e300) | st.sampled_from([np.nan, np.inf]) | NEAR_DECIMALS),
    st.sampled_from(["cost_bound", "decay_rate", "norm_F"]),
    st.sampled_from([3, 4, 6]),
)
@pytest.mark.slow
def test_each_value_is_packed_as_it_would_be_shown_alone(values, name, digits):
    levels, ranks = packing.ranked(name, np.array(values), digits)
    assert [["nan", *levels][i] for i in ranks] == [shown(name, x + 0.0, digits) for x in values]
    assert [float(x) for x in levels] == sorted({float(x) for x in levels})


@pytest.mark.parametrize(
    ("name", "text"),
    [("T1_gps", "0.334"), ("T2_gps", "0.666"), ("max_F", "0.334"), ("decay", "0.666")],
)
def test_an_axis_never_claims_more_than_was_proved(name, text):
    assert text in packing.ranked(packing.claim_name(name), np.array([1, 2]) / 3, 3)[0]


@pytest.mark.parametrize("room", [3_000, 20_000, 60_000, 200_000])
def test_what_is_kept_fits_and_belongs_to_its_point(monkeypatch, room):
    monkeypatch.setattr(reduction, "MOST_CHARACTERS", room)
    random, axes = np.random.default_rng(0), {"T2": np.arange(30.0), "delta": np.arange(200.0)}
    objective = xr.DataArray(random.lognormal(0, 3, (30, 200)), axes)
    gain = objective * xr.DataArray([[1], [2]], dims=("state", "output"))
    status = xr.where(objective < 50, 1, 2)
    kept = reduction.reduced(
        xr.Dataset({"status": status, "objective": objective, "F": gain}).chunk(7), ["objective"]
    )
    gains = packing.packed_floats(kept.gains["F"]) + packing.packed_integers(kept.with_gains)
    assert len(kept.figures["objective"]) + len(gains) <= room
    part = objective.sel(kept.status.coords).transpose(*kept.status.dims)
    np.testing.assert_array_equal(kept.status == 1, part < 50)
    np.testing.assert_array_equal(kept.gains["F"][:, 0, 0], part.to_numpy().flat[kept.with_gains])
    best = part.min("delta").to_numpy()
    assert np.isin(best, kept.gains["F"]).sum() == min(len(best), len(kept.with_gains)) > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.drop_vars("objective"), "lacks objective"),
        (lambda ds: ds.intersample.pareto("cost_bound", "norm_F"), "'point', which is not an axis"),
        (lambda ds: ds.intersample.best(), "no axis left"),
        (lambda ds: ds.where(ds.F > 0), 'masked for each state.*all."state".'),
        (lambda ds: ds.isel(state=0), "only one state"),
    ],
)
def test_what_is_no_grid_is_refused(ds, tmp_path, change, message):
    with pytest.raises(isa.InputError, match=message):
        change(ds).intersample.report(tmp_path / "sweep.html")
    assert not list(tmp_path.iterdir())


def test_bad_paths(run, root):
    store = root / "tests/pipeline/kept/format1.zarr"
    assert "End it in .html" in run(f"report {store} -o sweep.png", 2).output
    assert "does not exist" in run(f"report {store} -o nowhere/sweep.html", 2).output
    assert "no store at" in run("report missing.zarr -o sweep.html", 2).output


def test_a_password_in_a_url_stays_off_the_page(ds, tmp_path):
    ds.intersample.report(path := tmp_path / "sweep.html", store="sftp://me:hunter2@host/a.zarr")
    assert b"hunter2" not in path.read_bytes()
