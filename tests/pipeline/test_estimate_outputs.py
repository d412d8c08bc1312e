"""An estimate as a figure, as a dataset, and from the command."""

import io

import numpy as np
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
