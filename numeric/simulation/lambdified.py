"""The derived matrices, and their exponentials, as JAX functions."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import sympy

from ...derive import symbols
from ..linalg.flows import STEP_NORM, doubled, norm_bound, short_step


def lambdified(matrix: Any, values: dict[str, Any]) -> Any:
    """Evaluate a derived matrix in JAX. `values` holds at least A and C, which give the sizes."""
    inputs = values["B"].shape[1] if "B" in values else 0
    names, function = _function(matrix, *values["C"].shape, inputs)
    return function(*(jnp.asarray(values[name]) for name in names))


@cache
def _function(
    matrix: Any, outputs: int, states: int, inputs: int
) -> tuple[list[str], Callable[..., Any]]:
    sized = matrix.xreplace({symbols.n_z: states, symbols.n_y: outputs, symbols.n_u: inputs})
    arguments = sorted(sized.free_symbols, key=str)
    return [x.name for x in arguments], sympy.lambdify(arguments, sized, modules="jax")


def flows(N: Any, Q: Any, times: Any) -> tuple[Any, Any]:
    """Return ``exp(N T)`` and its Gramian of Q, which may be None, for each T of `times`.

    `jax.scipy.linalg.expm` squares too few times for a stiff N.
    """
    doublings = jnp.maximum(jnp.frexp(norm_bound(N) * times.max() / STEP_NORM)[1], 0)
    h = jnp.ldexp(times, -doublings)[:, None, None]
    start = short_step(N[None] * h, None if Q is None else Q[None] * h)
    change, gramian = jax.lax.fori_loop(0, doublings, lambda _, step: doubled(*step), start)
    return change + jnp.eye(len(N))[None], gramian


def noise_roots(N: Any, intensity: Any, times: Any) -> Any:
    """Return a square root of the covariance that white noise adds over each of `times`."""
    return covariance_root(flows(N.T, intensity, times)[1])


def noise_costs(N: Any, Q: Any, intensity: Any, times: Any) -> Any:
    """Return the mean integral of ``x' Q x`` over each of `times`, for the x that noise adds.

    That is the trace of `intensity` times the integral of ``(T - s) exp(N s)' Q exp(N s)``.
    """
    n, longest = len(N), times.max()
    # The exponential of this matrix has exp(N s) s / longest in its corner.
    twinned = jnp.kron(jnp.eye(2), N) + jnp.eye(2 * n, k=n) / longest
    gramian = flows(twinned, jnp.pad(Q, (0, n)), times)[1]
    integral = times[:, None, None] * gramian[:, :n, :n] - longest * gramian[:, :n, n:]
    return jnp.einsum("kij,ij->k", integral, intensity)


def covariance_root(covariance: Any) -> Any:
    """Return R with ``R R' = covariance``, which may be singular or badly scaled."""
    scale = jnp.sqrt(jnp.abs(jnp.diagonal(covariance, axis1=-2, axis2=-1)))[..., None]
    divisor = jnp.where(scale > 0, scale, 1)
    variances, axes = jnp.linalg.eigh(covariance / divisor / divisor.mT)
    # The square root of a rounding error would be noise in a direction that has none.
    return scale * axes * jnp.sqrt(jnp.where(variances > 1e-14, variances, 0))[..., None, :]
