"""Start-up against ``import cvxpy``, and `intersample estimate` against a pandas round trip."""

import os
import tempfile

import measuring

# isort: split
import numpy as np

import intersample as isa

COMMAND = "from intersample.pipeline.cli import cli; cli({!r}, standalone_mode=False)"


def in_new_process(code):
    """Return the processor's seconds, which other work on the machine changes little, and MB."""
    before = os.times()
    _, peak = measuring.in_new_process(code)
    after = os.times()
    seconds = after.children_user + after.children_system
    return seconds - before.children_user - before.children_system, peak


def start_up():
    measuring.print_head("New process", "CPU time, s", "Ratio")
    peer = None
    for name, code in (
        ("import cvxpy", "import cvxpy"),
        ("import intersample", "import intersample"),
        ("intersample --help", COMMAND.format(["--help"])),
    ):
        seconds = min(in_new_process(code)[0] for _ in range(5))
        peer = peer or seconds
        measuring.print_row(f"`{name}`", seconds, seconds / peer)


def estimates():
    measuring.print_head("Rows", "Program", "CPU time, s", "Over pandas", "Peak, MB")
    with tempfile.TemporaryDirectory() as folder:
        design, log, out = (f"{folder}/{name}" for name in ("d.json", "log.csv", "out.csv"))
        isa.design(isa.example("oscillator"), 0.5, 1.1).save(design)
        estimate = COMMAND.format(["estimate", design, log, "-o", out])
        programs = {"`intersample estimate`": estimate}
        programs["pandas"] = (
            f"import pandas as p; p.read_csv({log!r}); p.read_csv({out!r}).to_csv({out!r} + '2')"
        )
        for rows in (100_000, 1_000_000):
            t = 1.7e9 + np.random.default_rng(0).uniform(0.51, 1.09, rows).cumsum()
            np.savetxt(
                log, np.c_[t, np.sin(t)], fmt="%.6f", delimiter=",", header="t,y", comments=""
            )
            # In turns, so that a busy spell of the machine does not fall on one program alone.
            turns = [list(map(in_new_process, programs.values())) for _ in range(3)]
            least = np.min(turns, axis=0).tolist()
            for name, (seconds, peak) in zip(programs, least, strict=True):
                measuring.print_row(f"{rows:,}", name, seconds, seconds / least[-1][0], peak)


if __name__ == "__main__":
    start_up()
    estimates()
