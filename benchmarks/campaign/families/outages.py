"""A mean interval, attacked by sequences that spend the whole burst at once."""

from dataclasses import replace

import numpy as np
import oracle
import plants
from trial import Question, Result

import intersample as isa

from . import designs, verdicts

SAMPLES = 60


def draw(random):
    return with_outages(random, plants.draw(random, 6))


def with_outages(random, drawn):
    """Return the plant with the range of its usual gaps, then the longest gap, and the mean."""
    mean = random.uniform(drawn.T1, drawn.T2) * random.choice([1, 1.2])
    T2 = mean * random.uniform(1.2, 1.5 if drawn.nature == "explosive" else 6)
    burst = random.choice([None, None, (T2 - mean) * random.uniform(0.3, 3)])
    return replace(drawn, T2=mean), T2, {"mean_interval": mean, "burst": burst}


def sequences(T, growth, mean, burst, random):
    """Yield indices into `T`: outages that empty the reserve, each followed by a recovery."""
    for recovery in (0, *random.integers(np.count_nonzero(mean >= T), size=3)):
        for worst in (T, growth):
            reserve, spending, chosen = burst, True, []
            for _ in range(SAMPLES):
                fits = np.flatnonzero((mean < T) & (mean + reserve >= T))
                spending = fits.size and (spending or reserve >= burst)
                chosen.append(fits[worst[fits].argmax()] if spending else recovery)
                reserve = min(burst, reserve + mean - T[chosen[-1]])
            yield chosen


def false_claim(observer, c, random):
    loop, longest = oracle.Loop.around(observer), min(c.T2, c.mean_interval + c.burst)
    grid = (c.T1, longest * (1 - 1e-15) if longest > c.T1 else longest)
    T, Phi, cost = loop.maps(*grid, QF=c.QF)
    added = c.noise and loop.added_noise(*grid, *oracle.matrices(c.noise, *observer.F.shape))
    growth = oracle.relative(Phi.mT @ c.P @ Phi, c.P)
    k = np.transpose([*sequences(T, growth, c.mean_interval, c.burst, random)])
    return oracle.false_along(c, T[k], Phi[k], cost[k] + c.QJ, added[k] if c.noise else None)


def oracle_certifies(loop, T1, T2, mean_interval, burst, decay=0.0, **_):
    longest = T2 if burst is None else min(T2, mean_interval + burst)
    T, Phi, _ = loop.maps(T1, longest, 400)
    rates = np.r_[0, np.geomspace(0.03, 30, 16) / (longest - mean_interval)]
    weights = np.exp(rates[:, None] * (mean_interval - T) + decay * T)
    return any(oracle.finds_quadratic(Phi * weight[:, None, None]) for weight in weights)


def oracle_designs(drawn, T2, options):
    loops = (oracle.Loop.of(drawn.A, drawn.C, F) for F in designs.allowed_gains(drawn, options))
    return any(oracle_certifies(loop, drawn.T1, T2, **options) for loop in loops)


def design(trial):
    drawn, T2, assumed = draw(trial.random)
    choose = trial.random.choice([None, None, designs.decay, designs.noise])
    return judged(trial, drawn, T2, assumed | (choose(trial.random, drawn) if choose else {}))


def judged(trial, drawn, T2, options):
    trial.note = f"{drawn} {' '.join(options)}"
    d = trial.call(isa.design, isa.Plant(drawn.A, drawn.C), drawn.T1, T2, **options)
    result = designs.by_variance(trial, d, drawn, T2, options)
    if isinstance(d, Exception):
        return Result.AVOIDABLE if oracle_designs(drawn, T2, options) else result
    falsehood = false_claim(d.observer, d.certificate, trial.random) or designs.unmet(d, options)
    return trial.unless(falsehood, result)


def certify(trial):
    drawn, T2, assumed = draw(trial.random)
    observer, trial.note = verdicts.near_the_boundary(trial.random, drawn), str(drawn)
    verdict, loop = (
        trial.call(isa.certify, observer, drawn.T1, T2, **assumed),
        oracle.Loop.around(observer),
    )
    if verdict:
        return trial.unless(
            false_claim(observer, verdict.certificate, trial.random), Result.CERTIFIED
        )
    mean = drawn.T2
    burst = T2 - mean if assumed["burst"] is None else assumed["burst"]
    if verdict.witness:
        intervals = verdict.witness.intervals
        breaks = not oracle.keeps_to(intervals, mean, burst) and "the witness breaks the mean"
        return trial.unless(
            breaks or oracle.false_witness(loop, intervals, drawn.T1, T2), Result.WITNESS
        )
    T, Phi, _ = loop.maps(drawn.T1, min(T2, mean + burst))
    found = oracle.finds_witness(Phi[mean >= T], trial.random) or any(
        oracle.radius(oracle.product(Phi[k[:end]])) > 1 + oracle.CLEARLY
        and oracle.keeps_to(T[k[:end]], mean, burst)
        for k in sequences(T, oracle.radius(Phi), mean, burst, trial.random)
        for end in range(2, SAMPLES)
    )
    return (
        Result.AVOIDABLE
        if found or oracle_certifies(loop, drawn.T1, T2, **assumed)
        else Result.NONE
    )


QUESTIONS = (Question("design, mean", design, share=2), Question("certify, mean", certify, share=2))
