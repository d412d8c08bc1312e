"""`intersample plot` on a saved design."""

from pathlib import Path

import pytest


@pytest.mark.slow
def test_a_schedule_is_drawn_and_a_constant_gain_is_not(run):
    for structure in ("scheduled", "jump"):
        run(f"design oscillator --T1 0.5 --T2 2 --structure {structure} -o {structure}.json")
    run("plot scheduled.json -o gain.svg")
    assert "time since the last sample" in Path("gain.svg").read_text()
    assert "Give only -o" in run("plot scheduled.json -o gain.svg --kind cost", 2).output
    assert "gain is constant" in run("plot jump.json -o gain.svg", 2).output
