"""From gains to a proved certificate."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.clocks import Sensor
from ..core.method import Tick
from ..core.results import Certificate
from ..core.rounding import upper_trace
from ..core.systems import Observer
from ..engine.measures import ErrorCost
from ..linalg.scaling import inverse_root, typical_cost
from ..linalg.solvers import Outcome
from ..proof.corners import CornerInequalities, why_unproved
from ..sensors.averages import guessed_bound
from ..sensors.network import Network
from .affine import Affine, AffineProgram
from .program import LEAST_MARGIN, CornerBound, Task
from .setting import Frame, Setting
from .terms import require_above, require_flow, stacked

# Each attempt starts from the last one's scaling, with a wider margin against rounding.
MARGINS = LEAST_MARGIN * np.array([1, 10, 300])
# A required rate is asked with this surplus, which pays for the margins of the programs after it.
SURPLUS = 1.002
# Estimates are backed off by this share, so that they can be proved.
_BACK_OFF = 1e-4


def first_guess(setting: Setting) -> Array:
    """Guess the size of the Lyapunov matrix, from the plant at the centre of the box."""
    central = replace(setting.problem, plant=setting.central_plant)
    return typical_cost(central, setting.longest, setting.decay)


def guess_for(setting: Setting, F: Array) -> Array:
    """The same for given gains, from what they cost that plant at the longest gaps."""
    central = replace(setting.problem, plant=setting.central_plant)
    sensors = setting.sensors or (Sensor(central.plant.output_names, *setting.ranges[0]),)
    network = Network(central, sensors, ErrorCost.of(central), setting.decay)
    return guessed_bound(network, F, first_guess(setting))


def certificate_for(setting: Setting, F: Array, guess: Array, tick: Tick) -> Certificate | Outcome:
    """Return a proved certificate for the gains `F`, or why there is none."""
    problem = setting.problem
    observer = Observer(problem.plant, F=F, sensors=setting.sensors)
    # The mean square has a function of its own, which need not fall at the required rate.
    tasks = [Task(replace(setting, decay=setting.decay * SURPLUS), False, tick)]
    tasks += [Task(replace(setting, decay=0.0), True, tick)] if problem.noise else []
    guesses = [guess] * len(tasks)
    for margin in MARGINS:
        bounds = []
        for task, size in zip(tasks, guesses, strict=True):
            found = replace(task, margin=margin).least_bound(F, size)
            if isinstance(found, Outcome):
                return found
            bounds.append(found)
        guesses = [bound.typical for bound in bounds]
        tick()
        c = _of_cost(setting, bounds[0], margin)
        if c and problem.noise:
            c = _with_mean_square(observer, c, bounds[1])
        if c and c.decay_rate >= setting.decay:
            is_valid = not any(claim.why_invalid(c) for claim in problem.claims)
            if is_valid and not why_unproved(observer, c, problem.claims):
                return c
    return Outcome.FAILED


def _of_cost(setting: Setting, cost: CornerBound, margin: float) -> Certificate | None:
    problem, frame = setting.problem, Frame(setting, inverse_root(cost.typical))
    terms = [frame.form_in(X) for X in cost.terms]
    decay, floor = _fastest_decay(frame, terms, margin), _highest_floor(frame, terms, margin)
    if decay is None or floor is None:
        return None
    P = cost.parts["upper"].sum(axis=0)
    if setting.sensors:
        P = P + frame.form_out(margin * np.eye(frame.n))
    try:
        # The largest eigenvalue of an inverse is accurate where the least of a matrix is not.
        ratio = np.linalg.norm(P, 2) * np.linalg.norm(inverse_root(floor.sum(axis=0)), 2) ** 2
    except np.linalg.LinAlgError:
        return None
    parts = cost.parts | {"decay": decay[1], "lower": floor}
    if not setting.sensors:
        del parts["upper"], parts["jump"]
    return Certificate(
        method=problem.method.name,
        T1=min(T1 for T1, _ in setting.ranges),
        T2=setting.longest,
        sensors=setting.sensors,
        P=P,
        cost_bound=upper_trace(problem.X0, P),
        decay_rate=decay[0],
        overshoot=max(float(np.sqrt(ratio)) * (1 + _BACK_OFF), 1.0),
        QF=problem.QF,
        QJ=problem.QJ,
        X0=problem.X0,
        noise=problem.noise,
        parts={f"P_{role}": x for role, x in parts.items()}
        | {"knots": np.concatenate(setting.knots)},
    )


def _fastest_decay(frame: Frame, terms: list[Array], margin: float) -> tuple[float, Array] | None:
    """Return the largest rate at which a given function falls, and the bounds that show it."""
    # The function already falls with `margin` to spare, so a part of that leaves a positive rate.
    program = AffineProgram(margin / 4)
    rate = program.symmetric(1)

    def with_rate(X: Array, dX: Array) -> Affine:
        still, unit = (frame.derived("decay_flow", P=X, dP=dX, r=r) for r in (0.0, 1.0))
        return rate * (unit - still) + still

    bounds = require_flow(program, frame, terms, with_rate)
    x = program.minimise(-rate, frame.setting.problem.solver)
    if isinstance(x, Outcome):
        return None
    return rate.at(x).item() / frame.time, frame.form_out(stacked(bounds, x, frame.n)) / frame.time


def _highest_floor(frame: Frame, terms: list[Array], margin: float) -> Array | None:
    """Bound each term below, so that the sum has the largest least eigenvalue."""
    program, identity = AffineProgram(margin / 4), frame.form_in(np.eye(frame.n))
    least = program.symmetric(1)
    lower = require_above(program, terms, least * (identity / np.linalg.norm(identity, 2)))
    x = program.minimise(-least, frame.setting.problem.solver)
    return None if isinstance(x, Outcome) else frame.form_out(stacked(lower, x, frame.n))


def _with_mean_square(observer: Observer, c: Certificate, noise: CornerBound) -> Certificate:
    parts = dict(c.parts) | {f"N_{role}": x for role, x in noise.parts.items() if len(x)}
    bound = CornerInequalities(observer, replace(c, parts=parts)).for_noise().noise_rate()
    # The surplus lets a bound that is scaled with its function be proved again.
    return replace(c, parts=parts | {"mean_square_bound": np.array(bound * (1 + 1e-9))})
