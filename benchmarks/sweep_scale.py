"""The client's time and peak memory at 100,000 and 1,000,000 points, and the store they leave."""

import tempfile
from pathlib import Path

import measuring

# isort: split
import xarray as xr

SWEEP = """
import numpy as np, intersample as isa
isa.sweep(isa.example("oscillator"), {store!r}, workers=2,
    T1=np.linspace(0.1, 0.3, 25), T2=np.linspace(0.3, 0.9, 40), eta=[1e-4, 1e-3],
    delta=np.geomspace(0.01, 0.5, {deltas}), alpha1=np.geomspace(0.1, 10, 5), alpha2=1)
"""


def one_slice(store):
    return xr.open_zarr(store).isel(delta=3, eta=0, alpha1=2, alpha2=0).load()


def main():
    measuring.print_head(
        "Points", "Certified", "Time, s", "Client's peak, MB", "Files", "T1 x T2 slice, s"
    )
    for deltas in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            store = f"{folder}/s.zarr"
            seconds, peak = measuring.in_new_process(SWEEP.format(store=store, deltas=deltas))
            files = sum(path.is_file() for path in Path(store).rglob("*"))
            loading, _ = measuring.timed(lambda store=store: one_slice(store))
            status = xr.open_zarr(store).status
            certified = f"{float((status == 1).mean()):.0%}"
            measuring.print_row(f"{status.size:,}", certified, seconds, peak, files, loading)


if __name__ == "__main__":
    main()
