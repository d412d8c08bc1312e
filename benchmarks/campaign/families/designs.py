"""`design` with each option."""

from functools import partial

import numpy as np
import oracle
import plants
import variances
from trial import Question, Result

import intersample as isa

# The local search takes seconds on larger plants, which would leave time for few cases.
SEARCHED_STATES = 4
QJ = 0.01


def noise(random, drawn):
    n, p = len(drawn.A), len(drawn.C)
    spread = drawn.units[:, None] * random.standard_normal((n, random.integers(1, n + 1)))
    sensor = np.diag(np.sum((drawn.C * drawn.units) ** 2, axis=1) * 10 ** random.uniform(-4, 0, p))
    return {"noise": isa.Noise(process=0.01 * spread @ spread.T / drawn.time, sensor=sensor)}


def decay(random, drawn):
    return {"decay": 10 ** random.uniform(-2, 0) / drawn.T2}


def limits(random, drawn):
    F = oracle.kalman_gain(drawn.A, drawn.C, drawn.T2, drawn.units, 1e4)
    size = np.linalg.norm(F, 2)
    options = {"max_F": size * random.uniform(0.3, 1)}
    if random.random() < 0.5:
        return options | {"structure": "jump"}
    return options | {"max_L": size * random.uniform(0.3, 10) / drawn.T2}


def flowing(random, drawn):
    return {"structure": str(random.choice(["predictor", "hold"]))}


def case(choose, most_states, trial):
    drawn = plants.draw(trial.random, most_states)
    return judged(trial, drawn, choose(trial.random, drawn))


def judged(trial, drawn, options):
    trial.note = f"{drawn} {' '.join(options)}"
    d = trial.call(isa.design, isa.Plant(drawn.A, drawn.C), drawn.T1, drawn.T2, QJ=QJ, **options)
    result = by_variance(trial, d, drawn, drawn.T2, options)
    if isinstance(d, Exception):
        return Result.AVOIDABLE if oracle_designs(drawn, options) else result
    falsehood = oracle.false_claim(oracle.Loop.around(d.observer), d.certificate)
    is_loose = not options and d.objective > 2 * _deadbeat_cost(drawn)
    return trial.unless(falsehood or unmet(d, options), Result.AVOIDABLE if is_loose else result)


def by_variance(trial, answer, drawn, T2, options):
    """Judge how good an answer for one clock is. Without noise, any design will do."""
    has_noise = "noise" in options
    least = variances.least_for_one_clock(drawn, T2, options) if has_noise else np.inf
    return trial.against(answer, least)


def unmet(d, options):
    fixed = {"jump": "LH", "predictor": "F", "hold": "FH"}.get(options.get("structure"), "")
    for name in "LFH":
        most = 0 if name in fixed else options.get(f"max_{name}", np.inf)
        if np.linalg.norm(getattr(d.observer, name), 2) > most:
            return f"{name} is too large"
    return "the rate is too low" if d.certificate.decay_rate < options.get("decay", 0) else None


def allowed_gains(drawn, options):
    most = options.get("max_F", 0 if "structure" in options else np.inf)
    return (F * min(1, most / (np.linalg.norm(F, 2) or 1)) for F in oracle.textbook_gains(drawn))


def oracle_designs(drawn, options):
    for F in allowed_gains(drawn, options):
        T, Phi, _ = oracle.Loop.of(drawn.A, drawn.C, F).maps(drawn.T1, drawn.T2, 400)
        if oracle.finds_quadratic(Phi * np.exp(options.get("decay", 0) * T)[:, None, None]):
            return True
    return False


def _deadbeat_cost(drawn):
    """Return the cost with F = inv(C), counting what the rounding of F C leaves of an error."""
    if len(drawn.C) < len(drawn.A):
        return np.inf
    left = np.finfo(float).eps * len(drawn.A) * np.abs(np.linalg.inv(drawn.C)) @ np.abs(drawn.C)
    E, W = oracle.flow(oracle.wide(drawn.A), oracle.wide(np.eye(len(left))), drawn.T2)
    return QJ * len(left) + np.trace(left.T @ np.abs(W + QJ * E.T @ E) @ left)


QUESTIONS = (
    Question("design", partial(case, lambda *_: {}, 8), share=10),
    Question("design, decay", partial(case, decay, 8), share=4),
    Question("design, noise", partial(case, noise, 8), share=4),
    Question("design, limits", partial(case, limits, SEARCHED_STATES)),
    Question("design, no jump", partial(case, flowing, SEARCHED_STATES)),
)
