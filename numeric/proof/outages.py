"""The inequalities from one sample to the next, with or without the weights of a mean interval.

A mean interval is an average dwell time: it allows long gaps, or outages, if short ones make up for
them. With the rate c, the term that carries P or S over an interval T, and the load, which is the
cost or the noise that the interval adds, are multiplied by

    weight(T) = exp(2 c (mean - T))    and    factor = exp(2 c burst).

Without a mean interval, both are 1.
"""

from dataclasses import dataclass

import numpy as np

from ...derive import derivation
from ..core.outages import Outages
from ..linalg.evaluate import evaluate
from .balls import BALLS, Ball, as_balls
from .cover import Inequality


@dataclass(frozen=True)
class Weights:
    """Enclosures of `derive.networks.OutageWeights`, for one mean, burst and rate."""

    at_zero: Ball
    slope: Ball
    factor: Ball

    @staticmethod
    def of(outages: Outages | None) -> "Weights | None":
        if outages is None:
            return None
        derived, values = derivation().outages, as_balls(vars(outages))
        offset, slope, factor = (
            evaluate(x, values, BALLS) for x in (derived.offset, derived.slope, derived.factor)
        )
        return Weights(BALLS.exp(offset), slope, factor)


def contraction(
    weights: Weights | None, flow: Ball, start: Ball, carried: Ball, bound: Ball
) -> Inequality:
    """``weight(T) x' carried x < bound``, where ``x = exp(flow T) start``."""
    if weights:
        flow, carried = (
            flow + weights.slope * 0.5 * np.eye(len(flow.mid)),
            carried * weights.at_zero,
        )
    return Inequality(flow, start, carried, Ball.of(np.zeros_like(flow.mid)), -bound)


def balance(weights: Weights | None, load: Inequality, carried: Ball, bound: Ball) -> Inequality:
    """``weight(T) x' carried x + factor load(T) < bound``, along the flow of `load`.

    `bound` and `carried` include the factor, as a certificate's P and covariance do.
    """
    if weights is None:
        terminal, constant = load.terminal + carried, load.constant - bound
        return Inequality(load.flow, load.start, terminal, load.running, constant)
    # Only one of the two terms has the weight, so each gets a copy of x.
    kept, factor = contraction(weights, load.flow, load.start, carried, bound), weights.factor
    return Inequality(
        flow=_diagonal(kept.flow, load.flow),
        start=BALLS.block([[load.start], [load.start]]),
        terminal=_diagonal(kept.terminal, load.terminal * factor),
        running=_diagonal(kept.running, load.running * factor),
        constant=load.constant * factor - bound,
    )


def _diagonal(upper: Ball, lower: Ball) -> Ball:
    zero = Ball.of(np.zeros_like(upper.mid))
    return BALLS.block([[upper, zero], [zero, lower]])
