"""Sensors, held values and a mean interval, taken from logs and plant files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import intersample as isa
from intersample.pipeline.files.sensors import sensors_from_tables

PLANT = 'A = [[-0.1, 0], [0, -0.2]]\nC = [[1, 0], [0, 1]]\noutput_names = ["fast", "slow"]\n'
TWO_RATES = "t,fast,slow\n" + "".join(f"{k / 10},{k},{'' if k % 3 else k}\n" for k in range(8))
TABLES = '[[sensors]]\noutputs = "slow"\nname = "gps"\nT2 = 0.5\n[[sensors]]\noutputs = ["fast"]\n'


@pytest.fixture
def ask(run):
    Path("p.toml").write_text(PLANT)
    Path("log.csv").write_text(TWO_RATES)
    return lambda line: json.loads(run(f"{line} --json").stdout)


def ranges(path):
    return {x.name: (x.T1, x.T2) for x in isa.load_design(path).certificate.sensors}


def test_partly_filled_rows_are_counted_without_sensors(ask, run):
    for line in ("design p.toml --log log.csv -o d.json", "estimate d.json log.csv"):
        (warning,) = run(line).stderr.splitlines()
        assert warning.startswith("Warning: 5 of the")
        assert "--sensors" in warning
    assert "Design again with --sensors" in run("estimate d.json log.csv --sensors", 2).stderr


@pytest.mark.slow
def test_sensors_from_a_log_use_every_reading_and_are_flagged_apart(ask):
    ask("design p.toml --log log.csv --sensors -o d.json")
    assert ranges("d.json") == {
        "fast": pytest.approx((0.1, 0.1)),
        "slow": pytest.approx((0.3, 0.3)),
    }
    answer = ask("estimate d.json log.csv")
    assert (answer["samples"], answer["gaps_outside"]) == (8, 0)
    Path("log.csv").write_text(TWO_RATES.replace("0.7,7,", "0.7,7,7"))
    assert ask("estimate d.json log.csv -o out.csv")["outside_by_sensor"] == {"fast": 0, "slow": 1}
    flags = pd.read_csv("out.csv")[["outside", "outside_fast", "outside_slow"]]
    assert flags.to_numpy().tolist() == [[0, 0, 0]] * 7 + [[1, 0, 1]]


@pytest.mark.slow
def test_one_file_for_each_sensor(ask, run):
    Path("a.csv").write_text("t,fast\n0,1\n0.1,1\n0.3,1\n0.4,1\n")
    Path("b.csv").write_text("t,slow\n0.05,1000\n0.35,1000\n")
    assert "--sensors" in run("design p.toml --log a.csv --log b.csv", 2).stderr
    ask("design p.toml --log a.csv --log b.csv --sensors -o d.json")
    assert ranges("d.json") == {
        "fast": pytest.approx((0.1, 0.2)),
        "slow": pytest.approx((0.3, 0.3)),
    }
    assert ask("estimate d.json a.csv b.csv")["samples"] == 6
    ask("estimate p.toml a.csv b.csv --F '[0.1 0; 0 0.1]' --sensors --zhat0 measured -o out.csv")
    assert pd.read_csv("out.csv").z2[1] == pytest.approx(1000)


@pytest.mark.parametrize("heading", ["", "[plant]\n"])
@pytest.mark.slow
def test_the_plant_file_fixes_the_groups_and_the_log_fills_in_their_ranges(ask, run, heading):
    Path("p.toml").write_text(heading + PLANT + TABLES)
    assert isa.load_plant("p.toml").output_names == ("fast", "slow")
    assert [x["outputs"] for x in ask("show p.toml")["sensors"]] == [["slow"], ["fast"]]
    assert "'gps' lacks T1" in run("design p.toml", 2).stderr
    assert "--T1 is for one clock" in run("design p.toml --T1 1 --T2 2", 2).stderr
    ask("design p.toml --log log.csv -o d.json")
    assert ranges("d.json") == {"gps": pytest.approx((0.3, 0.5)), "fast": pytest.approx((0.1, 0.1))}


@pytest.mark.slow
def test_a_plant_file_with_whole_ranges_needs_no_log(ask, run):
    Path("p.toml").write_text(PLANT + TABLES.replace("T2", "T1 = 0.4\nT2") + "T1 = 0.1\nT2 = 0.2")
    ask("design p.toml -o d.json")
    assert ranges("d.json") == {"gps": (0.4, 0.5), "fast": (0.1, 0.2)}
    assert "the log has them from 0.3" in run("design p.toml --log log.csv").stderr


@pytest.mark.parametrize("F", ["'[0.5 0; 0.1 0.5]'", "F.csv"])
def test_given_gains_take_the_plant_files_sensors(ask, run, F):
    Path("p.toml").write_text(PLANT + TABLES)
    Path("F.csv").write_text("0.5,0\n0.1,0.5\n")
    assert "not judged" in run(f"estimate p.toml log.csv --F {F} -o out.csv").stdout
    # The file lists the slow sensor first, so it jumps first.
    log, plant = pd.read_csv("log.csv"), isa.load_plant("p.toml")
    swapped = isa.Plant(plant.A, plant.C[::-1])
    expected = plain_loop(
        swapped,
        np.array([[0, 0.5], [0.5, 0.1]]),
        log.t.to_numpy(),
        log[["slow", "fast"]].to_numpy(),
    )
    np.testing.assert_allclose(pd.read_csv("out.csv")[["z1", "z2"]], expected, atol=1e-12)


def test_a_range_keeps_the_digits_of_the_times_and_holds_every_gap(tmp_path):
    log = log_of(tmp_path, {"t": [0, 1, 1.08, 3.476], "a": 0})
    assert np.diff(log.t).min() > 0.08
    assert log.sampling_range()[0] == 0.08
    assert 2.396 <= log.sampling_range()[1] >= np.diff(log.t).max()


def test_the_sensors_of_a_study_may_have_axes():
    axis = {"start": 1, "stop": 2, "num": 3}
    (sensor,) = sensors_from_tables([{"Outputs": "y1", "t1": [0.1, 0.2], "T2": axis}])
    assert vars(sensor) == {"outputs": ("y1",), "T1": [0.1, 0.2], "T2": axis, "name": "y1"}
    for tables, message in [
        ({"outputs": "y1"}, r"\[\[sensors\]\]"),
        ([{"T1": 1}], "Sensor 1 must name its outputs"),
        ([{"output": "y1"}], "Did you mean 'outputs'"),
        ([{"outputs": "y1", "T1": True}], "T1 of sensor 1"),
    ]:
        with pytest.raises(isa.InputError, match=message):
            sensors_from_tables(tables)


def log_of(folder, columns, **options):
    frame = pd.DataFrame(columns)
    frame.to_csv(folder / "log.csv", index="t" not in frame, index_label="t")
    names = [name for name in columns if name != "t"]
    return isa.load_log(
        folder / "log.csv", isa.Plant(-1, [[1]] * len(names), output_names=names), **options
    )


def sample_rows(log):
    return {group: log.sample_times(group).tolist() for group in log.groups()}


def test_only_changes_of_a_held_sensor_are_samples(tmp_path):
    columns = {
        "east": np.repeat([1, 2, 2, 3, 4], 3),
        "north": np.repeat([1, 2, 3, 4, 5], 3),
        "gyro": [1, 2, 2, *range(12)],
        "slower": np.repeat([1, 2, 3], [6, 6, 3]),
    }
    assert len(log_of(tmp_path, columns).groups()) == 1
    log = log_of(tmp_path, columns, changes_only=True)
    assert sample_rows(log) == {
        ("east", "north"): [0, 3, 6, 9, 12],
        ("gyro",): list(range(15)),
        ("slower",): [0, 6, 12],
    }
    assert log.repeats == {"east": 10, "north": 10, "slower": 12}
    assert log_of(tmp_path, columns, held="gyro").repeats == {"gyro": 1}


@pytest.mark.slow
def test_held_values_get_a_hint(ask, run):
    frame = pd.DataFrame({"t": range(40), "fast": range(40), "slow": np.arange(40) // 4})
    frame.to_csv("log.csv", index=False)
    assert "of slow repeat" in run("design p.toml --log log.csv --sensors").stderr
    assert not run("design p.toml --log log.csv --sensors --changes-only -o d.json").stderr
    assert "--changes-only" in run("estimate d.json log.csv").stderr


def test_a_change_in_one_output_is_a_sample_of_its_whole_sensor(tmp_path):
    columns = {"east": [5] * 9, "north": np.repeat([1, 2, 3], 3)}
    log = log_of(
        tmp_path, columns, changes_only=True, sensors=[isa.Sensor(["east", "north"], 1, 9)]
    )
    assert sample_rows(log) == {("east", "north"): [0, 3, 6]}


def test_a_first_value_that_is_older_than_the_log_does_not_shorten_the_range(tmp_path):
    log = log_of(tmp_path, {"a": np.repeat([0, 1, 2, 3], [1, 4, 4, 4])}, changes_only=True)
    assert log.sampling_range() == (4, 4)


@pytest.mark.parametrize("seed", range(5))
def test_the_record_keeps_to_its_mean_and_to_no_smaller_burst(tmp_path, seed):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.uniform(0.5, 1, 60) + 9 * (rng.random(60) < 0.1))
    log = log_of(tmp_path, {"t": t, "a": t})
    mean, burst = log.mean_interval(), log.burst()
    assert 1 <= mean / np.diff(t).mean() < 1.001
    needed = max(t[j] - t[i] - (j - i) * mean for j in range(60) for i in range(j))
    assert 1 <= burst / needed < 1.001


def test_a_rare_outage_gets_a_hint_and_a_mean_interval(run):
    t = np.cumsum([0.5, 0.7, 0.6] * 10 + [3.5] + [0.6, 0.5] * 10)
    pd.DataFrame({"t": t, "y": 0}).to_csv("log.csv", index=False)
    assert "--mean-from-log" in run("design oscillator --log log.csv", 1).stderr
    assert not run("design oscillator --log log.csv --mean-from-log -o d.json").stderr
    assert isa.load_design("d.json").certificate.mean_interval == pytest.approx(0.64, abs=1e-3)
    assert json.loads(run("estimate d.json log.csv --json").stdout)["gaps_outside"] == 0


def plain_loop(plant, F, t, y):
    """Flow to each row, and correct by each output that it has, in turn."""
    z, estimates = np.zeros(plant.n_states), []
    for gap, row in zip(np.diff(t, prepend=t[0]), y, strict=True):
        z = expm(plant.A * gap) @ z
        for i in np.flatnonzero(~np.isnan(row)):
            z = z + F[:, i] * (row[i] - plant.C[i] @ z)
        estimates.append(z)
    return np.array(estimates)


@pytest.mark.slow
def test_a_cars_heading_from_its_log(reference_folder, run):
    path = reference_folder / "logs/car_gps_imu.csv"
    # The course turns clockwise, and the gyro counts the other way.
    Path("car.toml").write_text(
        'A = [[0, 1], [0, 0]]\nC = [[1, 0], [0, -1]]\noutput_names = ["course", "yawrate"]'
    )
    reading = f"{path} --time-unit s --changes-only"
    noise = "--process-noise '[0.01 0; 0 1]' --sensor-noise '[0.25 0; 0 0.01]'"
    run(f"design car.toml --log {reading} --sensors {noise} -o d.json")
    assert (
        json.loads(run(f"estimate d.json {reading} -o out.csv --json").stdout)["gaps_outside"] == 0
    )

    frame, found = pd.read_csv(path), isa.load_design("d.json")
    t = (frame.millis - frame.millis[0]).to_numpy() / 1000
    y = np.c_[frame.course.where(frame.course.diff().fillna(0) != 0), frame.yawrate]
    gaps = [np.diff(t[~np.isnan(x)]) for x in y.T]
    seen = [(x.min(), x.max()) for x in gaps]
    np.testing.assert_allclose(list(ranges("d.json").values()), seen, atol=1e-6)
    expected = plain_loop(found.plant, found.observer.F, t, y)
    np.testing.assert_allclose(pd.read_csv("out.csv")[["z1", "z2"]], expected, atol=1e-5)
    run(f"estimate d.json {reading} --zhat0 measured -o out.csv")
    assert abs(pd.read_csv("out.csv").z1 - frame.course)[1:].max() < 3


def test_a_flight_controllers_log(reference_folder, run):
    path = reference_folder / "logs/px4_imu_baro_gps.csv"
    frame, shown = pd.read_csv(path), json.loads(run(f"show {path} --json").stdout)
    assert shown["columns"]["time"] == ["timestamp_us"]
    sensors = {"imu": ["ax", "ay", "az"], "baro": ["baro_alt_m"], "gps": list(frame)[-2:]}
    for found, (name, outputs) in zip(shown["sensors"], sensors.items(), strict=True):
        gaps = np.diff(frame.timestamp_us[frame.sensor == name]) / 1e6
        assert found.pop("outputs") == outputs
        assert found == pytest.approx(
            {"samples": len(gaps) + 1, "T1": gaps.min(), "T2": gaps.max()}
        )
