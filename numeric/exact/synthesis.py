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
from ..linalg.modes import blaming_hidden_modes
from ..linalg.scaling import open_loop, output_scale
from ..linalg.solvers import Outcome
from .certificate import complete
from .condition import Condition
from .descent import Descent
from .exchange import Exchange
from .gridded import Bound
from .kind import ExactPoint
from .seeds import Freedom, imitation, seeds

# No structure beats the best jump observer, so a search may stop this close to it.
_CLOSE_ENOUGH = 1.002
_KALMAN_ROUNDS = 40


def design_exact(problem: Problem, point: ExactPoint, tick: Tick = lambda: None) -> Design:
    """Return the certified design for T1, T2 and the limits in `point`, or raise a DesignError."""
    cost_condition = Condition(problem, point.T1, point.T2, point.decay or 0.0)
    freedom = _freedom(problem.structure, point)

    exchange = Exchange(cost_condition, tick)
    with blaming_hidden_modes(problem.plant, point.T1, point.T2, cost_condition.decay):
        best = _best_jump(exchange)
    if problem.noise:
        exchange = Exchange(replace(cost_condition, of_noise=True), tick, exchange.T)
        best = _least_variance_jump(exchange, best.gains)
    usable = np.linalg.norm(best.gains.F, 2) <= (freedom.max_F if "F" in freedom.free else 0)
    candidates = [best] if usable else _local_optima(exchange, best, freedom)

    for bound in sorted(candidates, key=lambda x: x.objective):
        if design := _certified(cost_condition, bound, point, tick):
            return design
    if candidates:
        raise SolverFailure(_BREAKDOWN)
    raise InconclusiveError(
        f"The local search found no {problem.structure!r} observer"
        + "".join(f", {name} = {value:g}" for name, value in point.applied().items())
        + f" on {point.where}, though one may exist. A jump observer with "
        f"|F| = {np.linalg.norm(best.gains.F, 2):.4g} is certified there: relax the limits or "
        "the structure, or lower T2."
    )


_BREAKDOWN = (
    "The solvers gave no answer that could be proved. The problem may be at the very edge of "
    "feasibility, or a mode barely visible: lower T2 or decay a little, or try another solver."
)


def _freedom(structure: str, point: ExactPoint) -> Freedom:
    max_F, max_L = (np.inf if x is None else x for x in (point.max_F, point.max_L))
    # H acts through L alone.
    fixed = "F" * (max_F == 0) + "LH" * (max_L == 0)
    return Freedom("".join(x for x in FREE_GAINS[structure] if x not in fixed), max_F, max_L)


def _best_jump(exchange: Exchange) -> Bound:
    """Solve the convex problem. If it has no solution, then no structure has."""
    condition = exchange.condition
    result = exchange.proved_bound(None)
    if result is Outcome.INFEASIBLE:
        remedy = (
            f" with decay = {condition.decay:g}. Lower it, or" if condition.decay else ". Lower"
        )
        raise InfeasibleError(
            "The solver found no observer that meets the exact condition on "
            f"[{condition.T1:g}, {condition.T2:g}]{remedy} T2: "
            "`intersample limit` and max_interval(plant, T1) find the largest that works."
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
    refined = _proved(exchange, Descent(exchange, Freedom("F")).from_seed(best.gains))
    return min([best, *refined], key=lambda x: x.objective)


def _kalman_gain(condition: Condition, bound: Bound) -> Gains:
    C, V = open_loop(condition.plant)[1], condition.noise[1]
    innovation = C @ bound.X @ C.T + V
    scale = output_scale(np.sqrt(np.diag(innovation))[:, None])
    per_pair = np.outer(scale, scale)
    inverse = np.linalg.pinv(innovation * per_pair, rcond=1e-12, hermitian=True) * per_pair
    return replace(Observer(condition.plant).gains, F=bound.X @ C.T @ inverse)


def _local_optima(exchange: Exchange, best: Bound, freedom: Freedom) -> list[Bound]:
    found = []
    for bound in _searches(exchange, best, freedom):
        found.append(bound)
        if bound.objective <= best.objective * _CLOSE_ENOUGH**2:
            break
    if "F" in freedom.free and freedom.free != "F":
        # The very search that the structure "jump" runs, so that "hybrid" is never worse.
        found += _local_optima(exchange, best, replace(freedom, free="F"))
    return found


def _searches(exchange: Exchange, best: Bound, freedom: Freedom) -> Iterator[Bound]:
    condition, zero = exchange.condition, Observer(exchange.condition.plant).gains
    exchange = replace(exchange, T=np.r_[exchange.T, np.linspace(condition.T1, condition.T2, 5)])
    if "H" in freedom.free and freedom.max_L == np.inf:
        # With L unlimited, a fast enough flow is as good as the jump. Take the slowest that is.
        for speed in np.geomspace(10, 1e5, 9) / condition.T1:
            yield from _proved(replace(exchange), imitation(condition, best.gains, zero, speed))
    for seed in seeds(condition, best.gains, freedom):
        descent = Descent(replace(exchange), freedom, best.objective * _CLOSE_ENOUGH)
        yield from _proved(descent.exchange, descent.from_seed(seed) if freedom.free else seed)


def _proved(exchange: Exchange, gains: Gains | None) -> list[Bound]:
    return [bound] if gains and isinstance(bound := exchange.proved_bound(gains), Bound) else []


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
