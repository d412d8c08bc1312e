"""The envelope's own Lyapunov function, for sensors, schedules and means."""

import functools
import json
from dataclasses import replace

import networks
import numpy as np
import oracles
import pytest

import intersample as isa
from intersample.numeric.recheck import why_design_unproved

pytestmark = pytest.mark.slow
PAPER, CAR = isa.example("oscillator"), isa.example("vehicle")
CLOCKS = [isa.Sensor("position", 0.9, 2.5), isa.Sensor("speed", 0.08, 0.12)]
# A cost that all but ignores one state has a matrix that says little of the decay.
LOPSIDED = {"QF": [1, 1e-4], "QJ": 1e-6}
FLOWING = isa.Observer(PAPER, L=[0.3, -0.2], F=[0.1, -0.9], H=-2)
DESIGNS = {
    "sensors": lambda: isa.design(CAR, sensors=CLOCKS),
    "schedule": lambda: isa.design(PAPER, 0.5, 3, structure="scheduled"),
    "mean": lambda: isa.design(
        CAR, 0.1, 3, mean_interval=0.5, noise=isa.Noise(process=0.01, sensor=0.01)
    ),
    "mean, with L": lambda: isa.certify(FLOWING, 0.3, 1.2, mean_interval=0.6, **LOPSIDED).design,
}


@functools.cache
def designed(name):
    return DESIGNS[name]()


def test_the_rate_for_sensors_is_near_what_can_be_proved():
    """The cost's matrix gives 0.148, and some timetable decays at 1.10."""
    d = designed("sensors")
    assert 0.55 < d.certificate.decay_rate < 1.1
    networks.attack_sensors(d.observer, d.certificate)


def test_the_rate_of_a_schedule_is_near_the_slowest_period():
    d = designed("schedule")
    T = np.linspace(0.5, 3, 200)
    maps = [
        (np.eye(2) - d.observer.F_at(x) @ PAPER.C) @ oracles.transition(isa.Observer(PAPER), x)
        for x in T
    ]
    slowest = (-np.log(np.abs(np.linalg.eigvals(maps)).max(axis=1)) / T).min()
    assert 0.8 * slowest < d.certificate.decay_rate < slowest
    networks.attack_schedule(d.observer, d.certificate)


@pytest.mark.parametrize("name", ["mean", "mean, with L"])
def test_the_envelope_holds_through_outages(name):
    d = designed(name)
    c = d.certificate
    assert "envelope_outage_rate" in c.parts
    pattern = isa.Sampling.outages(c.T1, c.T2, mean_interval=c.mean_interval)
    for gaps in [*pattern.intervals(6, 25), np.full(25, c.mean_interval), np.full(25, c.T1)]:
        Phi, t = np.eye(len(c.P)), 0.0
        for T in gaps:
            for s in (0, T / 2, T):
                size = np.linalg.norm(oracles.transition(d.observer, s) @ Phi, 2)
                assert size <= c.overshoot * np.exp(-c.decay_rate * (t + s))
            Phi, t = oracles.transition(d.observer, T) @ Phi, t + T


@pytest.mark.parametrize("name", DESIGNS)
def test_it_is_saved_in_format_3_and_proved_again(name, tmp_path):
    d = designed(name)
    d.save(path := tmp_path / "design.json")
    assert json.loads(path.read_text())["format_version"] == 3
    assert isa.load_design(path).certificate.decay_rate == d.certificate.decay_rate
    assert (
        d.export(tmp_path / "o.h", precision="float").certificate.decay_rate
        > 0.95 * d.certificate.decay_rate
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_no_part_of_it_goes_unproved(name):
    d = designed(name)
    c = d.certificate
    own = [x for x in c.parts if x.startswith("envelope_")]
    wrong = [replace(c, decay_rate=3 * c.decay_rate), replace(c, overshoot=c.overshoot / 2)]
    wrong.append(replace(c, parts={k: x for k, x in c.parts.items() if k not in own}))
    for part in own:
        wrong.append(replace(c, parts={k: x for k, x in c.parts.items() if k != part}))
        wrong.append(replace(c, parts=c.parts | {part: -c.parts[part] - 1}))
    # A smaller bound at the start would lower the overshoot, if nothing tied it to the function.
    if name in ("sensors", "schedule"):
        wrong.append(replace(c, parts=c.parts | {"envelope_P": c.parts["envelope_P"] / 4}))
    assert why_design_unproved(d) is None
    for certificate in wrong:
        assert why_design_unproved(replace(d, certificate=certificate))


def test_a_rate_that_is_good_already_keeps_the_older_format(tmp_path):
    d = isa.design(PAPER, 0.5, 4, mean_interval=1.1)
    assert not any(x.startswith("envelope_") for x in d.certificate.parts)
    d.save(path := tmp_path / "design.json")
    assert json.loads(path.read_text())["format_version"] == 2
