"""The claims of a certificate for a nonlinear plant. docs/nonlinear.md gives the argument.

While the true state is in the region, ``de/dt = (A + Delta(t)) e``, with Delta(t) in the box of
`core.slopes`. The outputs are linear, so a sample acts on the error as it does for a linear plant.
The conditions are therefore those of `proof.clocks`, for one clock or several. Each flow condition
is affine in A, so it holds on the whole box if it holds at every corner. A transition matrix
``exp((A + Delta) T)`` would prove nothing, since Delta may change between two samples.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from sympy import MatrixExpr

from ..core.checks import Array
from ..core.claim import Claim, Obligation
from ..core.equations import derived_again
from ..core.errors import InputError
from ..core.nonlinear import NonlinearTerms
from ..core.results import Certificate
from ..core.rounding import float_above
from ..core.slopes import slopes_of
from ..core.systems import Observer
from .balls import Ball, Operand
from .clocks import ClockInequalities, ClockSum
from .obligations import first_failure


def why_unproved(observer: Observer, c: Certificate, claims: Sequence[Claim]) -> str | None:
    """Name the first of the `claims` that cannot be proved from the plant's equations."""
    terms = observer.plant.nonlinear
    if terms is None or c.sensors != observer.sensors or c.mean_interval is not None:
        return "the certificate is not one for this nonlinear plant and its sensors"
    if observer.schedule or observer.L.any():
        return "the observer is not one that only jumps, by one gain"
    try:
        if not _have_same_jacobian(terms, derived_again(terms)):
            return "the Jacobian is not that of the nonlinear terms"
        clocks = CornerInequalities(observer, c)
    except InputError as error:
        return str(error).rstrip(".")
    return _misshapen(c, clocks.corner_count) or first_failure(
        x for claim in claims for x in claim.for_a_nonlinear_plant(clocks, c)
    )


class CornerInequalities(ClockInequalities):
    """The box of slopes is derived from f itself, and not from the Jacobian that a file states."""

    def __init__(self, observer: Observer, c: Certificate) -> None:
        super().__init__(observer, c)
        assert observer.plant.nonlinear is not None
        corners = slopes_of(derived_again(observer.plant.nonlinear)).corners()
        self._drifts, self.corner_count = Ball.of(observer.plant.A) + corners, len(corners)

    def flow(self, what: str, name: str, condition: MatrixExpr, part: str) -> Iterator[Obligation]:
        """The `condition` holds at each corner. The clocks' bounds may differ between corners."""
        clocks, n = len(self._masks), len(self._c.P)
        bounds = self._c.parts[part].reshape(clocks, -1, n, n)
        bounds = np.broadcast_to(bounds, (clocks, self.corner_count, n, n))
        for k in range(self.corner_count):
            yield from self._flow_with(what, name, condition, bounds[:, k], A=self._drifts[k])

    def below(self, what: str, name: str, bound: Array) -> Iterator[Obligation]:
        """With one clock the claims begin before the first sample: ``J' X(0) J + QJ < bound``."""
        if self._c.sensors:
            yield from super().below(what, name, bound)
            return
        (term,) = ClockSum.of(self._c, name).terms
        values = {"P": Ball.of(bound), "P_next": Ball.of(term[0])}
        yield Obligation(what, self._at(self.derived.cost_jump, values | self._loads))

    def for_noise(self) -> "CornerInequalities":
        """Return the inequalities for the mean square's function N, as P, and with QJ = 0."""
        c = self._c
        parts = {f"P{name[1:]}": x for name, x in c.parts.items() if name.startswith("N_")}
        parts["knots"] = c.parts["knots"]
        return CornerInequalities(self.observer, replace(c, parts=parts, QJ=0 * c.QJ))

    def noise_rate(self) -> float:
        """Bound the rate at which the noise adds to the mean of ``e' P e``, over a long time.

        Between samples that rate is ``trace(W P)``, of which each clock's term has its part. A
        sample of sensor i adds at most ``nu_i``, the largest ``trace(F_i V F_i' P+)``.
        """
        X, rate = ClockSum.of(self._c, "P"), Fraction(0)
        W = self._at(self.derived.intensity, self._loads)
        try:
            for i, (clock, mask) in enumerate(zip(self._clocks, self._masks, strict=True)):
                added = self._at(self.derived.added, {"F": Ball.of(self._F * mask)} | self._loads)
                after = [term[:1] if j == i else term for j, term in enumerate(X.terms)]
                nu = sum((max(_traces_above(added, term)) for term in after), Fraction(0))
                rate += _largest_mean(nu, _traces_above(W, X.terms[i]), X.knots[i], clock.T1)
        except (OverflowError, ValueError, ZeroDivisionError):  # A number was not finite.
            return math.inf
        return float_above(max(rate, Fraction(0)))


def _traces_above(weight: Operand, matrices: Array) -> list[Fraction]:
    """Bound ``trace(weight X)`` from above, for each symmetric X of a stack."""
    products = (Ball.of(weight) * Ball.of(matrices)).reshaped(len(matrices), -1)
    traces = products @ np.ones((matrices[0].size, 1))
    ends = zip(traces.mid.ravel().tolist(), traces.radius.ravel().tolist(), strict=True)
    return [Fraction(mid) + Fraction(radius) for mid, radius in ends]


def _largest_mean(nu: Fraction, loads: Sequence[Fraction], knots: Array, T1: float) -> Fraction:
    """Bound ``(nu + integral of the load over [0, T]) / T``, for T from T1 to the last knot.

    The load is linear on a piece, so the numerator is a parabola there, and the most may lie inside
    the piece. In Bernstein's basis, numerator and T are the same positive mixture of three control
    points each. So their ratio is at most the largest ratio of two control points.
    """
    owed, ratios = nu, []
    pieces = zip(pairwise(map(Fraction, knots.tolist())), pairwise(loads), strict=True)
    for (start, end), (first, last) in pieces:
        half = (end - start) / 2
        middle, final = owed + half * first, owed + half * (first + last)
        if end > T1:
            ratios += [owed / start, middle / (start + half)]
        if end >= T1:
            ratios.append(final / end)
        owed = final
    return max(ratios)


def _have_same_jacobian(stated: NonlinearTerms, derived: NonlinearTerms) -> bool:
    """Another release of SymPy may write it otherwise. No claim rests on the stated one."""
    if stated == derived:
        return True
    low, high = np.array(stated.ranges).T
    low = np.where(np.isfinite(low), low, np.minimum(high, 1) - 2)
    high = np.where(np.isfinite(high), high, low + 2)
    z, u = np.hsplit(np.random.default_rng(0).uniform(low, high, (50, len(low))), [len(stated.f)])
    mine, theirs = stated.jacobian_at(z, u), derived.jacobian_at(z, u)
    return bool((abs(mine - theirs) <= 1e-9 * abs(theirs).max(axis=0)).all())


def _misshapen(c: Certificate, corners: int) -> str | None:
    clocks, knots = c.timing.clocks(), ClockSum.of(c, "P").knots
    spans = [(*x[:1], *x[-1:], (np.diff(x) > 0).all()) for x in knots]
    if spans != [(0, clock.T2, True) for clock in clocks]:
        return "the knots do not rise from zero to each clock's T2"
    count = len(clocks)
    lengths: dict[str, Sequence[int]] = {"knots": [len(c.parts["knots"])]}
    lengths["jump"] = [count * (count - 1)]
    lengths |= dict.fromkeys(("flow", "decay"), (count, count * corners))
    for name, X in c.parts.items():
        if not name.startswith(("P_", "N_")):
            continue  # The claim that keeps it checks it.
        if len(X) not in lengths.get(name.split("_")[-1], [count]):
            return f"{name} has the wrong length, {len(X)}"
        if not np.array_equal(X, X.mT):
            return f"{name} is not symmetric"
    return None
