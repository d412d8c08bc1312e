"""One step of the observer: `predict` over a duration, then `correct` by a row's readings.

Both carry the observer's state x and, with noise, the covariance S of its error:

    predict:    x = E x,          S = E S E' + D
    correct:    x = J x + G y,    S = J S J' + G V G'

E is the transition matrix and D the covariance that the process noise adds, both from
`Transitions`. V is the covariance of the sensor noise. The matrix [J, G] is called a jump. For a
gain F on zhat alone, ``J = I - F C`` and ``G = F``. This is Joseph's form, which holds for any
gain, so the certified observer and the Kalman filter differ only in the jump that they pass.

The plant's state, with theta at zero, would solve the same equations if there were no noise. So
the error ``(zhat - z, theta)`` has the same E and J as x, and S has the shape of E. For a nonlinear
plant, `nonlinear` predicts.
"""

from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from .system import NO_SAMPLE, System

# At unit diagonal, a covariance with a smaller eigenvalue is singular but for rounding.
_SINGULAR = 1e-13


class State(NamedTuple):
    """``x = (zhat, theta, u)``, and the covariance S of its error, or None without noise."""

    x: Array
    S: Array | None


def predict(system: System, state: State, duration: float) -> State:
    """Follow the model for `duration`."""
    if system.nonlinear:
        return _predict_nonlinear(system, state, duration)
    E, D = system.transitions(duration)
    if state.S is None or D is None:
        return State(E.dot(state.x), None)
    return State(E.dot(state.x), E.dot(state.S).dot(E.T) + D)


def _predict_nonlinear(system: System, state: State, duration: float) -> State:
    """Only zhat moves, since the observer of a nonlinear plant injects nothing between samples."""
    assert system.nonlinear is not None
    (p, n), x = system.observer.plant.C.shape, state.x.copy()
    if state.S is None or system.W is None:
        x[:n] = system.nonlinear.advance(x[:n], x[n + p :], duration)[0]
        return State(x, None)
    S = np.zeros_like(state.S)
    x[:n], S[:n, :n] = system.nonlinear.advance(
        x[:n], x[n + p :], duration, state.S[:n, :n], system.W[:n, :n]
    )
    return State(x, S)


def correct(system: System, state: State, jump: Array, y: list[float]) -> State:
    """Take the readings `y` by one of the system's jumps."""
    size = len(state.x)
    x = jump.dot(np.concatenate([state.x, y]))[:size]
    if state.S is None or system.V is None:
        return State(x, None)
    J, G = jump[:size, :size], jump[:size, size:]
    return State(x, J.dot(state.S).dot(J.T) + G.dot(system.V).dot(G.T))


def residual_of(system: System, state: State, y: list[float]) -> Array:
    """Return the innovation ``y - C zhat - D u``, where D is the plant's feedthrough."""
    return system.residual.dot(np.concatenate([state.x, y]))


def residual_covariance(system: System, S: Array) -> Array:
    """Return ``C S C' + V``, for one S or for a stack."""
    assert system.V is not None
    C = system.observer.plant.C
    n = C.shape[1]
    if S.ndim == 2:
        # For one small matrix, `dot` takes half the time.
        return C.dot(S[:n, :n]).dot(C.T) + system.V
    return C @ S[:, :n, :n] @ C.T + system.V


def kalman_jump(system: System, S: Array, taken: list[bool], heard: list[bool]) -> Array:
    """Return the jump that leaves the least covariance: ``F = S C' (C S C' + V)^-1``.

    Each sensor's reading is `taken` or not, and the sensor was `heard` before or not.
    """
    if system.starts_measured and not all(heard):
        first_readings = [i for i, is_taken in enumerate(taken) if is_taken and not heard[i]]
        if first_readings:
            # The move uses up this reading. The others, by recursion, correct what it leaves.
            sensor = first_readings[0]
            move = system.first_move(sensor, heard)
            moved = correct(system, State(system.start, S), move, [0.0] * system.masks.shape[1])
            assert moved.S is not None
            rest, now_heard = taken[:], heard[:]
            rest[sensor], now_heard[sensor] = False, True
            return kalman_jump(system, moved.S, rest, now_heard) @ move
    C = system.observer.plant.C
    p, n = C.shape
    jump = system.jumps[NO_SAMPLE].copy()
    # The Kalman filter injects nothing between samples, so theta stays at zero.
    jump[n : n + p] = 0
    if any(taken):
        outputs = slice(None) if all(taken) else np.array(taken) @ system.masks
        covariance = residual_covariance(system, S)[outputs][:, outputs]
        F = solved(covariance, C[outputs].dot(S[:n, :n])).T
        jump[:n] += F.dot(system.residual[outputs])
    return jump


def squared_distance(residual: Array, covariance: Array, outputs: np.ndarray) -> Array:
    """Return ``r' (C S C' + V)^-1 r`` on the marked `outputs`, for one row or for a stack.

    Where model and noise are right, it is chi-square with a degree of freedom for each output.
    """
    both = outputs[..., None] & outputs[..., None, :]
    covariance = np.where(both, covariance, np.eye(outputs.shape[-1]))
    residual = np.where(outputs, residual, 0)
    return np.vecdot(residual, solved(covariance, residual[..., None])[..., 0])


def solved(covariance: Array, right: Array) -> Array:
    """Return ``covariance^-1 right``. A direction with no variance at all counts for nothing."""
    if covariance.shape[-1] == 1 and covariance.all():
        return right / covariance
    try:
        return np.linalg.solve(covariance, right)
    except np.linalg.LinAlgError:
        return pseudo_inverse(covariance) @ right


def pseudo_inverse(covariance: Array) -> Array:
    """Invert covariances at unit diagonal, so that their rank does not depend on the units."""
    std = std_of(covariance)
    std = np.where(std > 0, std, 1)
    scale = std[..., None] * std[..., None, :]
    correlation = np.nan_to_num(covariance / scale)
    return np.linalg.pinv(correlation, rtol=_SINGULAR, hermitian=True) / scale


def std_of(covariance: Array) -> Array:
    """Return the root of the diagonal, which rounding may have left just below zero."""
    return np.sqrt(np.maximum(covariance.diagonal(axis1=-2, axis2=-1), 0))
