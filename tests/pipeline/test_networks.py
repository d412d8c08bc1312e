"""Sensors, schedules and a mean interval in stores, studies and the commands."""

import dataclasses
import json
from pathlib import Path

import networks
import numpy as np
import pytest
import xarray as xr

import intersample as isa

PLANT = isa.Plant([[0, 1], [0, -0.5]], np.eye(2), output_names=["east", "speed"])
WHEEL = isa.Sensor("speed", 0.1, 0.2)


@pytest.mark.slow
def test_how_slow_may_the_gps_be(tmp_path):
    def sweep(T2):
        sensors = [isa.Sensor("east", 0.9, T2, name="gps"), WHEEL]
        return isa.sweep(
            PLANT, tmp_path / "s.zarr", sensors=sensors, noise=isa.Noise(process=1, sensor=1)
        )

    sweep([0.5, 1])
    ds = sweep([2])
    assert ds.status.dims == ("T1_gps", "T2_gps", "T1_speed", "T2_speed")
    assert (ds.format_version, ds.intersample.counts()) == (3, {"certified": 2, "invalid": 1})
    assert ds.objective.sel(T2_gps=1).values.item() < ds.objective.sel(T2_gps=2).values.item()
    assert ds.intersample.max_T2().values.item() == 2
    design = xr.open_zarr(tmp_path / "s.zarr").intersample.best().intersample.design()
    assert design.observer.sensors == (isa.Sensor("east", 0.9, 1, name="gps"), WHEEL)
    networks.attack_sensors(design.observer, design.certificate)
    swapped = [isa.Sensor("speed", 0.9, 1, name="gps"), isa.Sensor("east", 0.1, 0.2, name="speed")]
    with pytest.raises(isa.InputError, match="another sweep.*sensors"):
        isa.sweep(PLANT, tmp_path / "s.zarr", sensors=swapped, noise=isa.Noise(process=1, sensor=1))


def test_one_sensor_has_its_axes_and_the_design_for_one_clock(plant, tmp_path):
    ds = isa.sweep(plant, tmp_path / "s.zarr", sensors=[isa.Sensor("y1", 0.5, [1.1])])
    assert ds.status.dims == ("T1_y1", "T2_y1")
    assert ds.intersample.design().objective == pytest.approx(1.516, rel=1e-3)


def test_a_name_that_is_no_folders_is_refused(tmp_path):
    with pytest.raises(isa.InputError, match="cannot name an axis"):
        isa.sweep(
            PLANT, tmp_path / "s.zarr", sensors=[isa.Sensor("east", 1, 2, name="../x"), WHEEL]
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_store_holds_the_whole_table(plant, tmp_path):
    ds = isa.sweep(plant, tmp_path / "s.zarr", T1=0.5, T2=[2.5, 3.3], structure="scheduled")
    assert ds.intersample.counts() == {"certified": 1, "infeasible": 1}
    stored, direct = (
        ds.intersample.design(T2=2.5),
        isa.design(plant, 0.5, 2.5, structure="scheduled"),
    )
    np.testing.assert_allclose(stored.observer.schedule.F, direct.observer.schedule.F, rtol=1e-6)
    assert ds.norm_F.sel(T2=2.5).values.item() == pytest.approx(
        np.linalg.norm(direct.observer.schedule.F, axis=1).max()
    )


@pytest.mark.slow
def test_the_mean_and_the_burst_are_axes(plant, tmp_path):
    ds = isa.sweep(
        plant, tmp_path / "s.zarr", T1=0.5, T2=4, mean_interval=[0.4, 1.1], burst=[-1, 3]
    )
    assert ds.intersample.counts() == {"certified": 1, "invalid": 3}
    c = ds.intersample.design(mean_interval=1.1, burst=3).certificate
    assert (c.mean_interval, c.burst, ds.format_version) == (1.1, 3, 3)
    ds = isa.sweep(plant, tmp_path / "t.zarr", T1=0.5, T2=4, mean_interval=1.1)
    assert ds.intersample.design().certificate.burst == pytest.approx(2.9)


def test_what_format_1_can_hold_is_written_as_format_1(noise_design, plant, tmp_path):
    noise_design.save(tmp_path / "d.json")
    document = json.loads((tmp_path / "d.json").read_text())
    assert document["format_version"] == 1
    kept = json.loads((Path(__file__).parent / "kept/format1_noise.json").read_text())
    assert all(document[x].keys() == kept[x].keys() for x in ("observer", "certificate"))
    assert isa.sweep(plant, tmp_path / "s.zarr", T1=0.5, T2=1.1).format_version == 1


@pytest.mark.slow
def test_the_commands_take_the_sensors_of_a_plant_file(run):
    text = run("design vehicle -o d.json").stdout
    assert "gps     position   0.9   2.5" in text
    F = json.loads(run("certify d.json --json").stdout)["F"]
    verdict = json.loads(run(f"certify vehicle --F '{F}' --json").stdout)
    assert [x["name"] for x in verdict["sensors"]] == ["gps", "wheel"]
    assert json.loads(run("certify vehicle --F '[3 0; 0 0; 0 0]' --json", 1).stdout)["witness"][
        "sensors"
    ]
    assert "beside sensors" in run("certify d.json --T2 3", 2).stderr
    assert "sweep" in run("limit vehicle --T1 1", 2).stderr
    assert "Sweep" in run("limit d.json", 2).stderr


@pytest.mark.slow
def test_the_commands_take_a_schedule_and_a_mean(run):
    line = "design oscillator --T1 0.5 --T2 4 --structure scheduled --mean-interval 1.1 -o d.json"
    assert "in each cell" in run(line).stdout
    again = json.loads(run("certify d.json --T2 3.5 --json").stdout)
    assert (again["mean_interval"], again["method"]) == (1.1, "scheduled")


def test_a_printed_certificate_shows_all_that_it_assumes(noise_design):
    certificate = noise_design.certificate
    assert "T=[0.5, 1.1], mean_interval=0.666666, burst=1," in repr(
        dataclasses.replace(certificate, mean_interval=2 / 3, burst=1.0)
    )
    sensors = isa.Sensor("east", 0.9, 1.1, name="gps"), isa.Sensor("speed", 0.5, 0.6)
    text = repr(dataclasses.replace(certificate, sensors=sensors))
    assert text.startswith("Certificate(exact, gps=[0.9, 1.1], speed=[0.5, 0.6], cost_bound=")
