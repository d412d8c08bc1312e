"""Flash and RAM of the exported example plants on a Cortex-M4, and their error in float.

Usage: python benchmarks/export_size.py
"""

import re
import subprocess
import tempfile
from pathlib import Path

import measuring

import intersample as isa

RANGES = {
    "oscillator": (0.5, 1.1),
    "dc_motor": (0.005, 0.05),
    "cart_pendulum": (0.02, 0.2),
    "rendezvous": (30, 300),
}
FLAGS = "-std=c99 -Os -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
# Linked with no start-up code, the image is the observer and what it takes from the libraries.
LINKING = "-nostartfiles --specs=nano.specs -Wl,--gc-sections,--entry=step -lm"
SOURCE = """
#include "observer.h"

static observer_t o;

unsigned step(int start, observer_real dt, const observer_real *y, const observer_real *u)
{
    if (start == 1) observer_init(&o, y);
    if (start == 2) observer_init_measured(&o);
    observer_advance(&o, dt, u);
    return observer_correct(&o, y, u);
}
"""


def deepest_stack(graph, function):
    """Follow the compiler's call graph. It has no frames for the libraries' routines."""
    frame = re.search(rf'title: "{re.escape(function)}" label: "[^"]*\\n(\d+) bytes', graph)
    callees = set(re.findall(rf'sourcename: "{re.escape(function)}" targetname: "(.*?)"', graph))
    return (
        int(frame[1]) + max((deepest_stack(graph, x) for x in callees), default=0) if frame else 0
    )


def sizes(folder):
    """Return the bytes of flash, of the observer's struct and of stack."""
    (folder / "step.c").write_text(SOURCE)
    for arguments in ("-fcallgraph-info=su -c step.c", f"step.o -o step.elf {LINKING}"):
        subprocess.run(f"arm-none-eabi-gcc {FLAGS} {arguments}".split(), cwd=folder, check=True)
    listing = subprocess.check_output(["arm-none-eabi-size", folder / "step.elf"], text=True)
    text, data, bss = map(int, listing.splitlines()[1].split()[:3])
    return text + data, data + bss, deepest_stack((folder / "step.ci").read_text(), "step")


def main():
    measuring.print_head(
        *("Plant", "States", "T1, T2", "Type", "Flash, B", "Struct, B", "Stack, B"),
        *("Multiply-adds", "Error"),
    )
    for name, (T1, T2) in RANGES.items():
        design = isa.design(isa.example(name), T1, T2)
        for precision in ("float", "double"):
            with tempfile.TemporaryDirectory() as folder:
                export = design.export(Path(folder, "observer.h"), precision=precision)
                cells = name, design.plant.n_states, f"{T1}, {T2}", precision, *sizes(Path(folder))
            measuring.print_row(*cells, export.work, f"{export.error:.1e}" if export.error else "")


if __name__ == "__main__":
    main()
