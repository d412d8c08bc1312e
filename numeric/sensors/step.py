"""One step of the search for gains: the program again, with a change of the gains as unknown.

    minimise the bounds + sum over the columns of F of d' (curvature + damping) d.

The rows are linear in the change, and Gauss and Newton's curvature stands for the rest. The solver
knows only symmetric unknowns, so the change d of each column of F is the first column of one, Y.
Another, which bounds ``d d'``, carries the curvature.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..linalg.congruences import Rows, Term
from ..linalg.scaling import open_loop
from ..linalg.sdp import minimise_traces
from .program import ClockBound, ClockProgram

# The curvature that a direction without any of its own is given, for each unit of damping.
_LEAST_CURVATURE = 0.1
_DUALITY_GAP = 1e-4


def stepped_gains(
    F: Array, around: Sequence[tuple[ClockProgram, ClockBound, float]], damping: float
) -> Array | None:
    """Return better gains for the weighted sum of some programs, each scaled by its solution."""
    (n, p), first = F.shape, around[0][0]
    plant = first.network.problem.plant
    C = open_loop(plant)[1]
    # The change of column c is units[c] @ Y[c] e, for the first unit vector e.
    left, right = first.network.measure.gain_units(plant, around[0][1].X)
    units = left * right.diagonal()[:, None, None]

    rows, weights, curvature = list(_own_rows(n, p)), [np.zeros((2 * p, n, n))], 0
    for program, bound, share in around:
        offset = sum(map(len, weights))
        rows += [replace(x, unknowns=x.unknowns + offset) for x in program.rest]
        rows += _linearised(F, program, bound, units, offset)
        weights.append(share * program.weights)
        curvature += share * units.mT @ _curvature(program, bound, C) @ units
    weights[0][p:] = (1 + damping) * curvature + damping * _LEAST_CURVATURE * np.eye(n)
    solver = first.network.problem.solver
    found = minimise_traces(np.concatenate(weights), rows, solver, gap=_DUALITY_GAP)
    return None if found.X is None else F + np.einsum("cij,cj->ic", units, found.X[:p, 0])


def _own_rows(n: int, p: int) -> Iterator[Rows]:
    """``[D, Y e; e' Y, 1] >= 0``, and bounds that keep the rest of Y finite."""
    Y, left, corner = np.arange(p), np.eye(n, n + 1), np.eye(n, n + 1, n)
    yield Rows.of(corner.T @ corner, Term(p + Y, left), *_product(Y, left, corner))
    yield Rows.of(10 * np.eye(n), Term(np.tile(Y, 2), np.eye(n), np.repeat([1, -1], p)))


def _linearised(
    F: Array, program: ClockProgram, bound: ClockBound, units: Array, offset: int
) -> Iterator[Rows]:
    """Yield the rows about each sensor's samples, with their slopes in that sensor's gain."""
    network, (n, _) = program.network, F.shape
    C, J = open_loop(network.problem.plant)[1], network.error_jumps(F)
    V, inverse = network.measure.sensor_noise(network.problem.plant), program.coordinates.inverse
    mapped = np.split(bound.mapped, [len(program.jumps[0][1])])
    for (rows, reporting), all_X, is_own in zip(program.jumps, mapped, (False, True), strict=True):
        for i, mask in enumerate(network.masks):
            here, slopes = reporting == i, []
            for c in np.flatnonzero(mask).tolist():
                X = all_X[here] * network.growths[i]
                if network.measure.goes_forwards:
                    left, right = units[c].T, C[c] @ X @ J[i].T
                    if is_own:
                        right = right - F @ V[c]
                else:
                    left, right = units[c].T @ X @ J[i], C[c]
                right = np.eye(n, 1) * (right @ inverse)[..., None, :]
                slopes += _product(c, left @ inverse, right)
            own = zip(
                rows.unknowns[here].T + offset,
                rows.U[here].swapaxes(0, 1),
                rows.factors[here].T,
                strict=True,
            )
            yield Rows.of(rows.constant[here], *(Term(*x) for x in own), *slopes)


def _curvature(program: ClockProgram, bound: ClockBound, C: Array) -> Array:
    """Return half the Lagrangian's second derivative in each column of F."""
    network, X, Z = program.network, bound.mapped, bound.multipliers
    reporting = np.concatenate([x for _, x in program.jumps])
    X = X * network.growths[reporting, None, None]
    left, right = (Z, X) if network.measure.goes_forwards else (X, Z)
    is_own = np.arange(len(X)) >= len(program.jumps[0][1])
    noise = network.measure.sensor_noise(network.problem.plant).diagonal()
    seen = np.einsum("ci,kij,cj->kc", C, right, C) + np.outer(is_own, noise)
    return np.einsum("kc,kij->cij", seen * network.masks[reporting], left)


def _product(Y: np.ndarray | int, left: Array, right: Array) -> list[Term]:
    """Write ``left' Y right`` plus its transpose as two congruences of equal size."""
    sizes = [np.linalg.norm(x, axis=(-2, -1), keepdims=True).clip(1e-9) for x in (left, right)]
    balance = np.sqrt(sizes[0] / sizes[1])
    left, right = left / balance, right * balance
    return [Term(Y, left + right, 0.5), Term(Y, left - right, -0.5)]
