"""The conditions of `proof.clocks` for given gains, as a semidefinite program.

Two samples can be arbitrarily close, so there is no map from one to the next. Instead the Lyapunov
matrix depends on the clocks, ``X = X_1(tau_1) + ... + X_m(tau_m)``, and each term is piecewise
linear. With J_i = I - F_i C_i, the cost needs

    A' X + X A + dX/dt + QF <= 0       between samples,
    J_i' X+ J_i + QJ <= X              when sensor i reports, and tau_i falls back to zero.

The covariance obeys the same with each map transposed, and with time reversed. Each term of each
condition is bounded by an unknown matrix, so the rows grow only as the square of m.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..core.checks import Array
from ..engine.program import LEAST_MARGIN
from ..linalg.congruences import Rows, Solution, Term
from ..linalg.scaling import Whitening, open_loop
from ..linalg.sdp import minimise_traces
from ..linalg.solvers import Outcome
from .network import Network


@dataclass(frozen=True)
class ClockBound:
    """A solution, not yet proved. `X` bounds the clock sum, and `parts` are a certificate's.

    For each row about a sample, `mapped` is the matrix on which the jump acts, and `multipliers`
    are those for the logarithm of the objective.
    """

    X: Array
    objective: float
    parts: dict[str, Array]
    mapped: Array
    multipliers: Array


class ClockProgram:
    """Minimise the bound for the gains `F`. The plant's modes are shifted by `-discount`.

    Inside, coordinates make `reference` the identity, and the longest interval is the unit of time.
    A constant can move from one clock's term to another's, so all terms share one upper bound.
    """

    def __init__(
        self,
        network: Network,
        F: Array,
        knots: list[Array],
        reference: Array,
        *,
        discount: float = 0.0,
        margin: float = LEAST_MARGIN,
    ) -> None:
        self.network, self._knots = network, knots
        measure, plant = network.measure, network.problem.plant
        self.coordinates, self._I = Whitening(reference), np.eye(len(reference))
        self._margin, self._count = margin * self._I, 0

        count = len(knots)
        self._terms = [self._unknowns(len(x)) for x in knots]
        self._upper, self._lower = self._unknowns(1), self._unknowns(count)
        self._flow, self._jump = self._unknowns(count), self._unknowns(count * (count - 1))
        self._decay = self._unknowns(count if network.decay and not measure.goes_forwards else 0)

        inner = self.coordinates.of_weight(measure.weight)
        self.weights = np.zeros((self._count, *self._I.shape))
        self.weights[self._upper] = count * inner / np.trace(inner)

        J, added = network.jumps(F)
        J = self.coordinates.of_map(J)
        # The rows about a sample, each with the sensor that reports in it.
        self.jumps = [self._others_at_a_sample(J), self._own_at_a_sample(J, added)]
        drift = self.coordinates.of_map(measure.oriented(open_loop(plant)[0]))
        drift += (measure.shift - discount) * self._I
        # Rates are taken in coordinates that bring those of the fast modes near one as well.
        _, speeds, axes = np.linalg.svd(drift)
        self._slowed = axes.T / np.sqrt(np.maximum(speeds * network.longest, 1)) @ axes
        load = self.coordinates.of_form(measure.flow_load(plant))
        self.rest = [
            *self._bounds(),
            *self._flows(drift, self._flow, load),
        ]
        if self._decay.size:
            self.rest += self._flows(
                drift + (network.decay - measure.shift) * self._I, self._decay, 0 * self._I
            )

    def solve(self, gap: float) -> ClockBound | Outcome:
        """Return the least bound, to a relative `gap`, or why there is none."""
        rows = [*(rows for rows, _ in self.jumps), *self.rest]
        solver = self.network.problem.solver
        return self.bound_of(minimise_traces(self.weights, rows, solver, gap=gap))

    def bound_of(self, found: Solution) -> ClockBound | Outcome:
        """Take a solver's answer back to the user's coordinates."""
        jumps, count = [rows for rows, _ in self.jumps], len(self._knots)
        if found.X is None:
            return found.outcome
        X, faster = self.coordinates.form_back(found.X), np.linalg.inv(self._slowed)
        rates = self.coordinates.form_back(faster @ found.X @ faster) / self.network.longest
        total = self.coordinates.form_back(count * found.X[self._upper[0]] + self._margin)
        Z = np.concatenate(found.multipliers[:2]) / np.vdot(self.weights, found.X)
        return ClockBound(
            X=total,
            objective=float(np.vdot(self.network.measure.weight, total)),
            parts={
                "knots": X[np.concatenate(self._terms)],
                "upper": X[self._upper.repeat(count)],
                "lower": X[self._lower],
                "flow": rates[self._flow],
                "decay": rates[self._decay],
                "jump": X[self._jump],
            },
            mapped=X[np.concatenate([rows.unknowns[:, 0] for rows in jumps])],
            multipliers=self.coordinates.weight_back(Z),
        )

    def highest_floor(self, terms: Array) -> Array | None:
        """Bound each clock's `terms` below, so that the sum has the largest least eigenvalue."""
        count, n = len(self._knots), len(self._I)
        lower = np.arange(count).repeat([len(x) for x in self._knots])
        # That eigenvalue is the corner of one more unknown, whose other entries are kept small.
        inverse = self.coordinates.inverse
        units = self._I[0][:, None] * (inverse / np.linalg.norm(inverse, 2))[:, None]
        total = [Term(i, self._I) for i in range(count)]
        rows = [
            Rows.of(self.coordinates.of_form(terms) - 10 * self._margin, Term(lower, self._I, -1)),
            Rows.of(0 * self._I, *total, *(Term(count, U, -1) for U in units)),
            Rows.of(0 * self._I, Term(count, self._I)),
        ]
        weights = np.zeros((count + 1, n, n))
        weights[count] = np.diag(np.r_[-1, np.ones(n - 1)])
        found = minimise_traces(weights, rows, self.network.problem.solver, gap=1e-5)
        return None if found.X is None else self.coordinates.form_back(found.X[:count])

    def _bounds(self) -> Iterator[Rows]:
        """Each term lies between its bounds, and the lower ones add up to something positive."""
        terms = np.concatenate(self._terms)
        lower = self._lower.repeat([len(x) for x in self._terms])
        above, below = np.r_[self._upper.repeat(len(terms)), terms], np.r_[terms, lower]
        yield Rows.of(-self._margin, Term(above, self._I), Term(below, self._I, -1))
        yield Rows.of(-self._margin, *(Term(x, self._I) for x in self._lower))

    def _flows(self, drift: Array, bounds: np.ndarray, load: Array) -> Iterator[Rows]:
        """Each term's rate is below its bound at both ends of a piece, and these pay the load."""
        longest, identity, R = self.network.longest, self._I, self._slowed
        # A' X + X A is the difference of two congruences. A shorter step would cancel more digits
        # in the slow modes, and a longer one in the fast.
        step = longest / np.sqrt(max(float(np.linalg.norm(drift, 2)) * longest, 1))
        first = np.concatenate([x[:-1] for x in self._terms])
        pieces = [len(x) - 1 for x in self._knots]
        # Each row is scaled by its sensor's longest interval.
        unit = np.repeat([x[-1] for x in self._knots], pieces)
        slope = unit / np.concatenate([np.diff(x) for x in self._knots])
        slope = -slope if self.network.measure.goes_forwards else slope
        for end in (first, first + 1):
            yield Rows.of(
                -self._margin,
                Term(bounds.repeat(pieces), identity, unit / longest),
                Term(end, R + step * drift @ R, -unit / (2 * step)),
                Term(end, R - step * drift @ R, unit / (2 * step)),
                Term(first + 1, R, -slope),
                Term(first, R, slope),
            )
        yield Rows.of(
            -R @ load @ R * longest - self._margin, *(Term(x, identity, -1) for x in bounds)
        )

    def _others_at_a_sample(self, J: Array) -> tuple[Rows, np.ndarray]:
        """What a sample adds to the term of each other clock is below its bound."""
        reporting, other = np.array(list(permutations(range(len(J)), 2))).T
        lengths = [len(self._terms[j]) for j in other]
        terms, reporting = (
            np.concatenate([self._terms[j] for j in other]),
            reporting.repeat(lengths),
        )
        bounds = Term(self._jump.repeat(lengths), self._I)
        change = Term(terms, J[reporting], -1), Term(terms, self._I)
        return Rows.of(-self._margin, *change, bounds), reporting

    def _own_at_a_sample(self, J: Array, added: Array) -> tuple[Rows, np.ndarray]:
        """The reset of the sensor's own clock pays for those bounds, and for the load."""
        network = self.network
        due = [
            term[np.searchsorted(knots, sensor.T1, side="right") - 1 :]
            for term, knots, sensor in zip(self._terms, self._knots, network.sensors, strict=True)
        ]
        reporting = np.arange(len(J)).repeat([len(x) for x in due])
        before, after = np.concatenate(due), np.array([x[0] for x in self._terms])[reporting]
        mapped, kept = (before, after) if network.measure.goes_forwards else (after, before)
        load = added[reporting]
        bounds = (Term(x, self._I, -1) for x in self._jump.reshape(len(J), -1)[reporting].T)
        change = Term(mapped, J[reporting], -1), Term(kept, self._I)
        return Rows.of(-self.coordinates.of_form(load) - self._margin, *change, *bounds), reporting

    def _unknowns(self, count: int) -> np.ndarray:
        self._count += count
        return np.arange(self._count - count, self._count)
