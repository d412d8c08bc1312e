"""A scheduled gain, attacked on the edges of its cells, and by the whole burst at once."""

import numpy as np
import oracle
import plants
import rivals
from trial import Question, Result

import intersample as isa

from . import designs, outages

# These designs take seconds even on small plants.
MOST_STATES = 3


def limit(random, drawn):
    return {"max_F": designs.limits(random, drawn)["max_F"] * random.uniform(1, 2)}


def letters(edges, T1, T2):
    """Return the intervals on both sides of each edge, and some between them."""
    T = np.r_[edges, np.nextafter(edges, 0), (edges[1:] + edges[:-1]) / 2, np.linspace(T1, T2, 20)]
    return np.unique(T.clip(T1, T2))


def sequences(T, Phi, c, random):
    """Return indices into `T`, with a column for each sequence."""
    if c.mean_interval:
        growth = oracle.radius(Phi)
        periods = np.flatnonzero(c.mean_interval >= T)
        mixed = [*outages.sequences(T, growth, c.mean_interval, c.burst, random)]
    else:
        periods = np.arange(len(T))
        mixed = [np.resize(random.choice(periods, k), outages.SAMPLES) for k in (2, 3, 60) * 4]
        mixed += [_greediest(Phi, start) for start in np.eye(Phi.shape[-1])]
    return np.c_[np.tile(periods, (outages.SAMPLES, 1)), np.transpose(mixed)]


def _greediest(Phi, error):
    chosen = []
    for _ in range(outages.SAMPLES):
        chosen.append((sizes := np.linalg.norm(Phi @ error, axis=1)).argmax())
        error = Phi[chosen[-1]] @ error / (sizes.max() or 1)
    return chosen


def false_claim(observer, c, random):
    table, plant = observer.schedule, observer.plant
    longest = min(c.T2, (c.mean_interval + c.burst) * (1 - 1e-15)) if c.mean_interval else c.T2
    T = letters(table.edges, c.T1, max(c.T1, longest))
    F = table.F[np.searchsorted(table.edges[1:-1], T, side="right")]
    A = oracle.wide(plant.A)
    k = sequences(T, (np.eye(len(A)) - F @ plant.C) @ oracle.flow(A, 0 * A, T)[0], c, random)
    # The first sample has no interval before it.
    gains = np.concatenate([observer.F + 0 * F[k[:1]], F[k[:-1]]])
    return oracle.false_for_jumps(plant, c, gains, T[k])


def falsehood(d, options, random):
    observer, c = d.observer, d.certificate
    if not observer.schedule:
        if c.mean_interval:
            return outages.false_claim(observer, c, random)
        return oracle.false_claim(oracle.Loop.around(observer), c)
    if np.linalg.norm(observer.schedule.F, 2, axis=(1, 2)).max() > options.get("max_F", np.inf):
        return "a gain of the table is too large"
    return false_claim(observer, c, random)


def oracle_designs(drawn, T2, options):
    mean, decay, rates = options.get("mean_interval", 0), options.get("decay", 0), [0]
    if mean:
        T2 = min(T2, mean + (options["burst"] or np.inf))
        rates = np.array([0, 0.5, 2, 8]) / (T2 - mean)
    most = options.get("max_F", np.inf)
    return any(
        rivals.finds_table(drawn, T2, lambda T, c=c: np.exp(c * (mean - T) + decay * T), most)
        for c in rates
    ) or (
        outages.oracle_designs(drawn, T2, options)
        if mean
        else designs.oracle_designs(drawn, options)
    )


def draw(random):
    """Return a plant, its longest gap, and any mean. An invertible C needs no table, so is rare."""
    drawn = plants.draw(random, MOST_STATES)
    while len(drawn.C) == len(drawn.A) and random.random() < 0.9:
        drawn = plants.draw(random, MOST_STATES)
    return outages.with_outages(random, drawn) if random.random() < 0.25 else (drawn, drawn.T2, {})


def case(trial):
    drawn, T2, options = draw(random := trial.random)
    for choose, chance in ((designs.noise, 0.4), (designs.decay, 0.3), (limit, 0.2)):
        options |= choose(random, drawn) if random.random() < chance else {}
    return judged(trial, drawn, T2, options)


def judged(trial, drawn, T2, options):
    trial.note, posed = f"{drawn} {' '.join(options)}", (isa.Plant(drawn.A, drawn.C), drawn.T1, T2)
    d, constant = (
        trial.call(isa.design, *posed, structure=x, **options) for x in ("scheduled", "jump")
    )
    if getattr(d, "objective", np.inf) > getattr(constant, "objective", np.inf):
        return trial.unless("a constant gain does better", Result.NONE)
    result = designs.by_variance(trial, d, drawn, T2, options | {"structure": "scheduled"})
    if isinstance(d, Exception):
        return Result.AVOIDABLE if oracle_designs(drawn, T2, options) else result
    return trial.unless(falsehood(d, options, trial.random) or designs.unmet(d, options), result)


QUESTIONS = (Question("design, scheduled", case, share=2),)
