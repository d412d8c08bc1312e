"""The exact verdict on given gains."""

from itertools import groupby

from ..core.method import Tick
from ..core.problem import Problem
from ..core.results import Status, Verdict, Witness
from ..core.systems import Observer
from ..linalg.modes import ROUNDING, finding, spelled, unobservable_mode
from ..linalg.solvers import Outcome
from .certificate import complete
from .condition import Condition
from .exchange import Exchange
from .method import ExactPoint
from .outage_rate import least_bound
from .witness import WitnessSearch


def certify_exact(
    problem: Problem, observer: Observer, point: ExactPoint, tick: Tick = lambda: None
) -> Verdict:
    """Look for a counterexample and for a proof, the cheapest search first."""
    search = WitnessSearch(observer, point)
    if witness := search.periodic():
        return unstable(observer, witness)
    exchange = Exchange(Condition.at(problem, point), tick)
    bound = least_bound(exchange, observer.gains)
    if not isinstance(bound, Outcome) and (certificate := complete(bound, point)):
        message = f"The error converges {certificate.timing}."
        return Verdict(Status.CERTIFIED, certificate, message=message)
    # The intervals that defeated the proof are the likeliest to diverge.
    for among in (search.periodic, search.switching):
        tick()
        if witness := among(exchange.T):
            return unstable(observer, witness)
    cause = (
        "No one quadratic function was found to fall at every interval"
        if bound is Outcome.INFEASIBLE
        else "The solvers gave no bound that could be proved"
    )
    message = f"{cause}, and no diverging pattern was found. Try a narrower range."
    return Verdict(Status.INCONCLUSIVE, message=message + _undetectable_note(observer))


def unstable(observer: Observer, witness: Witness) -> Verdict:
    runs = [(T, len(list(run))) for T, run in groupby(witness.intervals.tolist())]
    intervals = ", ".join(f"{T:.6g}" + f" ({count} times)" * (count > 1) for T, count in runs)
    pattern = "the period" if len(witness.intervals) == 1 else "the repeated intervals"
    message = (
        f"With {pattern} {intervals}, the error grows by a factor of "
        f"{witness.spectral_radius:.7g} each time round."
    )
    return Verdict(Status.UNSTABLE, witness=witness, message=message + _undetectable_note(observer))


def _undetectable_note(observer: Observer) -> str:
    if (eigenvalue := unobservable_mode(observer.plant)) is None:
        return ""
    return (
        f" Other gains will hardly help: the plant is not detectable at its mode "
        f"{spelled(eigenvalue)} ({finding(ROUNDING)})."
    )
