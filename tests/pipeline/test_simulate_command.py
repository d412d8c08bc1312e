"""`intersample simulate` with several sensors, a schedule and a mean interval."""

import json
from pathlib import Path

import pytest

import intersample as isa

GAIN = [[0.3, 0], [0, 0.5], [0, 1]]
GIVEN = f"simulate vehicle --F '{GAIN}'"


def test_given_gains_run_on_the_clocks_of_the_plant_file(run):
    found = json.loads(run(f"{GIVEN} --pattern periodic --t-end 5.1 --json").stdout)
    sensors = [isa.Sensor("position", 0.9, 2.5), isa.Sensor("speed", 0.08, 0.12)]
    observer = isa.Observer(isa.example("vehicle"), F=GAIN, sensors=sensors)
    slowest = [isa.Sampling.periodic(x.T2) for x in sensors]
    assert found["samples"] == 3 + 43
    assert found["cost"] == isa.simulate(observer, slowest, [1, 1, 1], t_end=5.1).cost[-1]
    assert "Leave out --T1" in run(f"{GIVEN} --T1 1 --T2 2", 2).output


def test_one_sensor_in_a_plant_file_gives_the_range(run):
    Path("p.toml").write_text('A = 0\nC = 1\n[[sensors]]\noutputs = ["y1"]\nT1 = 1\nT2 = 2')
    line = "simulate p.toml --F 0.5 --pattern periodic --t-end 9 --json"
    assert [json.loads(run(line + x).stdout)["samples"] for x in ("", " --T2 4")] == [5, 3]


@pytest.mark.slow
def test_a_witness_of_several_sensors_diverges(run):
    found = run("simulate vehicle --F '[2.3 0; 0 0.5; 0 1]' --pattern witness --json", 1)
    assert json.loads(found.stdout)["final_error"] > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        "vehicle",
        "oscillator --T1 0.5 --T2 3 --structure scheduled",
        "oscillator --T1 0.5 --T2 4 --mean-interval 1.1",
    ],
)
def test_runs_keep_to_the_design_and_to_its_bound(run, design):
    run(f"design {design} -o d.json")
    one = json.loads(run("simulate d.json --plot one.png --json").stdout)
    many = json.loads(run("simulate d.json --runs 50 --plot many.png --json").stdout)
    assert one["gaps_outside"] == many["gaps_outside"] == 0
    assert one["cost"] < one["cost_bound"]
    assert many["mean_cost"] < many["worst_cost"] < many["searched_cost"] < many["cost_bound"]
