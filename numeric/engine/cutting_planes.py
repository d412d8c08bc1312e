"""From a few intervals to all of them, by cutting planes.

A `Condition` asks for ``M(T)' X M(T) + Q(T) <= X`` at every T in [T1, T2], which is a semi-infinite
program. Each round solves it at a finite set of T, scans the range for the intervals at which that
solution fails most, and adds those: the cuts.

The shortfall of X is the least s for which ``(1 + s) (X - M' X M) >= Q`` at every T of the scan.
Once that is small, ``(1 + s) X`` is handed to the proof, with a little to spare.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from ..core.checks import Array
from ..core.method import Tick
from ..core.systems import Gains
from ..linalg.scaling import inverse_root, repeated_sum, spectral_radius
from ..linalg.sdp import solvers_for
from ..linalg.solvers import Outcome
from ..proof.balls import is_positive_definite
from .condition import DECAY_SURPLUS, Bound, Condition
from .program import LEAST_MARGIN, LyapunovProgram
from .scanning import minima

# Shares of the objective: given up between the cuts, spent on the margin, and kept to spare.
# Together they keep a bound within 0.1% of the optimum.
_SHORTFALL, _MARGIN_COST, _SPARE = 4e-4, 2e-4, 1e-4
_QUICK_SHORTFALL, _QUICK_ROUNDS = 5e-3, 10  # For an estimate.
_WIDEST_MARGIN = 1e-2  # If so much room does not absorb the rounding, nothing will.
_WORTH_TRIMMING = 0.02  # A bound that grew by more, against rounding, is tried with less.
_SETTLED = 1e-3  # A rough answer is believed once it repeats this closely.
_ROUNDS, _MOST_RESTARTS = 30, 3  # Only to end a search that makes no headway.

# Makes the program at some intervals, with a reference for X and a margin.
Posing = Callable[[Array, Array, float], LyapunovProgram]


class Rigour(Enum):
    ESTIMATED = auto()  # Quickly, to compare conditions by.
    SCANNED = auto()  # Ready for a proof, which `CuttingPlanes.proved` adds if it is wanted.
    PROVED = auto()


@dataclass
class CuttingPlanes:
    """The search for a bound. `T` collects the cuts, which later searches start from."""

    condition: Condition
    tick: Tick = lambda: None
    T: Array = field(default_factory=lambda: np.empty(0))
    rigour: Rigour = Rigour.PROVED

    def __post_init__(self) -> None:
        T1, T2 = self.condition.T1, self.condition.T2
        self.add(np.array([T1, (T1 + T2) / 2, T2]))

    def add(self, intervals: Array) -> bool:
        """Take in those of `intervals` that are new, and say whether all were."""
        distances = np.abs(intervals[:, None] - self.T).min(axis=1, initial=np.inf)
        is_new = distances > 1e-9 * self.condition.T2
        self.T = np.unique(np.concatenate([self.T, intervals[is_new]]))
        return bool(is_new.all())

    def bound(self, gains: Gains, guess: Array | None = None) -> Bound | Outcome:
        """Return the least bound for `gains` on all of [T1, T2], or why there is none."""
        condition = self.condition
        self.T = np.union1d(self.T, condition.first_intervals(gains))
        if guess is None:
            try:
                with np.errstate(all="ignore"):
                    M, Q = condition.maps(gains, self.T)
                    if not (spectral_radius(M) < 1).all():
                        return Outcome.INFEASIBLE
                    guess = first_reference(condition, M, Q, self.T)
            except np.linalg.LinAlgError:
                return Outcome.FAILED
        return self.solve(lambda *at: LyapunovProgram(condition, gains, *at), guess)

    def solve(self, pose: Posing, guess: Array) -> Bound | Outcome:
        """Like `bound`, for any program that `pose` makes. `guess` is roughly its X."""
        condition, result = self.condition, Outcome.FAILED
        for solver in solvers_for(condition.problem.solver, len(guess), condition.unknowns):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                result = self._rounds(pose, guess, solver)
            if result is not Outcome.FAILED or self._is_quick:
                break
        return result

    def proved(self, bound: Bound) -> Bound | Outcome:
        """Prove `bound` as it is. Failing that, solve again for its gains, with proofs."""
        result = bound if bound.proof else with_proof(bound)
        if isinstance(result, Bound):
            return result
        again = CuttingPlanes(bound.condition, self.tick, np.r_[bound.T, result])
        return again.bound(bound.gains, bound.condition.widened(bound.X))

    def shortfalls(self, bound: Bound) -> tuple[float, Array]:
        """Return the factor by which X must grow to hold between the cuts, and new cuts."""
        condition, gains = self.condition, bound.gains
        grid, most = condition.probes(gains, self.T), condition.most_cuts(gains)
        maps = condition.maps_up_to(gains, condition.T2)

        def fall_per_load(T: Array) -> Array:
            M, Q = maps(T)
            U = inverse_root(Q + bound.slack / 2)
            return np.linalg.eigvalsh(U.mT @ (bound.X - M.mT @ bound.X @ M) @ U)[:, 0]

        def room_in_reported(T: Array) -> Array:
            (M, Q), U = condition.reported_maps(gains, T), inverse_root(bound.reported)
            used = np.linalg.eigvalsh(U.T @ (M.mT @ bound.X @ M + Q) @ U)[:, -1]
            return np.ones(len(T)) / used

        places, ratios = minima(fall_per_load, grid, most=most, tolerance=_SPARE / 10)
        if condition.unknowns > 1:
            place, room = minima(room_in_reported, grid, most=1, zooms=1, trusts_ends=True)
            places, ratios = np.r_[places, place], np.r_[ratios, room]
        factor = 1 / min(ratios.min(), 1) if ratios.min() > 0 else np.inf
        places = places[ratios < 1 - _SHORTFALL / 2]
        if condition.decay:
            rates_at = condition.decay_rates(bound.X, maps)
            slowest, rates = minima(rates_at, grid, most=most, tolerance=_SPARE)
            too_slow = rates < condition.decay * np.sqrt(DECAY_SURPLUS)
            if too_slow.any():
                return np.inf, np.r_[places, slowest[too_slow]]
        return float(factor), places

    @property
    def _is_quick(self) -> bool:
        return self.rigour is Rigour.ESTIMATED

    def _rounds(self, pose: Posing, reference: Array, solver: str) -> Bound | Outcome:
        """Each round solves in the coordinates of the last answer, and then tries the proof."""
        # The solver is asked for `margin`, of which the rounding is known to need `needed`.
        margin = needed = LEAST_MARGIN
        previous, restarts, solver_copes = np.inf, 0, False
        for _ in range(_QUICK_ROUNDS if self._is_quick else _ROUNDS):
            self.tick()
            program = pose(self.T, reference, margin)
            bound = program.solve(solver)
            if isinstance(bound, Outcome) or not all(map(is_positive_definite, bound.matrices)):
                # Poor coordinates look like infeasibility. A feasibility program gives better.
                better, restarts = program.better_reference(solver), restarts + 1
                if isinstance(better, Outcome):
                    return better
                if restarts > _MOST_RESTARTS:
                    return Outcome.FAILED
                reference = better
                needed = margin = 10 * margin
                continue
            solver_copes |= bound.accurate
            settled = bound.accurate or abs(bound.objective / previous - 1) < _SETTLED
            proved, places = self._attempt(bound, needed, settled)
            if proved:
                return proved
            if not self.add(places):
                # It fails at an interval that the solver was given, so the margin is too thin.
                if needed >= _WIDEST_MARGIN:
                    break
                needed = min(max(4 * needed, margin), _WIDEST_MARGIN)
            # A margin beyond what is needed makes the proof quick, so buy what comes cheap.
            margin = max(needed, min(_WIDEST_MARGIN / 10, _MARGIN_COST / max(bound.price, 1e-9)))
            reference, previous = self.condition.widened(bound.X), bound.objective
        # If the solver is not at fault, the other would take far longer and do no better.
        return Outcome.ROUGH if solver_copes else Outcome.FAILED

    def _attempt(self, bound: Bound, needed: float, settled: bool) -> tuple[Bound | None, Array]:
        """Grow a bound that is nearly right, and prove it. Return it, or where it fails."""
        factor, places = self.shortfalls(bound)
        # The more margin the rounding has called for, the less accuracy can be asked.
        allowed = max(_QUICK_SHORTFALL if self._is_quick else _SHORTFALL, 1e3 * needed)
        if not settled or factor >= 1 + allowed:
            return None, places
        spare = _SPARE + 100 * needed
        grown = bound.grown(factor * (1 + spare))
        if self.rigour is not Rigour.PROVED:
            return grown, places
        result = with_proof(grown)
        if isinstance(result, Bound) and needed > LEAST_MARGIN:
            result = _with_decay(result)
        while isinstance(result, Bound) and spare > _WORTH_TRIMMING:
            spare /= 2
            trimmed = with_proof(bound.grown(factor * (1 + spare)))
            if not (isinstance(trimmed, Bound) and isinstance(_with_decay(trimmed), Bound)):
                break
            result = trimmed
        return (result, places) if isinstance(result, Bound) else (None, np.r_[places, result])


def with_proof(bound: Bound) -> Bound | float:
    """Return `bound` proved on the whole range, or an interval at which the proof fails."""
    builder = bound.condition.builder(bound.gains)
    T = bound.condition.bound_unproved_at(bound, builder)
    return replace(bound, proof=builder) if T is None else T


def _with_decay(bound: Bound) -> Bound | float:
    """Growing X absorbs the cost's rounding, but only a margin absorbs that of the decay rate."""
    condition = bound.condition
    if condition.measure.goes_forwards or not condition.decay:
        return bound
    T = condition.unproved_at(bound.proof.decay(bound.X, condition.decay), condition.T1)
    return bound if T is None else T


def first_reference(
    condition: Condition, M: Array, Q: Array, T: Array, discount: float = 0.0
) -> Array:
    """Guess X from the maps at `T`, as the mean of its values at those constant periods."""
    X = repeated_sum(M * np.exp((condition.decay - discount) * T)[:, None, None], Q).mean(axis=0)
    return condition.widened(X if np.isfinite(X).all() else Q.mean(axis=0))
