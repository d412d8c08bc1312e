"""`sweep`: a design at every point of a grid, kept in a store."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

import dask.system
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...numeric.core import checks
from ...numeric.core.clocks import Sensor
from ...numeric.core.disturbance import Disturbance
from ...numeric.core.errors import InputError
from ...numeric.core.progress import progress_bar, warn_if_slow
from ...numeric.core.results import LARGE_GAP
from ...numeric.core.systems import Noise, as_plant
from ...numeric.linalg.modes import require_detectable
from ...numeric.methods import given_options, lists_options, make_problem, require_one_objective
from ...numeric.simulation.metrics import Trials
from ..store.grid import Grid
from ..store.location import Location
from ..store.reading import open_store
from ..store.schema import Study
from ..store.writing import writable_store
from .blocks import Block, Ledger
from .work import Job, Results

if TYPE_CHECKING:
    from distributed import Client

Axis = ArrayLike | Mapping[str, object]

# A worker takes a few seconds to start, so it needs this much work to be worth it.
_SECONDS_PER_WORKER = 8
_MAX_TRIAL_SAMPLES = 10_000_000


@lists_options()
def sweep(
    plant: object,
    store: str | PathLike[str],
    *,
    T1: Axis | None = None,
    T2: Axis | None = None,
    sensors: Sequence[Sensor] | None = None,
    method: str | None = None,
    structure: str = "hybrid",
    QF: ArrayLike = 1.0,
    QJ: ArrayLike = 0.01,
    X0: ArrayLike = 1.0,
    solver: str = "auto",
    noise: Noise | None = None,
    disturbance: Disturbance | None = None,
    runs: int = 0,
    samples: int = 100,
    seed: int = 0,
    client: "Client | str | None" = None,
    workers: int | None = None,
    retry_failed: bool = False,
    skip: bool = True,
    storage_options: dict[str, object] | None = None,
    progress: bool = True,
    **options: Axis | None,
) -> xr.Dataset:
    """Design an observer at every point of a grid, and keep the results in a zarr store.

    Calling it again resumes. New values on an axis are added to the store's own, and only the
    points that are missing are computed.

    Parameters
    ----------
    plant : Plant or StateSpace
        The plant whose state is to be estimated.
    store : path or URL
        A folder, or an fsspec URL such as ``s3://bucket/out.zarr``.
    T1, T2 : axis
        An axis is a number, a list, or a mapping such as
        ``{"start": 0.01, "stop": 1, "num": 9, "scale": "log"}``. Each option below is one too.
    sensors : sequence of Sensor, optional
        In place of T1 and T2. The ends of each range are axes, named like ``T2_gps``.
    **options
    method, structure, QF, QJ, X0, solver, noise, disturbance
        As in `design`, and the same at every point.
    runs, samples, seed : int
        Simulate each certified design this many times, without noise, for this many samples.
    client : distributed.Client or str, optional
        A running cluster, or its scheduler's address. Its workers need not see the store.
    workers : int, optional
        The number of local processes; 1 is this process. By default as many as the work is worth.
    retry_failed : bool
        Whether to compute failed points again. `solver` may then differ from the store's.
    skip : bool
        Whether to skip points of the paper's program that a narrower infeasible range settles.
    storage_options : dict, optional
        Passed to fsspec.
    progress : bool
        Whether to show a progress bar, on a terminal.

    Returns
    -------
    xarray.Dataset
        The whole store, opened lazily, with the accessor ``ds.intersample``.

    See Also
    --------
    design : One point.
    open_store : Opens the store again.
    intersample.pipeline.store.accessor.SweepAccessor : What ``ds.intersample`` offers.

    Examples
    --------
    >>> import intersample as isa
    >>> ds = isa.sweep(isa.example("oscillator"), "sweep.zarr", T1=0.5, T2=[0.4, 0.8, 1.1])
    >>> ds.status.sel(T1=0.5).to_numpy().tolist()  # T2 = 0.4 is invalid, being below T1
    [3, 1, 1]
    >>> ds.intersample.design(T2=1.1).certificate.T2
    1.1
    """
    plant, given = as_plant(plant), given_options(options)
    fixed = {"QF": QF, "QJ": QJ, "X0": X0, "solver": solver, "sensors": sensors}
    fixed |= {"noise": noise, "disturbance": disturbance}
    problem = make_problem(plant, given, method=method, structure=structure, **fixed)
    require_one_objective(problem)
    grid = Grid.of(problem.range_values(T1, T2) | given, problem.axes)
    study = Study(problem, grid, _trials(runs, samples, seed))
    _check_cluster(client, workers)
    require_detectable(plant)
    warn_if_slow(problem)

    location = Location.of(store, storage_options)
    try:
        with writable_store(location, study, any_solver=retry_failed) as opened:
            # An older store has no room for what later formats keep.
            newest = opened.study.problem.newest_format
            study = replace(study, problem=replace(problem, newest_format=newest))
            _fill(Ledger(opened, retry_failed), study, skip, client, workers, progress)
    except OSError as error:
        raise OSError(
            f"The sweep into {location.name} stopped: {error}. What was saved is intact: "
            "mend that, and run the sweep again to resume it."
        ) from error
    # With dask arrays, a caller's default client would read the store from its workers.
    return open_store(store, storage_options=storage_options, dask=client is None)


def _trials(runs: object, samples: object, seed: object) -> Trials:
    trials = Trials(
        checks.count("runs", runs),
        checks.count("samples", samples, least=1),
        checks.count("seed", seed),
    )
    if trials.runs * trials.samples > _MAX_TRIAL_SAMPLES:
        raise InputError(
            f"runs x samples is {trials.runs * trials.samples:,} at each point, and the limit is "
            f"{_MAX_TRIAL_SAMPLES:,}. Lower runs."
        )
    return trials


def _check_cluster(client: object, workers: object) -> None:
    if client is not None and workers is not None:
        raise InputError(
            f"workers = {workers} starts a local cluster, but one is given. Leave one of them out."
        )
    if client is not None and not (isinstance(client, str) or hasattr(client, "submit")):
        raise InputError(
            f"client is {client!r}. Give a distributed.Client, or a scheduler's address."
        )
    if workers is not None:
        checks.count("workers", workers, least=1)


def _fill(
    ledger: Ledger,
    study: Study,
    skip: bool,
    client: "Client | str | None",
    workers: int | None,
    progress: bool,
) -> None:
    if not (left := ledger.count()):
        return
    worthwhile = int(
        left * study.problem.method.seconds_per_point(study.problem) / _SECONDS_PER_WORKER
    )
    workers = workers or max(1, min(dask.system.CPU_COUNT, worthwhile))
    with ExitStack() as stack:
        results = _results(stack, Job(study.problem, study.trials, skip), ledger, client, workers)
        # Entered last, so that results are saved before a cluster is shut down.
        stack.callback(ledger.save)
        bar = stack.enter_context(progress_bar("sweep", total=left, unit="point", show=progress))
        short = 0
        for block, values in results:
            ledger.record(block, values)
            short += np.count_nonzero(values.get("gap", 0) > LARGE_GAP)
            bar.update(len(block.positions))
    if short:
        warnings.warn(
            f"At {short:,} of the {left:,} points computed, the solver stopped short: the optimum "
            f"may lie over {LARGE_GAP:.0%} below the objective. Their certificates hold all the "
            "same. `design` gives the gap at one point.",
            stacklevel=3,
        )


def _results(
    stack: ExitStack, job: Job, ledger: Ledger, client: "Client | str | None", workers: int
) -> Iterator[tuple[Block, Results]]:
    if client is None and workers == 1:
        return ((block, job.results(block.points)) for block in ledger.blocks())
    from . import cluster, local

    if client is None or isinstance(client, str):
        client = stack.enter_context(
            cluster.remote_client(client) if client is not None else local.local_client(workers)
        )
    return stack.enter_context(
        closing(cluster.results_from(client, job, ledger.blocks(), ledger.save))
    )
