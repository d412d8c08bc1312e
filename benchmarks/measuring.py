"""What the benchmarks share. Import it first: it limits the libraries to one thread."""

import os
import subprocess
import sys
import time

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PJRT_NPROC"), "1")


def use_one_core():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def timed(function, repeats=1):
    """Return the least time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_new_process(code):
    """Run Python code, and return its seconds and its own peak memory in MB (on Linux)."""
    # getrusage would count the memory of this process, from which that one is forked.
    report = "print([x.split()[1] for x in open('/proc/self/status') if 'VmHWM' in x][0])"
    command = [sys.executable, "-c", f"{code}\n{report}"]
    seconds, output = timed(lambda: subprocess.check_output(command, text=True))
    return seconds, int(output.split()[-1]) / 1024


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
