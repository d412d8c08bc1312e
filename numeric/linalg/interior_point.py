"""The package's own solver of semidefinite programs. Like the others, it only proposes.

    primal:  minimise  c' x      subject to  s = b + A x >= 0
    dual:    maximise  -b' z     subject to  A' z = c,  z >= 0

Here s and z are packed symmetric matrices, and >= means positive semidefinite. This is a
primal-dual interior-point method, with Nesterov and Todd's scaling and Mehrotra's predictor and
corrector. It follows the central path of the homogeneous self-dual embedding

    s = b tau + A x,    A' z = c tau,    kappa = -c' x - b' z,    s z = mu I,    tau kappa = mu

towards mu = 0. Where there is a solution, tau stays positive and (x, z) / tau tends to it.
Otherwise tau tends to zero, and z to a ray with ``A' z = 0`` and ``b' z < 0``, which no feasible x
allows.

It takes a stack of problems of one shape, since small ones would spend their time in Python. Each
has its own steps and its own end. All that it knows of A and b is the interface `Constraints`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from ..core.checks import Array
from .cones import Cones
from .solvers import Outcome, Proposal

_ITERATIONS = 80
_SHARE_OF_STEP = 0.98
# Steps this short, or this many that are no better than the best point, mean that rounding has won.
_SHORTEST_STEP = 1e-4
_IDLE_STEPS = 5
# So does a dual residual that has fallen this much less than mu.
_LARGEST_LAG = 100
# Where it stops short, a point this close to the optimum may still be of use.
_ROUGH = 1e-3

# Takes z and an offset. Returns the x for which ``A' (z - A x) = -offset``, and that ``z - A x``.
Projection = Callable[[Array, Array], tuple[Array, Array]]


class Constraints(Protocol):
    """The map ``x -> b + A x``. Every array has a first axis for the problems."""

    @property
    def cones(self) -> Cones: ...

    @property
    def constant(self) -> Array:
        """The vector b."""
        ...

    def linear_part(self, x: Array) -> Array:
        """Return ``A x``."""
        ...

    def adjoint(self, z: Array) -> Array:
        """Return ``A' z``."""
        ...

    def scaled(self, R: Sequence[Array]) -> Self:
        """Return the equivalent constraints ``R' S R >= 0``, given R for each group of cones."""
        ...

    def projection(self) -> Projection:
        """Form and factorise the Schur matrix ``A' A``. A singular one gives NaN."""
        ...

    def chosen(self, problems: np.ndarray) -> Self:
        """Keep only these problems."""
        ...


@dataclass(frozen=True)
class Tolerances:
    """When to stop.

    A solution has at most this relative `duality_gap`, and no eigenvalue of ``b + A x`` below
    minus `violation`. A problem counts as infeasible once z rules out every x whose norm is below
    `infeasible_size`. These two may differ from problem to problem.
    """

    duality_gap: float
    violation: Array | float
    infeasible_size: Array | float


def solve_stack(
    c: Array, constraints: Constraints, tolerances: Tolerances, budget: int | None = None
) -> list[Proposal]:
    """Solve each problem of the stack, in at most `budget` iterations.

    A path that is lost gives the point at which it was, whatever the outcome.
    """
    most = min(budget or _ITERATIONS, _ITERATIONS)
    with np.errstate(all="ignore"):
        iterate = _Iterate.at_start(c, constraints)
        progress, length = _Progress(iterate, tolerances), np.ones(len(c))
        for iterations in range(most + 1):
            is_stuck = ~(length > _SHORTEST_STEP) | (iterations == most)
            if not (goes_on := progress.judge(iterate, is_stuck, iterations)).any():
                break
            iterate, length = iterate.advanced(goes_on)
    return progress.proposals


class _Progress:
    """The best point of each problem so far, and the proposals of those that have ended."""

    def __init__(self, start: "_Iterate", tolerances: Tolerances) -> None:
        count, self._duality_gap = len(start.x), tolerances.duality_gap
        self.proposals = [Proposal(Outcome.FAILED)] * count
        self._active = np.arange(count)
        self._x, self._z = np.empty(start.x.shape), np.empty(start.middle.shape)
        self._error, self._idle = np.full(count, _ROUGH), np.zeros(count, int)
        self._largest_lag = _LARGEST_LAG * np.maximum(1, start.lag())
        self._violation = np.broadcast_to(tolerances.violation, count)
        self._infeasible_size = np.broadcast_to(tolerances.infeasible_size, count)

    def judge(self, iterate: "_Iterate", is_stuck: np.ndarray, iterations: int) -> np.ndarray:
        """Take note of `iterate`, and say which of its problems go on."""
        active = self._active
        error = iterate.error(self._duality_gap / self._violation[active])
        if (is_better := error < self._error[active]).any():
            rows = active[is_better]
            self._x[rows], self._z[rows] = iterate.solution(is_better)
            self._error[rows], self._idle[rows] = error[is_better], 0
        has_point = self._error[active] < _ROUGH
        self._idle[active] += has_point | (iterate.lag() > self._largest_lag[active])
        excluded, needed = iterate.excluded_size(), self._infeasible_size[active]
        is_infeasible, is_solved = excluded > needed, error < self._duality_gap
        has_ended = is_infeasible | is_solved | is_stuck | (self._idle[active] > _IDLE_STEPS)
        for k in np.flatnonzero(has_ended).tolist():
            row = active[k]
            if is_infeasible[k]:
                outcome, x, z = Outcome.INFEASIBLE, None, None
            elif has_point[k]:
                outcome = Outcome.SOLVED if is_solved[k] else Outcome.ROUGH
                x, z = self._x[row], self._z[row]
            else:
                is_doubtful = excluded[k] > np.sqrt(needed[k])
                outcome = Outcome.SEEMS_INFEASIBLE if is_doubtful else Outcome.FAILED
                (x,), (z,) = iterate.solution(np.array([k]))
            self.proposals[row] = Proposal(outcome, x, z, iterations)
        self._active = active[~has_ended]
        return ~has_ended


class _Step(NamedTuple):
    """A change of the iterate. `s` and `z` are in its scaled coordinates."""

    x: Array
    s: Array
    z: Array
    tau: Array
    kappa: Array


class _Iterate:
    """A point (x, s, z, tau, kappa) of each problem. A number is a column, with a row for each.

    S and Z are kept as the scaling R for which ``R' S R = inv(R) Z inv(R)'`` is diagonal, and that
    diagonal, the `spectrum`. Packed, this matrix is `middle`.
    """

    def __init__(
        self,
        c: Array,
        constraints: Constraints,
        x: Array,
        R: Sequence[Array],
        spectrum: Array,
        tau: Array,
        kappa: Array,
    ) -> None:
        self.c, self.constraints, self.cones = c, constraints, constraints.cones
        self.x, self.R, self.spectrum, self.tau, self.kappa = x, R, spectrum, tau, kappa
        self.scaled = constraints.scaled(R)
        self.middle = spectrum.take(self.cones.rows, axis=-1) * self.cones.identity
        # The constraints' value at x. Steps are taken from there: b itself would cancel to noise.
        self.slack = self.scaled.linear_part(x / tau) + self.scaled.constant
        self.adjoint = self.scaled.adjoint(self.middle)
        self.dual_residual = self.adjoint - c * tau
        self.dual_value = -_dot(self.scaled.constant, self.middle)
        self.mu = (_dot(spectrum, spectrum) + tau * kappa) / (self.cones.degree + 1)

    @staticmethod
    def at_start(c: Array, constraints: Constraints) -> "_Iterate":
        cones, ones = constraints.cones, np.ones((len(c), 1))
        R, spectrum = cones.matrices(ones * cones.identity), np.ones((len(c), cones.degree))
        return _Iterate(c, constraints, np.zeros(c.shape), R, spectrum, ones, ones)

    def excluded_size(self) -> Array:
        """Return the norm below which no x is feasible, since ``0 <= z' b + |A' z| |x|``."""
        return (self.dual_value / np.sqrt(_dot(self.adjoint, self.adjoint)))[:, 0]

    def lag(self) -> Array:
        """Return the dual residual over mu. But for rounding, the two would fall together."""
        return (np.sqrt(_dot(self.dual_residual, self.dual_residual)) / self.mu)[:, 0]

    def error(self, weight: Array) -> Array:
        """Return the relative duality gap, or `weight` times the violation if that is larger."""
        value, complementarity = _dot(self.c, self.x), self.mu * (self.cones.degree + 1)
        unsure = abs(_dot(self.dual_residual, self.x)) + complementarity
        gap = abs(value - self.dual_value) + unsure / self.tau
        gap = (gap / np.maximum(abs(value), 1e-9 * self.tau))[:, 0]
        error, is_near = np.full(len(gap), np.inf), gap < _ROUGH
        if is_near.any():
            values = self.constraints.linear_part(self.x / self.tau) + self.constraints.constant
            violation = -_extremes(self.cones, values[is_near])[0][:, 0]
            error[is_near] = np.maximum(gap[is_near], weight[is_near] * violation)
        return error

    def solution(self, rows: np.ndarray) -> tuple[Array, Array]:
        """Return x and z of these problems."""
        pairs = zip((R[rows] for R in self.R), self.cones.matrices(self.middle[rows]), strict=True)
        z = self.cones.packed([R @ middle @ R.mT for R, middle in pairs])
        return self.x[rows] / self.tau[rows], z / self.tau[rows]

    def advanced(self, goes_on: np.ndarray) -> tuple["_Iterate", Array]:
        """Return the next point of the problems that go on, and the length of each one's step."""
        if not goes_on.all():
            self._keep(goes_on)
        step, length = self._predicted_and_corrected()
        # A problem whose step has broken down stays where it is.
        if not (moves := length > _SHORTEST_STEP).all():
            step, length = _Step(*(np.where(moves, x, 0) for x in step)), np.where(moves, length, 0)
        S, Z = (self.cones.matrices(self.middle + length * change) for change in (step.s, step.z))
        scalings = [_nesterov_todd(*pair) for pair in zip(S, Z, strict=True)]
        R = [old @ new for old, (new, _) in zip(self.R, scalings, strict=True)]
        spectrum = np.concatenate([x.reshape(len(x), -1) for _, x in scalings], axis=-1)
        tau, kappa = self.tau + length * step.tau, self.kappa + length * step.kappa
        x = self.x + length * step.x
        return _Iterate(self.c, self.constraints, x, R, spectrum, tau, kappa), length[:, 0]

    def _keep(self, rows: np.ndarray) -> None:
        vars(self).update({k: x[rows] for k, x in vars(self).items() if isinstance(x, np.ndarray)})
        self.R = [R[rows] for R in self.R]
        self.constraints, self.scaled = self.constraints.chosen(rows), self.scaled.chosen(rows)

    def _predicted_and_corrected(self) -> tuple[_Step, Array]:
        """Return Mehrotra's step and its length."""
        cones, newton = self.cones, _Newton(self)
        rows, columns = (self.spectrum.take(x, axis=-1) for x in (cones.rows, cones.columns))
        # Divided by this, a change is relative to the point: -1 is the boundary of the cone.
        sizes = np.sqrt(rows * columns)

        predictor = newton.step(-self.middle, -self.tau * self.kappa, share=1.0)
        # Its relative changes of S and Z add up to -I, so one spectrum gives both.
        least, largest = _extremes(cones, predictor.s / sizes)
        reach = self._longest(predictor, np.minimum(least, -1 - largest))
        centring = (1 - np.minimum(1, reach)) ** 3

        pairs = zip(cones.matrices(predictor.s), cones.matrices(predictor.z), strict=True)
        second_order = cones.packed([x + x.mT for x in (S @ Z for S, Z in pairs)])
        target = 2 * (centring * self.mu * cones.identity - self.middle**2) - second_order
        product = centring * self.mu - self.tau * self.kappa - predictor.tau * predictor.kappa
        step = newton.step(target / (rows + columns), product, share=1 - centring)
        least = _extremes(cones, np.array([step.s, step.z]) / sizes)[0].min(axis=0)
        return step, np.minimum(1, _SHARE_OF_STEP * self._longest(step, least))

    def _longest(self, step: _Step, least: Array) -> Array:
        """Return the length at which `step` leaves the cones, given its least relative change."""
        least = np.minimum(least, np.minimum(step.tau / self.tau, step.kappa / self.kappa))
        return 1 / np.maximum(-least, 1e-3)


class _Newton:
    """Newton's equations at one iterate, whose Schur matrix is factorised once for all steps."""

    def __init__(self, at: _Iterate) -> None:
        self._at, self._project = at, at.scaled.projection()
        self._primal_residual = at.middle - at.tau * at.slack
        self._gap_residual = at.kappa + _dot(at.slack, at.middle)
        self._x_per_tau, self._z_per_tau = self._refined(-at.slack, -at.c)

    def step(self, target: Array, product: Array, share: Array | float) -> _Step:
        """Remove `share` of the residuals, with ds + dz at `target`, d(tau kappa) at `product`."""
        at = self._at
        x, z = self._refined(target + share * self._primal_residual, share * at.dual_residual)
        tau = share * self._gap_residual + product / at.tau + _dot(at.c, x) + _dot(at.slack, z)
        tau /= at.kappa / at.tau + _dot(self._z_per_tau, self._z_per_tau)
        x, z = x + tau * (self._x_per_tau + at.x / at.tau), z + tau * self._z_per_tau
        return _Step(x, target - z, z, tau, (product - at.kappa * tau) / at.tau)

    def _refined(self, z: Array, offset: Array) -> tuple[Array, Array]:
        """Project twice. That wins back the digits that the Schur matrix loses near the optimum."""
        x, z = self._project(z, offset)
        correction, z = self._project(z, offset)
        return x + correction, z


def _nesterov_todd(S: Array, Z: Array) -> tuple[Array, Array]:
    """Return the R for which ``R' S R = inv(R) Z inv(R)'`` is diagonal, and that diagonal.

    Near the central path ``S Z`` is well-conditioned, so its eigenvalues serve as well as an SVD.
    """
    try:
        root = np.linalg.cholesky(Z)
        squares, axes = np.linalg.eigh(root.mT @ S @ root)
    except np.linalg.LinAlgError:
        if len(S) == 1:
            return np.full(S.shape, np.nan), np.full(S.shape[:-1], np.nan)
        # One problem's breakdown must not end the others.
        R, spectra = zip(*map(_nesterov_todd, S[:, None], Z[:, None]), strict=True)
        return np.concatenate(R), np.concatenate(spectra)
    spectra = np.sqrt(squares)
    return root @ axes / np.sqrt(spectra)[..., None, :], spectra


def _extremes(cones: Cones, vectors: Array) -> tuple[Array, Array]:
    """Return the least and the largest eigenvalue in each vector, or NaN if it is not finite."""
    is_finite = np.isfinite(vectors.sum(axis=-1, keepdims=True))
    groups = cones.matrices(np.where(is_finite, vectors, 0))
    each = [np.linalg.eigvalsh(x).reshape(*vectors.shape[:-1], -1) for x in groups]
    spectrum = np.where(is_finite, np.concatenate(each, axis=-1), np.nan)
    return spectrum.min(axis=-1, keepdims=True), spectrum.max(axis=-1, keepdims=True)


def _dot(first: Array, second: Array) -> Array:
    return np.vecdot(first, second)[:, None]
