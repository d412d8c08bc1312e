"""Design by the exact condition. docs/design.md explains the steps."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ..core.checks import Array
from ..core.errors import InconclusiveError, InfeasibleError, SolverFailure
from ..core.method import Tick
from ..core.options import FREE_GAINS
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Gains, Observer
from ..linalg.modes import blaming_hidden_modes
from ..linalg.solvers import Outcome
from .certificate import complete
from .condition import Condition
from .descent import Descent
from .exchange import Exchange, Rigour, lyapunov_bound
from .gridded import Bound
from .jumps import least_cost_jump, least_variance_jump
from .method import ExactPoint
from .outage_rate import least_bound
from .seeds import Freedom, imitation, seeds

# No structure beats the best jump observer, so a search may stop this close to it.
_CLOSE_ENOUGH = 1.002
# Gains and the outage rate are improved in turn, this often at most, while it gains this much.
_TURNS, _WORTH_A_TURN = 4, 0.98
# Where limited gains fail at the best jump's outage rate, these multiples of it are tried.
_OTHER_RATES = (0.6, 1.5, 0.3)
_TIGHTER = 3.0  # One search starts from the best gains for a max_L this much lower.
_OBJECTIVE = attrgetter("objective")

_BREAKDOWN = (
    "The solvers gave no answer that could be proved. The problem may be at the very edge of "
    "feasibility, or a mode barely visible: lower T2 or decay a little, or try another solver."
)


def design_exact(problem: Problem, point: ExactPoint, tick: Tick = lambda: None) -> Design:
    """Return the certified design for the range and options in `point`, or raise a DesignError."""
    freedom, condition = _freedom(problem, point), Condition.at(problem, point)
    # A search passes many bounds, and only the one that it returns needs a proof. But the best
    # jump may be that one, and the best rate for a mean interval may be one that has no proof.
    later = Rigour.PROVED if condition.outages else Rigour.SCANNED
    may_be_jump = "F" in freedom.free and not problem.noise
    exchange = Exchange(condition, tick, rigour=Rigour.PROVED if may_be_jump else later)
    with blaming_hidden_modes(
        problem.plant, point.T1, point.timing.longest_period, point.decay or 0.0
    ):
        jump = least_cost_jump(exchange)
        if isinstance(jump, Outcome):
            raise _refusal(jump, point)
    found = [jump]
    if problem.noise or not freedom.admits(jump.gains):
        found = _candidates(
            replace(exchange, condition=jump.condition, rigour=later), jump, freedom
        )
    for bound in _best_first(found, exchange):
        if design := _certified(bound, point, tick):
            return design
    if found or ("F" in freedom.free and point.max_F is None):
        raise SolverFailure(_BREAKDOWN)
    raise InconclusiveError(
        f"The local search found no {problem.structure!r} observer on {point.posed}, though one "
        f"may exist. The best jump observer there has |F| = {np.linalg.norm(jump.gains.F, 2):.4g}: "
        "relax the limits or the structure, or lower T2."
    )


def _refusal(outcome: Outcome, point: ExactPoint) -> Exception:
    if outcome is not Outcome.INFEASIBLE:
        return SolverFailure(_BREAKDOWN)
    culprits = [name for name in ("decay", "mean_interval") if getattr(point, name)]
    return InfeasibleError(
        f"The solver found no observer that meets the exact condition on {point.posed}. Lower "
        f"{' or '.join([*culprits, 'T2'])}: `intersample limit` and max_interval(plant, T1) find "
        "the largest T2 that works."
    )


def _freedom(problem: Problem, point: ExactPoint) -> Freedom:
    max_F, max_L = (np.inf if x is None else x for x in (point.max_F, point.max_L))
    # H acts through L alone.
    fixed = "F" * (max_F == 0) + "LH" * (max_L == 0)
    free = "".join(gain for gain in FREE_GAINS[problem.structure] if gain not in fixed)
    return Freedom(free, max_F, max_L)


def _best_first(found: list[Bound], exchange: Exchange) -> Iterator[Bound]:
    """Prove and yield what was found, and last a bound for zero gains, which meet every limit."""
    waiting = list(found)
    while waiting:
        waiting.sort(key=_OBJECTIVE)
        if (best := waiting.pop(0)).proof:
            yield best
        elif isinstance(proved := exchange.proved(best), Bound):
            # The proof may have raised it above another.
            waiting.insert(0, proved)
    condition = exchange.condition.for_objective()
    idle = least_bound(Exchange(condition, exchange.tick), condition.zero_gains)
    if bound := idle if isinstance(idle, Bound) else lyapunov_bound(condition):
        yield bound


def _candidates(exchange: Exchange, jump: Bound, freedom: Freedom) -> list[Bound]:
    """Return bounds on the objective, for gains that `freedom` admits."""
    found = _over_rates(exchange, jump, freedom)
    if "F" in freedom.free and freedom.free != "F" and freedom.max_F < np.inf:
        # The very search that the structure "jump" runs, so that "hybrid" is never worse.
        found += _over_rates(exchange, jump, replace(freedom, free="F"))
    return found


def _over_rates(exchange: Exchange, jump: Bound, freedom: Freedom) -> list[Bound]:
    """Under a mean interval, move c from the rate that suits `jump` to the one that suits us."""
    found, outages = _at_one_rate(exchange, jump, freedom), exchange.condition.outages
    if not outages or outages.mean >= exchange.condition.T2:
        return found

    def at(condition: Condition) -> list[Bound]:
        moved = replace(exchange, condition=replace(condition, of_noise=False))
        best = moved.bound(None)
        return _at_one_rate(moved, best, freedom) if isinstance(best, Bound) else []

    for multiple in _OTHER_RATES:
        found = found or at(exchange.condition.at_rate(multiple * (outages.c or 1 / outages.mean)))
    for _ in range(_TURNS if found else 0):
        best = min(found, key=_OBJECTIVE)
        tuned = least_bound(replace(exchange, condition=best.condition), best.gains)
        if isinstance(tuned, Outcome) or tuned.objective > best.objective * _WORTH_A_TURN:
            break
        found += [tuned, *at(tuned.condition)]
    return found


def _at_one_rate(exchange: Exchange, best: Bound, freedom: Freedom) -> list[Bound]:
    exchange, jumps = replace(exchange, condition=exchange.condition.for_objective()), [best]
    if exchange.condition.of_noise:
        jumps = least_variance_jump(exchange, best.gains)
        best = min(jumps, key=_OBJECTIVE, default=best)
    if freedom.admits(best.gains):
        return [bound for bound in jumps if freedom.admits(bound.gains)]
    found, enough = [], best.objective * _CLOSE_ENOUGH**2
    for bound in _searches(exchange, best, freedom):
        # Only a proved bound may end the search.
        kept = exchange.proved(bound) if bound.objective <= enough else bound
        if isinstance(kept, Bound):
            found.append(kept)
            if kept.objective <= enough:
                break
    return found


def _searches(exchange: Exchange, best: Bound, freedom: Freedom) -> Iterator[Bound]:
    condition, zero = exchange.condition, exchange.condition.zero_gains
    exchange = replace(exchange, T=np.r_[exchange.T, np.linspace(condition.T1, condition.T2, 5)])
    if "H" in freedom.free and freedom.max_L == np.inf:
        # With L unlimited, a fast enough flow is as good as the jump. Take the slowest that is.
        for speed in np.geomspace(10, 1e5, 9) / condition.T1:
            yield from _bounded(replace(exchange), imitation(condition, best.gains, zero, speed))
    if not freedom.free:
        yield from _bounded(exchange, zero)
        return
    ends, enough = list[Bound](), best.objective * _CLOSE_ENOUGH
    for seed in seeds(condition, best.gains, freedom):
        descent = Descent(replace(exchange), freedom, enough, tuple(ends))
        if (end := descent.from_seed(seed)) is None:
            continue
        if descent.repeats(end):
            break
        ends.append(end)
        yield from _bounded(descent.exchange, end.gains, condition.filled(end.X))
        if freedom.free == "F":
            break
    if ends and len(zero.H) > 1 and "H" in freedom.free and freedom.max_L < np.inf:
        # With several outputs, a transient of H can stand in for a large L. A tight limit drives
        # the search to such an H, and a looser limit should not lose it.
        tight = replace(freedom, max_L=freedom.max_L / _TIGHTER)
        seed = next(seeds(condition, best.gains, tight))
        descent = Descent(replace(exchange), freedom, enough, ends)
        start = Descent(descent.exchange, tight, enough).from_seed(seed)
        if start and (end := descent.from_seed(start.gains)) and not descent.repeats(end):
            yield from _bounded(descent.exchange, end.gains, condition.filled(end.X))


def _bounded(exchange: Exchange, gains: Gains, guess: Array | None = None) -> list[Bound]:
    return [bound] if isinstance(bound := exchange.bound(gains, guess), Bound) else []


def _certified(bound: Bound, point: ExactPoint, tick: Tick) -> Design | None:
    assert bound.proof
    problem, cost = bound.condition.problem, bound
    if problem.noise:
        condition = bound.condition.bounding(noise=False)
        cost = Exchange(condition, tick).bound(bound.gains)
        if isinstance(cost, Outcome) and not any(bound.gains[name].any() for name in "LFH"):
            cost = lyapunov_bound(condition) or cost
    if isinstance(cost, Outcome):
        return None
    certificate = complete(cost, point, bound.X if problem.noise else None)
    return certificate and Design(
        observer=Observer(problem.plant, **vars(bound.gains)),
        certificate=certificate,
        objective=certificate.variance_bound or certificate.cost_bound,
        structure=problem.structure,
        # The certificate itself holds the mean and the burst.
        options={name: x for name, x in point.applied().items() if name not in vars(certificate)},
    )
