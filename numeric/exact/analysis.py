"""The exact verdict on given gains."""

from ..core.method import Effort
from ..core.problem import Problem
from ..core.results import Verdict
from ..core.systems import Observer
from ..engine.cutting_planes import CuttingPlanes
from ..engine.mean_rate import least_bound
from ..engine.measures import objective_of
from ..engine.results import certified, completed, inconclusive, unstable
from ..engine.witness import WitnessSearch
from ..linalg.solvers import Outcome
from .condition import ExactCondition
from .method import ExactPoint


def certify_exact(
    problem: Problem, observer: Observer, point: ExactPoint, effort: Effort
) -> Verdict:
    """Look for a counterexample and for a proof, the cheapest search first."""
    search, tick = WitnessSearch(observer, point.timing), effort.tick
    # A search over T2 has no use for a witness.
    if not effort.is_trial and (witness := search.periodic()):
        return unstable(observer, witness)
    condition = ExactCondition.of(problem, point.timing, objective_of(problem), point.decay)
    cuts = CuttingPlanes(condition, tick)
    bound = least_bound(cuts, observer.gains)
    found = bound if isinstance(bound, Outcome) else completed(bound, tick)
    if not isinstance(found, Outcome):
        return certified(observer, found)
    # The intervals that defeated the proof are the likeliest to diverge.
    for among in () if effort.is_trial else (search.periodic, search.switching):
        tick()
        if witness := among(cuts.T):
            return unstable(observer, witness)
    return inconclusive(observer, found)
