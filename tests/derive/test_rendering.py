import shutil
import subprocess

import numpy as np
import oracles
import pytest

from intersample.derive import render
from intersample.derive.codegen import observer_module


def test_generated_files_are_fresh(root):
    advice = "run `make generated`"
    assert (root / "docs/derivation.md").read_text() == render(format="markdown"), advice
    assert (root / "numeric/estimation/generated.py").read_text() == observer_module(), advice


def test_text_shows_the_blocks_and_a_plant_s_numbers(plant):
    assert "Flow[2,1] = C A - H C - C L C" in render()
    text = render(plant=plant)
    assert "CA = [-0.9, -0.505]" in text
    assert "Flow(1,1) = 0.2 - 0.5 L11" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("states", [None, 1, 3, 32])
def test_latex_compiles(tmp_path, states):
    plant = states and oracles.random_plant(np.random.default_rng(0), states, 2)
    (tmp_path / "d.tex").write_text(render(format="latex", plant=plant))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "d.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
