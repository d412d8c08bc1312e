"""Prove a matrix inequality for every T of a range. docs/certificates.md gives the argument."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..linalg.flows import exponential, exponential_and_gramian
from .balls import ROUND_UP, Ball, Index, power_of_two
from .steps import Step, Steps

MAX_CELLS = 200_000
_MAX_HALVINGS = 80
_BATCH_ENTRIES = 200_000


@dataclass(frozen=True)
class Inequality:
    """The claim that f(T) is negative definite, where ``x(T) = exp(flow T) start`` and

    ``f(T) = x(T)' terminal x(T) + integral over [0, T] of x' running x + constant``.
    """

    flow: Ball
    start: Ball
    terminal: Ball
    running: Ball
    constant: Ball


def unproved_at(inequality: Inequality, T1: float, T2: float) -> float | None:
    """Return None if the inequality holds on all of [T1, T2]; else a T where the proof fails."""
    with np.errstate(all="ignore"):
        try:
            scaled = _well_scaled(inequality, T1, T2)
            if _Cover(scaled).unproved_at(T1, T2) is None:
                return None
            return _Cover(_nearly_normal(scaled, T2)).unproved_at(T1, T2)
        except np.linalg.LinAlgError:
            return (T1 + T2) / 2


@dataclass(frozen=True)
class _Points:
    """Values of T with their x(T), and with f(T) less its terminal part. T is for reports only."""

    T: Array
    x: Ball
    accrued: Ball

    def __getitem__(self, index: Index) -> "_Points":
        return _Points(self.T[index], self.x[index], self.accrued[index])

    def advanced(self, step: Step, h: float) -> "_Points":
        accrued = self.accrued + self.x.mT @ (step.gramian @ self.x)
        return _Points(self.T + h, step.flow @ self.x, accrued)

    def joined(self, other: "_Points") -> "_Points":
        return _Points(
            np.concatenate([self.T, other.T]),
            Ball.concatenate([self.x, other.x]),
            Ball.concatenate([self.accrued, other.accrued]),
        )


class _Cover:
    def __init__(self, inequality: Inequality) -> None:
        self._f = inequality
        self._steps = Steps(inequality.flow, inequality.running)
        self._terminal_norm = inequality.terminal.spectral_bound()
        self._running_norm = inequality.running.spectral_bound()

    def unproved_at(self, T1: float, T2: float) -> float | None:
        origin = _Points(np.zeros(1), self._f.start[None], self._f.constant[None])
        first = origin.advanced(self._steps(T1), T1)
        if T1 == T2:
            return None if self._value_and_slope(first)[0].eigenvalue_bound()[0] < 0 else T1
        # Rounded up, so that the cells reach T2 itself. Halving a float is exact.
        width = math.nextafter(T2 - T1, math.inf)
        batch = max(1, _BATCH_ENTRIES // self._f.start.mid.size)
        pending, cells = [(first, width)], 0
        while pending:
            left, h = pending.pop()
            proved, hopeless = self._examine(left, h)
            cells += len(proved)
            if hopeless is not None:
                return min(hopeless, T2)
            if proved.all():
                continue
            left = left[~proved]
            if cells > MAX_CELLS or h < math.ldexp(width, -_MAX_HALVINGS):
                return min(float(left.T[0]), T2)
            halves = left.joined(left.advanced(self._steps(h / 2), h / 2))
            pending += [(halves[i : i + batch], h / 2) for i in range(0, len(halves.T), batch)]
        return None

    def _examine(self, left: _Points, h: float) -> tuple[np.ndarray, float | None]:
        """Say which cells [T, T + h] are proved, and name a T that no halving can prove."""
        step = self._steps(h)
        right = left.advanced(step, h)
        (f0, slope0), (f1, slope1) = self._value_and_slope(left), self._value_and_slope(right)
        # The cubic with these values and slopes is a convex combination of these four matrices.
        controls = (f0, f1, f0 + slope0 * h / 3, f1 - slope1 * h / 3)
        bounds = np.array([control.eigenvalue_bound() for control in controls])
        remainder = np.float64(h) ** 4 / 384 * self._fourth_derivative_bound(left, step)
        proved = bounds.max(axis=0) + remainder * ROUND_UP < 0
        for points, bound in zip((left, right), bounds, strict=False):
            if not (bound < 0).all():
                return proved, float(points.T[bound.argmax()])
        return proved, None

    def _value_and_slope(self, points: _Points) -> tuple[Ball, Ball]:
        x, f = points.x, self._f
        weighted = f.terminal @ x
        half = (f.flow @ x).mT @ weighted
        return points.accrued + x.mT @ weighted, half + half.mT + x.mT @ (f.running @ x)

    def _fourth_derivative_bound(self, left: _Points, step: Step) -> Array:
        # The derivatives of x are taken at the cell's own left end, where fast modes are gone.
        derivatives = [left.x]
        for _ in range(4):
            derivatives.append(self._f.flow @ derivatives[-1])
        norms = [step.growth * derivative.frobenius_bound() for derivative in derivatives]

        def leibniz(order: int) -> Array:
            parts = [math.comb(order, k) * norms[k] * norms[order - k] for k in range(order + 1)]
            return np.sum(parts, axis=0)

        return self._terminal_norm * leibniz(4) + self._running_norm * leibniz(3)


def _well_scaled(f: Inequality, T1: float, T2: float) -> Inequality:
    """Return an equivalent inequality in which f is near -I and the parts of x weigh alike.

    Any choice of scale is sound. A good one needs fewer cells.
    """
    start, terminal = f.start.mid, f.terminal.mid
    flow, gramian = exponential_and_gramian(f.flow.mid, f.running.mid, np.linspace(T1, T2, 9))
    energy = (flow.mT @ terminal @ flow + gramian).mean(axis=0)
    whitening = np.linalg.inv(np.linalg.cholesky(-f.constant.mid - start.T @ energy @ start)).T
    weight = np.sqrt(np.abs(np.diag(energy) + np.diag(terminal)))
    reach = np.linalg.norm(start @ whitening, axis=1)
    scale = power_of_two(np.where(weight > 0, weight, 1e-6 / reach))
    per_pair = 1 / (scale * scale[:, None])
    return Inequality(
        flow=f.flow.rescaled(scale[:, None] / scale),
        start=(f.start @ whitening).rescaled(scale[:, None]),
        terminal=f.terminal.rescaled(per_pair),
        running=f.running.rescaled(per_pair),
        constant=whitening.T @ f.constant @ whitening,
    )


def _nearly_normal(f: Inequality, T2: float) -> Inequality:
    """Return an equivalent inequality whose flow has no large transient.

    Each doubling of a step multiplies its radius by the flow's norm, which a transient inflates.
    This is the second choice, because mixing the coordinates blurs fast modes into slow ones.
    """
    flows = exponential(f.flow.mid, np.r_[0, np.geomspace(1e-6 * T2, T2, 30)])
    basis = np.linalg.cholesky((flows.mT @ flows).mean(axis=0)).T
    inverse = Ball.inverse_of(basis)
    return Inequality(
        flow=basis @ f.flow @ inverse,
        start=basis @ f.start,
        terminal=inverse.mT @ f.terminal @ inverse,
        running=inverse.mT @ f.running @ inverse,
        constant=f.constant,
    )
