"""An estimate as a figure, as a dataset, and from the command."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filters import quietly, simulated
from loops import SEVERAL, assuming

import intersample as isa

MOVER = isa.Plant([[0, 1], [0, 0]], [1, 0], state_names=["x", "v"], output_names=["range"])
NOISE = isa.Noise(process=[0, 0.1], sensor=0.1)
TRACKER = assuming(
    isa.Observer(MOVER, F=[0.22, 0.28]), 0.05, 2, noise=NOISE, covariance=np.diag([0.05, 0.1])
)
T = np.arange(300) * 0.1
Z, Y = simulated(MOVER, NOISE, T, [1e4, 0])


def drawn(panel, label):
    return [x for x in (*panel.lines, *panel.collections) if x.get_label() == label]


def spans(panel, label):
    (shading,) = drawn(panel, label)
    return [path.get_extents().intervalx for path in shading.get_paths()]


@pytest.mark.parametrize("options", [{}, {"std0": 1e4}, {"std0": 1e4, "filter": "smoother"}])
def test_a_first_error_does_not_flatten_the_axes(options):
    est = quietly(TRACKER, T, Y, **options)
    output, residual, position, speed = (x.get_ylim() for x in est.plot().axes)
    for (low, high), values in zip(
        (output, residual, position, speed), (Y, est.residual, *est.posterior.T), strict=True
    ):
        assert low < values[150:].min() < values[150:].max() < high
    assert np.ptp(residual) < 20
    assert np.ptp(speed) < 4 * np.ptp(Z[:, 1]) + 10
    assert np.ptp(output) < 4 * np.ptp(Y)


def test_a_true_transient_is_not_taken_for_a_first_error():
    t = np.arange(100.0)
    y = 1000 * np.exp(-t / 5) + 0.01 * np.sin(t)
    est = isa.estimate(isa.Observer(isa.Plant(-0.2, 1), F=0.5), t, y, zhat0=[1000])
    assert est.plot().axes[2].get_ylim()[1] > 1000


def test_the_figure_has_the_bands_and_marks_every_flag():
    y = Y.copy()
    y[100], y[200:225], y[275:] = 1e9, np.nan, np.nan
    est = quietly(TRACKER, T, y, std0=1e4, gate=4)
    output, residual, _, speed = est.plot().axes
    (band,) = drawn(speed, "3 standard deviations")
    corners = band.get_paths()[0].vertices
    at_ten = np.unique(corners[corners[:, 0] == T[100], 1])
    np.testing.assert_allclose(at_ten, est.posterior[100, 1] + np.array([-3, 3]) * est.std[100, 1])
    for panel in (output, residual):
        (marks,) = drawn(panel, "rejected by the gate")
        assert marks.get_xydata().tolist() == [[T[100], panel.get_ylim()[1]]]
    np.testing.assert_allclose(spans(speed, "gap not certified"), [[19.9, 22.5], [27.4, 29.9]])
    before = spans(speed, "before the guarantee starts")
    np.testing.assert_allclose(before, [[0, est.certified_from]])
    ungated = quietly(TRACKER, T, y).plot().axes[1]
    assert spans(ungated, "residuals too large")[0][1] > T[100]


@pytest.mark.slow
def test_the_figure_drops_no_output_and_survives_odd_records():
    many = isa.Observer(isa.Plant(-1, np.ones((8, 1))))
    panels = isa.estimate(many, [0], np.ones((1, 8))).plot().axes
    assert [x.get_ylabel() for x in panels[:16:2]] == list(many.plant.output_names)
    diverging = isa.Observer(isa.Plant(0, 1), F=1e3)
    for y in (np.ones(300), np.zeros(300), np.full(300, np.nan)):
        est = quietly(diverging, T, y, noise=isa.Noise(process=1, sensor=1), std0=1)
        est.plot().savefig(io.BytesIO())


def test_the_dataset_has_what_the_estimate_has():
    est = quietly(TRACKER, T, Y, std0=1e4, gate=1)
    ds = est.to_xarray()
    assert ds.attrs == {"filter": "observer", "certified_from": est.certified_from}
    np.testing.assert_array_equal(ds["std"].sel(state="v"), est.std[:, 1])
    np.testing.assert_array_equal(ds.residual.sel(output="range"), est.residual[:, 0])
    np.testing.assert_array_equal(ds.rejected, est.rejected[:, 0])
    np.testing.assert_array_equal(ds.nis, est.nis)
    plain = quietly(SEVERAL, [0], [[1, 2, 3]]).to_xarray()
    assert plain.rejected.dims == ("t", "sensor")
    assert not {"std", "nis"} & set(plain)


PLANT_FILE = 'A = [[0, 1], [0, 0]]\nC = [1, 0]\nstate_names = ["x", "v"]\noutput_names = ["range"]'
NOISE_FLAGS = "--process-noise '[0 0.1]' --sensor-noise 0.1"


def words(result):
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def designed():
    return isa.design(MOVER, 0.05, 1, noise=NOISE, structure="jump")


@pytest.fixture
def with_files(run, designed):
    designed.save("d.json")
    Path("p.toml").write_text(PLANT_FILE)
    y = Y[:, 0] + 50 * (np.arange(len(T)) == 100)
    pd.DataFrame({"t": T, "range": y}).to_csv("log.csv", index=False)
    return run


def test_a_gap_outside_the_range_comes_with_the_range_to_design_for(designed):
    with pytest.warns(UserWarning, match="The gaps here are from 0.25 to 1.5: design with a T1"):
        isa.estimate(designed, [0, 0.25, 1, 1.75], [0, 0, np.nan, 0])


@pytest.mark.slow
def test_the_command_writes_what_estimate_returns(with_files, designed):
    line = "estimate d.json log.csv --std0 '[1e4 10]' --gate 4 -o out.csv"
    text, answer = words(with_files(line)), json.loads(with_files(f"{line} --json").stdout)
    log, out = pd.read_csv("log.csv"), pd.read_csv("out.csv")
    est = isa.estimate(designed, log.t, log.range, std0=[1e4, 10], gate=4)
    expected = {
        "t": T,
        "x": est.posterior[:, 0],
        "v": est.posterior[:, 1],
        "sampled": est.sampled,
        "outside": est.outside,
        "overdue": est.overdue[:, 0],
        "residual_range": est.residual[:, 0],
        "std_x": est.std[:, 0],
        "std_v": est.std[:, 1],
        "nis": est.nis,
        "inconsistent": est.inconsistent[:, 0],
        "rejected": est.rejected[:, 0],
    }
    assert list(out) == list(expected)
    np.testing.assert_allclose(out.T, list(expected.values()), rtol=1e-9, atol=1e-9)
    assert (answer["rejected_lines"], answer["certified_from"]) == ([102], est.certified_from)
    assert {"rejected 1, on line 102", "residuals no larger than the noise allows"} <= set(text)
    mean_nis = np.delete(est.nis, 100).mean()
    assert answer["mean_nis"] == pytest.approx(mean_nis)
    assert f"mean NIS {mean_nis:.3g}, where 1 is expected" in text
    assert text[-4:-2] == [
        "The certificate holds whenever the samples are 0.05 to 1 apart. It assumes an exact model,"
        " known inputs, white noise as given for the variance bound, and no noise for the rest.",
        "With the gate, its claims hold where no gap is flagged, but for the variance bound.",
    ]
    assert text[-4] in words(with_files("show d.json"))


@pytest.mark.slow
def test_the_command_warns_of_large_residuals_and_takes_other_noise(with_files):
    result = with_files("estimate d.json log.csv")
    assert "'range' has a mean NIS" in result.stderr
    assert "residuals much larger than the noise allows, in range" in words(result)

    def last_std(flags):
        return json.loads(with_files(f"estimate d.json log.csv {flags} --json").stdout)["std"]

    assert last_std("--sensor-noise 0.1") == last_std("") < last_std("--sensor-noise 1")


@pytest.mark.slow
def test_the_command_smooths_with_a_plant_alone(with_files):
    with_files(f"estimate p.toml log.csv {NOISE_FLAGS} --std0 1e4 --filter smoother -o out.csv")
    log = pd.read_csv("log.csv")
    est = quietly(MOVER, log.t, log.range, noise=NOISE, std0=1e4, filter="smoother")
    np.testing.assert_allclose(pd.read_csv("out.csv").v, est.posterior[:, 1])
    assert "no gains" in with_files(f"estimate p.toml log.csv {NOISE_FLAGS} --std0 1", 2).stderr
    assert (
        "gate needs the noise" in with_files("estimate p.toml log.csv --F [1,1] --gate 3", 2).stderr
    )


@pytest.mark.slow
def test_the_command_says_when_the_guarantee_starts(run):
    plant = isa.Plant(-np.eye(2), np.eye(2), output_names=["wheel", "gps"])
    sensors = [isa.Sensor("wheel", 0.5, 1), isa.Sensor("gps", 1, 2)]
    isa.design(plant, sensors=sensors).save("d.json")
    log = pd.DataFrame({"t": np.arange(100.0), "wheel": 1, "gps": [np.nan] * 90 + [1] * 10})
    log.to_csv("log.csv", index=False)
    text = words(run("estimate d.json log.csv --time-unit s -o out.csv"))
    assert "guarantee starts 90 s after the first row, on line 92, when 'gps' first reports" in text
    assert "rows overdue for gps 87, the first on line 5" in text
    out = pd.read_csv("out.csv")
    assert np.flatnonzero(out.overdue_gps).tolist() == list(range(3, 90))
    assert (out.overdue.sum(), out.overdue_wheel.sum()) == (87, 0)
    log.assign(gps=[1] + [np.nan] * 99, wheel=[np.nan] * 90 + [1] * 10).to_csv(
        "log.csv", index=False
    )
    assert "never starts, since the log ends with" in run("estimate d.json log.csv").stdout
