"""A design for noise reaches its optimum, on plants with a load and in any units."""

import json
from dataclasses import replace

import numpy as np
import pytest
from loaded_plants import LOADED, Case

import intersample as isa
from intersample.numeric.linalg.floor import kalman_floor

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", LOADED)
def test_a_constant_gain_is_at_the_optimum_in_any_units(name):
    given, other = (x.design().objective for x in (LOADED[name], LOADED[name].in_other_units(1)))
    assert given == pytest.approx(LOADED[name].constant_optimum(), rel=3e-3)
    assert other == pytest.approx(given, rel=2e-3)


@pytest.mark.parametrize("name", LOADED)
def test_a_schedule_is_at_the_optimum_in_other_units(name):
    found = LOADED[name].in_other_units(2).design(structure="scheduled")
    assert 0.999 < found.objective / LOADED[name].optimum() < 1.02


@pytest.mark.parametrize("number", range(5))
def test_the_reference_plants(reference_folder, number):
    entry = json.loads((reference_folder / "references.json").read_text())["noise"][number]
    case = Case.of(**entry).in_other_units(number)
    assert case.design().objective < 1.2 * entry["constant"]
    assert case.design(structure="scheduled").objective < 1.02 * entry["scheduled"]


@pytest.mark.parametrize("name", ["vessel"])
def test_options_that_hardly_bind_keep_the_optimum(name):
    case = LOADED[name]
    free = case.design()
    size, rate = np.linalg.norm(free.observer.F, 2), free.certificate.decay_rate
    for options, most in (
        ({"mean_interval": (case.T1 + case.T2) / 2}, 1.005),
        ({"decay": rate}, 1.01),
        ({"max_F": 0.95 * size, "structure": "jump"}, 1.01),
        ({"max_F": 0.95 * size, "max_L": 3 * size / case.T1}, 1.01),
        ({"max_F": 0.95 * size, "structure": "scheduled"}, 1.01),
        ({"structure": "predictor"}, 1.01),
    ):
        assert case.design(**options).objective < most * free.objective, options


def test_sensors_come_near_the_floor_in_any_units():
    vessel = replace(LOADED["vessel"], C=np.eye(2), V=np.diag([2500, 1e-6]))
    bounds = []
    for case in (vessel, vessel.in_other_units(3)):
        sensors = [isa.Sensor("y1", 4 * case.T1, 2 * case.T2), isa.Sensor("y2", case.T1, case.T2)]
        found = case.design(sensors=sensors)
        assert 1 < found.objective / kalman_floor(found.plant, found.certificate) < 1.25
        bounds.append(found.objective)
    assert bounds[1] == pytest.approx(bounds[0], rel=0.03)


@pytest.mark.parametrize("name", ["lift", "vessel"])
def test_the_floor_is_a_kalman_filters_at_the_longest_period_that_may_repeat(name):
    case = LOADED[name]
    for period, options in ((case.T2, {}), (case.T2 / 2, {"mean_interval": case.T2 / 2})):
        found = case.design(**options)
        floor = kalman_floor(found.plant, found.certificate)
        assert floor == pytest.approx(np.trace(case.kalman(period)[0]), rel=1e-4)
        assert floor < found.objective


def test_the_floor_of_sensors_that_can_report_together_is_that_of_one_clock():
    case = Case.of([[0, 1], [0, 0]], np.eye(2), [0, 1], [1, 4], 0.5, 0.6)
    found = case.design(sensors=[isa.Sensor("y1", 0.5, 0.6), isa.Sensor("y2", 0.4, 0.6)])
    floor = kalman_floor(found.plant, found.certificate)
    assert floor == pytest.approx(np.trace(case.kalman(0.6)[0]), rel=1e-6)
