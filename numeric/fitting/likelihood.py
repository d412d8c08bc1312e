"""The likelihood of a record under given noise, from the diffuse Kalman filter, in JAX.

From one sample to the next, with the intensities q_i and the sensors' variances r_j,

    z_k = E_k z_(k-1) + b_k + w_k,    cov(w_k) = sum of q_i D_ik,    y_kj = C_j z_k + v_kj,

where E_k = exp(A T_k), b_k is what the inputs add, and D_ik is the Gramian of the noise on state i.
The sensors are independent, so the filter takes one reading at a time, and inverts no matrix.

Nothing is known of the first state, d. As in de Jong's filter, the estimate is carried as an affine
function of d. Each reading then has a residual e - W d of unit variance, once it is divided by the
root of its variance s. Integrating d out leaves, but for a constant,

    -2 log L = sum of log s + the least |e - W d|^2 + log det(W' W).

So no wide first covariance has to be chosen, in any units.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from ..core.checks import Array
from ..core.errors import InputError
from ..core.signals import HeldInput
from ..core.systems import Plant
from ..linalg.flows import exponential, exponential_and_gramian

# The filter takes this many rows in a call, so that one compilation serves records of any length.
_BLOCK = 256
_MOST_FUSED = 8
_MOST_BYTES = 2**31
# A column of W that is dependent to this share belongs to a state that the outputs never show.
_DEPENDENT = 1e-10


class SampleRows(NamedTuple):
    """The rows of a record that have a reading, each with the step that leads to it."""

    E: Array
    gramians: Array  # (rows, driven states, n, n)
    b: Array
    y: Array  # Without the feedthrough, and zero where there is no reading.
    is_read: np.ndarray


def sample_rows(plant: Plant, t: Array, y: Array, u: HeldInput, driven: list[int]) -> SampleRows:
    """Discretise the plant between the rows that have a reading."""
    is_sample = ~np.isnan(y).all(axis=1)
    t, y, n = t[is_sample], y[is_sample], plant.n_states
    if (size := 8 * len(t) * (len(driven) + plant.n_outputs) * n * n) > _MOST_BYTES:
        raise InputError(
            f"A fit of {len(t):,} samples needs {size / 2**30:.1f} GB. Fit a shorter stretch, or"
            " name fewer states in driven."
        )
    # The step to the first sample is arbitrary, since the state before it is unknown.
    gaps, index = np.unique(np.r_[np.median(np.diff(t)), np.diff(t)], return_inverse=True)
    E, gramians = exponential(plant.A, gaps), np.zeros((len(gaps), len(driven), n, n))
    for i, state in enumerate(driven):
        unit = np.diag(np.eye(n)[state])
        gramians[:, i] = exponential_and_gramian(plant.A.T, unit, gaps)[1]
    E = np.concatenate([[np.eye(n)], E[index[1:]]])
    if not (np.isfinite(E).all() and np.isfinite(gramians).all()):
        raise InputError(
            f"The plant overflows in the record's longest gap, {gaps[-1]:.4g}. Check the unit of"
            " the times, or fit a stretch without that gap."
        )
    if plant.D is not None:
        y = y - u.at(t) @ plant.D.T
    return SampleRows(E, gramians[index], _from_inputs(plant, t, u), np.nan_to_num(y), ~np.isnan(y))


def _from_inputs(plant: Plant, t: Array, u: HeldInput) -> Array:
    """Return what the inputs add to the state in each interval: a sum of step responses."""
    n, m = plant.n_states, plant.n_inputs
    b = np.zeros((len(t), n))
    if plant.B is None or not u.values.any():
        return b
    starts = np.union1d(t[:-1], u.times[(u.times > t[0]) & (u.times < t[-1])])
    ends, values = np.searchsorted(t, starts, side="right"), u.at(starts)
    # An interval begins with a step of the whole input, and each change adds a step of its own.
    steps = np.where(np.isin(starts, t)[:, None], values, values - np.roll(values, 1, axis=0))
    held = np.pad(np.hstack([plant.A, plant.B]), [(0, m), (0, 0)])
    for part in np.array_split(np.arange(len(starts)), len(starts) // (16 * _BLOCK) + 1):
        responses = exponential(held, t[ends[part]] - starts[part])[:, :n, n:]
        np.add.at(b, ends[part], np.matvec(responses, steps[part]))
    return b


@dataclass(frozen=True)
class Likelihood:
    """The likelihood at some variances. Derivatives are by the logarithm of each variance.

    Attributes
    ----------
    log : float
        log L.
    score, information : ndarray
        Its gradient, and Fisher's information, which is the mean of its negative Hessian.
    residuals, variances : (rows, p) ndarray
        Each reading's residual in standard deviations, and its variance s. NaN without a reading.
    last_variances : (n,) ndarray
        The filter's variance of each state at the end of the record.
    """

    log: float
    score: Array
    information: Array
    residuals: Array
    variances: Array
    last_variances: Array


@np.errstate(all="ignore")
def likelihood(C: Array, rows: SampleRows, variances: Array) -> Likelihood | None:
    """Filter the record with the intensities and then the sensors' `variances`.

    Return None if the filter overflows.
    """
    (X, P), *by_reading = _filter(C, rows, variances)
    (terms, s), (d_terms, d_s) = by_reading
    if not all(np.isfinite(x).all() for x in (X, P, terms, s, d_terms, d_s)):
        return None
    shown = _independent_columns(terms[:, :-1])
    W, e = terms[:, shown], terms[:, -1]
    Q, R = np.linalg.qr(W)
    first = scipy.linalg.solve_triangular(R, Q.T @ e)
    residuals = e - Q @ (Q.T @ e)
    d_W, d_log_s = d_terms[:, :, shown], d_s / s
    # The best first state need not be differentiated, since the least squares are flat in it.
    d_residuals = d_terms[:, :, -1] - d_W @ first
    pseudo_inverse = scipy.linalg.solve_triangular(R, Q.T)
    log = -(np.log(2 * np.pi * s).sum() + residuals @ residuals) / 2
    log += len(shown) * np.log(2 * np.pi) / 2 - np.log(np.abs(np.diag(R))).sum()
    score = -d_log_s.sum(axis=1) / 2 - d_residuals @ residuals
    score -= np.einsum("ij,kji->k", pseudo_inverse, d_W)
    # How each prediction moves, in standard deviations, beyond what the first state can absorb.
    d_mean = d_residuals + residuals * d_log_s / 2
    d_mean -= d_mean @ Q @ Q.T
    from_first = scipy.linalg.solve_triangular(R, X[:, shown].T, trans=1)
    return Likelihood(
        log=float(log),
        score=score,
        information=d_log_s @ d_log_s.T / 2 + d_mean @ d_mean.T,
        residuals=_by_row(residuals, rows.is_read),
        variances=_by_row(s, rows.is_read),
        last_variances=np.diag(P) + (from_first**2).sum(axis=0),
    )


def _by_row(values: Array, is_read: np.ndarray) -> Array:
    table = np.full(is_read.shape, np.nan)
    table[is_read] = values
    return table


def _independent_columns(W: Array) -> np.ndarray:
    sizes = np.abs(W).max(axis=0)
    factors = scipy.linalg.qr(W / np.where(sizes > 0, sizes, 1), mode="r", pivoting=True)
    R, order = np.asarray(factors[0]), np.asarray(factors[-1])
    pivots = np.abs(np.diag(R))
    return np.sort(order[: np.count_nonzero(pivots > _DEPENDENT * pivots[0])])


def _filter(C: Array, rows: SampleRows, variances: Array) -> tuple[list[np.ndarray], ...]:
    """Return the last X and P, each reading's [W e] and s, and the derivatives of those two."""
    n, blocks = C.shape[1], []
    state = (np.eye(n, n + 1), np.zeros((n, n)))
    d_state = tuple(np.zeros((len(variances), *x.shape)) for x in state)
    with jax.enable_x64():
        for start in range(0, len(rows.y), _BLOCK):
            block = _padded(SampleRows(*(x[start : start + _BLOCK] for x in rows)))
            (state, found), (d_state, d_found) = _with_derivatives(
                C, block, variances, state, d_state
            )
            blocks.append([np.asarray(x) for x in (*found, *d_found)])
        last = [np.asarray(x) for x in state]
    terms, s, d_terms, d_s = zip(*blocks, strict=True)
    read = np.nonzero(rows.is_read)
    return (
        last,
        [np.concatenate(x)[read] for x in (terms, s)],
        [np.concatenate(x, axis=1)[:, *read] for x in (d_terms, d_s)],
    )


def _padded(rows: SampleRows) -> SampleRows:
    """Fill a block with rows that change nothing."""
    if not (lacking := _BLOCK - len(rows.y)):
        return rows
    padded = SampleRows(*(np.pad(x, [(0, lacking)] + [(0, 0)] * (x.ndim - 1)) for x in rows))
    padded.E[-lacking:] = np.eye(padded.E.shape[1])
    return padded


_State = tuple[jax.Array, jax.Array]


@jax.jit
def _with_derivatives(
    C: jax.Array, rows: SampleRows, variances: jax.Array, state: _State, d_state: _State
) -> tuple:
    def along(d_variances: jax.Array, d_own: _State) -> tuple:
        return jax.jvp(
            lambda *x: _through_block(C, rows, *x), (variances, state), (d_variances, d_own)
        )

    return jax.vmap(along, out_axes=(None, 0))(jnp.diag(variances), d_state)


def _through_block(C: jax.Array, rows: SampleRows, variances: jax.Array, state: _State) -> tuple:
    """The estimate is ``X [d; 1]``, and its covariance for a known first state d is P."""
    intensities, sensors = jnp.split(variances, [rows.gramians.shape[1]])
    n = C.shape[1]
    constant = jnp.eye(n + 1)[n]

    def correct(state: _State, reading: tuple) -> tuple:
        (X, P), (c, r, y, is_read) = state, reading
        Pc = _product(P, c[:, None])[:, 0]
        s = jnp.where(is_read, (c * Pc).sum() + r, 1)
        gain, residual = is_read * Pc / s, y * constant - _product(c[None], X)[0]
        # Joseph's form, J P J' + r gain gain' with J = I - gain c, keeps P positive where a sensor
        # is all but exact.
        JP = P - jnp.outer(gain, Pc)
        P = JP - jnp.outer(_product(JP, c[:, None])[:, 0] - r * gain, gain)
        terms = residual * (2 * constant - 1) / jnp.sqrt(s)
        return (X + jnp.outer(gain, residual), (P + P.T) / 2), (terms, s)

    def step(state: _State, row: tuple) -> tuple:
        (X, P), (E, D, b, y, is_read) = state, row
        predicted = _product(E, X) + jnp.outer(b, constant), _product(_product(E, P), E.T) + D
        return jax.lax.scan(correct, predicted, (C, sensors, y, is_read))

    D = jnp.einsum("i,kiab->kab", intensities, rows.gramians)
    return jax.lax.scan(step, state, (rows.E, D, rows.b, rows.y, rows.is_read))


def _product(left: jax.Array, right: jax.Array) -> jax.Array:
    """XLA fuses a sum of products with what surrounds it, but calls a library for each ``@``."""
    return left @ right if len(right) > _MOST_FUSED else (left[:, :, None] * right[None]).sum(1)
