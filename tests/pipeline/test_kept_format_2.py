"""Files that version 0.2 wrote in format 2 open whole. Never regenerate them."""

import shutil
from pathlib import Path

import networks
import pytest
import xarray as xr

import intersample as isa

KEPT = Path(__file__).parent / "kept"
PAPER = isa.example("oscillator")
NOISE = isa.Noise(process=0.01, sensor=0.01)
SENSORS = [isa.Sensor("y1", 0.5, 0.8, name="fast"), isa.Sensor("y2", 1, [0.5, 2], name="slow")]
SWEEPS = {
    "sensors": (isa.Plant(PAPER.A, [[0.5, -1], [1, 0]]), {"sensors": SENSORS, "noise": NOISE}),
    "scheduled": (PAPER, {"T1": 0.5, "T2": [2.5, 3.3], "structure": "scheduled", "noise": NOISE}),
    "mean": (PAPER, {"T1": 0.5, "T2": 4, "mean_interval": [0.4, 1.1], "burst": 3}),
}


def assert_whole(design, name, objective):
    c, observer = design.certificate, design.observer
    assert design.objective == pytest.approx(objective, rel=1e-6)
    assert [x.name for x in observer.sensors] == ["fast", "slow"] * ("sensors" in name)
    assert (observer.schedule is not None) == ("scheduled" in name)
    assert c.mean_interval == (1.1 if "mean" in name else None)
    if observer.sensors:
        networks.attack_sensors(observer, c)
    if observer.schedule:
        networks.attack_schedule(observer, c)


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("sensors.json", 0.05495104),
        ("scheduled.json", 0.3105793),
        ("mean.json", 60.53440),
        ("scheduled_mean.mat", 51.50659),
    ],
)
def test_a_saved_design(run, name, objective):
    path = KEPT / f"format2_{name}"
    assert_whole(isa.load_design(path), name, objective)
    assert "proved again" in run(f"certify '{path}'").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "other", "objective"),
    [
        ("sensors", "invalid", 0.05495104),
        ("scheduled", "infeasible", 0.3105793),
        ("mean", "invalid", 63.93813),
    ],
)
def test_a_store_opens_and_resumes(tmp_path, name, other, objective):
    shutil.unpack_archive(KEPT / f"format2_{name}.zarr.zip", store := tmp_path / "s.zarr")
    ds = isa.open_store(store).load()
    assert (ds.format_version, ds.intersample.counts()) == (2, {"certified": 1, other: 1})
    assert_whole(ds.intersample.best().intersample.design(), name, objective)
    plant, options = SWEEPS[name]
    xr.testing.assert_equal(isa.sweep(plant, store, **options), ds)


@pytest.mark.slow
def test_an_extended_store_keeps_its_format_and_so_the_rate_of_the_cost(tmp_path):
    shutil.unpack_archive(KEPT / "format2_scheduled.zarr.zip", old := tmp_path / "old.zarr")
    plant, options = SWEEPS["scheduled"]
    with pytest.warns(UserWarning, match="optimum"):
        extended = isa.sweep(plant, old, **options | {"T2": 2.9})
    new = isa.sweep(plant, tmp_path / "new.zarr", **options | {"T2": 2.9})
    assert (extended.format_version, new.format_version) == (2, 3)
    assert "envelope_P" not in extended
    weak, sharp = extended.intersample.design(T2=2.9), new.intersample.design()
    assert sharp.certificate.decay_rate > 1.5 * weak.certificate.decay_rate
