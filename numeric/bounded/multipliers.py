"""The multipliers of an invariant ellipsoid, and the search for the best.

For given multipliers the least bound J is a semidefinite program. It depends on them through

    the loads   W_ii = wbar_i^2 / alpha_i   and   V_jj = vbar_j^2 / beta_j,
    the rates   shift = (sum of alpha_i) / 2   and   log growth = -log(1 - sum of beta_j),

and under a mean interval on its rate c. A larger multiplier lowers its load, but raises a rate. The
program's dual solution gives each load's share of J, and each rate's price. Then

    log J' = log J + log(sum of share_k load'_k / load_k) + sum of price_k (rate'_k - rate_k)

to first order, and this is close even where a load changes a thousandfold. The search is a bundle
method on such models: each step minimises the largest of those found so far, which also copes
with the kinks where another interval becomes the worst.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.optimize

from ..core.checks import Array
from ..core.clocks import sensor_masks
from ..core.problem import Problem
from ..core.timing import Timing
from ..engine.mean_rate import LARGEST_FACTOR
from ..proof.ellipsoids import Inflation

# A load that matters less is still given this share, so that the ellipsoid keeps a sane shape.
_LEAST_SHARE = 1e-4
_LARGEST_STEP = math.log(1e4)  # Of each multiplier.
_LARGEST_ODDS = 1e4
# After a step that left no bound, the rates may move by this share of that step.
_RETREAT = 0.4
# The search ends after so many steps in a row that save nothing.
_MISSES, _FAR_WORSE = 3, 0.05


@dataclass(frozen=True, eq=False)
class Multipliers:
    """`alphas` are for the process. For the sensors, ``odds_j = beta_j / (1 - sum of beta)``.

    Any positive odds give a sum below 1. A limit of zero has the multiplier zero.
    """

    limits: tuple[Array, Array]
    masks: np.ndarray
    timing: Timing
    alphas: Array
    odds: Array
    outage_rate: float = 0.0

    @classmethod
    def within(
        cls, problem: Problem, timing: Timing, rate: float, outage_rate: float = 0.0
    ) -> Self:
        """Return even multipliers that use up at most this `rate` of the error's decay."""
        assert problem.disturbance is not None
        process, sensor = limits = problem.disturbance.limits(problem.plant)
        masks = sensor_masks(timing.sensors, problem.plant.output_names)
        alphas = rate * (process > 0) / max(np.count_nonzero(process), 1)
        each = np.expm1([rate * clock.T1 / len(masks) for clock in timing.clocks()])
        read = masks & (sensor > 0)
        odds = np.minimum(each, 1) / read.sum(axis=1).clip(1) @ read
        return cls(limits, masks, timing, alphas, odds, outage_rate)

    @property
    def growth(self) -> Array:
        return 1 + self.masks @ self.odds

    @property
    def betas(self) -> Array:
        return self.odds / (self.growth @ self.masks)

    @property
    def inflation(self) -> Inflation:
        """The system whose covariance bounds ``e e'``, exactly as the proof will have it."""
        inflation = Inflation.of(self.limits, (self.alphas, self.betas), self.masks)
        if inflation is None:
            raise FloatingPointError("A multiplier has left the range of floats.")
        return inflation

    @property
    def is_used(self) -> np.ndarray:
        """Say which of the limits, those of the process first, are not zero."""
        return np.concatenate(self.limits) > 0

    @property
    def loads(self) -> Array:
        """The entries of W and V that are not zero, without their limits."""
        return 1 / np.r_[self.alphas, self.betas][self.is_used]

    @property
    def rates(self) -> Array:
        """The shift, the logarithm of each clock's growth, and c."""
        return np.r_[self.alphas.sum() / 2, np.log(self.growth), self.outage_rate]

    @property
    def has_free_rate(self) -> bool:
        return self.timing.longest_period < self.timing.longest_gap

    @property
    def time_for_c(self) -> float:
        """The time by which c is multiplied in the logarithm of J, roughly."""
        return 2 * max(self.timing.burst, self.timing.longest_period)

    def scaled(self, factor: float) -> Self:
        return replace(self, alphas=factor * self.alphas, odds=factor * self.odds)

    def moved(self, step: Array) -> Self:
        """Add `step` to the logarithm of each multiplier in use, and its last entry to c."""
        values = np.r_[self.alphas, self.odds]
        values[self.is_used] *= np.exp(step[:-1])
        alphas, odds = np.split(values, [len(self.alphas)])
        c = max(self.outage_rate + step[-1] / self.time_for_c, 0.0)
        return replace(self, alphas=alphas, odds=odds, outage_rate=c)


@dataclass(frozen=True, eq=False)
class Trial:
    """The logarithm of J at some `multipliers`, with its slopes in the loads' and in the rates."""

    multipliers: Multipliers
    value: float
    shares: Array
    prices: Array


Judge = Callable[[Multipliers], Trial | None]


def first_feasible(judge: Judge, start: Multipliers, attempts: int = 5) -> Trial | None:
    """Shrink the multipliers until there is a bound, as there is if the error decays at all."""
    trials = (judge(start.scaled(0.25**k)) for k in range(attempts))
    return next(filter(None, trials), None)


def least(judge: Judge, best: Trial, *, tolerance: float, steps: int) -> Trial:
    """Improve on `best`, until a step promises less than the share `tolerance` of J."""
    trials, stiffness, misses = [best], 1.0, 0
    room, reach = np.full(len(best.prices), np.inf), _LARGEST_STEP
    for _ in range(steps):
        proposal, promise = _step(trials, best, stiffness, room, reach)
        if not promise > tolerance:
            break
        if (trial := judge(proposal)) is None:
            rates = best.multipliers.rates
            room = np.minimum(room, _RETREAT * np.maximum(abs(proposal.rates - rates), rates / 4))
            room[room == 0] = np.inf
            continue
        trials.append(trial)
        misses = 0 if trial.value < best.value - tolerance else misses + 1
        if trial.value < best.value:
            has_beaten_promise = best.value - trial.value > promise
            best, stiffness = trial, stiffness / 3 if has_beaten_promise else stiffness
        else:
            stiffness *= 2
            reach = min(reach, max(abs(np.log(proposal.loads / best.multipliers.loads))) / 2 + 0.05)
        # A trial that is far worse has taught the models something. One that is close has not.
        if misses >= _MISSES and trial.value < best.value + _FAR_WORSE:
            break
    return best


def _step(
    trials: list[Trial], best: Trial, stiffness: float, room: Array, reach: float
) -> tuple[Multipliers, float]:
    """Return the multipliers at which the largest model is least, and the fall that it promises.

    The rates may change by `room`, and the logarithm of each multiplier by `reach`.
    """
    here = best.multipliers
    shares = np.array([np.maximum(x.shares, _LEAST_SHARE) for x in trials])
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    rest = (1 - shares.sum(axis=1)).clip(0)  # That of the margins.
    weights = shares / [x.multipliers.loads for x in trials]
    prices = np.array([x.prices for x in trials])
    offsets = np.array([x.value - best.value - x.prices @ x.multipliers.rates for x in trials])
    start, is_best = here.rates, np.array([x is best for x in trials])

    def models(loads: Array, rates: Array) -> Array:
        return offsets + np.log(rest + weights @ loads) + prices @ rates

    # The models are not quite lower bounds. None may contradict the best trial.
    excess = models(here.loads, start).clip(0)

    def curvature(change: Array) -> float:
        """J has a pole where the inflated system diverges. Long gaps need c to follow the shift."""
        rise = max(best.prices @ change, 0)
        drift = here.time_for_c * (change[-1] - (change[0] if here.outage_rate else 0))
        return stiffness * float(rise**2 + (drift**2 if here.has_free_rate else 0)) / 2

    is_limited = np.isfinite(room)

    def slack(x: Array) -> Array:
        there = here.moved(x[:-1])
        change = (rates := there.rates) - start
        values = models(there.loads, rates) - excess + is_best * curvature(change)
        used = np.r_[change[:-1], abs(change[-1])][is_limited] / room[is_limited]
        return np.r_[x[-1] - values, 1 - used]

    # The last unknown is the largest model.
    unit = np.eye(len(here.loads) + 2)[-1]
    found = scipy.optimize.minimize(
        lambda x: x[-1],
        0 * unit,
        jac=lambda _: unit,
        method="SLSQP",
        bounds=[*_bounds(here, reach), (None, None)],
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-5, "maxiter": 60},
    )
    return here.moved(found.x[:-1]), float(slack(found.x)[: len(trials)].min() - found.x[-1])


def _bounds(here: Multipliers, reach: float) -> list[tuple[float, float]]:
    """Return the least and the largest of each entry of a step."""
    largest = np.r_[np.full(len(here.alphas), np.inf), _LARGEST_ODDS / here.odds.clip(1e-300)]
    rises = np.log(largest[here.is_used]).clip(0, reach)
    c = here.outage_rate * here.time_for_c
    of_c = (-c, max(LARGEST_FACTOR - c, 0)) if here.has_free_rate else (0, 0)
    return [*((-reach, x) for x in rises), of_c]
