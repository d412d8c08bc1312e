"""Nonlinear plants, attacked by true runs and by slopes that switch between two samples."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import oracle
import scipy.linalg
import timetables
from trial import Question, Result

import intersample as isa

# Each term in x and y: as text, as a function, and whether its slope needs a region.
TERMS = (
    ("sin({x})", lambda x, y: np.sin(x), False),
    ("tanh(2 * {x})", lambda x, y: np.tanh(2 * x), False),
    ("min(max({x}, -0.5), 0.5)", lambda x, y: np.clip(x, -0.5, 0.5), False),
    ("cos({x} - 2 * {y})", lambda x, y: np.cos(x - 2 * y), False),
    ("{x}^3 / 4", lambda x, y: x**3 / 4, True),
    ("{x} * abs({x}) / 2", lambda x, y: x * abs(x) / 2, True),
    ("{x} * {y} / 2", lambda x, y: x * y / 2, True),
    ("exp({x} / 2)", lambda x, y: np.exp(x / 2), True),
)
SAMPLES, SWITCHES, STEPS = 40, 6, 24
# Of a ratio to its claim. Runge and Kutta's error is far below this.
TOLERANCE = 1e-5


@dataclass(frozen=True)
class Case:
    """``dx/dt = A x + f(x)`` with ``|x_j| <= reach_j``. The package sees ``z = units x``.

    A term is its row, its factor, its entry of TERMS, and the two states in it.
    """

    A: np.ndarray
    C: np.ndarray
    terms: list
    reach: np.ndarray
    units: np.ndarray
    masks: np.ndarray
    ranges: np.ndarray

    def f(self, x):
        rates = np.zeros_like(x)
        for row, factor, (_, function, _), j, k in self.terms:
            rates[..., row] += factor * function(x[..., j], x[..., k])
        return rates

    @property
    def plant(self):
        names = [f"z{j}" for j in range(len(self.A))]
        x = [f"({name} / {unit})" for name, unit in zip(names, self.units, strict=True)]

        def linear(row):
            return " + ".join(f"{a} * {state}" for a, state in zip(row, x, strict=True))

        rates = [linear(row) for row in self.A]
        for row, factor, (text, _, _), j, k in self.terms:
            rates[row] += f" + {factor} * {text.format(x=x[j], y=x[k])}"
        ends = zip(names, self.reach * self.units, strict=True)
        return isa.Plant.from_equations(
            {z: f"{u} * ({rate})" for z, u, rate in zip(names, self.units, rates, strict=True)},
            outputs={f"y{i}": linear(row) for i, row in enumerate(self.C)},
            region={name: (-end, end) for name, end in ends},
        )

    @property
    def sampling(self):
        if len(self.ranges) == 1:
            return dict(zip(("T1", "T2"), self.ranges[0], strict=True))
        return {"sensors": [isa.Sensor(f"y{i}", *ends) for i, ends in enumerate(self.ranges)]}

    def form(self, X):
        """Bring the matrix of a quadratic form in z to x."""
        return X * self.units * self.units[:, None]


def draw(random):
    n = int(random.integers(1, 4))
    p = int(random.integers(1, min(n, 2) + 1))
    A = random.standard_normal((n, n)) / np.sqrt(n) - random.uniform(0, 1) * np.eye(n)
    terms, reach = [], np.full(n, np.inf)
    for _ in range(random.integers(1, 3)):
        row, j, k = random.integers(n, size=3)
        term = TERMS[random.integers(len(TERMS))]
        terms.append((row, random.choice([-1, 1]) * 10 ** random.uniform(-1, 0.3), term, j, k))
        if term[2] or random.random() < 0.3:
            reach[[j, k]] = random.uniform(1, 3)
    clocks = p if random.random() < 0.4 else 1
    T2 = 10 ** random.uniform(-1.2, -0.1, clocks)
    ranges = np.c_[T2 / random.choice([1, 1.5, 4, 20], clocks), T2]
    masks = np.eye(p, dtype=bool) if clocks > 1 else np.ones((1, p), bool)
    units = 10 ** (random.uniform(-2, 2, n) * (random.random() < 0.3))
    return Case(A, random.standard_normal((p, n)), terms, reach, units, masks, ranges)


def timetable(case, F, random):
    """Return the gain in x at each sample of some runs, and the wait after it."""
    who, waits = (x[:SAMPLES] for x in timetables.attacks(case.ranges, random))
    gains = (F / case.units[:, None] * case.masks[:, None])[who]
    if len(case.ranges) > 1:
        gains[0] = 0  # The claims start just after this sample.
    return gains, waits


def false_in_true_runs(case, F, c, random):
    """Integrate plant and observer. Half the estimates start far outside the region."""
    gains, waits = timetable(case, F, random)
    runs, n = waits.shape[1], len(case.A)
    x = random.uniform(-1, 1, (runs, n)) * np.minimum(case.reach, 3)
    e1 = random.standard_normal((runs, n)) * random.choice([0.1, 10], (runs, 1))
    QF, QJ, P = (case.form(X) for X in (c.QF, c.QJ, c.P))

    def rate(state):
        x, e = state[:, :n], state[:, n:-1]
        x = x.clip(-case.reach, case.reach)  # This matters only once the run no longer counts.
        slip = case.f(x) - case.f((x - e).clip(-case.reach, case.reach))
        return np.c_[x @ case.A.T + case.f(x), e @ case.A.T + slip, np.sum(e @ QF * e, axis=1)]

    state, t, counts = np.c_[x, e1, np.zeros(runs)], np.zeros(runs), np.ones(runs, bool)
    first, allowed = np.linalg.norm(e1 * case.units, axis=1), np.sum(e1 @ P * e1, axis=1)
    ratios = {"cost": [0], "envelope": [0]}
    for k, (gain, wait) in enumerate(zip(gains, waits, strict=True)):
        e, h = state[:, n:-1], wait[:, None] / STEPS
        state[:, -1] += 0 if k == 0 and c.sensors else np.sum(e @ QJ * e, axis=1)
        state[:, n:-1] = e - np.einsum("rij,rj->ri", gain @ case.C, e)
        for _ in range(STEPS):
            a = rate(state)
            b = rate(state + h / 2 * a)
            d = rate(state + h / 2 * b)
            state, t = state + h / 6 * (a + 2 * b + 2 * d + rate(state + h * d)), t + h[:, 0]
            counts &= (abs(state[:, :n]) <= np.minimum(case.reach, 1e3)).all(axis=1)
            state[~counts] = 0
            # What is left at the end is the rounding of f.
            envelope = np.maximum(c.overshoot * np.exp(-c.decay_rate * t), 1e-6) * first
            ratios["envelope"].append(
                max(np.linalg.norm(state[:, n:-1] * case.units, axis=1) / envelope)
            )
            ratios["cost"].append(max(state[:, -1] / allowed))
    return exceeded(ratios)


def _flow(A, Q, h):
    """Return ``exp(A h)`` and the integral of ``exp(A s)' Q exp(A s)``, by Van Loan's block."""
    n, size = A.shape[-1], max(abs(Q).max(), 1e-300)
    block = np.block([[-A.mT, np.broadcast_to(Q / size, A.shape)], [0 * A, A]])
    E = scipy.linalg.expm(block * h[:, None, None])
    return E[:, n:, n:], size * E[:, n:, n:].mT @ E[:, :n, n:]


def switching(case, corners, gains, waits, c, random):
    """Yield each sample's gain and time step, with the drift of each part of the wait after it.

    A third of the runs take corners at random, and the others push one error outwards.
    """
    runs, n = waits.shape[1], len(case.A)
    e, kind = random.standard_normal((runs, n, 1)), random.integers(3, size=runs)
    metric = np.where(kind[:, None, None] == 1, case.form(c.P), np.eye(n))
    for gain, wait in zip(gains, waits, strict=True):
        e, drifts = e - gain @ case.C @ e, []
        for _ in range(SWITCHES):
            e = e / np.linalg.norm(e, axis=1, keepdims=True).clip(1e-300)
            growth = (e.mT @ metric @ corners[:, None] @ e)[..., 0, 0]
            chosen = np.where(kind, growth.argmax(axis=0), random.integers(len(corners), size=runs))
            drifts.append(corners[chosen])
            e = scipy.linalg.expm(drifts[-1] * wait[:, None, None] / SWITCHES) @ e
        yield gain, wait / SWITCHES, drifts


def false_under_switching(case, plant, F, c, random):
    """Judge each claim exactly, for every first error, noise and disturbance along some paths."""
    gains, waits = timetable(case, F, random)
    runs, n, units = waits.shape[1], len(case.A), case.units
    corners = (plant.A + plant.slopes.corners()) * units / units[:, None]
    QF, QJ, whiten = (
        case.form(c.QF),
        case.form(c.QJ),
        np.linalg.inv(np.linalg.cholesky(case.form(c.P))),
    )
    W, V = c.noise.matrices(plant) if c.noise else (np.zeros((n, n)), np.zeros((len(case.C),) * 2))
    w, v = c.disturbance.limits(plant) if c.disturbance else (np.zeros(n), np.zeros(len(case.C)))
    Phi, pushes = np.tile(np.eye(n), (runs, 1, 1)), np.zeros((runs, n, 0))
    cost, S, squares, t = 0 * Phi, 0 * Phi, np.zeros(runs), np.zeros(runs)
    ratios = {"envelope": [], "error bound": [0]}
    for k, (gain, h, drifts) in enumerate(switching(case, corners, gains, waits, c, random)):
        J = np.eye(n) - gain @ case.C
        cost += 0 if k == 0 and c.sensors else Phi.mT @ QJ @ Phi
        Phi, S, pushes = J @ Phi, J @ S @ J.mT + gain @ V @ gain.mT, np.c_[J @ pushes, gain * v]
        for A in drifts:
            (E, spent), added = _flow(A, QF, h), _flow(A.mT, W / units / units[:, None], h)[1]
            cost += Phi.mT @ spent @ Phi
            # This leaves out the noise within the step, so it errs on the low side.
            squares += np.sum(spent * S, axis=(1, 2))
            Phi, S, t = E @ Phi, E @ S @ E.mT + added, t + h
            size = np.linalg.norm(units[:, None] * Phi / units, 2, axis=(1, 2))
            ratios["envelope"].append(max(size / (c.overshoot * np.exp(-c.decay_rate * t))))
            if c.disturbance:
                held = np.block([[A, np.broadcast_to(np.diag(w / units), A.shape)], [0 * A, 0 * A]])
                pushes = np.c_[E @ pushes, scipy.linalg.expm(held * h[:, None, None])[:, :n, n:]]
                ratios["error bound"].append(
                    np.max(abs(pushes).sum(axis=2) * units / c.error_bound)
                )
    ratios["cost"] = np.linalg.eigvalsh(whiten @ cost @ whiten.T)
    if c.noise:
        # One clock ends on a whole interval. With several, each may be part of the way through one.
        unfinished = 2 * case.ranges[:, 1].sum() if c.sensors else 0
        ratios["mean square"] = squares / (c.parts["mean_square_bound"] * (t + unfinished))
    return exceeded(ratios)


def exceeded(ratios):
    return oracle.exceeded({name: np.asarray(x) - TOLERANCE for name, x in ratios.items()})


def false_claim(case, F, c, random):
    plant = case.plant
    return false_in_true_runs(case, F, c, random) or false_under_switching(
        case, plant, F, c, random
    )


def oracle_designs(case, plant, decay):
    """State the convex design for one clock in cvxpy, on fewer pieces and with a clear margin."""
    ((T1, T2),), n, units = case.ranges, len(case.A), case.units
    corners = (plant.A + plant.slopes.corners()) * units / units[:, None] + 1.1 * decay * np.eye(n)
    knots = np.unique(np.r_[np.linspace(0, T1, 5), np.linspace(T1, T2, 9)])
    X, Z = [cp.Variable((n, n), symmetric=True) for _ in knots], cp.Variable(case.C.T.shape)
    kept, needs = X[0] - Z @ case.C, [x >> 1e-2 * np.eye(n) for x in X] + [X[0] << 100 * np.eye(n)]
    for k, h in enumerate(np.diff(knots)):
        rates = ((X[k + 1] - X[k]) / h + A.T @ x + x @ A for A in corners for x in X[k : k + 2])
        needs += [x << -1e-2 * np.eye(n) for x in rates]
    due = (x for x, knot in zip(X, knots, strict=True) if knot >= T1)
    needs += [cp.bmat([[x, kept.T], [kept, X[0]]]) >> 1e-2 * np.eye(2 * n) for x in due]
    program = cp.Problem(cp.Minimize(0), needs)
    try:
        program.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return False
    return program.status == cp.OPTIMAL


def loads(case, random):
    """Return noise, a disturbance, a decay rate or nothing, as keywords."""
    process = 10 ** random.uniform(-2, 0, len(case.A)) * (random.random(len(case.A)) < 0.7)
    sensor = 10 ** random.uniform(-3, 0, len(case.C))
    return [
        {},
        {"decay": random.uniform(0.1, 1)},
        {
            "noise": isa.Noise(
                process=np.diag(process * case.units) ** 2, sensor=np.diag(sensor) ** 2
            )
        },
        {"disturbance": isa.Disturbance(process=process * case.units, sensor=sensor)},
    ][random.integers(4)]


def design(trial):
    case = draw(trial.random)
    plant, options = case.plant, loads(case, trial.random)
    trial.note = f"{plant.nonlinear}, {len(case.ranges)} clocks {' '.join(options)}"
    d = trial.call(isa.design, plant, **case.sampling, **options)
    if isinstance(d, Exception):
        is_easy = len(case.ranges) == 1 and oracle_designs(case, plant, options.get("decay", 0))
        return Result.AVOIDABLE if is_easy else Result.NONE
    falsehood = false_claim(case, d.observer.F, d.certificate, trial.random)
    if d.certificate.decay_rate < options.get("decay", 0):
        falsehood = "the decay rate is below the one that was asked for"
    return trial.unless(falsehood, Result.CERTIFIED)


def certify(trial):
    """Judge the gains of a Kalman filter for the linear part, which knows nothing of f."""
    case = draw(trial.random)
    plant, options = case.plant, loads(case, trial.random)
    options.pop("decay", None)
    trial.note = f"{plant.nonlinear}, {len(case.ranges)} clocks {' '.join(options)}"
    trust, ones = 10 ** trial.random.uniform(-1, 3), np.ones(len(case.A))
    F = case.units[:, None] * oracle.kalman_gain(case.A, case.C, case.ranges.max(), ones, trust)
    verdict = trial.call(isa.certify, isa.Observer(plant, F=F), **case.sampling, **options)
    if verdict:
        falsehood = false_claim(case, F, verdict.certificate, trial.random)
        return trial.unless(falsehood, Result.CERTIFIED)
    is_open = verdict.status is isa.Status.INCONCLUSIVE
    return trial.unless(None if is_open else f"the verdict is {verdict.status.name}", Result.NONE)


QUESTIONS = (Question("design, nonlinear", design), Question("certify, nonlinear", certify))
