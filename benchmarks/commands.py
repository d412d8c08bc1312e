"""Start-up against ``import cvxpy``, and `intersample estimate` against a pandas round trip."""

import tempfile

import measuring

# isort: split
import numpy as np

import intersample as isa

COMMAND = "from intersample.pipeline.cli import cli; cli({!r}, standalone_mode=False)"


def main():
    measuring.print_head("New process", "Time, s", "Ratio")
    peer = None
    for name, code in (
        ("import cvxpy", "import cvxpy"),
        ("import intersample", "import intersample"),
        ("intersample --help", COMMAND.format(["--help"])),
    ):
        seconds = min(measuring.in_new_process(code)[0] for _ in range(5))
        peer = peer or seconds
        measuring.print_row(f"`{name}`", seconds, seconds / peer)

    measuring.print_head(
        "Rows", "`intersample estimate`, s", "Peak, MB", "Over pandas reading and writing"
    )
    with tempfile.TemporaryDirectory() as folder:
        design, log, out = (f"{folder}/{name}" for name in ("d.json", "log.csv", "out.csv"))
        isa.design(isa.example("oscillator"), 0.5, 1.1).save(design)
        for rows in (100_000, 1_000_000):
            t = 1.7e9 + np.random.default_rng(0).uniform(0.51, 1.09, rows).cumsum()
            np.savetxt(
                log, np.c_[t, np.sin(t)], fmt="%.6f", delimiter=",", header="t,y", comments=""
            )
            seconds, peak = measuring.in_new_process(
                COMMAND.format(["estimate", design, log, "-o", out])
            )
            pandas = f"import pandas as p; p.read_csv({log!r}); p.read_csv({out!r}).to_csv({out!r})"
            measuring.print_row(
                f"{rows:,}", seconds, peak, seconds / measuring.in_new_process(pandas)[0]
            )


if __name__ == "__main__":
    main()
