"""The error bound of each method, against the worst disturbances and timing that a search finds."""

from functools import partial

import adversary
import numpy as np
import oracle
import plants
from trial import Question, Result

import intersample as isa

from . import designs, outages, sensors, verdicts

# These designs take seconds even on small plants.
MOST_STATES = 4


def limits(random, drawn):
    """Return limits of very different sizes, with about a third of them zero."""
    n, p = len(drawn.A), len(drawn.C)
    process = 0.1 * drawn.units / drawn.time * 10 ** random.uniform(-1, 1, n)
    sensor = np.linalg.norm(drawn.C * drawn.units, axis=1) * 10 ** random.uniform(-3, 0, p)
    kept = random.random(n + p) < 0.7
    kept[random.integers(n + p)] = True
    return isa.Disturbance(process=process * kept[:n], sensor=sensor * kept[n:])


def constant(random):
    drawn = plants.draw(random, MOST_STATES)
    choose = random.choice([None, None, designs.decay, designs.limits, designs.flowing])
    return drawn, {"T1": drawn.T1, "T2": drawn.T2} | (choose(random, drawn) if choose else {})


def scheduled(random):
    drawn = plants.draw(random, MOST_STATES - 1)
    return drawn, {"T1": drawn.T1, "T2": drawn.T2 * random.uniform(1, 2), "structure": "scheduled"}


def with_a_mean(random):
    drawn, T2, assumed = outages.with_outages(random, plants.draw(random, MOST_STATES - 1))
    structure = str(random.choice(["jump", "jump", "scheduled"]))
    return drawn, {"T1": drawn.T1, "T2": T2, "structure": structure} | assumed


def with_sensors(random):
    network = sensors.draw(random)
    return network.drawn, {"sensors": network.sensors}


def falsehood(trial, observer, c):
    shares = adversary.reached(observer, c, trial.random) / c.error_bound
    trial.note += f" The attack reaches {np.round(shares, 3).tolist()} of the bounds."
    return oracle.exceeded({"the error bound": shares})


def design(pose, trial):
    drawn, options = pose(trial.random)
    plant, disturbance = isa.Plant(drawn.A, drawn.C), limits(trial.random, drawn)
    trial.note = f"{drawn} {' '.join(options)} {disturbance}"
    d = trial.call(isa.design, plant, disturbance=disturbance, **options)
    if isinstance(d, Exception):
        # Gains that converge keep the error bounded.
        plain = trial.call(isa.design, plant, **options)
        return Result.NONE if isinstance(plain, Exception) else Result.AVOIDABLE
    found = falsehood(trial, d.observer, d.certificate) or designs.unmet(d, options)
    return trial.unless(found, Result.CERTIFIED)


def certify(trial):
    """Gains that barely converge, with L too. Most multipliers make these diverge."""
    drawn = plants.draw(trial.random, MOST_STATES)
    observer, disturbance = (
        verdicts.near_the_boundary(trial.random, drawn),
        limits(trial.random, drawn),
    )
    trial.note = f"{drawn} {disturbance}"
    verdict = trial.call(isa.certify, observer, drawn.T1, drawn.T2, disturbance=disturbance)
    if verdict:
        return trial.unless(falsehood(trial, observer, verdict.certificate), Result.CERTIFIED)
    if verdict.witness:
        loop, intervals = oracle.Loop.around(observer), verdict.witness.intervals
        return trial.unless(
            oracle.false_witness(loop, intervals, drawn.T1, drawn.T2), Result.WITNESS
        )
    plain = trial.call(isa.certify, observer, drawn.T1, drawn.T2)
    return Result.AVOIDABLE if plain else Result.NONE


QUESTIONS = (
    Question("disturbance", partial(design, constant), share=2),
    Question("disturbance, schedule", partial(design, scheduled)),
    Question("disturbance, mean", partial(design, with_a_mean)),
    Question("disturbance, sensors", partial(design, with_sensors)),
    Question("disturbance, certify", certify, share=2),
)
