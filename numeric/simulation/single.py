"""One run in full: the plant, the observer, the timer and the cost."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation
from ..core import checks
from ..core.checks import Array
from ..core.clocks import sensor_masks
from ..core.disturbance import Disturbance
from ..core.errors import InputError
from ..core.results import Design, Witness, certificate_of
from ..core.signals import HeldInput
from ..core.systems import Noise, Observer, as_noise, as_observer
from ..linalg.evaluate import evaluate, observer_values
from .arc import Arc
from .attack import Attack, certified_bound, worst_pushes
from .attack_timing import worst_times
from .diagnosis import diverges, is_safe_from_repeating, lyapunov_values
from .pieces import has_grown
from .sampling import Sampling
from .stepping import ArcSteps, integrate
from .timeline import Timeline
from .weights import cost_weights

Times = ArrayLike | Sampling

_POINTS_PER_INTERVAL = 20
_MOST_POINTS = 200_000


def simulate(
    observer: Observer | Design,
    times: Times | Witness | Sequence[Times] | Mapping[str, Times] | Literal["worst"],
    z0: ArrayLike,
    *,
    t_end: float | None = None,
    zhat0: ArrayLike | None = None,
    theta0: ArrayLike | None = None,
    u: ArrayLike | None = None,
    u_times: ArrayLike | None = None,
    QF: ArrayLike | None = None,
    QJ: ArrayLike | None = None,
    noise: Noise | None = None,
    disturbance: Disturbance | None = None,
    worst_state: str | None = None,
    seed: int = 0,
    points_per_interval: int | None = None,
) -> Arc:
    """Simulate the plant and its observer from t = 0.

    Flows use the matrix exponential, so the points of the arc are exact however stiff the gains.
    A nonlinear plant is integrated in JAX, to a tolerance of 1e-10.

    Parameters
    ----------
    observer : Observer or Design
        With a design, the arc includes its Lyapunov function.
    times : array_like, Sampling, Witness or "worst"
        The instants of the samples, or a pattern of them. For several sensors, a list of these in
        their order, or a mapping by name. A single one makes them all report together.
        "worst" searches for the certified times at which bounded disturbances can do most.
    z0 : (n,) array_like
        The plant's initial state.
    t_end : float, optional
        When to stop. A pattern needs it. Otherwise it is the last sample by default.
    zhat0, theta0 : array_like, optional
        The observer's initial state. Zero by default.
    u : (len(u_times), m) array_like, optional
        The known input, each row held until the next. Zero by default.
    u_times : array_like, optional
        When each row of `u` begins. By default at the samples, or at 0 if `u` is a single row.
    QF, QJ : float or (n, n) array_like, optional
        The weights of the cost. By default a design's own, or 1 and 0.01.
    noise : Noise, optional
        Process noise, discretised exactly, and sensor noise.
    disturbance : Disturbance, optional
        Apply the worst disturbances within these limits: those that give one state the largest
        error, at some instant. With "worst" times, the limits are by default the design's.
    worst_state : str, optional
        The name of that state. By default the first.
    seed : int
        Seeds the noise. A pattern has its own seed.
    points_per_interval : int, optional
        How finely the flows are recorded. By default 20, or fewer on a very long arc.

    Returns
    -------
    Arc

    See Also
    --------
    simulate_batch : Many runs at once.
    Sampling : Patterns of sample times.
    estimate : Run the observer on real measurements.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> arc = isa.simulate(d, isa.Sampling.sinusoid(0.5, 1.1), [10, 0], t_end=20)
    >>> bool(abs(arc.error[-1]).max() < 1e-3)
    True

    A drifting state is off by the sensor's limit plus the drift of the longest gap:

    >>> limits = isa.Disturbance(process=2, sensor=0.1)
    >>> d = isa.design(isa.Plant(0, 1), 0.1, 0.2, disturbance=limits)
    >>> float(abs(isa.simulate(d, "worst", [0]).error).max().round(2))
    0.5
    """
    source, observer = observer, as_observer(observer)
    plant, certificate = observer.plant, certificate_of(source)
    n, p = plant.n_states, plant.n_outputs
    picks_times = isinstance(times, str) and times.strip().lower() == "worst"
    attack = Attack.of(observer, certificate, disturbance, worst_state, picks_times=picks_times)
    if picks_times and attack and certificate:
        if t_end is not None:
            raise InputError("times='worst' ends at the instant of the attack. Leave out t_end.")
        times, t_end = worst_times(observer, certificate, attack)
    line = Timeline.of(observer, certificate, times, t_end)
    held = _held_input(observer, u, u_times, line.row_times)
    t, is_jump = _grid(line.times, line.end, held.times, points_per_interval)
    if isinstance(zhat0, str):
        raise InputError(
            f"zhat0 is {zhat0!r}, but a simulation starts from numbers. To try the measured start, "
            "run estimate(observer, arc.sample_times, arc.y, zhat0='measured')."
        )
    start = [
        checks.vector(name, np.zeros(size) if value is None else value, size)
        for name, value, size in (("z0", z0, n), ("zhat0", zhat0, n), ("theta0", theta0, p))
    ]
    outside, indices = line.judged(observer, certificate)
    steps = ArcSteps(np.diff(t), is_jump, indices, held.at(t[:-1]))
    dynamics, values = derivation().error, observer_values(observer)
    weights, j = cost_weights(source, QF, QJ), np.r_[0, is_jump.cumsum()]
    noise, seed = as_noise(noise), checks.count("seed", seed) if noise else 0
    with np.errstate(all="ignore"):
        timers = line.timers(t, j)
        pushes = attack and worst_pushes(observer, attack, steps, timers, start[0] - start[1])
        if plant.nonlinear:
            from . import nonlinear

            path = nonlinear.integrate(observer, weights, np.concatenate(start), steps, noise, seed)
        else:
            x0 = evaluate(dynamics.from_state, values) @ np.concatenate(start)
            path = integrate(observer, weights, start[0], x0, steps, noise, seed, pushes)
        z, x, cost, readings = path
        error, theta = np.split(x @ evaluate(dynamics.to_sampled, values).T, [n], axis=1)
        tau = np.r_[line.times, line.upcoming][j] - t
        clock = timers if observer.sensors or plant.nonlinear else tau
        if observer.schedule:
            clock = np.c_[tau, np.diff(line.times, prepend=np.nan, append=line.upcoming)[j]]
        outside_region = np.zeros(len(t), bool)
        if plant.nonlinear:
            outside_region = np.asarray(plant.nonlinear.is_outside(z, held.at(t)).any(axis=1))
            diverged = bool(has_grown(error[-1], (error[t <= t[-1] / 2] ** 2).sum(axis=1).max()))
        elif is_safe_from_repeating(certificate, outside) and not isinstance(times, Witness):
            diverged = False
        else:
            diverged = diverges(observer, *line.cycle)
        bound, heard = None, np.flatnonzero(np.isfinite(timers.sum(axis=1)))
        is_covered = heard.size and not (noise or outside.any())
        if (
            attack
            and certificate
            and is_covered
            and attack.is_within(certificate.disturbance, plant)
        ):
            # With one clock, the claims start just before the first sample.
            first = int(heard[0]) - (0 if observer.sensors else 1)
            bound = certified_bound(certificate, t, error, first)
        return Arc(
            t=t,
            j=j,
            z=z,
            zhat=np.c_[z, x] @ evaluate(dynamics.to_observer, values)[:n].T,
            error=error,
            theta=theta,
            tau=tau,
            timers=timers,
            cost=np.where(np.isnan(cost), np.inf, cost),
            V=certificate and lyapunov_values(observer, certificate, x, clock),
            sample_times=line.row_times,
            y=line.in_rows(readings, sensor_masks(observer.sensors, plant.output_names)),
            sampled_by_sensor=line.reported,
            outside_by_sensor=outside,
            diverged=diverged,
            outside_region=outside_region,
            observer=observer,
            w=np.pad(pushes.w, [(0, 1), (0, 0)]) if pushes else None,
            error_bound=bound,
        )


def _held_input(
    observer: Observer, u: ArrayLike | None, u_times: ArrayLike | None, samples: Array
) -> HeldInput:
    if u_times is not None:
        if u is None:
            raise InputError("u_times is given, but u is not. Give both, or neither.")
        return HeldInput.of(observer.plant, u, checks.real_array("u_times", u_times).ravel())
    is_constant = (
        u is None or checks.real_array("u", u, allow_nan=True).size == observer.plant.n_inputs
    )
    return HeldInput.of(observer.plant, u, np.zeros(1) if is_constant else samples)


def _grid(
    samples: Array, t_end: float, input_times: Array, points: int | None
) -> tuple[Array, np.ndarray]:
    """Return the time of every point, and for each step between two points whether it is a jump."""
    edges = np.unique(np.r_[0, samples, t_end])
    if points is None:
        points = min(_POINTS_PER_INTERVAL, max(1, _MOST_POINTS // len(edges)))
    points = checks.count("points_per_interval", points, least=1)
    between = np.linspace(edges[:-1], edges[1:], points, endpoint=False).ravel()
    t = np.sort(np.r_[np.unique(np.r_[between, t_end, input_times[input_times < t_end]]), samples])
    return t, np.diff(t) == 0
