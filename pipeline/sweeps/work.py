"""What a worker does with one block of points."""

import pickle
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ...numeric.core.checks import Array
from ...numeric.core.problem import Problem
from ...numeric.core.results import Status
from ...numeric.grid_designs import design_points
from ...numeric.simulation.metrics import METRICS, Trials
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
            certified = batch.status == Status.CERTIFIED
            designs = {
                name: x[certified]
                for name, x in (points | batch.values).items()
                if name in ("T1", "T2", *"LFH")
            }
            extras = {
                f"norm_{name}": np.linalg.norm(designs[name], 2, axis=(1, 2)) for name in "LF"
            }
            if "schedule_F" in batch.values:
                tables = np.nan_to_num(batch.values["schedule_F"][certified])
                largest = np.linalg.norm(tables, 2, axis=(2, 3)).max(axis=1)
                extras["norm_F"] = np.maximum(extras["norm_F"], largest)
            if self.trials.runs:
                extras |= (
                    self.trials.scores(self.problem, designs)
                    if certified.any()
                    else dict.fromkeys(METRICS, np.nan)
                )
        results = batch.values | {name: np.full(len(certified), np.nan) for name in extras}
        for name, values in extras.items():
            results[name][certified] = values
        return results | {"status": batch.status}


def remote_results(pickled_job: bytes, points: dict[str, Array]) -> dict[str, Any]:
    """Run a job that the client sent, and say with which libraries."""
    return {"results": _job(pickled_job).results(points), "versions": _versions()}


# Unpickled once, so that each block finds the programs compiled for the one before.
_job = lru_cache(maxsize=4)(pickle.loads)
_versions = cache(versions)
_thread_pools = cache(ThreadpoolController)
