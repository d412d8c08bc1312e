"""The exact verdict on given gains."""

from ..core.kind import Tick
from ..core.problem import Problem
from ..core.results import Status, Verdict, Witness
from ..core.systems import Observer
from ..linalg.modes import ROUNDING, finding, spelled, unobservable_mode
from ..linalg.solvers import Outcome
from .certificate import complete
from .condition import Condition
from .exchange import Exchange
from .kind import ExactPoint
from .witness import periodic_witness, switching_witness


def certify_exact(
    problem: Problem, observer: Observer, point: ExactPoint, tick: Tick = lambda: None
) -> Verdict:
    """Look for a counterexample and for a proof, the cheapest search first."""
    T1, T2 = point.T1, point.T2
    if witness := periodic_witness(observer, T1, T2):
        return _unstable(observer, witness)
    condition = Condition(problem, T1, T2)
    exchange = Exchange(condition, tick)
    bound = exchange.proved_bound(observer.gains)
    if not isinstance(bound, Outcome) and (certificate := complete(condition, observer, bound.X)):
        message = f"The error converges whenever the samples are {T1:g} to {T2:g} apart."
        return Verdict(Status.CERTIFIED, certificate, message=message)
    # The intervals that defeated the proof are the likeliest to diverge.
    for search in (periodic_witness, switching_witness):
        tick()
        if witness := search(observer, T1, T2, exchange.T):
            return _unstable(observer, witness)
    cause = (
        "No one quadratic function was found to fall at every interval"
        if bound is Outcome.INFEASIBLE
        else "The solvers gave no bound that could be proved"
    )
    message = f"{cause}, and no diverging pattern was found. Try a narrower range."
    return Verdict(Status.INCONCLUSIVE, message=message + _undetectable_note(observer))


def _unstable(observer: Observer, witness: Witness) -> Verdict:
    intervals = ", ".join(f"{T:.6g}" for T in witness.intervals)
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
