"""Prove that a symmetric matrix f(T) is negative definite for every T in [T1, T2], by bisection.

`Inequality` gives the form of f. On a cell [T, T + h], let p be the cubic Hermite interpolant of f.
In the Bernstein basis, p is a convex combination of four matrices B_k, so throughout the cell

    largest eigenvalue of f  <=  max_k (largest eigenvalue of B_k)  +  h^4 / 384 max |d^4 f / dT^4|.

The cell is proved if the right side is negative in ball arithmetic, and is halved if not.
docs/certificates.md gives the argument in full, under "Covering the continuum".
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.checks import Array
from ..linalg.bases import tame_basis
from ..linalg.flows import exponential_and_gramian
from .balls import ROUND_UP, Ball, Index, power_of_two
from .steps import Step, Steps

MAX_CELLS = 200_000
# Most proofs need under a hundred cells. After this many, another basis is the better bet.
_FEW_CELLS = 1_000
# Few proofs end with wider cells than so many halvings leave, so those are not tried.
_FIRST_HALVINGS, _MAX_HALVINGS = 4, 80
_LEAST_WIDTH = 1e-300  # Above this, halving is exact.
_BATCH_ENTRIES = 200_000
# Below this |N| T, a bound that lets the fast modes die first would not pay for itself.
_STIFF = 300.0
# With this many cells at once, a long Taylor series is cheaper than more halving.
_CROWD, _ORDER = 32, 12
_EVEN = np.linspace(0, 1, 9)
# The share of its natural weight that a part of x gets if it has none in f.
_LEAST_SHARE = 1e-6
# No bound on x and its first four derivatives.
_UNKNOWN = np.full(5, np.inf)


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
        except np.linalg.LinAlgError:
            return (T1 + T2) / 2
        plain = _Cover(scaled, T1, T2)
        if (T := plain.unproved_at(_FEW_CELLS)) is None:
            return None
        with suppress(np.linalg.LinAlgError, ValueError):
            if (T := _Cover(_tamed(scaled, T2), T1, T2).unproved_at(MAX_CELLS)) is None:
                return None
        return plain.unproved_at(MAX_CELLS) if plain.ran_out else T


@dataclass(frozen=True)
class _Points:
    """Values of T with their x(T), and with f(T) less its terminal part. T is not exact."""

    T: Array
    x: Ball
    accrued: Ball

    def __getitem__(self, index: Index) -> "_Points":
        return _Points(self.T[index], self.x[index], self.accrued[index])

    def advanced(self, step: Step, h: float) -> "_Points":
        accrued = self.accrued
        if step.gramian is not None:
            accrued = accrued + self.x.mT @ (step.gramian @ self.x)
        return _Points(self.T + h, step.flow @ self.x, accrued)

    def joined(self, other: "_Points") -> "_Points":
        return _Points(
            np.concatenate([self.T, other.T]),
            Ball.concatenate([self.x, other.x]),
            Ball.concatenate([self.accrued, other.accrued]),
        )


class _Cover:
    """The cells that cover [T1, T2]. `ran_out` says that a failure was for want of cells."""

    def __init__(self, inequality: Inequality, T1: float, T2: float) -> None:
        self._f, self._T1, self._T2 = inequality, T1, T2
        # Rounded up, so that the cells reach T2 itself. Halving a float is exact.
        self._width = math.nextafter(T2 - T1, math.inf)
        self._steps = Steps(inequality.flow, inequality.running)
        self._has_no_integral = inequality.running.is_zero
        self._terminal_norm = inequality.terminal.spectral_bound()
        self._running_norm = 0 if self._has_no_integral else inequality.running.spectral_bound()
        self._stiff_norms = cache(self._norms_after)
        self.ran_out = False

    def unproved_at(self, most_cells: int) -> float | None:
        T1, T2, width = self._T1, self._T2, self._width
        first = _Points(np.zeros(1), self._f.start[None], self._f.constant[None])
        if T1:
            first = first.advanced(self._steps(T1), T1)
        if T1 == T2:
            return None if self._value_and_slope(first)[0].eigenvalue_bound()[0] < 0 else T1
        pending, cells = self._batches(*self._first_cells(first)), 0
        while pending:
            left, h = pending.pop()
            proved, hopeless = self._examine(left, h)
            cells += len(proved)
            if hopeless is not None:
                return min(hopeless, T2)
            if proved.all():
                continue
            left = left[~proved]
            self.ran_out = cells > most_cells
            if self.ran_out or h < max(math.ldexp(width, -_MAX_HALVINGS), _LEAST_WIDTH):
                return min(float(left.T[0]), T2)
            halves = left.joined(left.advanced(self._steps(h / 2), h / 2))
            pending += self._batches(halves, h / 2)
        return None

    def _first_cells(self, left: _Points) -> tuple[_Points, float]:
        """Cut the range from `left` on into equal cells. Return their left ends and their width."""
        halvings = _FIRST_HALVINGS if self._width > _LEAST_WIDTH else 0
        h = math.ldexp(self._width, -halvings)
        step = self._steps(h)
        for k in range(halvings):
            step = self._steps.doubled(step) if k else step
            left = left.joined(left.advanced(step, math.ldexp(h, k)))
        return left, h

    def _batches(self, left: _Points, h: float) -> list[tuple[_Points, float]]:
        batch = max(1, _BATCH_ENTRIES // self._f.start.mid.size)
        return [(left[i : i + batch], h) for i in range(0, len(left.T), batch)]

    def _examine(self, left: _Points, h: float) -> tuple[np.ndarray, float | None]:
        """Say which cells [T, T + h] are proved, and name a T that no halving can prove."""
        count, ends = len(left.T), left.joined(left.advanced(self._steps(h), h))
        values, slopes = self._value_and_slope(ends)
        # The cubic with these values and slopes is a convex combination of four matrices: each
        # end's value, and that value moved along its slope to a third of the way into the cell.
        inwards = np.repeat([h, -h], count)[:, None, None]
        bounds = Ball.concatenate([values, values + slopes * inwards / 3]).eigenvalue_bound()
        if not ((at_ends := bounds[: 2 * count]) < 0).all():
            return np.zeros(count, bool), float(ends.T[at_ends.argmax()])
        largest = bounds.reshape(4, count).max(axis=0)
        return largest + self._remainder(left, h) * ROUND_UP < 0, None

    def _value_and_slope(self, points: _Points) -> tuple[Ball, Ball]:
        x, f = points.x, self._f
        weighted = f.terminal @ x
        half = (f.flow @ x).mT @ weighted
        slope = half + half.mT
        if not self._has_no_integral:
            slope = slope + x.mT @ (f.running @ x)
        return points.accrued + x.mT @ weighted, slope

    def _remainder(self, left: _Points, h: float) -> Array:
        """Bound ``h^4 / 384`` times the fourth derivative of f on each cell."""
        # The derivatives of x are taken at the cell's own left end, where fast modes are gone.
        derivatives, Nh = [left.x], self._f.flow * h
        for _ in range(4):
            derivatives.append(Nh @ derivatives[-1])
        norms = Ball.concatenate(derivatives).frobenius_bound().reshape(5, -1)
        norms = self._steps.growth(h) * norms
        if self._steps.norm * self._T2 > _STIFF:
            norms = np.fmin(
                norms, np.array([self._norms_if_stiff(T, h) for T in left.T.tolist()]).T
            )

        def leibniz(order: int) -> Array:
            binomials = [math.comb(order, k) for k in range(order + 1)]
            return binomials @ (norms[: order + 1] * norms[order::-1])

        bound = self._terminal_norm * leibniz(4) + self._running_norm * h * leibniz(3)
        if len(left.T) >= _CROWD and self._steps.norm * h < 1:
            bound = np.fmin(bound, self._by_series(left.x, h))
        return bound / 384

    def _by_series(self, x: Ball, h: float) -> Array:
        """Bound ``h^4`` times the fourth derivative by its own Taylor series at the left end.

        Each derivative of f is a quadratic form in x. Its value can be far below the product of
        the norms, as when large gains send x along a direction that P hardly weighs.
        """
        form, Nh, terms = self._f.terminal, self._f.flow * h, []
        for order in range(1, _ORDER + 1):
            half = form @ Nh
            form = half + half.mT + (self._f.running * h if order == 1 else 0)
            if 4 <= order < _ORDER:
                terms.append((x.mT @ (form @ x)).frobenius_bound())
        terms.append(form.frobenius_bound() * (self._steps.growth(h) * x.frobenius_bound()) ** 2)
        return np.sum([term / math.factorial(k) for k, term in enumerate(terms)], axis=0)

    def _norms_if_stiff(self, T: float, h: float) -> Array:
        """Bound ``h^j N^j x`` from T on, by `_norms_after` with a wait that fits."""
        # The wait is at most T / 5, so four of them fit before T even though T is not exact.
        return self._stiff_norms(math.frexp(T / self._width / 5)[1] - 1, h) if T else _UNKNOWN

    def _norms_after(self, doublings: int, h: float) -> Array:
        """Bound ``h^j N^j x(T)`` for j up to 4, at every T that is four waits or more from 0.

        It is ``(h N exp(N wait))^j x(T - j wait)``. The fast modes die in each factor, whereas
        ``N^j`` alone would magnify the rounding that they have left in x.
        """
        whole = math.ldexp(self._width, math.frexp(self._T2 / self._width)[1] + 1)
        largest = self._steps.growth(whole) * self._f.start.frobenius_bound()
        factor = self._f.flow * h @ self._steps(math.ldexp(self._width, doublings)).flow
        square = factor @ factor
        powers = (factor, square, square @ factor, square @ square)
        return largest * np.array([1, *(power.frobenius_bound() for power in powers)])


def _well_scaled(f: Inequality, T1: float, T2: float) -> Inequality:
    """Return an equivalent inequality in which f is near -I and the parts of x weigh alike.

    Any choice of scale is sound. A good one needs fewer cells.
    """
    start, terminal = f.start.mid, f.terminal.mid
    # An even grid steps over the transient of a fast mode, in which a part of x may weigh most.
    fastest = min(1 / np.abs(f.flow.mid.diagonal()).max(), T2)
    even, earliest = T1 + (T2 - T1) * _EVEN, max(fastest, T1) or T2
    times = np.concatenate([even, earliest * (T2 / earliest) ** _EVEN[::2], [fastest]])
    flow, gramian = exponential_and_gramian(f.flow.mid, f.running.mid, times)
    energy = flow.mT @ terminal @ flow + gramian
    mean = start.T @ energy[: len(even)].mean(axis=0) @ start
    whitening = np.linalg.inv(np.linalg.cholesky(-f.constant.mid - mean)).T
    # The norms in a cell's remainder see no cancellation, so the weights must not count on any.
    passed_on = np.abs(np.diag(terminal)) @ flow**2 + np.abs(gramian.diagonal(0, 1, 2))
    # A part that has died by T1 keeps a little of its weight, or its column of N would be huge.
    passed_on = passed_on[:-1].mean(axis=0) + _LEAST_SHARE**2 * passed_on[-1]
    weight = np.sqrt(passed_on + np.abs(np.diag(terminal)))
    reach = np.linalg.norm(start @ whitening, axis=1)
    scale = power_of_two(np.where(weight > 0, weight, _LEAST_SHARE / reach))
    per_pair = 1 / (scale * scale[:, None])
    return Inequality(
        flow=f.flow.rescaled(scale[:, None] / scale),
        start=(f.start @ whitening).rescaled(scale[:, None]),
        terminal=f.terminal.rescaled(per_pair),
        running=f.running if f.running.is_zero else f.running.rescaled(per_pair),
        constant=whitening.T @ f.constant @ whitening,
    )


def _tamed(f: Inequality, T2: float) -> Inequality:
    """Return an equivalent inequality in a basis that separates fast modes from slow ones.

    This is the second choice, because mixing the coordinates blurs the zeros that N may have.
    """
    basis = tame_basis(f.flow.mid, T2)
    flow, inverse = f.flow.in_basis(basis)
    terminal, running = (basis.T @ weight @ basis for weight in (f.terminal, f.running))
    return Inequality(flow, inverse @ f.start, terminal, running, f.constant)
