"""Run a function of a benchmark in a new process, on this checkout or on a release."""

import json
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent

_PROGRAM = """
import json, sys, warnings
sys.path[:0] = {folders!r}
import measuring, intersample, {module}
assert intersample.__file__.startswith({checkout!r})
warnings.simplefilter("ignore")
result = {module}.{function}(*json.load(sys.stdin))
peak = [x.split()[1] for x in open("/proc/self/status") if "VmHWM" in x][0]
print(json.dumps([result, int(peak) / 1024]))
"""


def add_release_option(parser):
    parser.add_argument("--release", type=Path, help="A checkout of a release, named intersample.")


def call(function, *arguments, release=None):
    """Return the result, which passes through JSON, and the peak memory in MB (on Linux)."""
    checkout = release.resolve() if release else HERE.parent
    program = _PROGRAM.format(
        folders=[str(HERE), *([str(checkout.parent)] if release else [])],
        checkout=str(checkout) if release else "",
        module=Path(function.__code__.co_filename).stem,
        function=function.__name__,
    )
    command = [sys.executable, "-c", program]
    return json.loads(subprocess.check_output(command, input=json.dumps(arguments), text=True))
