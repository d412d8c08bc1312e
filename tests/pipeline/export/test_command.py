"""`intersample export`, and the page of the manual that starts with it."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

import intersample as isa


def test_the_command_writes_what_the_method_does(design_of, run):
    design = design_of("jump")
    design.save("design.json")
    expected = design.export("expected.h", name="pump", precision="float")
    assert f"error is {expected.error:.2g}" in run("export design.json -o o.h --float").stdout
    fields = json.loads(run("export design.json -o o.h --name pump --float --json").stdout)
    assert Path("o.h").read_bytes() == expected.path.read_bytes()
    assert fields["error"] == expected.error
    assert fields["cost_bound"] == expected.certificate.cost_bound


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "assumed"), [("sensors", "angle"), ("mean", "burst")])
def test_the_answer_has_all_that_is_assumed(kind, assumed, design_of, run):
    design_of(kind).save("design.json")
    assert assumed in run("export design.json -o o.h").stdout


def test_refusals(run):
    isa.design(isa.Plant(20, 3), 0.5, 1).save("design.json")
    assert "Export in double" in run("export design.json -o o.h --float", 1).stderr
    assert "would overwrite an input" in run("export design.json -o design.json", 2).stderr
    assert "C identifier" in run("export design.json -o o.h --name 1st", 2).stderr
    assert not Path("o.h").exists()


@pytest.mark.slow
def test_the_manual_ends_in_a_program_that_prints_what_it_shows(root, run, compile_c):
    page = (root / "docs/export.md").read_text()
    blocks = re.findall(r"^```(.*)\n((?s:.*?))^```$", page, re.MULTILINE)
    (_, making), (title, source), (_, building), (_, shown) = blocks[:4]
    for line in making.splitlines():
        run(line.removeprefix("intersample "))
    Path(title.split('"')[1]).write_text(source)
    compiling, running = map(shlex.split, building.splitlines())
    compile_c(*compiling)
    printed, speed = subprocess.check_output(running, text=True), r" *\d+\.\d"
    assert re.sub(speed, "", printed) == re.sub(speed, "", shown)
    # Another solver may end at slightly other gains.
    found, expected = (list(map(float, re.findall(speed, x))) for x in (printed, shown))
    assert found == pytest.approx(expected, abs=0.15)
