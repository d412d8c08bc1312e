"""The pages of the manual, as programs."""

import re
from pathlib import Path

BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.MULTILINE)


def run_page(page, run):
    """Run Python blocks and intersample commands in order. A block with a title is a file."""
    names = {}
    for kind, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="(.*)"', kind):
            Path(title[1]).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "sh":
            for command in re.findall(r"^intersample (.*)", code, re.MULTILINE):
                run(command)
