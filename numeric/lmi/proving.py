"""Turn a solver's vectors into designs, keeping only those that are proved."""

import numpy as np

from ..core.batch import Batch, Columns
from ..core.checks import Array
from ..core.results import Status
from ..core.rounding import upper_trace
from ..proof import theorems
from .program import Program

# Where rounding hides the last of the decay rate, a smaller share of it may still be proved.
_RATE_SHARES = (1.0, 0.9, 0.5, 0.1)


def proved(program: Program, points: Columns, solutions: Array) -> Batch:
    """Return a row for each point: CERTIFIED if its solution passes the proof, else PENDING."""
    values = {**program.recovered(solutions), **{k: x[:, None, None] for k, x in points.items()}}
    proposed, overshoot = theorems.decay_rate(values), theorems.overshoot(values)
    rate, hopeful = np.full(len(solutions), np.nan), (proposed > 0) & (overshoot < np.inf)
    for share in _RATE_SHARES:
        if not hopeful.any():
            break
        holds = hopeful & theorems.conditions_hold(values, share * proposed[:, None, None])
        rate[holds] = share * proposed[holds]
        if (hopeful := hopeful & ~holds).any() and share == 1:
            hopeful &= theorems.conditions_hold(values)
    passed = rate > 0
    cost = np.full(len(solutions), np.nan)
    cost[passed] = [upper_trace(program.problem.X0, P) for P in values["P1"][passed]]
    found = values | {name: points[name] for name in ("delta", "eta")}
    found |= {"P": values["P1"], "cost_bound": cost, "objective": cost + theorems.penalty(values)}
    found |= {"decay_rate": rate, "overshoot": overshoot, "gap": np.nan}
    batch = Batch.pending(program.problem, len(solutions))
    batch.status[passed] = Status.CERTIFIED
    for name, column in batch.values.items():
        column[passed] = np.broadcast_to(found[name], column.shape)[passed]
    return batch
