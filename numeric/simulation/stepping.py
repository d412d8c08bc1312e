"""The jitted core of `simulate`: the plant and the paper's error system along one arc."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from ...derive import Derivation
from .lambdified import covariance_root, flows, lambdified, noise_costs, noise_roots


@partial(jax.jit, static_argnames="derived")
def advance(derived: Derivation, values: dict[str, Any], state: Any, steps: dict[str, Any]) -> Any:
    """Take `steps` from ``state = (z, x, cost)``, where x is ``(e, theta_tilde)``.

    A step is a sample if its `jump` is set, and otherwise a flow for its `duration`. It has an
    input `u` and, with noise, standard normal `draws`. Returns each state after it, and y.
    """
    plant, error = derived.plant, derived.error
    F, G, to_error = (lambdified(x, values) for x in (error.F, error.G, error.error))
    n, p, plant_flow = len(values["A"]), len(values["C"]), lambdified(plant.flow, values)
    # The held input is a state that does not move.
    held = jnp.pad(plant_flow, [(0, plant_flow.shape[1] - n), (0, 0)])
    z_flow = flows(held, None, steps["duration"])[0][:, :n]
    running = to_error.T @ values["QF"] @ to_error
    x_flow, gramian = flows(F, running, steps["duration"])
    output, sensor = lambdified(plant.output, values), lambdified(error.sensor, values)
    added, v = jnp.zeros((len(z_flow), n + len(F))), jnp.zeros((len(z_flow), p))
    noise_cost = jnp.zeros(len(z_flow))
    if "draws" in steps:
        # One noise drives both the plant and the error, so their increments are drawn together.
        process = jnp.vstack([lambdified(x.process, values) for x in (plant, error)])
        joint = jax.scipy.linalg.block_diag(plant_flow[:, :n], F)
        intensity = process @ values["W"] @ process.T
        roots = noise_roots(joint, intensity, steps["duration"])
        noise_cost = noise_costs(F, running, intensity[n:, n:], steps["duration"])
        added = jnp.einsum("kij,kj->ki", roots, steps["draws"])
        v = steps["draws"][:, :p] @ covariance_root(values["V"]).T

    def step(state: Any, item: Any) -> tuple[Any, Any]:
        (z, x, cost), (jump, u, z_flow, x_flow, gramian, added, noise_cost, v) = state, item
        e = to_error @ x
        after = (
            jnp.where(jump, z, z_flow @ jnp.concatenate([z, u]) + added[:n]),
            jnp.where(jump, G @ x + sensor @ v, x_flow @ x + added[n:]),
            cost + jnp.where(jump, e @ values["QJ"] @ e, x @ gramian @ x + noise_cost),
        )
        return after, (*after, output @ jnp.concatenate([z, u, v]))

    return jax.lax.scan(
        step, state, (steps["jump"], steps["u"], z_flow, x_flow, gramian, added, noise_cost, v)
    )[1]
