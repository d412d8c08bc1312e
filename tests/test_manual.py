"""The code in the README, the docs and the examples runs, and what they point to exists."""

import re
import runpy
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, run):
    """Python blocks and intersample commands run in order. A block with a title is a file."""
    text, names = page.read_text(), {}
    for kind, code in BLOCK.findall(text):
        if title := re.search(r'title="(.*)"', kind):
            Path(title[1]).write_text(code)
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "sh":
            for command in re.findall(r"^intersample (.*)", code, re.MULTILINE):
                run(command)
    for target, heading in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), target
        if heading:
            assert f"# {heading.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()
    for path in re.findall(r"`((?:derive|numeric|pipeline|data|tests|examples)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path


def test_from_plant_to_estimates(in_tmp_path):
    # runpy puts the path into sys.argv, where JAX expects text.
    names = runpy.run_path(str(ROOT / "examples/from_plant_to_estimates.py"))
    assert names["rms_error"] < names["design"].objective ** 0.5
    assert Path("motor_estimates.png").is_file()


def test_changed_observer(in_tmp_path):
    runpy.run_path(str(ROOT / "examples/changed_observer.py"))
    assert r"\mathsf{F}_{22} &= -3 I + H + C L" in Path("leaky_observer.md").read_text()


def test_notebook(in_tmp_path):
    notebook = nbclient.execute(nbformat.read(ROOT / "examples/tradeoffs.ipynb", 4))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert not [output for output in outputs if output.get("name") == "stderr"]
