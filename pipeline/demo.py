"""The whole pipeline on the paper's plant."""

from dataclasses import dataclass
from pathlib import Path

import dask.system
import xarray as xr

from ..numeric.core.results import Design
from ..numeric.design import design
from ..numeric.simulation.sampling import Sampling
from ..numeric.simulation.single import simulate
from .figures.style import save_figure
from .figures.sweeps import feasibility_figure, pareto_figure
from .files.studies import read_study
from .sweeps.run import sweep

# The paper's T1, and a T2 that its program reaches with room to spare.
SHOWN = {"T1": 0.5, "T2": 0.7}
_MOST_WORKERS = 4


@dataclass(frozen=True)
class Demo:
    """The sweep, its best design on the `SHOWN` range, the exact design there, and the files."""

    dataset: xr.Dataset
    best: Design
    exact: Design
    files: dict[str, Path]


def run_demo(folder: Path) -> Demo:
    """Sweep, analyse, simulate, draw and report, into `folder`."""
    names = {
        "store": "sweep.zarr",
        "design": "observer.json",
        "feasibility": "feasibility.png",
        "tradeoff": "tradeoff.png",
        "trajectory": "trajectory.png",
        "report": "sweep.html",
    }
    files = {what: folder / name for what, name in names.items()}
    ds = sweep(
        store=files["store"],
        workers=min(dask.system.CPU_COUNT, _MOST_WORKERS),
        **read_study("demo"),
    )
    here = ds.sel(SHOWN)
    best = here.intersample.best(by="cost_bound").intersample.design()
    best.save(files["design"])
    save_figure(feasibility_figure(ds.sel(T1=SHOWN["T1"]), "delta", "T2"), files["feasibility"])
    save_figure(
        pareto_figure(here.sel(delta=best.certificate.delta), ("norm_L", "cost_bound")),
        files["tradeoff"],
    )
    save_figure(
        simulate(best, Sampling.sinusoid(**SHOWN), [10, 0], t_end=10).plot(), files["trajectory"]
    )
    ds.intersample.report(files["report"], store=files["store"])
    return Demo(ds, best, design(best.plant, SHOWN["T1"], SHOWN["T2"]), files)
