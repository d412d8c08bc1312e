"""What a worker does with one block of points."""

import pickle
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ...numeric.core.batch import Batch
from ...numeric.core.checks import Array
from ...numeric.core.problem import Problem
from ...numeric.core.results import Status
from ...numeric.grid_designs import design_points
from ...numeric.simulation.metrics import Trials
from ..store.schema import versions

Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Job:
    """What is the same for every block of a sweep."""

    problem: Problem
    trials: Trials
    skip: bool

    def results(self, points: dict[str, Array]) -> Results:
        """Design, check and simulate at `points`. Each result has a row for each point."""
        # One thread gives the same digits on every worker, and these matrices are small.
        with _thread_pools().limit(limits=1):
            batch = design_points(self.problem, points, skip=self.skip)
            rows = np.flatnonzero(batch.status == Status.CERTIFIED)
            extras = _gain_norms(batch, rows)
            scores = self.trials.scores(self.problem, points, batch) if self.trials.runs else {}
        results = batch.values | {name: np.full(len(batch.status), np.nan) for name in extras}
        for name, values in extras.items():
            results[name][rows] = values
        return results | scores | {"status": batch.status}


def _gain_norms(batch: Batch, rows: np.ndarray) -> Results:
    """Return the norms of L and F at `rows`. Under a schedule, F is the largest gain of all."""
    norms = {f"norm_{x}": np.linalg.norm(batch.values[x][rows], 2, axis=(1, 2)) for x in "LF"}
    if "schedule_F" in batch.values:
        tables = np.nan_to_num(batch.values["schedule_F"][rows])
        largest = np.linalg.norm(tables, 2, axis=(2, 3)).max(axis=1)
        norms["norm_F"] = np.maximum(norms["norm_F"], largest)
    return norms


def remote_results(pickled_job: bytes, points: dict[str, Array]) -> dict[str, object]:
    """Run a job that the client sent, and say with which libraries."""
    return {"results": _job(pickled_job).results(points), "versions": _versions()}


# Unpickled once, so that each block finds the programs compiled for the one before.
_job = lru_cache(maxsize=4)(pickle.loads)
_versions = cache(versions)
_thread_pools = cache(ThreadpoolController)
