"""The linear dynamics that follow from the model, in three sets of coordinates."""

from dataclasses import dataclass
from typing import Any

from sympy import BlockMatrix, MatrixExpr

from . import symbols as s
from .algebra import DerivationError, along, blocks, coefficient, jacobian, solved, substituted
from .model import Model


@dataclass(frozen=True)
class PlantDynamics:
    """``dz/dt = flow (z, u) + process w`` and ``y = output (z, u, v)``."""

    flow: BlockMatrix
    process: BlockMatrix
    output: BlockMatrix


@dataclass(frozen=True)
class ErrorDynamics:
    """The paper's error system, in ``x = (e, theta_tilde)``.

    Between samples ``dx/dt = F x + process w``. A sample sends x to ``G x + sensor v``.
    `from_state` gives x from ``(z, zhat, theta)``, and `to_observer` gives ``(zhat, theta)``
    from ``(z, e, theta_tilde)``. `error` gives e from x, and `to_sampled` gives ``(e, theta)``.
    """

    F: BlockMatrix
    G: BlockMatrix
    process: BlockMatrix
    sensor: BlockMatrix
    from_state: BlockMatrix
    to_observer: BlockMatrix
    error: BlockMatrix
    to_sampled: BlockMatrix


@dataclass(frozen=True)
class SampledDynamics:
    """The error system in ``x = (e, theta)``, in which a sample forgets all but e.

    Between samples ``dx/dt = N x + process w``. A sample sends x to ``reset e + sensor v``,
    and ``e = error x``. With theta at zero the error flows by `drift`, and a sample takes
    ``F sensing e`` from it.
    """

    N: BlockMatrix
    reset: BlockMatrix
    process: BlockMatrix
    sensor: BlockMatrix
    error: BlockMatrix
    drift: MatrixExpr
    sensing: MatrixExpr


@dataclass(frozen=True)
class ObserverDynamics:
    """The observer as it is run on data, in ``x = (zhat, theta)``.

    Between samples ``dx/dt = flow x + flow_input u``. A sample sends x to
    ``jump x + jump_output y + jump_input u``.
    """

    flow: BlockMatrix
    flow_input: BlockMatrix
    jump: BlockMatrix
    jump_output: BlockMatrix
    jump_input: BlockMatrix


def plant_dynamics(model: Model) -> PlantDynamics:
    """Collect the plant's equations into matrices."""
    return PlantDynamics(
        flow=jacobian([model.plant_flow], [s.z, s.u]),
        process=jacobian([model.plant_flow], [s.w]),
        output=jacobian([model.output], [s.z, s.u, s.v]),
    )


def error_dynamics(model: Model) -> ErrorDynamics:
    """Change variables to the paper's ``(e, theta_tilde)``."""
    zhat = solved(s.e, model.error, s.zhat)
    theta = solved(s.theta_tilde, substituted(model.theta_error, {s.zhat: zhat}), s.theta)
    definitions = [model.error, model.theta_error]
    flow, jump = _in_coordinates(model, definitions, {s.zhat: zhat, s.theta: theta})
    state = [s.e, s.theta_tilde]
    return ErrorDynamics(
        F=jacobian(flow, state),
        G=jacobian(jump, state),
        process=jacobian(flow, [s.w]),
        sensor=jacobian(jump, [s.v]),
        from_state=jacobian(definitions, [s.z, s.zhat, s.theta]),
        to_observer=jacobian([zhat, theta], [s.z, *state]),
        error=jacobian([s.e], state),
        to_sampled=jacobian([s.e, theta], state),
    )


def sampled_dynamics(model: Model) -> SampledDynamics:
    """Change variables to ``(e, theta)``."""
    zhat = solved(s.e, model.error, s.zhat)
    flow, jump = _in_coordinates(model, [model.error, s.theta], {s.zhat: zhat})
    if any(row.has(s.theta) for row in jump):
        raise DerivationError("The jump depends on the old theta, so e alone is not a state.")
    N = jacobian(flow, [s.e, s.theta])
    return SampledDynamics(
        N=N,
        reset=jacobian(jump, [s.e]),
        process=jacobian(flow, [s.w]),
        sensor=jacobian(jump, [s.v]),
        error=jacobian([s.e], [s.e, s.theta]),
        drift=blocks(N)[0][0],
        sensing=coefficient(s.e - jump[0], s.e, left=s.F),
    )


def observer_dynamics(model: Model) -> ObserverDynamics:
    """Collect the observer's own equations into matrices."""
    flow = [model.estimate_flow, model.theta_flow]
    jump = [model.estimate_jump, model.theta_jump]
    return ObserverDynamics(
        flow=jacobian(flow, [s.zhat, s.theta]),
        flow_input=jacobian(flow, [s.u]),
        jump=jacobian(jump, [s.zhat, s.theta]),
        jump_output=jacobian(jump, [s.y]),
        jump_input=jacobian(jump, [s.u]),
    )


def _in_coordinates(
    model: Model, definitions: list[Any], old_from_new: dict[Any, Any]
) -> tuple[list[Any], list[Any]]:
    """Return the rate of each new variable, and its value after a sample."""
    rates = {s.z: model.plant_flow, s.zhat: model.estimate_flow, s.theta: model.theta_flow}
    after = {s.zhat: model.estimate_jump, s.theta: model.theta_jump}
    flow = [substituted(along(variable, rates), old_from_new) for variable in definitions]
    jump = [
        substituted(variable.xreplace(after).xreplace({s.y: model.output}), old_from_new)
        for variable in definitions
    ]
    for row in flow + jump:
        if row.has(s.z, s.u, s.y):
            raise DerivationError(
                f"The error is driven by the plant's own signals, through {row}. "
                "The observer must copy the plant, and read y only at a sample."
            )
    return flow, jump
