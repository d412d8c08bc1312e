"""The core of `simulate`: the plant and the paper's error system along one arc."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...derive import derivation
from ..core.checks import Array
from ..core.systems import Noise, Observer
from ..estimation.system import jump_gains
from ..linalg.evaluate import evaluate, observer_values
from ..linalg.flows import exponential, exponential_and_gramian
from ..linalg.recurrence import iterates
from .noises import covariance_root, noise_costs, noise_roots
from .weights import CostWeights

# Steps go through in pieces of this many matrix entries, which bounds memory.
_ENTRIES_AT_ONCE = 2**16


class ArcSteps(NamedTuple):
    """Each step is a sample, or else a flow for its duration, with the input `u` held.

    `indices` has an entry for each sample, which points into `jump_gains`.
    """

    durations: Array
    is_jump: np.ndarray
    indices: np.ndarray
    u: Array


class Pushes(NamedTuple):
    """Disturbances for each step: the `w` that is held during a flow, and the `v` of a sample."""

    w: Array
    v: Array


class Path(NamedTuple):
    """z, ``x = (e, theta_tilde)`` and the cost at each point, and every output at each sample."""

    z: Array
    x: Array
    cost: Array
    y: Array


def integrate(
    observer: Observer,
    weights: CostWeights,
    z0: Array,
    x0: Array,
    steps: ArcSteps,
    noise: Noise | None,
    seed: int,
    pushes: Pushes | None = None,
) -> Path:
    """Take the `steps` from z0 and x0."""
    plant, error, values = derivation().plant, derivation().error, observer_values(observer)
    n, p, is_jump = len(z0), observer.plant.n_outputs, steps.is_jump
    # The held input is a state that does not move.
    held = np.pad(evaluate(plant.flow, values), [(0, observer.plant.n_inputs), (0, 0)])
    F, to_error = evaluate(error.F, values), evaluate(error.error, values)
    running, at_sample = (to_error.T @ Q @ to_error for Q in weights)
    G, sensor = (evaluate(x, values | {"F": jump_gains(observer)}) for x in (error.G, error.sensor))
    indices = np.zeros(len(is_jump), int)
    indices[is_jump] = steps.indices
    W, V = (noise or Noise()).matrices(observer.plant)
    # One noise drives both the plant and the error, so their increments are drawn together.
    process = np.vstack([evaluate(x.process, values) for x in (plant, error)])
    joint, intensity = np.asarray(scipy.linalg.block_diag(held[:n, :n], F)), process @ W @ process.T
    # Spawned, so that a pattern with the same seed does not share its random numbers.
    random = np.random.default_rng([seed, 1])

    z, x, costs, v = [z0[None]], [x0[None]], [np.zeros(1)], np.zeros((len(is_jump), p))
    length = max(1, _ENTRIES_AT_ONCE // F.size)
    for here in (slice(k, k + length) for k in range(0, len(is_jump), length)):
        # The points of one interval are equally far apart, so there are few different durations.
        T, which = np.unique(steps.durations[here], return_inverse=True)
        jumps, gains = is_jump[here], indices[here][is_jump[here]]
        z_maps = exponential(held, T)[which, :n]
        x_maps, cost_forms = (table[which] for table in exponential_and_gramian(F, running, T))
        x_maps[jumps], cost_forms[jumps] = G[gains], at_sample
        added, mean_costs = np.zeros((len(which), n + len(F))), 0
        if noise:
            draws = random.standard_normal(added.shape)
            added = np.matvec(noise_roots(joint, intensity, T)[which], draws)
            mean_costs = noise_costs(F, running, intensity[n:, n:], T)[which]
            v[here] = draws[:, :p] @ covariance_root(V).T
        pushed_costs = np.zeros((len(which), len(F)))
        if pushes:
            # A held disturbance is one more state that does not move.
            w, size = pushes.w[here], len(joint)
            with_w = np.pad(np.c_[joint, process], [(0, n), (0, 0)])
            flows, forms = exponential_and_gramian(with_w, np.pad(running, n), T)
            added += np.matvec(flows[which, :size, size:], w)
            pushed_costs = 2 * np.matvec(forms[which, n:size, size:], w)
            mean_costs += np.vecdot(w, np.matvec(forms[which, size:, size:], w))
            v[here] += pushes.v[here]
        added[jumps, n:] = np.matvec(sensor[gains], v[here][jumps])
        driven = np.matvec(z_maps[..., n:], steps.u[here]) + added[:, :n]
        z.append(iterates(z_maps[..., :n], driven, z[-1][-1])[1:])
        points = iterates(x_maps, added[:, n:], x[-1][-1])
        x.append(points[1:])
        slopes = np.matvec(cost_forms, points[:-1]) + pushed_costs
        costs.append(np.vecdot(points[:-1], slopes) + mean_costs)
    states = np.concatenate(z)
    y = np.hstack([states[:-1], steps.u, v])[is_jump] @ evaluate(plant.output, values).T
    return Path(states, np.concatenate(x), np.concatenate(costs).cumsum(), y)
