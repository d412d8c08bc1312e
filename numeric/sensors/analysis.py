"""The verdict on given gains for several sensors."""

import numpy as np

from ..core.method import Tick
from ..core.problem import Problem
from ..core.results import Status, Verdict
from ..core.systems import Observer
from ..linalg.scaling import typical_cost
from ..linalg.solvers import Outcome
from .certificate import certificate_for
from .network import Network
from .scaling import typical_bound
from .witness import diverging_schedule


def certify_sensors(problem: Problem, observer: Observer, tick: Tick) -> Verdict:
    """Look for a proof, and then for a repeating schedule that diverges."""
    network = Network(problem, observer.sensors)
    try:
        with np.errstate(all="ignore"):
            guess = typical_bound(network, observer.F, typical_cost(problem, network.longest))
            found = certificate_for(network, observer.F, guess, None, tick)
    except np.linalg.LinAlgError:
        found = Outcome.FAILED
    if not isinstance(found, Outcome):
        message = f"The error converges {found.timing}."
        return Verdict(Status.CERTIFIED, found, message=message)
    if witness := diverging_schedule(network, observer, tick):
        message = (
            f"With a schedule of {len(witness.intervals)} samples that repeats after "
            f"{witness.intervals.sum():.6g}, the error grows by a factor of "
            f"{witness.spectral_radius:.7g} each time round."
        )
        return Verdict(Status.UNSTABLE, witness=witness, message=message)
    cause = (
        "The solver found no quadratic function of the clocks that falls"
        if found is Outcome.INFEASIBLE
        else "The solvers gave no bound that could be proved"
    )
    message = f"{cause}, and no diverging schedule was found. Try narrower ranges."
    return Verdict(Status.INCONCLUSIVE, message=message)
