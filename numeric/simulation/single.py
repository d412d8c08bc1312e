"""One run in full: the plant, the observer, the timer and the cost."""

from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from ...derive import derivation
from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design, Witness
from ..core.signals import HeldInput, require_increasing
from ..core.systems import Noise, Observer, as_noise, as_observer
from ..linalg.evaluate import evaluate, observer_values
from .arc import Arc
from .diagnosis import diverges, lyapunov_values
from .sampling import Sampling
from .stepping import advance
from .weights import certificate_of, cost_weights

_STEPS_AT_ONCE = 512
_POINTS_PER_INTERVAL = 20
_MOST_POINTS = 200_000


def simulate(
    observer: Observer | Design,
    times: ArrayLike | Sampling | Witness,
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
    seed: int = 0,
    points_per_interval: int | None = None,
) -> Arc:
    """Simulate the plant and its observer from t = 0.

    Flows use the matrix exponential, so the points of the arc are exact however stiff the gains.

    Parameters
    ----------
    observer : Observer or Design
        With a design, the arc includes its Lyapunov function.
    times : array_like, Sampling or Witness
        The instants of the samples, or a pattern of them.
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
    seed : int
        Seeds the noise. A pattern has its own seed.
    points_per_interval : int, optional
        How finely the flows are recorded. By default 20, or fewer on a very long arc.

    Returns
    -------
    Arc

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> arc = isa.simulate(d, isa.Sampling.sinusoid(0.5, 1.1), [10, 0], t_end=20)
    >>> bool(abs(arc.error[-1]).max() < 1e-3)
    True
    """
    source, observer = observer, as_observer(observer)
    plant, certificate = observer.plant, certificate_of(source)
    n, p = plant.n_states, plant.n_outputs
    samples, t_end, upcoming = _samples(times, t_end, certificate.T1 if certificate else 0.0)
    held = _held_input(observer, u, u_times, samples)
    t, jump = _grid(samples, t_end, held.times, points_per_interval)
    start = [
        checks.vector(name, np.zeros(size) if value is None else value, size)
        for name, value, size in (("z0", z0, n), ("zhat0", zhat0, n), ("theta0", theta0, p))
    ]
    values = observer_values(observer) | cost_weights(source, QF, QJ)
    steps = {"duration": np.diff(t), "jump": jump, "u": held.at(t[:-1])}
    if noise := as_noise(noise):
        values["W"], values["V"] = noise.matrices(plant)
        # Spawned, so that a pattern with the same seed does not share its random numbers.
        random = np.random.default_rng([checks.count("seed", seed), 1])
        steps["draws"] = random.standard_normal((len(jump), 2 * n + p))

    dynamics = derivation().error
    x0 = evaluate(dynamics.from_state, values) @ np.concatenate(start)
    z, x, cost, y = _integrated(values, (start[0], x0, np.zeros(())), steps)
    j = np.r_[0, jump.cumsum()]
    tau = np.r_[samples, upcoming][j] - t
    with np.errstate(all="ignore"):
        error, theta = np.split(x @ evaluate(dynamics.to_sampled, values).T, [n], axis=1)
        return Arc(
            t=t,
            j=j,
            z=z,
            zhat=np.c_[z, x] @ evaluate(dynamics.to_observer, values)[:n].T,
            error=error,
            theta=theta,
            tau=tau,
            cost=np.where(np.isnan(cost), np.inf, cost),
            V=certificate and lyapunov_values(observer, certificate, x, tau),
            sample_times=samples,
            y=y[jump],
            diverged=diverges(observer, _full_intervals(times, samples)),
            observer=observer,
        )


def _samples(times: Any, t_end: Any, shortest: float) -> tuple[Array, float, float]:
    """Return the samples up to the end, the end, and when the next sample is due."""
    if isinstance(times, Witness):
        times = Sampling.periodic(times.intervals)
    if isinstance(times, Sampling):
        if t_end is None:
            raise InputError(f"{times} goes on for ever. Give t_end.")
        instants = times.times(t_end)
    else:
        instants = np.atleast_1d(checks.real_array("times", times).squeeze())
        if instants.ndim != 1 or not instants.size or instants[0] < 0:
            raise InputError(
                "times must be a flat array of instants from 0 on, or a Sampling, but it is "
                f"{np.array2string(instants, threshold=6)}."
            )
        require_increasing("times", instants)
    end = float(instants[-1]) if t_end is None else checks.positive("t_end", t_end, or_zero=True)
    taken = np.searchsorted(instants, end, side="right")
    upcoming = instants[taken] if taken < len(instants) else max(end, instants[-1] + shortest)
    return instants[:taken], end, float(upcoming)


def _full_intervals(times: Any, samples: Array) -> Array:
    return times.intervals if isinstance(times, Witness) else np.diff(samples)


def _held_input(observer: Observer, u: Any, u_times: Any, samples: Array) -> HeldInput:
    if u_times is not None:
        if u is None:
            raise InputError("u_times is given, but u is not. Give both, or neither.")
        return HeldInput.of(observer.plant, u, checks.real_array("u_times", u_times).ravel())
    is_constant = (
        u is None or checks.real_array("u", u, allow_nan=True).size == observer.plant.n_inputs
    )
    return HeldInput.of(observer.plant, u, np.zeros(1) if is_constant else samples)


def _grid(
    samples: Array, t_end: float, input_times: Array, points: Any
) -> tuple[Array, np.ndarray]:
    """Return the time of every point, and for each step between two points whether it is a jump."""
    edges = np.unique(np.r_[0, samples, t_end])
    if points is None:
        points = min(_POINTS_PER_INTERVAL, max(1, _MOST_POINTS // len(edges)))
    points = checks.count("points_per_interval", points, least=1)
    between = np.linspace(edges[:-1], edges[1:], points, endpoint=False).ravel()
    t = np.sort(np.r_[np.unique(np.r_[between, t_end, input_times[input_times < t_end]]), samples])
    return t, np.diff(t) == 0


def _integrated(values: dict[str, Any], state: Any, steps: dict[str, Any]) -> list[Array]:
    matrices = {name: x for name, x in values.items() if isinstance(x, np.ndarray)}
    parts = [[*(x[None] for x in state), np.empty((0, len(values["C"])))]]
    with jax.enable_x64():
        for start in range(0, len(steps["jump"]), _STEPS_AT_ONCE):
            piece = {name: x[start : start + _STEPS_AT_ONCE] for name, x in steps.items()}
            used = len(piece["jump"])
            padded = {
                name: np.resize(x, (_STEPS_AT_ONCE, *x.shape[1:])) for name, x in piece.items()
            }
            parts.append(
                [np.asarray(x)[:used] for x in advance(derivation(), matrices, state, padded)]
            )
            state = tuple(np.asarray(x[-1]) for x in parts[-1][:3])
    return [np.concatenate(part) for part in zip(*parts, strict=True)]
