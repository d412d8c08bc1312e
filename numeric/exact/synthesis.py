"""Design by the exact condition of `condition.py`, for the cost P or, with noise, the covariance S:

    minimise trace(X0 P) or trace(QF S)    over that matrix and the free gains among L, F and H.

Without limits the best observer only jumps: L and H are zero. `jumps.py` finds this "best jump" by
a convex program. Limits on the gains and the other structures are not convex. There,
`initial_gains.py` imitates the best jump, and `descent.py` improves each imitation by a local
search. docs/design.md has more.
"""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ..core.checks import Array
from ..core.errors import InconclusiveError
from ..core.method import Tick
from ..core.options import FREE_GAINS
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Gains
from ..engine.condition import Bound, Condition
from ..engine.cutting_planes import CuttingPlanes, Rigour
from ..engine.mean_rate import least_bound
from ..engine.measures import ErrorCost, Measure, objective_of
from ..engine.method import Optimum
from ..engine.results import completed, design_of, range_and_options, refusal
from ..linalg.modes import blaming_hidden_modes
from ..linalg.solvers import Outcome
from .condition import ExactCondition
from .descent import GainDescent
from .initial_gains import Freedom, imitation, initial_gains
from .jumps import best_jump, jump_at_rate, lyapunov_bound
from .method import ExactPoint

# No structure beats the best jump observer, so a search may stop this close to it.
_CLOSE_ENOUGH = 1.002
# Gains and the outage rate are improved in turn, this often at most, while that saves this much.
_TURNS, _WORTH_A_TURN = 4, 0.98
# Where limited gains fail at the best jump's outage rate, these multiples of it are tried.
_OTHER_RATES = (0.6, 1.5, 0.3)
_TIGHTER = 3.0  # One search starts from the best gains for a max_L this much lower.
_OBJECTIVE = attrgetter("objective")


def design_exact(problem: Problem, point: ExactPoint, tick: Tick = lambda: None) -> Design:
    """Return the certified design for the range and options in `point`, or raise a DesignError."""
    for bound in _best_bounds(problem, point, objective_of(problem), tick):
        certificate = completed(bound, tick)
        has_zero_gains = not any(bound.gains[name].any() for name in "LFH")
        if isinstance(certificate, Outcome) and problem.noise and has_zero_gains:
            # The solver gave no usable bound on the cost, but for zero gains an equation gives one.
            cost = lyapunov_bound(bound.condition.bounding(ErrorCost.of(problem)))
            certificate = completed(bound, tick, cost) if cost else certificate
        if not isinstance(certificate, Outcome):
            return design_of(problem, point, bound.observer, certificate)
    raise refusal(Outcome.FAILED, point, "observer")


def best_constant_gains(
    problem: Problem, point: ExactPoint, measure: Measure, tick: Tick
) -> Optimum:
    """Return the best gains for any measure, unproved, or raise a DesignError."""
    for bound in _best_bounds(problem, point, measure, tick, proved=False):
        return bound.optimum
    raise refusal(Outcome.FAILED, point, "observer")


def _best_bounds(
    problem: Problem, point: ExactPoint, measure: Measure, tick: Tick, *, proved: bool = True
) -> Iterator[Bound]:
    """Yield gains with their bounds on `measure`, the best first, or raise a DesignError."""
    freedom, timing = _freedom(problem, point), point.timing
    condition = ExactCondition.of(problem, timing, measure, point.decay)
    # A search passes many bounds, and only the one that it returns needs a proof. But the best
    # jump may be that one, and the best rate for a mean interval may be one that has no proof.
    later = Rigour.PROVED if proved and condition.outages else Rigour.SCANNED
    may_be_jump = proved and "F" in freedom.free
    cuts = CuttingPlanes(condition, tick, rigour=Rigour.PROVED if may_be_jump else later)
    with blaming_hidden_modes(problem.plant, timing.T1, timing.longest_period, condition.decay):
        if isinstance(jump := best_jump(cuts), Outcome):
            raise refusal(jump, point, "observer that meets the exact condition")
    found = [jump]
    if _is_approximate(jump) or not freedom.admits(jump.gains):
        found = _candidates(replace(cuts, condition=jump.condition, rigour=later), jump, freedom)
    if proved:
        yield from _proved_best_first(found, cuts)
    else:
        yield from sorted(found, key=_OBJECTIVE)
    # Zero gains meet every limit.
    last = CuttingPlanes(condition, tick, rigour=Rigour.PROVED if proved else Rigour.SCANNED)
    uncorrected = least_bound(last, condition.zero_gains)
    bound = uncorrected if isinstance(uncorrected, Bound) else lyapunov_bound(condition)
    if bound:
        yield bound
    if not found and ("F" not in freedom.free or point.max_F is not None):
        size = np.linalg.norm(jump.gains.F, 2)
        raise InconclusiveError(
            f"The local search found no {problem.structure!r} observer on "
            f"{range_and_options(point)}, though one may exist. The best jump observer there has "
            f"|F| = {size:.4g}: relax the limits or the structure, or lower T2."
        )


def _freedom(problem: Problem, point: ExactPoint) -> Freedom:
    max_F, max_L = (np.inf if x is None else x for x in (point.max_F, point.max_L))
    # H acts through L alone.
    limits = {"F": max_F, "L": max_L, "H": max_L}
    free = "".join(gain for gain in FREE_GAINS[problem.structure] if limits[gain] > 0)
    return Freedom(free, max_F, max_L)


def _is_approximate(jump: Bound) -> bool:
    """Say whether the convex program may have missed the best jump: see `kalman.py`."""
    condition = jump.condition
    return condition.measure.goes_forwards and bool(condition.decay or condition.has_free_rate)


def _proved_best_first(found: list[Bound], cuts: CuttingPlanes) -> Iterator[Bound]:
    waiting = list(found)
    while waiting:
        waiting.sort(key=_OBJECTIVE)
        if (best := waiting.pop(0)).proof:
            yield best
        elif isinstance(proved := cuts.proved(best), Bound):
            # The proof may have raised it above another.
            waiting.insert(0, proved)


def _candidates(cuts: CuttingPlanes, jump: Bound, freedom: Freedom) -> list[Bound]:
    """Return bounds on the objective, for gains that `freedom` admits."""
    found = _over_rates(cuts, jump, freedom)
    if "F" in freedom.free and freedom.free != "F" and freedom.max_F < np.inf:
        # The very search that the structure "jump" runs, so that "hybrid" is never worse.
        found += _over_rates(cuts, jump, replace(freedom, free="F"))
    return found


def _over_rates(cuts: CuttingPlanes, jump: Bound, freedom: Freedom) -> list[Bound]:
    """Under a mean interval, move c from the best rate for `jump` to that for admitted gains."""
    found, outages = _at_one_rate(cuts, jump, freedom), cuts.condition.outages
    if not (outages and cuts.condition.has_free_rate):
        return found

    def at(condition: Condition) -> list[Bound]:
        moved = replace(cuts, condition=condition)
        best = jump_at_rate(moved)
        return _at_one_rate(moved, best, freedom) if isinstance(best, Bound) else []

    for multiple in _OTHER_RATES:
        found = found or at(cuts.condition.at_rate(multiple * (outages.c or 1 / outages.mean)))
    for _ in range(_TURNS if found else 0):
        best = min(found, key=_OBJECTIVE)
        tuned = least_bound(replace(cuts, condition=best.condition), best.gains)
        if isinstance(tuned, Outcome) or tuned.objective > best.objective * _WORTH_A_TURN:
            break
        found += [tuned, *at(tuned.condition)]
    return found


def _at_one_rate(cuts: CuttingPlanes, jump: Bound, freedom: Freedom) -> list[Bound]:
    cuts, jumps = replace(cuts), [jump]
    if _is_approximate(jump) and (end := GainDescent(cuts, Freedom("F")).from_gains(jump.gains)):
        jumps += _bounded(cuts, end.gains)
    best, found = min(jumps, key=_OBJECTIVE), [x for x in jumps if freedom.admits(x.gains)]
    if freedom.admits(best.gains):
        return found
    enough = best.objective * _CLOSE_ENOUGH**2
    for bound in _searches(cuts, best, freedom):
        # Only a proved bound may end the search.
        kept = cuts.proved(bound) if bound.objective <= enough else bound
        if isinstance(kept, Bound):
            found.append(kept)
            if kept.objective <= enough:
                break
    return found


def _searches(cuts: CuttingPlanes, best: Bound, freedom: Freedom) -> Iterator[Bound]:
    """Yield the end of each local search, from gains that imitate the `best` jump."""
    condition, zero = cuts.condition, cuts.condition.zero_gains
    cuts = replace(cuts, T=np.r_[cuts.T, np.linspace(condition.T1, condition.T2, 5)])
    if "H" in freedom.free and freedom.max_L == np.inf:
        # With L unlimited, a fast enough flow is as good as the jump. Take the slowest that is.
        for speed in np.geomspace(10, 1e5, 9) / condition.T1:
            yield from _bounded(replace(cuts), imitation(condition, best.gains, zero, speed))
    if not freedom.free:
        yield from _bounded(cuts, zero)
        return
    ends, enough = list[Bound](), best.objective * _CLOSE_ENOUGH
    for gains in initial_gains(condition, best.gains, freedom):
        descent = GainDescent(replace(cuts), freedom, enough, tuple(ends))
        if (end := descent.from_gains(gains)) is None:
            continue
        if descent.repeats(end):
            break
        ends.append(end)
        yield from _bounded(descent.cuts, end.gains, condition.widened(end.X))
        if freedom.free == "F":
            break
    if ends and len(zero.H) > 1 and "H" in freedom.free and freedom.max_L < np.inf:
        # With several outputs, a transient of H can stand in for a large L. A tight limit drives
        # the search to such an H, and a looser limit should not lose it.
        tight = replace(freedom, max_L=freedom.max_L / _TIGHTER)
        gains = next(initial_gains(condition, best.gains, tight))
        descent = GainDescent(replace(cuts), freedom, enough, ends)
        start = GainDescent(descent.cuts, tight, enough).from_gains(gains)
        if start and (end := descent.from_gains(start.gains)) and not descent.repeats(end):
            yield from _bounded(descent.cuts, end.gains, condition.widened(end.X))


def _bounded(cuts: CuttingPlanes, gains: Gains, guess: Array | None = None) -> list[Bound]:
    bound = cuts.bound(gains, guess)
    return [bound] if isinstance(bound, Bound) else []
