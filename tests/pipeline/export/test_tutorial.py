"""The tutorial runs from its log to its C program, and prints what the page shows."""

import re
import shlex
import subprocess
from pathlib import Path

import pages
import pandas as pd
import pytest

import intersample as isa


def numbers(text):
    return [float(x) for x in re.findall(r"-?\d+(?:\.\d+)?", text)]


@pytest.mark.slow
def test_the_tutorial(root, run, request):
    page = root / "docs/tutorial.md"
    printed, blocks = pages.run_page(page, run), pages.BLOCK.findall(page.read_text("utf-8"))
    log, design, result = (code for kind, code in blocks if kind == "text")
    assert printed["show"] == log
    for line in filter(numbers, design.splitlines()):
        label = re.match(r"[a-z ]+[a-z]", line)[0]
        found = re.search(rf"(?m)^{label} +-?\d.*", printed["design"])[0]
        figures = [float(x) for x in found.removeprefix(label).split()]
        assert figures == pytest.approx(numbers(line), rel=0.1, abs=1e-3), label

    bound = isa.open_store("rates.zarr").objective.squeeze().to_numpy()
    assert bound[2, 0] == pytest.approx(bound[0, 1], rel=0.1)

    compiling, running = blocks[-2][1].splitlines()
    request.getfixturevalue("compile_c")(*shlex.split(compiling))
    program, source = running.split(" < ")
    last = subprocess.check_output(program, input=Path(source).read_text(), text=True)
    assert numbers(last) == pytest.approx(numbers(result), abs=1.01)
    estimates = pd.read_csv("estimates.csv").iloc[-1]
    assert numbers(last) == pytest.approx([estimates.position, estimates.speed, 0], abs=0.9)
