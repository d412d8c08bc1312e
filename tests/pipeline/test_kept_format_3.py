"""Files that version 0.3 wrote in format 3 open whole. Never regenerate them."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import intersample as isa

pytestmark = pytest.mark.slow

KEPT = Path(__file__).parent / "kept"
PAPER = isa.example("oscillator")
NOISE = isa.Noise(process=0.01, sensor=0.01)
LIMITS = isa.Disturbance(process=[0, 0.1], sensor=0.05)


def swing():
    equations = {"angle": "rate", "rate": "-9.81 * sin(angle) + torque"}
    region = {"angle": (-1, None)}
    return isa.Plant.from_equations(equations, outputs=["angle"], inputs=["torque"], region=region)


# In each, the first T2 is invalid.
SWEEPS = {
    "envelope": (lambda: PAPER, {"T1": 0.5, "T2": [0.4, 3], "structure": "scheduled"}),
    "disturbance": (lambda: PAPER, {"T1": 0.5, "T2": [0.4, 1.1], "disturbance": LIMITS}),
    "nonlinear": (swing, {"T1": 0.05, "T2": [0.04, 0.2], "noise": NOISE}),
}


def assert_whole(design, name, objective, rate):
    c = design.certificate
    assert (design.objective, c.decay_rate) == pytest.approx((objective, rate), rel=1e-6)
    assert "envelope_P" in c.parts or "envelope" not in name
    assert (c.error_bound is not None) == ("disturbance" in name)
    assert bool(c.sensors) == ("sensors" in name)
    assert design.plant.nonlinear == (swing().nonlinear if "nonlinear" in name else None)


@pytest.mark.parametrize(
    ("name", "objective", "rate"),
    [
        ("envelope_sensors.json", 0.019703152, 1.1760885),
        ("envelope_scheduled_mean.mat", 3.8202578, 0.73727417),
        ("disturbance.json", 0.14767203, 0.5234637),
        ("disturbance_scheduled_mean.mat", 0.48520245, 0.85713384),
        ("disturbance_sensors.json", 0.03491888, 1.2963722),
        ("nonlinear.json", 1.4055171, 1.7263413),
        ("nonlinear_disturbance.mat", 1.0047816, 2.8750177),
    ],
)
def test_a_saved_design(run, name, objective, rate):
    path = KEPT / f"format3_{name}"
    assert_whole(isa.load_design(path), name, objective, rate)
    assert "proved again" in run(f"certify '{path}'").stdout


@pytest.mark.parametrize(
    ("name", "objective", "rate"),
    [
        ("envelope", 3.8202577, 0.62862845),
        ("disturbance", 0.14767203, 0.5234637),
        ("nonlinear", 1.4055171, 1.7263413),
    ],
)
def test_a_store_opens_and_resumes(tmp_path, name, objective, rate):
    shutil.unpack_archive(KEPT / f"format3_{name}.zarr.zip", store := tmp_path / "s.zarr")
    ds = isa.open_store(store).load()
    assert (ds.format_version, ds.intersample.counts()) == (3, {"certified": 1, "invalid": 1})
    assert_whole(ds.intersample.best().intersample.design(), name, objective, rate)
    plant, options = SWEEPS[name]
    xr.testing.assert_equal(isa.sweep(plant(), store, **options), ds)
