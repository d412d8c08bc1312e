"""The tutorial runs from its log to its C program, and prints what the page shows."""

import re
import shlex
import subprocess
from pathlib import Path

import pages
import processes
import pytest

NUMBER = re.compile(r"(?<!\w)-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")


def parsed(line):
    """Return a line's words, and its numbers."""
    numbers = [float(x.replace(",", "")) for x in NUMBER.findall(line)]
    return NUMBER.sub("", line).split(), numbers


def assert_shown(excerpt, printed):
    lines = [parsed(line) for line in printed.splitlines()]
    for words, numbers in map(parsed, excerpt.splitlines()):
        assert (words, pytest.approx(numbers, rel=0.05)) in lines, (words, numbers, printed)


@pytest.mark.slow
def test_the_tutorial(root, run, compile_c):
    printed = ""
    for language, code in pages.BLOCK.findall((root / "docs/tutorial.md").read_text("utf-8")):
        before = {path: path.read_bytes() for path in Path().iterdir()}
        if title := re.search(r'title="(.*)"', language):
            Path(title[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            processes.python_output(code)
        elif language == "text":
            assert_shown(code, printed)
        elif code.startswith("intersample "):
            printed = run(code.removeprefix("intersample ")).stdout
        else:
            compiling, running = code.splitlines()
            compile_c(*shlex.split(compiling))
            program, source = running.split(" < ")
            printed = subprocess.check_output(program, input=Path(source).read_text(), text=True)
        assert all(path.read_bytes() == content for path, content in before.items())
    # Within the hard limit of the truth, with which the simulated drive ends.
    position, speed, _ = parsed(printed)[1]
    assert abs(position - 3552.9) < 12.3
    assert abs(speed - 28.05) < 3.02
