"""Design by the exact condition. docs/design.md explains the steps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.errors import InconclusiveError, InfeasibleError, SolverFailure
from ..core.kind import Tick
from ..core.options import FREE_GAINS
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Gains, Observer
from ..linalg.modes import require_no_hidden_mode
from ..linalg.scaling import open_loop, output_scale
from ..linalg.solvers import Outcome
from .certificate import complete
from .condition import Condition
from .descent import Descent
from .exchange import Exchange
from .gridded import Bound
from .kind import ExactPoint
from .seeds import imitation, seeds, within

# No structure beats the best jump observer, so a search may stop this close to it.
_CLOSE_ENOUGH = 1.002
_KALMAN_ROUNDS = 40


def design_exact(problem: Problem, point: ExactPoint, tick: Tick = lambda: None) -> Design:
    """Return the certified design for T1, T2 and the limits in `point`, or raise a DesignError."""
    cost_condition = Condition(problem, point.T1, point.T2, point.decay or 0.0)
    limits = {gain: x for gain, x in (("F", point.max_F), ("L", point.max_L)) if x is not None}
    free = "".join(gain for gain in FREE_GAINS[problem.structure] if limits.get(gain) != 0)
    free = free if "L" in free else free.replace("H", "")

    exchange = Exchange(cost_condition, tick)
    best = _best_jump(exchange)
    if problem.noise:
        exchange = Exchange(replace(cost_condition, of_noise=True), tick, exchange.T)
        best = _least_variance_jump(exchange, best.gains)
    usable = within(best.gains, limits) and ("F" in free or not best.gains.F.any())
    candidates = [best] if usable else _local_optima(exchange, best, free, limits)

    for bound in sorted(candidates, key=lambda x: x.objective):
        if design := _certified(cost_condition, bound, point, tick):
            return design
    if candidates:
        raise SolverFailure(_BREAKDOWN)
    raise InconclusiveError(
        f"The local search found no {problem.structure!r} observer"
        + "".join(f", max_{gain} = {limit:g}" for gain, limit in limits.items())
        + f" on [{point.T1:g}, {point.T2:g}], though one may exist. A jump observer with "
        f"|F| = {np.linalg.norm(best.gains.F, 2):.4g} is certified there: relax the limits or "
        "the structure, or lower T2."
    )


_BREAKDOWN = (
    "The solvers gave no answer that could be proved. The problem may be at the very edge of "
    "feasibility, or a mode barely visible: lower T2 or decay a little, or try another solver."
)


def _best_jump(exchange: Exchange) -> Bound:
    """Solve the convex problem. If it has no solution, then no structure has."""
    condition = exchange.condition
    where = f"[{condition.T1:g}, {condition.T2:g}]"
    require_no_hidden_mode(condition.problem.plant, condition.T1, condition.T2, condition.decay)
    result = exchange.proved_bound(None)
    if result is Outcome.INFEASIBLE:
        raise InfeasibleError(
            f"No observer meets the exact condition on {where}"
            + (
                f" with decay = {condition.decay:g}. Lower decay, or lower T2"
                if condition.decay
                else ". Lower T2"
            )
            + ": `intersample limit` and max_interval(plant, T1) find the largest that works."
        )
    if isinstance(result, Outcome):
        raise SolverFailure(_BREAKDOWN)
    return result


def _least_variance_jump(exchange: Exchange, gains: Gains) -> Bound:
    """Alternate the least S for a gain and the Kalman gain for that S. Neither step can lose."""
    condition = exchange.condition
    best = exchange.proved_bound(gains)
    if isinstance(best, Outcome):
        raise SolverFailure(_BREAKDOWN)
    for _ in range(_KALMAN_ROUNDS):
        trial = exchange.proved_bound(_kalman_gain(condition, best))
        if isinstance(trial, Outcome) or trial.objective > best.objective:
            break
        gained, best = 1 - trial.objective / best.objective, trial
        if gained < 1e-5:
            break
    if not condition.decay:
        return best
    # The Kalman gain knows nothing of the decay rate, so it may have stopped short.
    refined = _refined(Descent(exchange, "F", {}, 0.0), best.gains)
    return min([best, *refined], key=lambda x: x.objective)


def _kalman_gain(condition: Condition, bound: Bound) -> Gains:
    C, V = open_loop(condition.plant)[1], condition.noise[1]
    innovation = C @ bound.X @ C.T + V
    scale = output_scale(np.sqrt(np.diag(innovation))[:, None])
    per_pair = np.outer(scale, scale)
    inverse = np.linalg.pinv(innovation * per_pair, rcond=1e-12, hermitian=True) * per_pair
    return replace(Observer(condition.plant).gains, F=bound.X @ C.T @ inverse)


def _local_optima(
    exchange: Exchange, best: Bound, free: str, limits: dict[str, float]
) -> list[Bound]:
    good_enough = best.objective * _CLOSE_ENOUGH
    found = []
    for bound in _searches(exchange, best.gains, free, limits, good_enough):
        found.append(bound)
        if bound.objective <= good_enough * _CLOSE_ENOUGH:
            break
    if "F" in free and free != "F":
        # The very search that the structure "jump" runs, so that "hybrid" is never worse.
        found += _local_optima(exchange, best, "F", limits)
    return found


def _searches(
    exchange: Exchange, target: Gains, free: str, limits: dict[str, float], good_enough: float
) -> Iterator[Bound]:
    condition = exchange.condition

    def fresh() -> Exchange:
        return replace(exchange, T=np.r_[exchange.T, np.linspace(condition.T1, condition.T2, 5)])

    if "H" in free and "L" not in limits:
        # With L unlimited, a fast enough flow is as good as the jump. Take the slowest that is.
        for speed in np.geomspace(10, 1e5, 9) / condition.T1:
            exchange.tick()
            bound = fresh().proved_bound(
                imitation(condition, target, Observer(condition.plant).gains, speed)
            )
            if not isinstance(bound, Outcome):
                yield bound
    for seed in seeds(condition, target, free, limits):
        yield from _refined(Descent(fresh(), free, limits, good_enough), seed)


def _refined(descent: Descent, seed: Gains) -> list[Bound]:
    gains = descent.from_seed(seed) if descent.free else seed
    bound = descent.exchange.proved_bound(gains) if gains else Outcome.FAILED
    return [] if isinstance(bound, Outcome) else [bound]


def _certified(
    cost_condition: Condition, bound: Bound, point: ExactPoint, tick: Tick
) -> Design | None:
    problem = cost_condition.problem
    observer = Observer(problem.plant, **vars(bound.gains))
    cost = Exchange(cost_condition, tick).proved_bound(bound.gains) if problem.noise else bound
    if isinstance(cost, Outcome):
        return None
    certificate = complete(cost_condition, observer, cost.X, bound.X if problem.noise else None)
    return certificate and Design(
        observer=observer,
        certificate=certificate,
        objective=certificate.variance_bound or certificate.cost_bound,
        structure=problem.structure,
        options=point.applied(),
    )
