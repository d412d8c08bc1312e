"""What the benchmarks share. Import it first: it limits the libraries to one thread."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PJRT_NPROC"), "1")


def use_one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def timed(function, repeats=1, clock=time.perf_counter):
    """Return the least time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = function()
        times.append(clock() - start)
    return min(times), result


def cpu_timed(function, repeats=1):
    """Like `timed`, but in the processor's seconds, which other work changes less."""
    return timed(function, repeats, time.process_time)


def in_new_process(code):
    """Run Python code, and return its seconds and its own peak memory in MB (on Linux)."""
    seconds, (_, peak) = timed(lambda: _output_and_peak(code))
    return seconds, peak


def called_in_new_process(function, *arguments):
    """Return a benchmark's function's result, which passes through JSON, and the peak memory."""
    script = Path(function.__code__.co_filename).resolve()
    code = f"""
import json, sys
sys.path.insert(0, {str(script.parent)!r})
from {script.stem} import {function.__name__} as function
print(json.dumps(function(*json.load(sys.stdin))))
"""
    lines, peak = _output_and_peak(code, json.dumps(arguments))
    return json.loads(lines[-1]), peak


def _output_and_peak(code, given=""):
    # getrusage would count the memory of this process, from which that one is forked.
    report = "print([x.split()[1] for x in open('/proc/self/status') if 'VmHWM' in x][0])"
    command = [sys.executable, "-c", f"{code}\n{report}"]
    *lines, peak = subprocess.check_output(command, input=given, text=True).splitlines()
    return lines, int(peak) / 1024


def print_row(*cells):
    """Print a row of a Markdown table, with numbers to three digits."""

    def text(x):
        if not isinstance(x, float):
            return str(x)
        return f"{float(f'{x:.3g}'):,.0f}" if 1000 <= x < 1e7 else f"{x:.3g}"

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)


def print_head(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
