"""The code in the README, the docs and the examples runs, and what they point to exists."""

import re
import runpy
from pathlib import Path

import nbclient
import nbformat
import pages
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


# The tutorial ends in C, so it runs with the tests of the export.
@pytest.mark.slow
@pytest.mark.parametrize("page", [x for x in PAGES if x.stem != "tutorial"], ids=lambda x: x.name)
def test_the_code_runs(page, run):
    pages.run_page(page, run)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_is_pointed_to_exists(page):
    text = page.read_text(encoding="utf-8")
    for image in re.findall(r'<img src="([^"]+)"', text):
        assert (page.parent / image).is_file(), image
    for target, heading in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", pages.BLOCK.sub("", text)
    ):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8").lower())
            assert heading in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles]
    for path in re.findall(r"`((?:derive|numeric|pipeline|data|tests|examples)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path


@pytest.mark.slow
def test_from_plant_to_estimates(in_tmp_path):
    # runpy puts the path into sys.argv, where JAX expects text.
    names = runpy.run_path(str(ROOT / "examples/from_plant_to_estimates.py"))
    assert names["rms_error"] < names["design"].objective ** 0.5
    assert Path("motor_estimates.png").is_file()


@pytest.mark.slow
def test_changed_observer(in_tmp_path):
    runpy.run_path(str(ROOT / "examples/changed_observer.py"))
    assert r"\mathsf{F}_{22} &= -3 I + H + C L" in Path("leaky_observer.md").read_text()


@pytest.mark.slow
def test_notebook(in_tmp_path):
    notebook = nbclient.execute(nbformat.read(ROOT / "examples/tradeoffs.ipynb", 4))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert not [output for output in outputs if output.get("name") == "stderr"]
