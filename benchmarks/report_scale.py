"""The size and the response of a report of a million points.

A small real sweep is tiled to that size. Each value is then moved at random, since repeats would
compress too well. The browser's times are those of its main thread's CPU.
"""

import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

import measuring

# isort: split
import numpy as np
import xarray as xr

import intersample as isa

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
import browsing

SMALL = {
    "T1": [0.1, 0.2, 0.3],
    "T2": np.linspace(0.3, 0.9, 7),
    "delta": np.geomspace(0.01, 0.5, 5),
    "eta": [1e-4, 1e-3],
    "alpha1": np.geomspace(0.1, 10, 3),
}
FIVE_AXES = {"T1": 25, "T2": 40, "delta": 100, "eta": 2, "alpha1": 5}
# The grid, and the spread of the logarithm of each value.
CASES = {
    "as swept": ({name: len(x) for name, x in SMALL.items()}, 0),
    "5 axes, 1% scatter": (FIVE_AXES, 0.01),
    "5 axes, random": (FIVE_AXES, 3),
    "2 axes, 1% scatter": ({"T1": 1, "T2": 1000, "delta": 1000, "eta": 1, "alpha1": 1}, 0.01),
}


def tiled(small, sizes, scatter):
    random, axes = np.random.default_rng(0), {}
    ds = small.drop_vars(["P", "P2"]).isel(
        {name: np.arange(n) * small.sizes[name] // n for name, n in sizes.items()}
    )
    for name, n in sizes.items():
        spaced = np.linspace if name.startswith("T") else np.geomspace
        axes[name] = ds[name].copy(data=spaced(SMALL[name][0], SMALL[name][-1], n)).variable
    for name, x in ds.data_vars.items():
        if "T2" in x.dims and name != "status":
            ds[name] = x.copy(data=x.to_numpy() * random.lognormal(0, scatter, x.shape))
    return ds.assign_coords(axes).drop_encoding()


def check(reader, ds):
    """The selected design's bound is the store's, rounded up."""
    place = re.findall(r"(\w+)=([\d.e+-]+)", reader.text("#python code"))
    true = float(ds.objective.sel({name: float(x) for name, x in place}))
    assert true <= float(dict(reader.rows("#figures"))[ds.objective.long_name]) <= 1.01 * true


def response(browser, path, ds):
    """Return the milliseconds to open the page, and the median for each thing that one does."""
    reader = browsing.Reader(browser, path)
    session = reader.page.context.new_cdp_session(reader.page)
    session.send("Performance.enable")

    def spent():
        metrics = session.send("Performance.getMetrics")["metrics"]
        return 1000 * next(x["value"] for x in metrics if x["name"] == "ThreadTime")

    def median(action, arguments):
        times = []
        for argument in arguments:
            start = spent()
            action(argument)
            reader.wait()
            times.append(spent() - start)
        return statistics.median(times)

    opening = median(lambda _: reader.page.reload(), [0])
    metrics = ["cost_bound", "decay_rate", "overshoot", "norm_F", "objective"]
    choosing = median(lambda name: reader.choose(metric=name), metrics)
    check(reader, ds)
    reader.page.focus("#cost")
    selecting = median(reader.page.keyboard.press, ["ArrowUp", "ArrowDown"] * 2 + ["ArrowUp"])
    sliders = reader.page.get_by_role("slider").all()
    sliding = median(sliders[0].fill, "10203") if sliders else "-"
    said = reader.page.text_content("#reductions")
    assert not reader.complaints, reader.complaints
    reader.page.close()
    return (opening, choosing, sliding, selecting), said


def main():
    heads = "Writing, CPU s", "MB", "Opening, ms", "Metric, ms", "Slider, ms", "Selection, ms"
    measuring.print_head("Sweep", "Points", "Certified", *heads, "The page says")
    with tempfile.TemporaryDirectory() as folder, browsing.chromium() as browser:
        small = isa.sweep(isa.example("oscillator"), f"{folder}/small.zarr", runs=8, **SMALL).load()
        for name, (sizes, scatter) in CASES.items():
            store, page = f"{folder}/large.zarr", Path(folder, "sweep.html")
            chunks = {"delta": -(-sizes["delta"] // 30)}
            tiled(small, sizes, scatter).chunk(chunks).to_zarr(store, mode="w", consolidated=False)
            ds, start = xr.open_zarr(store, consolidated=False), time.process_time()
            ds.intersample.report(page)
            seconds, megabytes = time.process_time() - start, page.stat().st_size / 1e6
            certified = f"{float((ds.status == 1).mean()):.0%}"
            times, said = response(browser, page, ds)
            row = f"{ds.status.size:,}", certified, seconds, megabytes, *times, said
            measuring.print_row(name, *row)


if __name__ == "__main__":
    main()
