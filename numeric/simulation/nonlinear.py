"""A nonlinear plant and its observer, integrated in JAX from the lambdified equations.

    dz/dt = A z + B u + f(z, u),        dzhat/dt = A zhat + B u + f(clip(zhat), u).

The error depends on the true state here, so both are followed. Flows take the steps of Dormand and
Prince's method with error control. Process noise is split off: a flow is cut into equal parts, and
the noise of each part is added at its middle.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy
from scipy.integrate import RK45

from ...derive import derivation
from ..core.checks import Array
from ..core.equations import as_sympy
from ..core.nonlinear import NonlinearTerms
from ..core.systems import Noise, Observer, Plant
from ..estimation.nonlinear import LEAST_SHARE, RELATIVE_TOLERANCE
from ..estimation.system import NO_SAMPLE, System
from ..linalg.evaluate import evaluate, observer_values
from .events import Events
from .noises import covariance_root
from .pieces import SomeRuns, piece_of, power_of_two
from .stepping import ArcSteps, Path
from .weights import CostWeights

Tensor = Any

# With noise, a part is at most this many of the fastest time constant, if that takes no more parts.
_LONGEST_PART, _FEWEST_PARTS, _MOST_PARTS = 0.2, 8, 256
# A flow that takes more steps than this has blown up, or is far too stiff. Its result is NaN.
_MOST_STEPS = 1_000_000
# Butcher's tableau, from SciPy. The last stage is at the step's end, and serves the error estimate.
_TABLEAU = np.vstack([np.pad(RK45.A, [(0, 0), (0, 2)]), np.append(RK45.B, 0)])


class _Model(NamedTuple):
    """The numbers of a simulation. The jumps and the residual are those of `System`."""

    A: Tensor
    B: Tensor
    region: Tensor
    jumps: Tensor
    residual: Tensor
    QF: Tensor
    QJ: Tensor
    process_root: Tensor
    sensor_root: Tensor


class _Point(NamedTuple):
    z: Tensor
    zhat: Tensor
    theta: Tensor
    cost: Tensor


class _Event(NamedTuple):
    """A sample, unless its `index` is `NO_SAMPLE`, and then a flow with the input `u` held."""

    index: Tensor
    duration: Tensor
    u: Tensor


def integrate(
    observer: Observer,
    weights: CostWeights,
    start: Array,
    steps: ArcSteps,
    noise: Noise | None,
    seed: int,
) -> Path:
    """Take the `steps` of one arc from ``start = (z, zhat, theta)``."""
    n, indices = observer.plant.n_states, np.full(len(steps.is_jump), NO_SAMPLE)
    indices[steps.is_jump] = steps.indices
    first = _Point(start[None, :n], start[None, n : 2 * n], start[None, 2 * n :], np.zeros(1))
    table = _Event(indices[None], steps.durations[None], steps.u[None])
    points, y = _simulated(observer, weights, first, table, noise, (seed, 0))
    z, zhat, theta, cost = (x[0] for x in points)
    to_error = evaluate(derivation().error.from_state, observer_values(observer))
    return Path(z, np.hstack([z, zhat, theta]) @ to_error.T, cost, y[0, steps.is_jump])


def follow(
    observer: Observer,
    weights: CostWeights,
    events: Events,
    z0: Array,
    error0: Array,
    u: Array,
    *,
    history: bool,
    noise: Noise | None = None,
    seed: tuple[int, int] = (0, 0),
) -> SomeRuns:
    """Take many runs through their `events`. z0, error0 and the constant u have a row for each."""
    (runs, samples), plant = events.intervals.shape, observer.plant
    assert plant.nonlinear is not None
    indices = np.zeros((runs, samples), int) if events.indices is None else events.indices
    first = _Point(z0, z0 - error0, np.zeros((runs, plant.n_outputs)), np.zeros(runs))
    table = _Event(indices, events.intervals, np.repeat(u[:, None], samples, axis=1))
    points, _ = _simulated(observer, weights, first, table, noise, seed)
    with np.errstate(all="ignore"):
        errors = points.z - points.zhat
        is_early = np.arange(samples + 1) <= (indices != NO_SAMPLE).sum(axis=1)[:, None] // 2
        early_peak = np.max((errors**2).sum(axis=2), axis=1, where=is_early, initial=0)
    outside = np.asarray(plant.nonlinear.is_outside(points.z, u[:, None]).any(axis=(1, 2)))
    kept = errors if history else None
    return piece_of(errors[:, -1], points.cost[:, -1], early_peak, kept, outside_region=outside)


def resting_point(plant: Plant) -> tuple[Array, Array]:
    """Return the state and the input of the region that are nearest to zero."""
    assert plant.nonlinear is not None
    nearest = np.clip(0.0, *np.array(plant.nonlinear.ranges).T)
    return nearest[: plant.n_states], nearest[plant.n_states :]


def _simulated(
    observer: Observer,
    weights: CostWeights,
    first: _Point,
    steps: _Event,
    noise: Noise | None,
    seed: tuple[int, int],
) -> tuple[_Point, Array]:
    """Return each run's points before and after every step, and its readings in each step."""
    plant, system = observer.plant, System.of(observer, None)
    assert system.nonlinear is not None
    assert plant.slopes is not None
    terms, (W, V) = system.nonlinear.terms, (noise or Noise()).matrices(plant)
    model = _Model(
        plant.A,
        system.nonlinear.B,
        np.array(terms.ranges[: plant.n_states]).T,
        system.jumps,
        system.residual,
        *weights,
        covariance_root(W),
        covariance_root(V),
    )
    parts = 0
    if W.any():
        speed = max(np.abs(np.linalg.eigvals(plant.A + x)).max() for x in plant.slopes)
        needed = math.ceil(speed * steps.duration.max(initial=0) / _LONGEST_PART)
        parts = min(power_of_two(max(needed, _FEWEST_PARTS)), _MOST_PARTS)
    # Padding to powers of two spares most compiling. In the added steps nothing happens.
    runs, count = steps.index.shape
    more_runs, more_steps = (0, power_of_two(runs) - runs), (0, power_of_two(max(count, 1)) - count)
    padded_steps = _Event(
        np.pad(steps.index, [more_runs, more_steps], constant_values=NO_SAMPLE),
        np.pad(steps.duration, [more_runs, more_steps]),
        np.pad(steps.u, [more_runs, more_steps, (0, 0)]),
    )
    padded_first = _Point(*(np.pad(x, [more_runs, (0, 0)][: x.ndim], "edge") for x in first))
    with jax.enable_x64():
        key = jax.random.key(np.random.default_rng(seed).integers(2**63))
        keys = jax.random.split(key, padded_steps.index.shape)
        after, y = _compiled(terms, parts)(model, padded_first, padded_steps, keys)
    pairs = zip(first, after, strict=True)
    points = (np.hstack([x[:, None], np.asarray(later)[:runs, :count]]) for x, later in pairs)
    return _Point(*points), np.asarray(y)[:runs, :count]


@lru_cache(maxsize=16)
def _compiled(terms: NonlinearTerms, parts: int) -> Callable[..., tuple[_Point, Tensor]]:
    """Compile a scan over the steps, vectorised over the runs. Without noise, `parts` is zero."""
    z, u, f, _ = as_sympy(terms)
    entries = sympy.lambdify([z, u], f.flat(), "jax")

    def f_at(z: Tensor, u: Tensor) -> Tensor:
        return jnp.array(entries(z, u), float)

    def run(model: _Model, first: _Point, steps: _Event, keys: Tensor) -> tuple[_Point, Tensor]:
        def take(point: _Point, step_and_key: tuple[_Event, Tensor]) -> Any:
            step, (sensor_key, process_key) = step_and_key[0], jax.random.split(step_and_key[1])
            point, y = _sample(model, point, step, sensor_key)
            flow = partial(_flow, model, f_at, step.u)
            if parts:
                point = _with_noise(model, flow, point, step.duration, parts, process_key)
            else:
                point = flow(point, step.duration)
            return point, (point, y)

        return jax.lax.scan(take, first, (steps, keys))[1]

    return jax.jit(jax.vmap(run, in_axes=(None, 0, 0, 0)))


def _sample(model: _Model, point: _Point, step: _Event, key: Tensor) -> tuple[_Point, Tensor]:
    n, p = len(point.z), len(point.theta)
    # The residual of the true state against a reading of zero is -(C z + D u).
    y = -model.residual @ jnp.concatenate([point.z, point.theta, step.u, jnp.zeros(p)])
    y += model.sensor_root @ jax.random.normal(key, (p,))
    x = model.jumps[step.index] @ jnp.concatenate([point.zhat, point.theta, step.u, y])
    error = point.z - point.zhat
    cost = jnp.where(step.index == NO_SAMPLE, 0, error @ model.QJ @ error)
    return _Point(point.z, x[:n], x[n : n + p], point.cost + cost), y


def _with_noise(
    model: _Model, flow: Callable[..., _Point], point: _Point, T: Tensor, parts: int, key: Tensor
) -> _Point:
    """Flow for half a part, and then in turn add a part's noise and flow on."""
    draws = jax.random.normal(key, (parts, len(point.z))) @ model.process_root.T
    increments = jnp.pad(draws * jnp.sqrt(T / parts), [(1, 0), (0, 0)])
    durations = np.r_[0.5, np.ones(parts - 1), 0.5] * T / parts

    def part(point: _Point, increment_and_duration: Any) -> tuple[_Point, None]:
        increment, duration = increment_and_duration
        return flow(point._replace(z=point.z + increment), duration), None

    return jax.lax.scan(part, point, (increments, durations))[0]


def _flow(model: _Model, f: Callable[..., Tensor], u: Tensor, point: _Point, T: Tensor) -> _Point:
    n = len(point.z)

    def rates(x: Tensor) -> Tensor:
        z, zhat, driven = x[:n], x[n : 2 * n], model.B @ u
        of_plant = model.A @ z + driven + f(z, u)
        of_observer = model.A @ zhat + driven + f(jnp.clip(zhat, *model.region), u)
        return jnp.concatenate([of_plant, of_observer, ((z - zhat) @ model.QF @ (z - zhat))[None]])

    start = jnp.concatenate([point.z, point.zhat, jnp.zeros(1)])
    size = jnp.abs(start).max() + T * jnp.abs(rates(start)[:-1]).max()
    sizes = jnp.append(jnp.full(2 * n, size), T * jnp.abs(model.QF).max() * size**2)
    end = _dormand_prince(rates, start, T, LEAST_SHARE * sizes + 1e-150)
    return _Point(end[:n], end[n : 2 * n], point.theta, point.cost + end[-1])


def _dormand_prince(rates: Callable[..., Tensor], x: Tensor, T: Tensor, floor: Tensor) -> Tensor:
    """Integrate ``dx/dt = rates(x)`` over T. An error below `floor` passes in any step."""

    def goes_on(loop: Any) -> Tensor:
        _, left, h, count = loop
        return (left > 0) & (h > LEAST_SHARE * T) & (count < _MOST_STEPS)

    def attempt(loop: Any) -> Any:
        x, left, h, count = loop
        step = jnp.minimum(h, left)

        def stage(i: Tensor, stages: Tensor) -> Tensor:
            return stages.at[i].set(rates(x + step * (jnp.asarray(_TABLEAU)[i] @ stages)))

        # As a loop, the stages compile several times quicker than written out.
        stages = jax.lax.fori_loop(0, len(_TABLEAU), stage, jnp.zeros((len(_TABLEAU), len(x))))
        trial, error = x + step * (_TABLEAU[-1] @ stages), step * (RK45.E @ stages)
        allowed = floor + RELATIVE_TOLERANCE * jnp.maximum(jnp.abs(x), jnp.abs(trial))
        ratio = jnp.nan_to_num(jnp.abs(error / allowed).max(), nan=jnp.inf)
        h = step * jnp.clip(0.9 * ratio**-0.2, 0.1, 10)
        is_kept = ratio <= 1
        return jnp.where(is_kept, trial, x), jnp.where(is_kept, left - step, left), h, count + 1

    end, left, _, _ = jax.lax.while_loop(goes_on, attempt, (x, T, T, 0))
    return jnp.where(left > 0, jnp.nan, end)
